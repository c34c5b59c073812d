//! Steps the soft bodies among Avian's colliders.

use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::super::avian::prelude::*;
use super::super::{IS_FLAT, narrow, widen};
use super::obstacles::ObstaclePart;
use super::rigids::{RigidParts, braces};
use super::shapes::PlacedShape;
use crate::plugin::soft::{SoftBodies, SolverBody, Surroundings};
use crate::plugin::{CageCollider, SoftBody};
use crate::soft::{self, Rigid};

/// Colliders are looked for this much further out, as a share of the body's size, since they may be
/// on their way. More wakes a body for what only passes by.
const LOOKOUT: f64 = 0.1;

/// The rigid bodies that each soft body may be holding up.
#[derive(Resource, Default)]
pub(super) struct Loads(EntityHashMap<Vec<Entity>>);

#[derive(QueryData)]
struct ColliderParts {
    collider: &'static Collider,
    place: (&'static Position, &'static Rotation),
    layers: &'static CollisionLayers,
    body: Option<&'static ColliderOf>,
    part: Option<&'static ObstaclePart>,
    is_sensor: Has<Sensor>,
}

type OwnSettings<'a> = (
    Option<&'a CollisionLayers>,
    Option<&'a GravityScale>,
    Has<CageCollider>,
);

#[derive(SystemParam)]
pub(super) struct World<'w, 's> {
    spatial: SpatialQuery<'w, 's>,
    colliders: Query<'w, 's, ColliderParts, Without<ColliderDisabled>>,
    rigids: Query<'w, 's, (RigidParts, &'static RigidBodyColliders), Without<SoftBody>>,
    owners: Query<'w, 's, OwnSettings<'static>, With<SoftBody>>,
    frictions: Query<'w, 's, &'static Friction>,
    usual_friction: Res<'w, DefaultFriction>,
    contacts: Res<'w, ContactGraph>,
    gravity: Res<'w, Gravity>,
}

/// A collider that is near a soft body.
struct Near {
    entity: Entity,
    shape: PlacedShape,
    friction: f32,
    /// Its body, unless that is static.
    body: Option<Entity>,
    is_sensor: bool,
}

impl World<'_, '_> {
    fn layers(&self, owner: Entity) -> CollisionLayers {
        (self.owners.get(owner).ok().and_then(|own| own.0.copied())).unwrap_or_default()
    }

    fn near(&self, solver_body: &SolverBody) -> Vec<Near> {
        let (min, max) = solver_body.bounds;
        let mut found = Vec::new();
        let further = LOOKOUT * min.distance(max);
        let [low, high] = [min - further, max + further].map(|corner| narrow(corner.as_vec3()));
        (self.spatial).aabb_intersections_with_aabb_callback(
            ColliderAabb::from_min_max(low, high),
            |entity| {
                found.push(entity);
                true
            },
        );
        // The trees' order depends on their history.
        found.sort_unstable();
        found.dedup();
        let is_obstacle = self.owners.get(solver_body.owner).is_ok_and(|own| own.2);
        let describe = |entity: Entity| {
            let parts = self.colliders.get(entity).ok()?;
            let rigid = (parts.body).and_then(|of| Some(self.rigids.get(of.body).ok()?.0));
            // Soft bodies meet each other directly, and an obstacle meets rigid bodies by its parts.
            let is_met_otherwise = parts.part.is_some_and(|part| self.owners.contains(part.0))
                || (is_obstacle
                    && !parts.is_sensor
                    && rigid.as_ref().is_some_and(|rigid| rigid.is_dynamic()));
            if is_met_otherwise
                || entity == solver_body.owner
                || !parts.layers.interacts_with(self.layers(solver_body.owner))
            {
                return None;
            }
            let holders = [entity].into_iter().chain(parts.body.map(|of| of.body));
            let own_friction = self.frictions.iter_many(holders).next();
            let friction = own_friction.unwrap_or(&self.usual_friction.0);
            let (&position, &rotation) = parts.place;
            Some(Near {
                entity,
                shape: PlacedShape {
                    shape: parts.collider.shape_scaled().clone(),
                    position,
                    rotation,
                    seen_from: min.midpoint(max),
                },
                friction: Friction::new(solver_body.material.friction)
                    .combine(*friction)
                    .dynamic_coefficient,
                body: rigid
                    .filter(|rigid| !rigid.is_static())
                    .map(|rigid| rigid.entity),
                is_sensor: parts.is_sensor,
            })
        };
        found.into_iter().filter_map(describe).collect()
    }

