//! Scenery and helpers that the examples share. Declare it as `pub mod common;`.
//!
//! With `SCREENSHOT=picture.png` in the environment, an example saves a frame and exits.
//! `SCREENSHOT_FRAME` says how many frames after everything is bound (30 by default).
//! `SCREENSHOT_COUNT` saves that many frames, 30 a second, with a number in place of the path's `#`.

pub mod dance;
pub mod flat;
pub mod window;

use std::env;
use std::time::Duration;

use bevy::prelude::*;
use bevy::render::render_resource::PipelineCache;
use bevy::render::view::screenshot::{Screenshot, ScreenshotCaptured, save_to_disk};
use bevy::render::{ExtractSchedule, MainWorld, RenderApp};
use bevy::time::TimeUpdateStrategy;
use bevy_harmonic_cage::formats::Obj;
use bevy_harmonic_cage::prelude::*;

/// Sets the background, and takes a screenshot if the environment asks for one.
pub fn plugin(app: &mut App) {
    app.insert_resource(ClearColor(Color::srgb(0.10, 0.12, 0.16)));
    let Ok(path) = env::var("SCREENSHOT") else {
        return;
    };
    let number = |name| env::var(name).ok().and_then(|number| number.parse().ok());
    app.insert_resource(Shot {
        path,
        frames_left: number("SCREENSHOT_FRAME").unwrap_or(30),
        count: number("SCREENSHOT_COUNT").unwrap_or(1),
        saved: 0,
        compiling: true,
    })
    .insert_resource(TimeUpdateStrategy::ManualDuration(Duration::ZERO))
    .add_systems(Last, take_screenshot);
    if let Some(render_app) = app.get_sub_app_mut(RenderApp) {
        render_app.add_systems(ExtractSchedule, watch_pipelines);
    }
}

/// A sun with shadows, and a floor of the given radius at y = 0.
pub fn stage(radius: f32) -> impl Command<Out = ()> {
    move |world: &mut World| {
        let floor = world.add_asset(Circle::new(radius).mesh().resolution(96));
        let paint = world.add_asset(StandardMaterial {
            base_color: Color::srgb(0.24, 0.28, 0.34),
            perceptual_roughness: 1.0,
            ..default()
        });
        world.spawn((
            Mesh3d(floor),
            MeshMaterial3d::<StandardMaterial>(paint),
            Transform::default().looking_to(Vec3::NEG_Y, Vec3::Z),
        ));
        world.spawn((
            DirectionalLight {
                illuminance: 6_000.0,
                shadow_maps_enabled: true,
                ..default()
            },
            bevy::light::CascadeShadowConfigBuilder {
                num_cascades: 1,
                maximum_distance: 4.0 * radius.max(2.5),
                ..default()
            }
            .build(),
            Transform::from_xyz(2.0, 5.0, 3.0).looking_at(Vec3::ZERO, Vec3::Y),
        ));
        world.insert_resource(GlobalAmbientLight {
            brightness: 450.0,
            ..default()
        });
    }
}

/// A camera at `from` that looks at `at`.
pub fn camera(from: Vec3, at: Vec3) -> impl Bundle {
    let transform = Transform::from_translation(from).looking_at(at, Vec3::Y);
    (Camera3d::default(), transform)
}

/// A system that makes each new `AnimationPlayer` repeat a clip.
pub fn play(clip: &'static str) -> impl System<In = (), Out = ()> {
    IntoSystem::into_system(
        move |mut players: Query<(Entity, &mut AnimationPlayer), Added<AnimationPlayer>>,
              assets: Res<AssetServer>,
              mut commands: Commands| {
            for (entity, mut player) in &mut players {
                let (graph, node) = AnimationGraph::from_clip(assets.load(clip));
                player.play(node).repeat();
                (commands.entity(entity)).insert(AnimationGraphHandle(assets.add(graph)));
            }
        },
    )
}

/// Text in the window's top left corner.
pub fn caption(text: impl Into<String>) -> impl Bundle {
    let corner = Node {
        position_type: PositionType::Absolute,
        left: px(16),
        top: px(12),
        ..default()
    };
    (Text::new(text), corner)
}

/// The creature that `assets/creature.cage.obj` fits. Bevy has no loader of OBJ models.
pub fn creature() -> Mesh {
    Mesh::from(&creature_file().surface())
}

/// The creature's file, for writing it again in a pose.
pub fn creature_file() -> Obj {
    Obj::parse(include_bytes!("../../assets/creature.obj")).expect("the creature is valid OBJ")
}

#[derive(Resource)]
struct Shot {
    path: String,
    frames_left: i32,
    count: i32,
    saved: i32,
    compiling: bool,
}

fn watch_pipelines(mut main_world: ResMut<MainWorld>, pipelines: Res<PipelineCache>) {
    main_world.resource_mut::<Shot>().compiling = pipelines.waiting_pipelines().next().is_some();
}

/// Time stands still until all is ready, so the picture is the same on every machine.
fn take_screenshot(
    mut shot: ResMut<Shot>,
    statuses: Query<&BindStatus>,
    mut clock: ResMut<TimeUpdateStrategy>,
    mut commands: Commands,
) {
    let binding = |status| matches!(status, &BindStatus::Waiting | &BindStatus::Baking { .. });
    let ready = !shot.compiling && !statuses.iter().any(binding);
    let step = if ready { 1.0 / 30.0 } else { 0.0 };
    *clock = TimeUpdateStrategy::ManualDuration(Duration::from_secs_f32(step));
    shot.frames_left -= i32::from(ready);
    let frame = -1 - shot.frames_left;
    if ready && (0..shot.count).contains(&frame) {
        commands
            .spawn(Screenshot::primary_window())
            .observe(save_to_disk(shot.path.replace('#', &format!("{frame:03}"))))
            .observe(
                |_: On<ScreenshotCaptured>,
                 mut shot: ResMut<Shot>,
                 mut exit: MessageWriter<AppExit>| {
                    shot.saved += 1;
                    if shot.saved == shot.count {
                        exit.write(AppExit::Success);
                    }
                },
            );
    }
}
