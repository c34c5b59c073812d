//! A creature dances inside its cage. Space shows or hides the cage; dragging turns the view.
//!
//! With no display or no GPU, it dances unseen and saves one pose as an OBJ file.

pub mod common;

use std::time::Duration;

use bevy::camera::Exposure;
use bevy::core_pipeline::tonemapping::{DebandDither, Tonemapping};
use bevy::input::common_conditions::input_just_pressed;
use bevy::input::mouse::AccumulatedMouseMotion;
use bevy::prelude::*;
use bevy::time::TimeUpdateStrategy;
use bevy_harmonic_cage::prelude::*;
use common::{dance, window};

const FOCUS: Vec3 = Vec3::new(0.0, 1.03, -0.1);

fn main() -> Result {
    let mut app = match window::try_app("Creature") {
        Ok(app) => app,
        Err(cause) => {
            println!("Running without a window: {cause}");
            return dance_unseen();
        }
    };
    app.add_plugins((creature_plugin, CageGizmoPlugin, common::plugin))
        .add_systems(Startup, spawn_scenery)
        .add_systems(
            Update,
            toggle_cage.run_if(input_just_pressed(KeyCode::Space)),
        )
        .add_systems(Update, turn_view)
        .add_observer(dress_creature);
    match app.run() {
        AppExit::Success => Ok(()),
        AppExit::Error(code) => std::process::exit(code.get().into()),
    }
}

fn creature_plugin(app: &mut App) {
    app.add_plugins(HarmonicCagePlugin::default())
        .add_systems(Startup, spawn_creature)
        .add_systems(Update, move_handles);
}

fn spawn_creature(mut commands: Commands, assets: Res<AssetServer>) {
    let cage = HarmonicCage::new(assets.load("creature.cage.obj"));
    let cage = commands
        .spawn((cage, Transform::from_xyz(0.0, 0.035, 0.0)))
        .id();
    let body = Mesh3d(assets.add(common::creature()));
    commands.spawn((body, CageBound(cage), ChildOf(cage)));
}

/// Handles are ordinary entities, and the mesh follows wherever they go.
fn move_handles(mut handles: Query<(&CageHandle, &mut Transform)>, time: Res<Time>) {
    for (handle, mut transform) in &mut handles {
        transform.translation = dance::pose(handle.rest(), time.elapsed_secs_wrapped());
    }
}

fn dress_creature(
    bound: On<Add, CageBound>,
    mut commands: Commands,
    mut materials: ResMut<Assets<StandardMaterial>>,
) {
    let skin = materials.add(StandardMaterial {
        perceptual_roughness: 0.55,
        reflectance: 0.3,
        ..default()
    });
    commands.entity(bound.entity).insert(MeshMaterial3d(skin));
}

fn spawn_scenery(mut commands: Commands, mut gizmos: ResMut<GizmoConfigStore>) {
    commands.queue(common::stage(1.4));
    let rim_light = DirectionalLight {
        color: Color::srgb(0.7, 0.8, 1.0),
        illuminance: 3000.0,
        ..default()
    };
    // WebGL2 has room for one directional light, and the stage has that.
    if cfg!(not(target_family = "wasm")) {
        commands.spawn((
            rim_light,
            Transform::default().looking_to(Vec3::new(3.0, -1.0, 1.5), Vec3::Y),
        ));
    }
    commands.spawn((
        common::camera(Vec3::new(2.3, 2.0, 5.5), FOCUS),
        Projection::from(PerspectiveProjection {
            fov: 0.45,
            ..default()
        }),
        Tonemapping::KhronosPbrNeutral,
        Exposure { ev100: 10.5 },
        DebandDither::Disabled,
        AmbientLight {
            brightness: 800.0,
            ..default()
        },
    ));
    commands.spawn(common::caption("Space: cage\nDrag: turn"));
    let (config, style) = gizmos.config_mut::<CageGizmos>();
    config.line.width = 1.3;
    style.edge_color = Color::srgba(1.0, 1.0, 1.0, 0.55);
    style.handle_size = 0.003;
}

fn toggle_cage(mut gizmos: ResMut<GizmoConfigStore>) {
    gizmos.config_mut::<CageGizmos>().0.enabled ^= true;
}

fn turn_view(
    mut camera: Single<&mut Transform, With<Camera3d>>,
    (motion, mouse): (Res<AccumulatedMouseMotion>, Res<ButtonInput<MouseButton>>),
    touches: Res<Touches>,
) {
    let by_mouse = motion.delta.x * f32::from(mouse.pressed(MouseButton::Left));
    let drag = touches
        .iter()
        .next()
        .map_or(by_mouse, |finger| finger.delta().x);
    camera.rotate_around(FOCUS, Quat::from_rotation_y(-0.006 * drag));
}

/// The same creature and systems, with no renderer.
fn dance_unseen() -> Result {
    let mut app = App::new();
    app.add_plugins((
        MinimalPlugins,
        window::asset_plugin(),
        TransformPlugin,
        creature_plugin,
    ))
    .insert_resource(TimeUpdateStrategy::ManualDuration(Duration::ZERO));
    app.finish();
    loop {
        app.update();
        let world = app.world_mut();
        match world.query::<&BindStatus>().single(world)? {
            BindStatus::Bound => break,
            BindStatus::Failed(error) => return Err(error.clone().into()),
            _ => std::thread::sleep(Duration::from_millis(5)),
        }
    }

    let frames = 150;
    app.insert_resource(TimeUpdateStrategy::ManualDuration(
        Duration::from_secs(1) / 60,
    ));
    (0..frames).for_each(|_| app.update());

    let world = app.world_mut();
    let deformed = world.query::<&DeformedMesh>().single(world)?;
    let mesh = world.resource::<Assets<Mesh>>().get(deformed.output());
    let positions = mesh.and_then(|mesh| mesh.attribute(Mesh::ATTRIBUTE_POSITION)?.as_float3());
    let positions = positions.ok_or("the deformed mesh has no positions")?;
    let positions: Vec<_> = positions
        .iter()
        .map(|&p| Vec3::from(p).as_dvec3())
        .collect();
    let path = std::env::temp_dir().join("creature.posed.obj");
    std::fs::write(&path, common::creature_file().rewrite(&positions)?)?;
    println!(
        "Baked {} vertices, animated {frames} frames and wrote the last to {}",
        positions.len(),
        path.display()
    );
    Ok(())
}
