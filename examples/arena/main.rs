//! A small game: run, jump, pick up the club, and knock down a crowd in which no two are alike.
//! It plays itself until you press a key. The arrows or WASD run, Space jumps, and F swings.
//!
//! `game/` has the rules, which need no window. This file has the scenery.

#[path = "../common/mod.rs"]
pub mod common;
mod game;

use std::time::Duration;

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy::world_serialization::WorldInstanceReady;
use bevy_harmonic_cage::prelude::*;

use game::enemies::{Enemy, Score};
use game::hero::Hero;
use game::{RADIUS, Wall};

const KEYS: &str = "Arrows or WASD: run. Space: jump. F: swing the club.";
/// Where the camera is, from the point that it looks at.
const CAMERA_OFFSET: Vec3 = Vec3::new(0.0, 2.2, 5.4);

fn main() {
    App::new()
        .add_plugins((DefaultPlugins, PhysicsPlugins::default(), common::plugin))
        .add_plugins((HarmonicCagePlugin::default(), CageAvianPlugin::default()))
        .add_plugins(game::plugin)
        .add_systems(Startup, set_stage)
        .add_systems(Update, (wait_for_bakes, follow_hero, show_score))
        .add_observer(draw_wall)
        .add_observer(dye_enemy)
        .run();
}

fn set_stage(mut commands: Commands) {
    commands.queue(common::stage(RADIUS + 0.4));
    let start = Vec3::new(-3.0, 1.3, 2.0);
    commands.spawn(common::camera(start + CAMERA_OFFSET, start));
    commands.spawn(common::caption(KEYS));
}

/// A browser has no threads, and so bakes in the frames, for some seconds.
fn wait_for_bakes(
    progress: BindProgress,
    mut settings: ResMut<CageSettings>,
    mut time: ResMut<Time<Virtual>>,
    mut has_started: Local<bool>,
) {
    if !std::mem::replace(&mut has_started, true) {
        settings.bake_budget = Duration::from_millis(50);
        time.pause();
    } else if time.is_paused() && progress.is_done() {
        settings.bake_budget = CageSettings::default().bake_budget;
        time.unpause();
    }
}

fn follow_hero(
    mut camera: Single<&mut Transform, With<Camera>>,
    hero: Single<&GlobalTransform, With<Hero>>,
    time: Res<Time>,
) {
    let goal = (0.9 * hero.translation()).with_y(1.3) + CAMERA_OFFSET;
    (camera.translation).smooth_nudge(&goal, 3.0, time.delta_secs());
}

fn show_score(mut caption: Single<&mut Text>, score: Res<Score>, time: Res<Time<Virtual>>) {
    caption.set_if_neq(Text(if time.is_paused() {
        "Getting ready...".into()
    } else {
        format!("{KEYS}\nKnocked down: {}", score.0)
    }));
}

fn draw_wall(
    added: On<Add, Wall>,
    walls: Query<&Wall>,
    assets: Res<AssetServer>,
    mut commands: Commands,
) -> Result {
    let stone = assets.add(StandardMaterial::from(Color::srgb(0.45, 0.46, 0.52)));
    let block = assets.add(Mesh::from(walls.get(added.entity)?.0));
    (commands.entity(added.entity)).insert((Mesh3d(block), MeshMaterial3d(stone)));
    Ok(())
}

/// Enemies have the hero's model, so their colours tell them apart.
fn dye_enemy(
    ready: On<WorldInstanceReady>,
    enemies: Query<&Enemy>,
    children: Query<&Children>,
    mut materials: Query<&mut MeshMaterial3d<StandardMaterial>>,
    assets: Res<AssetServer>,
) {
    let Ok(enemy) = enemies.get(ready.entity) else {
        return;
    };
    // The golden ratio keeps any few hues far apart.
    let hue = 110.0 + 170.0 * (0.618 * enemy.number as f32).fract();
    let dye = Color::hsl(hue, 0.6, 0.7).to_linear() * 1.6;
    let mut meshes = materials.iter_many_mut(children.iter_descendants(ready.entity));
    while let Some(mut material) = meshes.fetch_next() {
        material.0 = assets.add(StandardMaterial {
            base_color: dye.with_alpha(1.0).into(),
            perceptual_roughness: 0.8,
            ..default()
        });
    }
}
