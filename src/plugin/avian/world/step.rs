//! Steps the soft bodies among Avian's colliders.

use bevy::ecs::change_detection::Tick;
use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::ecs::system::{SystemChangeTick, SystemParam};
use bevy::prelude::*;

use super::super::avian::prelude::*;
use super::super::{IS_FLAT, narrow, narrow_spin, widen, widen_spin, widen_turn};
use super::hulls::Extent;
use super::joints::{Joints, Link, Mechanism};
use super::near::{Near, Neighbourhood};
use super::own::OwnSettings;
use super::rigids::{RigidParts, STIRRING};
use crate::cage::distinct;
use crate::plugin::SoftBody;
use crate::plugin::soft::{SoftBodies, SolverBody, Surroundings};
use crate::plugin::warnings::Warnings;
use crate::soft::{self, Rigid};

/// What the stages of a step hand on, and what is kept for the next.
#[derive(Resource, Default)]
pub(super) struct PendingStep {
    pub(super) bodies: Vec<(SolverBody, Vec<Near>)>,
    /// For each hold that pulls, the dynamic body that it is on.
    held: EntityHashMap<Entity>,
    /// The rigid bodies that each soft body is near or holds, and so may be keeping from falling.
    loads: EntityHashMap<Vec<Entity>>,
    /// The impulse and the angular impulse that each rigid body was last given.
    pushes: EntityHashMap<[Vec3; 2]>,
    /// When the bodies' velocities were last written, by which the game's own writes are told apart.
    written: Tick,
}

type Velocities<'a> = (
    Entity,
    Option<Ref<'a, LinearVelocity>>,
    Option<Ref<'a, AngularVelocity>>,
);

pub(super) fn gather(
    mut bodies: SoftBodies,
    (own, velocities): (
        Query<OwnSettings, With<SoftBody>>,
        Query<Velocities, With<SoftBody>>,
    ),
    (neighbourhood, joints): (Neighbourhood, Joints),
    mut pending: ResMut<PendingStep>,
    (extent, warnings): (Extent, Res<Warnings>),
    time: Res<Time>,
) {
    let is_by_game =
        |it: &dyn DetectChanges| it.is_changed() && it.last_changed() != pending.written;
    for (owner, velocity, spin) in &velocities {
        if let Some(mut state) = bodies.state_mut(owner) {
            if let Some(velocity) = velocity.filter(|it| is_by_game(it)) {
                state.set_velocity(widen(velocity.0));
            }
            if let Some(spin) = spin.filter(|it| is_by_game(it)) {
                state.set_spin(widen_spin(spin.0));
            }
        }
    }
    let has_flat = bodies.engines.has_flat;
    let entered = bodies.enter(time.delta_secs(), |owner, [is_flat, has_floor]| {
        let own = own.get(owner).ok().filter(|own| !own.flags.is_frozen)?;
        let is_ours = !has_floor && (is_flat == IS_FLAT || !has_flat);
        is_ours.then(|| own.admission(neighbourhood.carrier(owner)))
    });
    let PendingStep { bodies, held, .. } = &mut *pending;
    bodies.clear();
    held.clear();
    for body in entered {
        let corners = [body.bounds.0.as_vec3a(), body.bounds.1.as_vec3a()];
        let fits = extent.holds(&corners, body.owner, &warnings);
        let Some(own) = own.get(body.owner).ok().filter(|_| fits) else {
            continue;
        };
        if joints.names(body.owner) {
            let message =
                "a joint cannot hold a `SoftBody`; use a `SoftBodyHold` that is `pulling`";
            warnings.once(body.owner, message);
        }
        for holder in body.holds.iter().filter(|it| it.pulls).map(|it| it.holder) {
            let rigid = neighbourhood.carrier(holder);
            held.extend(
                rigid
                    .filter(|&it| neighbourhood.is_dynamic(it))
                    .map(|it| (holder, it)),
            );
        }
        let near = neighbourhood.of(&body, &own);
        bodies.push((body, near));
    }
}

#[derive(SystemParam)]
pub(super) struct Rigids<'w, 's> {
    bodies: Query<'w, 's, RigidParts, Without<SoftBody>>,
    joints: Joints<'w, 's>,
    contacts: Res<'w, ContactGraph>,
}

