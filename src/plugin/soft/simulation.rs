//! What the plugin keeps for a soft body or an obstacle, and never saves.

use std::sync::Arc;

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::cage_frame::CageFrame;
use super::creature::Skeleton;
use super::flesh::PrepareFlesh;
use super::softness::Stiffness;
use super::state::SoftBodyState;
use crate::plugin::motion::PoseTrail;
use crate::plugin::space::Hierarchy;
use crate::plugin::tasks::SharedJob;
use crate::soft::Flesh;

#[derive(Component, Default)]
pub(crate) struct Simulation {
    /// Its cage and its flesh, once all is well.
    pub(crate) ready: Option<(Entity, Arc<Flesh>)>,
    /// Its cage, even before that.
    pub(super) cage: Option<Entity>,
    /// The job for the model as it is now.
    pub(super) job: Option<Arc<SharedJob<PrepareFlesh>>>,
    /// The one whose flesh is in use, which may be for the model as it was.
    pub(super) in_use: Option<Arc<SharedJob<PrepareFlesh>>>,
    /// The cage's proportions in the last frame.
    pub(super) proportions: DVec3,
    /// `None` if it has to be worked out again, and the skeleton with it.
    pub(super) stiffness: Option<Stiffness>,
    pub(super) skeleton: Skeleton,
    /// Whether the skeleton was listed for a limp body.
    pub(super) is_limp: bool,
    /// Whether its joints were last fitted while it lay limp and asleep, and so need no fitting again.
    pub(super) is_fitted_asleep: bool,
    /// In the frame in which it gets up: from the cage's space as it is to where that was.
    pub(super) offset: DAffine3,
    /// How many times the model's own volume a body shape gives it, once that is known.
    pub(super) swelling: Option<f32>,
    pub(super) trail: PoseTrail,
    /// The rigid body above it that a physics engine moves, and where the cage was left on that.
    carrier: Option<(Entity, DAffine3)>,
    /// What the game has been told that it touches.
    pub(super) touches: Vec<Entity>,
}

impl Simulation {
    /// For another cage. The game is still told when a touch ends.
    pub(super) fn start_again(&mut self, cage: Option<Entity>) {
        *self = Self {
            cage,
            touches: std::mem::take(&mut self.touches),
            ..default()
        };
    }

    pub(crate) fn is_ready_on(&self, cage: Entity) -> bool {
        self.ready.as_ref().is_some_and(|ready| ready.0 == cage)
    }

    fn place_on(&self, carrier: Entity, hierarchy: &Hierarchy) -> Option<(Entity, DAffine3)> {
        Some((carrier, hierarchy.relative(self.cage?, carrier)))
    }

    pub(super) fn set_carrier(&mut self, carrier: Option<Entity>, hierarchy: &Hierarchy) {
        self.carrier = carrier.and_then(|carrier| self.place_on(carrier, hierarchy));
    }

    pub(super) fn note_place_on_carrier(&mut self, hierarchy: &Hierarchy) {
        self.set_carrier(self.carrier.map(|(carrier, _)| carrier), hierarchy);
    }

    /// Takes the body along if the game has moved its cage. A parent that physics moves does not
    /// count, as it does not for a rigid body.
    pub(super) fn follow_game(
        &mut self,
        state: &mut SoftBodyState,
        frame: &CageFrame,
        is_free: bool,
        hierarchy: &Hierarchy,
    ) {
        let Some((_, flesh)) = &self.ready else {
            return;
        };
        let is_only_carried = is_free
            && (self.carrier).is_some_and(|left| self.place_on(left.0, hierarchy) == Some(left))
            && (frame.scale / state.left_at.1 - 1.0).abs() < 1e-5;
        if !is_only_carried {
            state.follow_teleport(flesh, frame, is_free);
        }
    }
}
