//! Between Avian's types in 3D and the solver's.

#[path = "world/mod.rs"]
pub(super) mod world;

use std::convert::{
    identity as widen, identity as narrow, identity as widen_spin, identity as narrow_spin,
};

use avian3d as avian;
use avian3d::prelude::*;
use bevy::prelude::*;

const IS_FLAT: bool = false;

/// In the world's axes.
fn inverse_inertia(
    inertia: &ComputedAngularInertia,
    rotation: &Rotation,
    locks: LockedAxes,
) -> Mat3A {
    let free = Mat3::from_diagonal(free_rotations(locks).into());
    (free * inertia.rotated(rotation.0).inverse().to_mat3() * free).into()
}

fn free_axes(locks: LockedAxes) -> BVec3 {
    !BVec3::new(
        locks.is_translation_x_locked(),
        locks.is_translation_y_locked(),
        locks.is_translation_z_locked(),
    )
}

fn free_rotations(locks: LockedAxes) -> BVec3 {
    !BVec3::new(
        locks.is_rotation_x_locked(),
        locks.is_rotation_y_locked(),
        locks.is_rotation_z_locked(),
    )
}

/// A torque and an angular acceleration in a body's own frame.
type LocalTwists = (
    Option<&'static ConstantLocalTorque>,
    Option<&'static ConstantLocalAngularAcceleration>,
);

fn local_twists(
    (torque, acceleration): bevy::ecs::query::ROQueryItem<LocalTwists>,
) -> [Option<Vec3>; 2] {
    [torque.map(|it| it.0), acceleration.map(|it| it.0)]
}

fn widen_turn(turn: impl Into<Rotation>) -> Quat {
    turn.into().0
}

type BallJoint = SphericalJoint;

/// In the first body's space.
fn hinge_axis(joint: &RevoluteJoint) -> Option<Vec3> {
    joint.local_hinge_axis1()
}

/// How fast the second collider's surface slides along itself.
fn slip(manifold: &ContactManifold) -> Vec3 {
    manifold.tangent_velocity
}
