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
    let locked = BVec3::new(
        locks.is_rotation_x_locked(),
        locks.is_rotation_y_locked(),
        locks.is_rotation_z_locked(),
    );
    let free = Mat3::from_diagonal(Vec3::from(!locked));
    (free * inertia.rotated(rotation.0).inverse().to_mat3() * free).into()
}

fn free_axes(locks: LockedAxes) -> Vec3 {
    Vec3::from(!BVec3::new(
        locks.is_translation_x_locked(),
        locks.is_translation_y_locked(),
        locks.is_translation_z_locked(),
    ))
}