impl Rigids<'_, '_> {
    /// What the solver is told of some bodies, and the mechanisms that any are parts of.
    fn describe(
        &self,
        entities: &[Entity],
        (fall, seconds): (Vec3, f32),
        last_pushes: &EntityHashMap<[Vec3; 2]>,
    ) -> (Vec<Rigid>, Vec<Mechanism>) {
        let link = |entity| {
            let parts = self.bodies.get(entity).ok()?;
            Some(Link {
                place: (widen(parts.place.0.0), widen_turn(*parts.place.1)),
                // Joints may hold it up, so it is not expected to fall.
                rigid: parts.describe(&self.contacts, fall * f32::from(!self.joints.names(entity))),
                is_dynamic: parts.is_dynamic(),
            })
        };
        let last_push = |entity| last_pushes.get(&entity).copied().unwrap_or_default();
        let mut mechanisms: Vec<Mechanism> = Vec::new();
        let rigids = Vec::from_iter(entities.iter().map(|&entity| {
            let Some(Link {
                mut rigid,
                is_dynamic,
                ..
            }) = link(entity)
            else {
                return Rigid::new(default());
            };
            let known = |all: &[Mechanism]| all.iter().find_map(|it| it.mobility(entity));
            if is_dynamic && self.joints.names(entity) && known(&mechanisms).is_none() {
                mechanisms.extend(self.joints.mechanism(entity, link, last_push, seconds));
            }
            rigid.mobility = known(&mechanisms);
            rigid
        }));
        (rigids, mechanisms)
    }

    fn push_mechanism(
        &mut self,
        mechanism: &Mechanism,
        pushes: &EntityHashMap<[Vec3; 2]>,
        fall: Vec3,
    ) {
        let changes = mechanism.answer(|body| pushes.get(&body).copied().unwrap_or_default());
        // One that sleeps under a load is in balance with its own weight.
        let is_much = changes.iter().any(|[kick, twist]| {
            kick.length() > (1.0 + STIRRING) * fall.length() || twist.length() > fall.length()
        });
        for (&body, change) in mechanism.bodies.iter().zip(changes) {
            if let Ok(mut parts) = self.bodies.get_mut(body)
                && change.iter().all(|part| part.is_finite())
            {
                parts.add_motion(change, is_much);
            }
        }
    }
}

type Shown<'a> = (
    Option<&'a mut LinearVelocity>,
    Option<&'a mut AngularVelocity>,
);

