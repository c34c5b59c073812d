//! Keeps a `Collider` on each entity that has `SoftBodyCollider`, for Avian's queries and sensors.
//!
//! A hit names the entity that has the collider, so that must be the body's own. A character
//! controller sees only colliders that belong to a rigid body, so all of them belong to one that is
//! disabled, and therefore neither moves them nor lets them push.

use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::super::IS_FLAT;
use super::super::avian::prelude::*;
use super::hulls::{Extent, hull, is_same_hull};
use crate::plugin::motion::CageSkin;
use crate::plugin::soft::Simulation;
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::warnings::Warnings;
use crate::plugin::{CagePose, SoftBody, SoftBodyCollider};

/// The rigid body that the colliders belong to.
#[derive(Component)]
pub(super) struct Phantom;

/// On an entity whose `Collider` is made here.
#[derive(Component, Clone, Default)]
pub(super) struct QueryShape {
    /// Each with its corners in the entity's space.
    parts: Vec<(Vec<Vec3A>, Option<Collider>)>,
    /// The game's own, which it gets back.
    replaced: Option<Collider>,
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Seen {
    entity: Entity,
    own: Option<&'static Simulation>,
    is_wanted: (Has<SoftBodyCollider>, Has<SoftBody>),
    shape: Option<&'static mut QueryShape>,
    collider: Option<&'static mut Collider>,
    body: Option<&'static ColliderOf>,
}

#[derive(SystemParam)]
pub(super) struct Cages<'w, 's> {
    cages: AnyQuery<'w, 's, (&'static CagePose, Option<&'static CageSkin>)>,
    hierarchy: Hierarchy<'w, 's>,
    extent: Extent<'w>,
    warnings: Res<'w, Warnings>,
}

impl Cages<'_, '_> {
    /// In the entity's space.
    fn hulls(&self, seen: &SeenItem) -> Option<Vec<Vec<Vec3A>>> {
        let ready = seen
            .own?
            .ready
            .as_ref()
            .filter(|_| seen.is_wanted == (true, true));
        let (cage, flesh) = ready.filter(|(_, flesh)| flesh.is_flat == IS_FLAT)?;
        let (pose, skin) = self.cages.get(*cage).ok()?;
        let vertices = Vec::from_iter(CageSkin::or_none(skin).apply_to_all(pose.vertices()));
        let [own, in_world] = [
            self.hierarchy.relative(*cage, seen.entity),
            self.hierarchy.in_world(*cage),
        ]
        .map(|map| map.as_affine3a())
        .map(|map| Vec::from_iter(vertices.iter().map(|&at| map.transform_point3a(at.into()))));
        let fits = self.extent.holds(&in_world, seen.entity, &self.warnings);
        fits.then(|| flesh.posed_hulls(&own))
    }
}

impl QueryShape {
    /// Makes the hulls again that have changed, and if any has, gives the whole.
    fn update(&mut self, hulls: Vec<Vec<Vec3A>>) -> Option<Collider> {
        let mut has_changed = self.parts.len() != hulls.len();
        self.parts.resize(hulls.len(), default());
        for (part, corners) in self.parts.iter_mut().zip(hulls) {
            if !is_same_hull(&corners, &part.0) {
                *part = (corners.clone(), hull(&corners));
                has_changed = true;
            }
        }
        let parts = self
            .parts
            .iter()
            .filter(|_| has_changed)
            .filter_map(|part| part.1.clone());
        let parts =
            Vec::from_iter(parts.map(|part| (Position::default(), Rotation::default(), part)));
        (!parts.is_empty()).then(|| Collider::compound(parts))
    }
}

type Concerned = Or<(With<SoftBodyCollider>, With<QueryShape>)>;

pub(super) fn update_query_shapes(
    mut bodies: Query<Seen, Concerned>,
    cages: Cages,
    phantoms: Query<Entity, With<Phantom>>,
    mut commands: Commands,
) {
    let mut phantom = phantoms.iter().next();
    for mut seen in &mut bodies {
        let Some(hulls) = cages.hulls(&seen) else {
            if let Some(shape) = &mut seen.shape {
                let mut entity = commands.entity(seen.entity);
                entity.try_remove::<(Collider, QueryShape)>();
                if let Some(own) = shape.replaced.take() {
                    entity.try_insert(own);
                }
            }
            continue;
        };
        if let Some((shape, collider)) = seen.shape.as_mut().zip(seen.collider.as_mut()) {
            if let Some(new) = shape.update(hulls) {
                collider.set_shape(new.shape().clone());
            }
        } else {
            let mut shape = QueryShape {
                replaced: seen.collider.as_deref().cloned(),
                ..default()
            };
            let Some(collider) = shape.update(hulls) else {
                continue;
            };
            commands.entity(seen.entity).try_insert((collider, shape));
        }
        let parts = (Phantom, RigidBody::Kinematic, RigidBodyDisabled, Mass(1.0));
        let body = *phantom.get_or_insert_with(|| commands.spawn(parts).id());
        // Avian gives the collider to any rigid body above it.
        if seen.body != Some(&ColliderOf { body }) {
            commands.entity(seen.entity).try_insert(ColliderOf { body });
        }
    }
}
