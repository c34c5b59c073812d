//! From a hit on one of the crate's colliders to the creature and its bone.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::creature::{Anatomy, ModelVertex};
use super::settings::CageColliderPart;
use super::simulation::Simulation;
use crate::plugin::CagePose;
use crate::plugin::bind::CageModel;
use crate::plugin::motion::CageSkin;
use crate::plugin::space::AnyQuery;

/// What a ray, a cast or a collision has met, from [`CreatureHits`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CreatureHit {
    /// The entity that has the `CageCollider` or the `SoftBody`.
    pub creature: Entity,
    /// The joint that moves that part of the model most or, where there is none, the mesh.
    pub bone: Entity,
    /// The place on the model, in the cage's space at rest, as a `SoftBodyHold` takes it.
    pub rest_point: Vec3,
}

type Cage<'a> = (&'a CagePose, &'a CageModel, Option<&'a CageSkin>);

/// Names the creature and the bone behind a [`CageCollider`](super::CageCollider)'s part, or behind a
/// point on a [`SoftBody`](super::SoftBody). It reads transforms, and looks at each vertex of the model.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn bruise(touch: On<SoftTouchStarted>, hits: CreatureHits, names: Query<&Name>) {
///     if let Some(hit) = hits.get(touch.entity, touch.point) {
///         info!("{} landed on its {:?}", hit.creature, names.get(hit.bone));
///     }
/// }
/// ```
#[derive(SystemParam)]
pub struct CreatureHits<'w, 's> {
    parts: Query<'w, 's, &'static CageColliderPart>,
    owners: Query<'w, 's, &'static Simulation>,
    cages: AnyQuery<'w, 's, Cage<'static>>,
    anatomy: Anatomy<'w, 's>,
}

impl CreatureHits<'_, '_> {
    /// For the entity that was hit, and a point in the world. It is `None` for any other entity.
    pub fn get(&self, entity: Entity, point: Vec3) -> Option<CreatureHit> {
        let creature = self.parts.get(entity).map_or(entity, |part| part.creature);
        let (cage, flesh) = self.owners.get(creature).ok()?.ready.as_ref()?;
        let (pose, model, skin) = self.cages.get(*cage).ok()?;
        let to_world = self.anatomy.hierarchy.in_world(*cage);
        let from_point =
            |at: Vec3| (to_world.transform_point3(at.into()) - point.as_dvec3()).as_vec3a();
        let vertices = CageSkin::or_none(skin).apply_to_all(pose.vertices());
        let rest = flesh.nearest_at_rest(&Vec::from_iter(vertices.map(from_point)), Vec3A::ZERO);
        let vertex = ModelVertex::near(&model.record, rest, 1).pop()?;
        let bones = self.anatomy.bones_of(model, vertex).into_iter();
        let (bone, _) = bones.max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(CreatureHit {
            creature,
            bone: self.anatomy.joint_above(model, bone).unwrap_or(bone),
            rest_point: rest.as_vec3(),
        })
    }
}
