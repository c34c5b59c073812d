//! Steps the bodies that no physics engine takes.

use bevy::math::DVec3;
use bevy::prelude::*;

use super::{Admission, SoftBodies, Surroundings, TrialFloor};

use crate::soft;

/// What Avian makes of its own default and a soft body's, so that a trial slides as a game will.
const FLOOR_FRICTION: f32 = 0.55;

impl soft::Shape for TrialFloor {
    fn distance(&self, point: DVec3, _: f32) -> Option<(f32, Vec3)> {
        Some(((point.y - self.height) as f32, Vec3::Y))
    }
}

/// With no engine, bodies meet only each other, and nothing falls.
pub(crate) fn step_without_engine(mut bodies: SoftBodies, time: Res<Time>) {
    let has_flat = bodies.engines.has_flat;
    let has_solid = bodies.engines.has_solid;
    let solver_bodies = bodies.enter(time.delta_secs(), |_, [is_flat, has_floor]| {
        (has_floor || !(has_solid || (is_flat && has_flat))).then(Admission::default)
    });
    let surround = |place: usize| match &solver_bodies[place].floor {
        None => Surroundings {
            layers: [u32::MAX; 2],
            ..default()
        },
        Some(floor) => Surroundings {
            gravity: Vec3::NEG_Y * floor.gravity,
            colliders: vec![soft::Collider::new(
                Entity::PLACEHOLDER.to_bits(),
                floor,
                FLOOR_FRICTION,
            )],
            ..default()
        },
    };
    if !solver_bodies.is_empty() {
        bodies.step(&solver_bodies, &mut [], time.delta_secs(), surround);
    }
}
