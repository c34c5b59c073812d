//! Hands soft bodies to the solver, with whatever a physics engine adds.

mod entering;
mod limp;
mod no_engine;

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

pub(crate) use entering::{Admission, SolverBody, TrialFloor};
use entering::{Entrance, Owner};
pub(super) use no_engine::step_without_engine;

use super::holds::{SoftBodyHold, SoftHoldBroken};
use super::state::{Latest, SoftBodyState};
use super::touches::{SoftTouch, report_touches};
use crate::plugin::tasks::on_frame_threads;
use crate::soft::{self, GROUND_COSINE, Outcome, Participant, Restraints, Rigid};

/// Whether a physics engine steps the flat bodies, and the solid ones.
#[derive(Resource, Default)]
pub(crate) struct Engines {
    pub(crate) has_flat: bool,
    pub(crate) has_solid: bool,
}

/// What a physics engine has round one body.
#[derive(Default)]
pub(crate) struct Surroundings<'a> {
    pub(crate) gravity: Vec3,
    /// That of other forces which act on all of it alike.
    pub(crate) acceleration: Vec3,
    pub(crate) layers: [u32; 2],
    pub(crate) colliders: Vec<soft::Collider<'a>>,
    pub(crate) restraints: Restraints,
}

#[derive(SystemParam)]
pub(crate) struct SoftBodies<'w, 's> {
    owners: Query<'w, 's, Owner>,
    pub(crate) entrance: Entrance<'w, 's>,
    pub(crate) engines: Res<'w, Engines>,
    commands: Commands<'w, 's>,
}

impl SoftBodies<'_, '_> {
    pub(crate) fn state_mut(&mut self, owner: Entity) -> Option<Mut<'_, SoftBodyState>> {
        Some(self.owners.get_mut(owner).ok()?.state)
    }

    /// Tells a body how far it has gone with something that is not drawn between steps, or that it
    /// is not to be drawn so itself.
    pub(crate) fn set_easing(&mut self, owner: Entity, uneased_travel: Vec3, is_never_eased: bool) {
        if let Some(mut state) = self.state_mut(owner) {
            state.latest.uneased_travel = uneased_travel;
            state.latest.is_never_eased = is_never_eased;
        }
    }

    /// The ready bodies that `admit` takes. It is told whether each is flat, and whether it has a
    /// [`TrialFloor`].
    pub(crate) fn enter(
        &mut self,
        seconds: f32,
        admit: impl Fn(Entity, [bool; 2]) -> Option<Admission>,
    ) -> Vec<SolverBody> {
        let holds = self.entrance.holds();
        let enter = |owner| self.entrance.enter(owner, seconds, &holds, &admit);
        self.owners.iter_mut().filter_map(enter).collect()
    }

    /// `surround` is given each body's place in the list, to add the world round it.
    pub(crate) fn step<'a>(
        &'a mut self,
        solver_bodies: &'a [SolverBody],
        rigids: &mut [Rigid],
        seconds: f32,
        surround: impl Fn(usize) -> Surroundings<'a>,
    ) {
        let places: EntityHashMap<usize> =
            solver_bodies.iter().map(|it| it.owner).zip(0..).collect();
        let owners = self.owners.iter_mut().filter(|it| it.state.body.is_some());
        let mut owners =
            Vec::from_iter(owners.filter_map(|it| Some((*places.get(&it.entity)?, it))));
        owners.sort_unstable_by_key(|(place, _)| *place);
        let were_asleep = Vec::from_iter(owners.iter().map(|(_, it)| it.state.is_asleep()));
        let mut participants = Vec::new();
        let mut ups = Vec::new();
        for (place, owner) in &mut owners {
            let entered = &solver_bodies[*place];
            let mut around = surround(*place);
            let up = (-around.gravity).normalize_or(Vec3::Y);
            let ground = owner.state.ground().copied();
            let SoftBodyState {
                body: Some(body),
                latest,
                ..
            } = &mut *owner.state
            else {
                continue;
            };
            let limpness = entered.material.limpness;
            let is_loose_creature =
                !owner.own.skeleton.is_empty() && entered.holds.is_empty() && owner.motor.is_none();
            if let Some(ground) = ground.filter(|_| is_loose_creature && limpness > 0.0) {
                let clock = (&mut latest.tipped_seconds, seconds);
                let torque =
                    limp::tipping_torque((body, entered.top()), &ground, around.gravity, clock);
                around.restraints.torque += torque.unwrap_or_default() * limpness;
            }
            let ground = ground.map(|ground| ground.other_velocity);
            let motor = owner.motor.filter(|motor| motor.is_usable()).map(|motor| {
                let mut motor =
                    motor.motor(body.size(), [up, entered.top()], ground.unwrap_or_default());
                motor.heading.take_if(|_| entered.flesh.is_flat);
                motor
            });
            let material = limp::at_any_size(entered.material, body, around.gravity);
            let mut each = Participant::new(body, &entered.flesh, material);
            each.id = entered.owner.to_bits();
            each.holds = entered.holds.iter().map(|held| held.hold).collect();
            each.stiffness = &entered.stiffness;
            each.gravity = around.gravity + around.acceleration;
            each.layers = around.layers;
            each.colliders = around.colliders;
            each.restraints = Restraints {
                motor,
                ..around.restraints
            };
            participants.push(each);
            ups.push(up);
        }
        on_frame_threads(|| soft::step(&mut participants, rigids, seconds));
        let outcomes = Vec::from_iter(participants.into_iter().map(|each| each.outcome));

        for (index, ((place, mut owner), outcome)) in owners.into_iter().zip(outcomes).enumerate() {
            let entered = &solver_bodies[place];
            let SoftBodyState {
                body,
                looks,
                latest,
                ..
            } = &mut *owner.state;
            let Some(body) = body else { continue };
            if !(were_asleep[index] && body.is_asleep()) {
                looks[1] = entered.drawn_shape(body, self.entrance.skin(entered.cage, &owner.own));
            }
            if !self.entrance.clock.is_in_fixed_step() {
                looks[0] = looks[1].clone();
            }
            if let Some(outcome) = &outcome {
                latest.note_touches(outcome, ups[index]);
            }
            let outcome = outcome.unwrap_or_default();
            let touches = (&**body, &outcome.touches[..]);
            report_touches(
                entered.owner,
                &mut owner.own.touches,
                touches,
                &mut self.commands,
            );
            for hold in crate::cage::distinct(outcome.overloaded_holds) {
                let (entity, body) = (entered.holds[hold].holder, entered.owner);
                self.commands.entity(entity).try_remove::<SoftBodyHold>();
                self.commands.trigger(SoftHoldBroken { entity, body });
            }
        }
    }
}

impl Latest {
    fn note_touches(&mut self, outcome: &Outcome, up: Vec3) {
        self.touches = outcome.touches.iter().filter_map(SoftTouch::new).collect();
        let all = self.touches.iter().enumerate();
        let level = all.filter(|(_, touch)| touch.normal.dot(up) > GROUND_COSINE);
        let firmest = level.max_by(|a, b| a.1.impulse.dot(up).total_cmp(&b.1.impulse.dot(up)));
        self.ground = firmest.map(|(index, _)| index);
    }
}

/// A tick with no step, as when physics is paused, leaves nothing to blend between.
pub(super) fn begin_tick(mut states: Query<&mut SoftBodyState>) {
    for mut state in &mut states {
        if state.looks[0] != state.looks[1] {
            state.looks[0] = state.looks[1].clone();
            state.latest.uneased_travel = Vec3::ZERO;
        }
    }
}
