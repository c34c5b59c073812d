//! A cage's place in the world, in the parts that the solver takes.

use bevy::math::{DAffine3, DQuat, DVec3};
use bevy::prelude::*;

use crate::plugin::space::Hierarchy;

/// Proportions are rounded to so many steps, so that a cage that turns does not seem to stretch.
const PROPORTION_STEPS: f64 = 1024.0;

#[derive(Clone, Copy)]
pub(super) struct CageFrame {
    pub(super) to_world: DAffine3,
    pub(super) turn: Quat,
    pub(super) scale: f32,
    /// The scale along each axis, as a share of `scale`.
    pub(super) proportions: DVec3,
}

impl CageFrame {
    /// `None` if the cage has no size.
    pub(super) fn of(cage: Entity, is_flat: bool, hierarchy: &Hierarchy) -> Option<Self> {
        let to_world = hierarchy.in_world(cage);
        let [x, y] = [to_world.x_axis, to_world.y_axis].map(DVec3::truncate);
        let (scales, turn) = if is_flat {
            // A sprite that has been turned over is mirrored in its plane.
            let height = x.perp_dot(y) / x.length();
            (
                DVec3::new(x.length(), height, x.length()),
                DQuat::from_rotation_z(x.to_angle()),
            )
        } else {
            let (scales, turn, _) = to_world.to_scale_rotation_translation();
            (scales, turn.normalize())
        };
        let scale = scales.abs().max_element();
        let proportions = (scales / scale * PROPORTION_STEPS).round() / PROPORTION_STEPS;
        let is_usable = to_world.is_finite() && turn.is_finite() && proportions.recip().is_finite();
        is_usable.then_some(Self {
            to_world,
            turn: turn.as_quat(),
            scale: scale as f32,
            proportions,
        })
    }

    pub(super) fn frame(&self) -> (DVec3, Quat) {
        (self.to_world.translation, self.turn)
    }
}
