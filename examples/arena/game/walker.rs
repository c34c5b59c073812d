//! An ordinary character controller, for the hero and the enemies: a capsule that is steered.

use avian3d::prelude::*;
use bevy::prelude::*;

const GIRTH: f32 = 0.45;
const HEIGHT: f32 = 1.5;
const JUMP_SPEED: f32 = 6.2;

pub fn plugin(app: &mut App) {
    app.add_systems(FixedUpdate, walk);
}

/// What a character is trying to do.
#[derive(Component, Default)]
pub struct Walker {
    pub velocity: Vec3,
    /// The way to turn to, or zero to stay as it is.
    pub facing: Vec3,
    /// It is cleared in the next step.
    pub jumps: bool,
    pub is_on_ground: bool,
}

/// All that makes a character walk. Remove it to stop that.
pub type Controller = (Walker, RigidBody, Collider, LockedAxes, Friction);

pub fn controller() -> Controller {
    (
        Walker::default(),
        RigidBody::Dynamic,
        Collider::capsule_endpoints(GIRTH, Vec3::Y * GIRTH, Vec3::Y * (HEIGHT - GIRTH)),
        LockedAxes::new().lock_rotation_x().lock_rotation_z(),
        Friction::ZERO.with_combine_rule(CoefficientCombine::Min),
    )
}

type Motion<'a> = (&'a mut LinearVelocity, &'a mut AngularVelocity);

fn walk(
    mut walkers: Query<(Entity, &mut Walker, &Position, &Rotation, Motion)>,
    world: SpatialQuery,
    time: Res<Time>,
) {
    for (entity, mut walker, place, turn, (mut velocity, mut spin)) in &mut walkers {
        let others = SpatialQueryFilter::from_excluded_entities([entity]);
        let ground = world.cast_ray(place.0 + Vec3::Y * 0.1, Dir3::NEG_Y, 0.2, true, &others);
        walker.is_on_ground = ground.is_some();

        let goal = walker.velocity.with_y(velocity.y);
        velocity.0.smooth_nudge(&goal, 9.0, time.delta_secs());
        if std::mem::take(&mut walker.jumps) && walker.is_on_ground {
            velocity.y = JUMP_SPEED;
        }

        let facing = walker.facing.zx().try_normalize();
        spin.y = facing.map_or(0.0, |facing| 14.0 * (turn * Vec3::Z).zx().angle_to(facing));
    }
}
