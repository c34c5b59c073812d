//! Finds the colliders that a soft body may meet in a step.

use std::cmp::Ordering;

use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::super::avian::prelude::*;
use super::super::narrow;
use super::own::OwnSettingsItem;
use super::rigids::RigidParts;
use super::shapes::PlacedShape;
use crate::plugin::soft::SolverBody;
use crate::plugin::space::Hierarchy;
use crate::plugin::{CageColliderPart, SoftBody};

/// Colliders are looked for this much further out, as a share of the body's size, since they may be
/// on their way. More wakes a body for what only passes by.
const LOOKOUT: f64 = 0.1;

#[derive(QueryData)]
struct ColliderParts {
    collider: &'static Collider,
    place: (&'static Position, &'static Rotation),
    layers: &'static CollisionLayers,
    body: Option<&'static ColliderOf>,
    part: Option<&'static CageColliderPart>,
    hooks: Option<&'static ActiveCollisionHooks>,
    is_sensor: Has<Sensor>,
}

type Surface<'a> = (
    Option<&'a Friction>,
    Option<&'a Restitution>,
    Option<&'a CollisionMargin>,
);

/// A collider that is near a soft body.
pub(super) struct Near {
    pub(super) entity: Entity,
    pub(super) shape: PlacedShape,
    pub(super) friction: f32,
    pub(super) restitution: f32,
    pub(super) slip: Vec3,
    pub(super) dominance: Ordering,
    /// The rigid body that it belongs to, and whether that can move.
    pub(super) body: Option<Entity>,
    pub(super) can_move: bool,
    pub(super) is_sensor: bool,
    /// The hooks that either asks for, until they have been called.
    pub(super) hooks: ActiveCollisionHooks,
}

#[derive(SystemParam)]
pub(super) struct Neighbourhood<'w, 's> {
    spatial: SpatialQuery<'w, 's>,
    colliders: Query<'w, 's, ColliderParts, (Without<ColliderDisabled>, Without<SoftBody>)>,
    rigids: Query<'w, 's, <RigidParts as QueryData>::ReadOnly, Without<SoftBody>>,
    soft: Query<'w, 's, (), With<SoftBody>>,
    surfaces: Query<'w, 's, Surface<'static>>,
    usual: (Res<'w, DefaultFriction>, Res<'w, DefaultRestitution>),
    hierarchy: Hierarchy<'w, 's>,
}

impl Neighbourhood<'_, '_> {
    /// The nearest rigid body at or above an entity, if that can move.
    pub(super) fn carrier(&self, entity: Entity) -> Option<Entity> {
        let nearest = self.rigids.iter_many(self.hierarchy.lineage(entity)).next();
        nearest.filter(|it| !it.is_static()).map(|it| it.entity)
    }

    pub(super) fn is_dynamic(&self, body: Entity) -> bool {
        self.rigids.get(body).is_ok_and(|it| it.is_dynamic())
    }

    /// Whether a collider and a soft body are parts of one thing, as two colliders of a rigid body are.
    fn is_own(&self, soft: &SolverBody, collider: Entity, body: Option<Entity>) -> bool {
        let is_below = |entity| self.hierarchy.is_at_or_below(entity, soft.owner);
        let is_loose = body.is_some_and(|body| is_below(body) && self.is_dynamic(body));
        // A free body may rest on its parent, but one that follows is that parent's own flesh.
        let is_followed = || {
            (body.is_some() && body == self.carrier(soft.owner))
                || (body.is_none() && self.hierarchy.is_at_or_below(soft.owner, collider))
        };
        (is_below(collider) && !is_loose) || (soft.material.following > 0.0 && is_followed())
    }

    pub(super) fn of(&self, soft: &SolverBody, own: &OwnSettingsItem) -> Vec<Near> {
        let (min, max) = soft.bounds;
        let own_margin = own.margin.map_or(0.0, |margin| margin.0);
        let further = LOOKOUT * min.distance(max) + f64::from(own_margin.max(0.0));
        let [low, high] = [min - further, max + further].map(|corner| narrow(corner.as_vec3()));
        let mut found = Vec::new();
        let bounds = ColliderAabb::from_min_max(low, high);
        self.spatial
            .aabb_intersections_with_aabb_callback(bounds, |entity| {
                found.push(entity);
                true
            });
        let describe = |entity: Entity| {
            let parts = self.colliders.get(entity).ok()?;
            let body = parts.body.map(|of| of.body);
            let rigid = body.and_then(|body| self.rigids.get(body).ok());
            let is_dynamic = rigid.as_ref().is_some_and(|rigid| rigid.is_dynamic());
            // Soft bodies meet each other directly, and an obstacle meets rigid bodies by its parts.
            let is_met_otherwise = parts
                .part
                .is_some_and(|part| self.soft.contains(part.creature))
                || (own.flags.is_obstacle && !parts.is_sensor && is_dynamic);
            if is_met_otherwise
                || own.flags.is_intangible
                || !parts.layers.interacts_with(own.layers())
                || self.is_own(soft, entity, body)
            {
                return None;
            }
            // A collider's own settings overrule its body's.
            let surfaces = || self.surfaces.iter_many([entity].into_iter().chain(body));
            let friction = surfaces().find_map(|it| it.0).unwrap_or(&self.usual.0.0);
            let restitution = surfaces().find_map(|it| it.1).unwrap_or(&self.usual.1.0);
            let margin = surfaces()
                .find_map(|it| it.2)
                .map_or(0.0, |margin| margin.0);
            let own_friction = own
                .friction
                .copied()
                .unwrap_or(Friction::new(soft.material.friction));
            let own_restitution = own.restitution.unwrap_or(&self.usual.1.0);
            let rank = |of: Option<&Dominance>| of.map_or(0, |dominance| dominance.0);
            let other_rank = rigid
                .as_ref()
                .filter(|_| is_dynamic)
                .map(|it| rank(it.dominance));
            let (&position, &rotation) = parts.place;
            let hooks = [parts.hooks, own.hooks].map(|hooks| hooks.copied().unwrap_or_default());
            Some(Near {
                entity,
                shape: PlacedShape {
                    shape: parts.collider.shape_scaled().clone(),
                    position,
                    rotation,
                    seen_from: min.midpoint(max),
                    margin: margin + own_margin,
                },
                friction: own_friction.combine(*friction).dynamic_coefficient,
                restitution: own_restitution.combine(*restitution).coefficient,
                slip: Vec3::ZERO,
                dominance: other_rank.map_or(Ordering::Greater, |it| it.cmp(&rank(own.dominance))),
                body,
                can_move: rigid.as_ref().is_some_and(|rigid| !rigid.is_static()),
                // As in Avian, the colliders of a disabled body still report touches.
                is_sensor: parts.is_sensor
                    || own.flags.is_sensor
                    || rigid.is_some_and(|it| it.is_disabled),
                hooks: hooks[0] | hooks[1],
            })
        };
        // The trees' order depends on their history.
        crate::cage::distinct(found)
            .into_iter()
            .filter_map(describe)
            .collect()
    }
}
