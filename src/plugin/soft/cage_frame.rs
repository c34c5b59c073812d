//! A cage's place in the world, in the parts that the solver takes.

use bevy::math::{DAffine3, DMat3, DQuat, DVec3};
use bevy::prelude::*;

use crate::plugin::space::Hierarchy;
use crate::rotation;
use crate::soft::Flesh;

/// Proportions are rounded to so many steps, so that a cage that turns does not seem to stretch.
const PROPORTION_STEPS: f64 = 1024.0;
/// The steps that find the rotation of a cage that a parent shears.
const POLAR_STEPS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct CageFrame {
    pub(super) to_world: DAffine3,
    pub(super) turn: Quat,
    /// What is done to the cage before it is turned. It may mirror it, or shear it.
    pub(super) stretch: DMat3,
    /// The most that this lengthens anything.
    pub(super) scale: f32,
}

/// The rotation in the polar decomposition of a map, which is taken to mirror x if it mirrors.
pub(super) fn rotation_of(map: DMat3) -> DQuat {
    let unmirrored = map * DMat3::from_diagonal(DVec3::ONE.with_x(map.determinant().signum()));
    let [x, y, z] = [0, 1, 2].map(|axis| unmirrored.col(axis).normalize());
    let guess = DQuat::from_mat3(&DMat3::from_cols(x, y, z)).normalize();
    (0..POLAR_STEPS).fold(guess, |guess, _| rotation::improve(guess, unmirrored))
}

impl CageFrame {
    /// `None` if the cage has no size.
    pub(super) fn of(cage: Entity, is_flat: bool, hierarchy: &Hierarchy) -> Option<Self> {
        Self::new(hierarchy.in_world(cage), is_flat)
    }

    pub(super) fn new(to_world: DAffine3, is_flat: bool) -> Option<Self> {
        let mut map = to_world.matrix3;
        let turn = if is_flat {
            // A sprite that has been turned over is mirrored in its plane.
            let [x, y] = [map.x_axis, map.y_axis].map(DVec3::truncate);
            map = DMat3::from_cols(x.extend(0.0), y.extend(0.0), DVec3::Z * x.length());
            DQuat::from_rotation_z((x - y.perp() * x.perp_dot(y).signum()).to_angle())
        } else {
            rotation_of(map)
        };
        let stretch = DMat3::from_quat(turn.inverse()) * map;
        let frame = Self {
            to_world,
            turn: turn.as_quat(),
            stretch,
            scale: rotation::principal_stretches(stretch)[2] as f32,
        };
        let is_usable = to_world.is_finite() && frame.proportions().recip().is_finite();
        (is_usable && stretch.inverse().is_finite()).then_some(frame)
    }

    pub(super) fn frame(&self) -> (DVec3, Quat) {
        (self.to_world.translation, self.turn)
    }

    /// The scale along each axis, as a share of `scale`.
    pub(super) fn proportions(&self) -> DVec3 {
        let shares = self.stretch.diagonal() / f64::from(self.scale);
        (shares * PROPORTION_STEPS).round() / PROPORTION_STEPS
    }

    /// What is left of the stretch when the scale and the proportions of some flesh are taken out. The
    /// body's target takes that, so its flesh serves whatever the game does to its scale.
    pub(super) fn stretch_beyond(&self, flesh: &Flesh) -> DMat3 {
        let own = flesh.proportions * f64::from(self.scale);
        let mut left = DMat3::from_diagonal(own.recip()) * self.stretch;
        if flesh.is_flat {
            left.z_axis = DVec3::Z;
        }
        left
    }

    /// The volume that some flesh has here.
    pub(super) fn volume(&self, flesh: &Flesh) -> f32 {
        flesh.volume(self.scale) * self.stretch_beyond(flesh).determinant().abs() as f32
    }

    /// The direction, before it is turned, of what is up in the cage.
    pub(super) fn top(&self) -> Vec3 {
        self.stretch.y_axis.as_vec3().normalize_or(Vec3::Y)
    }
}
