//! The rules. Nearly all that they ask of this crate is in `hero` and `enemies`.

mod clips;
mod controls;
pub mod enemies;
pub mod hero;
mod walker;

use std::f32::consts::TAU;

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

/// That of the arena.
pub const RADIUS: f32 = 7.0;
const WALLS: u8 = 24;

/// The whole game. It needs the plugins of Avian and of this crate.
pub fn plugin(app: &mut App) {
    app.insert_resource(Gravity(Vec3::NEG_Y * 16.0))
        .add_plugins((clips::plugin, controls::plugin, walker::plugin))
        .add_plugins((enemies::plugin, hero::plugin))
        .add_systems(Startup, build_arena);
}

/// A block of the wall, as it is seen.
#[derive(Component)]
pub struct Wall(pub Cuboid);

fn build_arena(mut commands: Commands) {
    commands.spawn((RigidBody::Static, Collider::half_space(Vec3::Y)));
    // So that ears and tails do not swing through the floor.
    commands.spawn(JiggleCollider::plane());
    for wall in 0..WALLS {
        let turn = Quat::from_rotation_y(TAU * f32::from(wall) / f32::from(WALLS));
        let block = Cuboid::new(TAU * (RADIUS + 0.4) / f32::from(WALLS), 0.5, 0.4);
        commands.spawn((
            Wall(block),
            Transform::from_translation(turn * Vec3::new(0.0, 0.25, RADIUS + 0.2))
                .with_rotation(turn),
            RigidBody::Static,
            // Higher than it looks, so that nobody jumps out.
            Collider::cuboid(block.size().x, 10.0, block.size().z),
        ));
    }
}
