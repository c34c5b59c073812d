//! A crowd of creatures in different poses, from one bake. Press space to switch between the CPU
//! and the compute pass. Give a number to change the size of the crowd.

pub mod common;

use bevy::diagnostic::{DiagnosticsStore, FrameTimeDiagnosticsPlugin};
use bevy::input::common_conditions::input_just_pressed;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

const SPACING: f32 = 2.4;

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins.set(common::window::asset_plugin()),
            HarmonicCagePlugin::default().with_path(DeformPath::Gpu),
            CageDiagnosticsPlugin,
            FrameTimeDiagnosticsPlugin::default(),
            common::plugin,
        ))
        .add_systems(Startup, setup)
        .add_systems(
            Update,
            (
                dance,
                switch_path.run_if(input_just_pressed(KeyCode::Space)),
                show_cost,
            ),
        )
        .run();
}

#[derive(Component)]
struct Dancer {
    phase: f32,
    tempo: f32,
}

fn setup(mut commands: Commands, assets: Res<AssetServer>) {
    let count = std::env::args().nth(1).and_then(|count| count.parse().ok());
    let count: u32 = count.unwrap_or(if cfg!(target_family = "wasm") {
        36
    } else {
        500
    });
    // `dance` writes the poses itself, which spares an entity for each cage vertex.
    let cage = HarmonicCage::new(assets.load("creature.cage.obj")).without_handles();
    let body = assets.add(common::creature());
    let skins = [0.0, 50.0, 100.0, 200.0, 300.0]
        .map(|hue| assets.add(StandardMaterial::from(Color::hsl(hue, 0.7, 0.85))));

    let mut random = fastrand::Rng::with_seed(1);
    for index in 0..count {
        // A sunflower's spiral fills a disc evenly.
        let turn = Quat::from_rotation_y(index as f32 * 2.399_963);
        let place = turn * Vec3::X * SPACING * (index as f32 / 3.0).sqrt();
        let dancer = Dancer {
            phase: 2.0 * random.f32(),
            tempo: 0.7 + 0.6 * random.f32(),
        };
        let heading = Quat::from_rotation_y(2.0 * random.f32() - 1.0);
        let transform = Transform::from_translation(place).with_rotation(heading);
        let cage = commands.spawn((cage.clone(), dancer, transform)).id();
        commands.spawn((
            Mesh3d(body.clone()),
            MeshMaterial3d(skins[random.usize(..skins.len())].clone()),
            CageBound(cage),
            ChildOf(cage),
        ));
    }

    let radius = SPACING * (count as f32 / 3.0).sqrt() + 3.0;
    commands.queue(common::stage(radius));
    commands.spawn(common::camera(
        Vec3::new(0.0, 0.5, 1.2) * radius,
        Vec3::Z * 0.15 * radius,
    ));
    commands.spawn(common::caption(""));
}

fn dance(mut dancers: Query<(&Dancer, &mut CagePose)>, time: Res<Time>) {
    dancers.par_iter_mut().for_each(|(dancer, mut pose)| {
        let seconds = dancer.phase + dancer.tempo * time.elapsed_secs();
        pose.set_from_rest(|rest| common::dance::pose(rest, seconds));
    });
}

fn switch_path(mut settings: ResMut<CageSettings>) {
    settings.path = match settings.path {
        DeformPath::Cpu => DeformPath::Gpu,
        _ => DeformPath::Cpu,
    };
}

fn show_cost(
    mut caption: Single<&mut Text>,
    statuses: Query<&BindStatus>,
    settings: Res<CageSettings>,
    diagnostics: Res<DiagnosticsStore>,
) {
    if let Some(status) = statuses.iter().find(|status| !status.is_bound()) {
        caption.0 = match status.error() {
            Some(error) => error.to_string(),
            None => format!("Baking: {:.0}%", 100.0 * status.progress()),
        };
        return;
    }
    let value = |path| {
        diagnostics
            .get(&path)
            .and_then(|d| d.smoothed())
            .unwrap_or(0.0)
    };
    caption.0 = format!(
        "{} creatures, path: {:?} (space to switch)\n\
         vertices a frame: {:.0} on the CPU, {:.0} on the GPU\n\
         main world's deformation: {:.2} ms of a {:.1} ms frame",
        statuses.count(),
        settings.path,
        value(CageDiagnosticsPlugin::CPU_VERTICES),
        value(CageDiagnosticsPlugin::GPU_VERTICES),
        value(CageDiagnosticsPlugin::DEFORM_TIME),
        value(FrameTimeDiagnosticsPlugin::FRAME_TIME),
    );
}
