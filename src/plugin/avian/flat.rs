//! Between Avian's types in 2D and the solver's.

#[cfg_attr(feature = "avian3d", expect(clippy::duplicate_mod))]
#[path = "world/mod.rs"]
pub(super) mod world;

use avian2d as avian;
use avian2d::prelude::*;
use bevy::prelude::*;

const IS_FLAT: bool = true;

fn widen(vector: Vec2) -> Vec3 {
    vector.extend(0.0)
}

fn narrow(vector: Vec3) -> Vec2 {
    vector.truncate()
}

fn widen_spin(spin: f32) -> Vec3 {
    Vec3::Z * spin
}

fn narrow_spin(spin: Vec3) -> f32 {
    spin.z
}

/// In the world's axes.
fn inverse_inertia(inertia: &ComputedAngularInertia, _: &Rotation, locks: LockedAxes) -> Mat3A {
    Mat3A::from_diagonal(Vec3::Z * inertia.inverse() * f32::from(!locks.is_rotation_locked()))
}

/// A flat body cannot leave its plane, so z needs no lock.
fn free_axes(locks: LockedAxes) -> BVec3 {
    !BVec3::new(
        locks.is_translation_x_locked(),
        locks.is_translation_y_locked(),
        false,
    )
}

fn free_rotations(locks: LockedAxes) -> BVec3 {
    !BVec3::new(false, false, locks.is_rotation_locked())
}

/// In the plane, a torque is the same in any frame.
type LocalTwists = ();

fn local_twists((): ()) -> [Option<Vec3>; 2] {
    [None; 2]
}

fn widen_turn(turn: Rotation) -> Quat {
    Quat::from_rotation_z(turn.as_radians())
}

/// In the plane, a hinge is a ball joint too.
type BallJoint = RevoluteJoint;

/// In the first body's space.
fn hinge_axis(_: &RevoluteJoint) -> Option<Vec3> {
    Some(Vec3::Z)
}

/// How fast the second collider's surface slides along itself.
fn slip(manifold: &ContactManifold) -> Vec3 {
    widen(-manifold.normal.perp() * manifold.tangent_speed)
}