    fn rigid(&self, body: Entity, fall: Vec3) -> Option<Rigid> {
        let (parts, colliders) = self.rigids.get(body).ok()?;
        Some(parts.describe(braces(body, colliders, &self.contacts), fall))
    }
}

pub(super) fn step_bodies(
    mut bodies: SoftBodies,
    mut world: World,
    mut velocities: Query<(Entity, &mut LinearVelocity), With<SoftBody>>,
    mut loads: ResMut<Loads>,
    time: Res<Time>,
) {
    for (owner, velocity) in &mut velocities {
        if velocity.is_changed()
            && let Some(mut state) = bodies.state_mut(owner)
        {
            state.set_velocity(widen(velocity.0));
        }
    }
    let seconds = time.delta_secs();
    let has_flat = bodies.engines.has_flat;
    let solver_bodies = bodies.enter(seconds, |is_flat, has_floor| {
        !has_floor && (is_flat == IS_FLAT || !has_flat)
    });
    let near = Vec::from_iter(solver_bodies.iter().map(|body| world.near(body)));
    let mut moving: Vec<Entity> = near.iter().flatten().filter_map(|each| each.body).collect();
    moving.sort_unstable();
    moving.dedup();
    let gravity = widen(world.gravity.0);
    let fall = gravity * seconds;
    let mut rigids = Vec::from_iter(moving.iter().filter_map(|&body| world.rigid(body, fall)));

    bodies.step(&solver_bodies, &mut rigids, seconds, |place| {
        let owner = solver_bodies[place].owner;
        let colliders = near[place].iter().map(|each| soft::Collider {
            rigid: each.body.and_then(|body| moving.binary_search(&body).ok()),
            is_sensor: each.is_sensor,
            ..soft::Collider::new(each.entity.to_bits(), &each.shape, each.friction)
        });
        let layers = world.layers(owner);
        let scale = world.owners.get(owner).ok().and_then(|own| own.1);
        Surroundings {
            gravity: gravity * scale.map_or(1.0, |scale| scale.0),
            layers: [layers.memberships.0, layers.filters.0],
            colliders: colliders.collect(),
        }
    });

    let mut fastest: f32 = 0.0;
    let mut beside_awake = EntityHashSet::new();
    for (&SolverBody { owner, .. }, near) in solver_bodies.iter().zip(&near) {
        let Some(state) = bodies.state_mut(owner) else {
            continue;
        };
        fastest = fastest.max(state.velocity().length());
        if let Ok((_, mut shown)) = velocities.get_mut(owner) {
            shown.set_if_neq(LinearVelocity(narrow(state.velocity())));
        }
        let load = Vec::from_iter(near.iter().filter_map(|each| each.body));
        if !state.is_asleep() {
            beside_awake.extend(&load);
        }
        loads.0.insert(owner, load);
    }
    for (&body, rigid) in moving.iter().zip(&rigids) {
        let is_pushed = rigid.impulse != Vec3::ZERO || rigid.angular_impulse != Vec3::ZERO;
        // With no push, one that slept on a soft body has lost its support.
        if let Ok((mut parts, _)) = world.rigids.get_mut(body)
            && (is_pushed || beside_awake.contains(&body))
        {
            parts.take_impulses(rigid, fall, fastest);
        }
    }
}

/// Wakes what slept on a soft body that is gone.
pub(super) fn wake_unsupported(
    mut loads: ResMut<Loads>,
    owners: Query<(), With<SoftBody>>,
    mut sleepers: Query<&mut LinearVelocity, With<Sleeping>>,
) {
    for (_, bodies) in loads.0.extract_if(|&owner, _| !owners.contains(owner)) {
        let mut sleepers = sleepers.iter_many_mut(bodies);
        while let Some(mut velocity) = sleepers.fetch_next() {
            velocity.set_changed();
        }
    }
}
