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

fn free_axes(locks: LockedAxes) -> Vec3 {
    Vec3::from(BVec3::new(
        !locks.is_translation_x_locked(),
        !locks.is_translation_y_locked(),
        false,
    ))
}