pub(super) fn step_bodies(
    mut bodies: SoftBodies,
    (own, mut shown): (
        Query<OwnSettings, With<SoftBody>>,
        Query<Shown, With<SoftBody>>,
    ),
    mut world: Rigids,
    mut pending: ResMut<PendingStep>,
    (gravity, warnings): (Res<Gravity>, Res<Warnings>),
    (time, ticks): (Res<Time>, SystemChangeTick),
) {
    let pending = &mut *pending;
    let (mut entered, near): (Vec<_>, Vec<_>) = pending.bodies.drain(..).unzip();
    let movers = near
        .iter()
        .flatten()
        .filter(|it| it.can_move)
        .filter_map(|it| it.body);
    let moving = distinct(movers.chain(pending.held.values().copied()));
    let index_of = |body: Entity| moving.binary_search(&body).ok();
    for held in entered.iter_mut().flat_map(|body| &mut body.holds) {
        if let Some(&body) = pending.held.get(&held.holder) {
            held.hold.rigid = index_of(body);
            held.hold.place = held.start;
        }
    }
    if let Some(unasked) = near.iter().flatten().find(|it| !it.hooks.is_empty()) {
        let dimensions = if IS_FLAT { 2 } else { 3 };
        let message = format!(
            "soft bodies ignore its `ActiveCollisionHooks`; give the hooks to \
             `CageAvianPlugin::with_collision_hooks_{dimensions}d` as well"
        );
        warnings.once(unasked.entity, message);
    }
    let seconds = time.delta_secs();
    let gravity = widen(gravity.0);
    let fall = gravity * seconds;
    let (mut rigids, mechanisms) = world.describe(&moving, (fall, seconds), &pending.pushes);

    bodies.step(&entered, &mut rigids, seconds, |place| {
        let colliders = near[place].iter().map(|each| soft::Collider {
            rigid: each.body.and_then(index_of),
            is_sensor: each.is_sensor,
            restitution: each.restitution,
            slip: each.slip,
            dominance: each.dominance,
            ..soft::Collider::new(each.entity.to_bits(), &each.shape, each.friction)
        });
        let own = own.get(entered[place].owner);
        Surroundings {
            colliders: colliders.collect(),
            ..own.map_or(default(), |own| own.surroundings(&entered[place], gravity))
        }
    });

    let mut fastest: f32 = 0.0;
    let mut beside_awake = EntityHashSet::new();
    let old_loads = std::mem::take(&mut pending.loads);
    for (body, near) in entered.iter().zip(&near) {
        let Some(state) = bodies.state_mut(body.owner) else {
            continue;
        };
        fastest = fastest.max(state.velocity().length());
        if let Ok((velocity, spin)) = shown.get_mut(body.owner) {
            velocity.map(|mut it| it.set_if_neq(LinearVelocity(narrow(state.velocity()))));
            spin.map(|mut it| it.set_if_neq(AngularVelocity(narrow_spin(state.spin()))));
        }
        let held = body
            .holds
            .iter()
            .filter_map(|it| pending.held.get(&it.holder).copied());
        let load = Vec::from_iter(near.iter().filter_map(|it| it.body).chain(held));
        if !state.is_asleep() {
            beside_awake.extend(&load);
        }
        pending.loads.insert(body.owner, load);
        // A body must not be drawn between steps if what it rides on, or is joined to, is not.
        let ground = state.ground().filter(|_| !state.is_asleep()).copied();
        let ride = ground.and_then(|ground| {
            let support = near.iter().find(|it| it.entity == ground.other)?;
            let is_eased = world.bodies.get(support.body?).ok()?.is_eased();
            (!is_eased).then(|| (ground.other_velocity - support.slip) * seconds)
        });
        let mut held = body
            .holds
            .iter()
            .filter_map(|it| pending.held.get(&it.holder));
        let is_towed = held.any(|&it| world.bodies.get(it).is_ok_and(|it| !it.is_eased()));
        let is_never_eased = is_towed
            || own
                .get(body.owner)
                .is_ok_and(|own| own.flags.is_never_eased);
        bodies.set_easing(body.owner, ride.unwrap_or_default(), is_never_eased);
    }
    pending.written = ticks.this_run();

    let pushed = moving
        .iter()
        .zip(&rigids)
        .map(|(&body, it)| (body, [it.impulse, it.angular_impulse]));
    pending.pushes = pushed
        .filter(|(_, push)| *push != [Vec3::ZERO; 2])
        .collect();
    for (body, rigid) in moving
        .iter()
        .zip(&rigids)
        .filter(|it| it.1.mobility.is_none())
    {
        // With no push, one that slept on a soft body has lost its support.
        if let Ok(mut parts) = world.bodies.get_mut(*body)
            && (pending.pushes.contains_key(body) || beside_awake.contains(body))
        {
            parts.take_impulses(rigid, (fall, seconds), fastest);
        }
    }
    for mechanism in &mechanisms {
        if mechanism
            .bodies
            .iter()
            .any(|body| pending.pushes.contains_key(body))
        {
            world.push_mechanism(mechanism, &pending.pushes, fall);
        }
    }
    // So has one whose soft body is gone, or has been put somewhere else.
    for (owner, load) in old_loads {
        let now = pending.loads.get(&owner).map_or(&[][..], Vec::as_slice);
        for &body in load.iter().filter(|body| !now.contains(body)) {
            if let Ok(mut parts) = world.bodies.get_mut(body) {
                parts.wake();
            }
        }
    }
}

impl PendingStep {
    /// Whether a step has anything to do.
    pub(super) fn is_needed(pending: Res<Self>, bodies: Query<(), With<SoftBody>>) -> bool {
        !(bodies.is_empty() && pending.loads.is_empty())
    }
}
