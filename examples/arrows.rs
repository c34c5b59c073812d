//! Click the dancing creature, and an arrow sticks in it. The camera has motion blur.

pub mod common;

use bevy::post_process::motion_blur::MotionBlur;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

const ARROW_LENGTH: f32 = 0.7;

fn main() -> Result<(), String> {
    let mut app = common::window::try_app("Arrows")?;
    app.add_plugins((
        HarmonicCagePlugin::default().with_path(DeformPath::Gpu),
        MeshPickingPlugin,
        common::plugin,
    ))
    .add_systems(Startup, spawn)
    .add_systems(Update, dance)
    .run();
    Ok(())
}

fn spawn(
    mut commands: Commands,
    assets: Res<AssetServer>,
    mut meshes: ResMut<Assets<Mesh>>,
    mut materials: ResMut<Assets<StandardMaterial>>,
) {
    let shape = HarmonicCage::new(assets.load("creature.cage.obj")).without_handles();
    let cage = commands.spawn(shape).id();
    let skin = MeshMaterial3d(materials.add(Color::WHITE));
    let body = (
        Mesh3d(meshes.add(common::creature())),
        skin,
        CageBound(cage),
    );
    commands.spawn(body).observe(shoot);

    let camera = common::camera(Vec3::new(1.5, 2.0, 4.5), Vec3::Y * 1.3);
    // WebGL2 cannot blur with multisampling.
    let samples = if cfg!(target_family = "wasm") {
        Msaa::Off
    } else {
        default()
    };
    commands.spawn((camera, MotionBlur::default(), samples));
    commands.queue(common::stage(3.0));
    commands.spawn(common::caption("Click the creature."));
}

fn dance(mut poses: Query<&mut CagePose>, time: Res<Time>) {
    for mut pose in &mut poses {
        pose.set_from_rest(|rest| common::dance::pose(rest, time.elapsed_secs()));
    }
}

fn shoot(
    press: On<Pointer<Press>>,
    camera: Single<(&Camera, &GlobalTransform)>,
    mut rays: CageRayCast,
    assets: Res<AssetServer>,
    mut commands: Commands,
) -> Result {
    let ray = (camera.0).viewport_to_world(camera.1, press.pointer_location.position)?;
    let only_the_creature = |mesh| mesh == press.entity;
    rays.cast_ray(
        ray,
        &MeshRayCastSettings::default().with_filter(&only_the_creature),
    );
    if let Some(hit) = rays.rest_hit(press.entity) {
        let shaft = (
            Mesh3d(assets.add(Cylinder::new(0.015, ARROW_LENGTH).into())),
            MeshMaterial3d::<StandardMaterial>(assets.add(Color::srgb(0.9, 0.2, 0.1).into())),
            Transform::from_xyz(0.0, 0.4 * ARROW_LENGTH, 0.0),
            Pickable::IGNORE,
        );
        // Halfway to the normal, so that the camera sees more than the arrow's end.
        let outward = (hit.normal - hit.direction).normalize_or(hit.normal);
        let place = Transform::from_translation(hit.point)
            .with_rotation(Quat::from_rotation_arc(Vec3::Y, outward));
        let attached = (place, CageAttached(hit.cage), ChildOf(hit.space));
        commands.spawn((attached, Visibility::default(), children![shaft]));
    }
    Ok(())
}
