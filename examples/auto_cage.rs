//! A skinned character with no cage, made to jiggle by two components.
//!
//! `cargo run --example auto_cage [-- MODEL.glb]`

pub mod common;

use std::f32::consts::PI;

use bevy::asset::UnapprovedPathMode;
use bevy::prelude::*;
use bevy::world_serialization::WorldInstanceReady;
use bevy_harmonic_cage::prelude::*;

/// Whatever the model's size, it is scaled to this diagonal.
const SIZE: f32 = 3.0;

#[derive(Resource)]
struct Model(String);

/// Carries a character, at this x.
#[derive(Component)]
struct Hopper(f32);

fn main() -> std::io::Result<()> {
    let model = match std::env::args().nth(1) {
        Some(path) => std::path::absolute(path)?.display().to_string(),
        None => "creature_skinned.glb".into(),
    };
    let assets = AssetPlugin {
        unapproved_path_mode: UnapprovedPathMode::Allow,
        ..default()
    };
    App::new()
        .add_plugins((DefaultPlugins.set(assets), common::plugin))
        .add_plugins((HarmonicCagePlugin::default(), CageGizmoPlugin))
        .insert_resource(Model(model))
        .add_systems(Startup, spawn)
        .add_systems(Update, (fit_to_stage, hop, explain, toggle_cage))
        .add_observer(play_animation)
        .run();
    Ok(())
}

fn spawn(mut commands: Commands, model: Res<Model>, assets: Res<AssetServer>) {
    let character =
        WorldAssetRoot(assets.load(GltfAssetLabel::Scene(0).from_asset(model.0.clone())));
    let plain = commands.spawn(character.clone()).id();

    let jiggle = SecondaryMotion::default()
        .with_frequency(4.0)
        .with_limit(0.05);
    let jiggling = commands.spawn((character, AutoCage::new(100), jiggle)).id();

    for (character, x) in [(plain, -1.3), (jiggling, 1.3)] {
        let hopper = (Hopper(x), Transform::default(), Visibility::default());
        commands.spawn(hopper).add_child(character);
    }
    commands.queue(common::stage(4.0));
    commands.spawn(common::camera(Vec3::new(0.0, 2.4, 6.0), Vec3::Y * 1.2));
    commands.spawn(common::caption(""));
}

fn play_animation(
    ready: On<WorldInstanceReady>,
    children: Query<&Children>,
    mut players: Query<&mut AnimationPlayer>,
    model: Res<Model>,
    assets: Res<AssetServer>,
    mut commands: Commands,
) {
    for entity in children.iter_descendants(ready.entity) {
        if let Ok(mut player) = players.get_mut(entity) {
            let clip = assets.load(GltfAssetLabel::Animation(0).from_asset(model.0.clone()));
            let (graph, node) = AnimationGraph::from_clip(clip);
            player.play(node).repeat();
            (commands.entity(entity)).insert(AnimationGraphHandle(assets.add(graph)));
        }
    }
}

/// Stands both characters on the floor, once the cage has told their size.
fn fit_to_stage(
    cage: Single<&RestCage, Added<RestCage>>,
    mut characters: Query<&mut Transform, With<WorldAssetRoot>>,
) {
    let (min, max) = cage.bounds();
    let feet = min.midpoint(max).with_y(min.y).as_vec3();
    let scale = SIZE / cage.diagonal() as f32;
    for mut transform in &mut characters {
        *transform = Transform::from_translation(-feet * scale).with_scale(Vec3::splat(scale));
    }
}

fn hop(mut hoppers: Query<(&Hopper, &mut Transform)>, time: Res<Time>) {
    let seconds = time.elapsed_secs();
    for (Hopper(x), mut transform) in &mut hoppers {
        let height = 0.35 * (PI * seconds * 1.5).sin().max(0.0);
        transform.translation = Vec3::new(*x, height, 0.0);
        transform.rotation = Quat::from_rotation_y(0.7 * (1.3 * seconds).sin());
    }
}

fn explain(status: Single<&BindStatus, Changed<BindStatus>>, mut caption: Single<&mut Text>) {
    caption.0 = match *status {
        BindStatus::Bound => {
            "Left: as exported. Right: with AutoCage and SecondaryMotion.\nSpace shows or hides the cage.".into()
        }
        BindStatus::Failed(error) => error.to_string(),
        BindStatus::Baking { progress } => format!("Baking: {:.0}%", 100.0 * progress),
        _ => "Generating the cage".into(),
    };
}

fn toggle_cage(keys: Res<ButtonInput<KeyCode>>, mut gizmos: ResMut<GizmoConfigStore>) {
    if keys.just_pressed(KeyCode::Space) {
        gizmos.config_mut::<CageGizmos>().0.enabled ^= true;
    }
}
