//! A running character that becomes a soft body, beside a plain copy. Distances are in its diagonals.

mod dying;
mod files;

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::jiggle::RUNNER;
use crate::jiggle::twins::*;
use crate::project::*;

fn physics(app: &mut App) {
    app.add_plugins((PhysicsPlugins::default(), CageAvianPlugin::default()));
    app.spawn((RigidBody::Static, Collider::half_space(Vec3::Y)));
}

fn runner(extra: impl Bundle) -> Twins {
    let mut twins = Twins::of_file_in(physics, RUNNER, (AutoCage::new(60), extra)).playing(0);
    twins.swing(0.4, Twins::step);
    twins
}

fn surface(twins: &Twins) -> Vec<Vec3> {
    drawn::surface(twins.app.world(), twins.soft)
}

fn farthest(from: &[Vec3], to: &[Vec3]) -> f32 {
    quantile(from.iter().zip(to).map(|(a, b)| a.distance(*b)), 1.0)
}
