//! Where an attachment is in its cage at rest.

use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

use super::attached::CageAttached;
use crate::plugin::bind::{BoundMesh, RestPlacement, SpaceBinding};
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons, widen, widen_transform};

/// Measured when the entity is attached or changes its parent. It is cloned and saved, since the
/// creature may have moved since.
#[derive(Component, Reflect, Clone, Default)]
#[reflect(Component, Default)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct RestPlace {
    #[entities]
    cage: Option<Entity>,
    #[entities]
    pub(super) parent: Option<Entity>,
    parent_to_cage: DAffine3,
}

impl RestPlace {
    /// From the space of the attachment that has this transform, to the cage's.
    pub(super) fn of(&self, transform: &Transform) -> DAffine3 {
        self.parent_to_cage * widen_transform(transform)
    }
}

#[derive(SystemParam)]
pub(super) struct Surveyor<'w, 's> {
    hierarchy: Hierarchy<'w, 's>,
    skeletons: Skeletons<'w, 's>,
    meshes: AnyQuery<'w, 's, (Entity, &'static BoundMesh, &'static RestPlacement)>,
    spaces: AnyQuery<'w, 's, (), With<SpaceBinding>>,
}

impl Surveyor<'_, '_> {
    fn measure(&self, parent: Option<Entity>, cage: Entity) -> DAffine3 {
        let hierarchy = &self.hierarchy;
        // A mesh that is bound dynamically is at rest in its own space.
        let is_on_dynamic_mesh = (parent.and_then(|parent| self.meshes.get(parent).ok()))
            .is_some_and(|(_, bound, _)| bound.cage == cage && self.spaces.contains(bound.root));
        if parent == Some(cage) || is_on_dynamic_mesh {
            return DAffine3::IDENTITY;
        }
        let meshes = || (self.meshes.iter()).filter(move |(_, bound, _)| bound.cage == cage);
        for above in parent.into_iter().flat_map(|at| hierarchy.lineage(at)) {
            // A joint may be in mid-stride, and its bind pose is its place at rest.
            let as_joint = meshes().find_map(|(mesh, _, placement)| {
                let (joints, bind_poses) = self.skeletons.skin(mesh)?;
                let bind_pose = bind_poses.get(joints.iter().position(|&joint| joint == above)?)?;
                Some(placement.model_to_cage * widen(bind_pose).inverse())
            });
            if let Some(to_cage) = as_joint.or((above == cage).then_some(DAffine3::IDENTITY)) {
                return to_cage * hierarchy.relative_or_world(parent, above);
            }
        }
        // The cage may have moved since the model was bound.
        match meshes().next() {
            Some((.., at)) => {
                at.reference_to_cage * hierarchy.relative_or_world(parent, at.reference)
            }
            None => hierarchy.relative_or_world(parent, cage),
        }
    }
}

pub(super) fn measure_places(
    mut attachments: Query<(Entity, &CageAttached, &mut RestPlace)>,
    surveyor: Surveyor,
) {
    for (entity, &CageAttached(cage), mut place) in &mut attachments {
        let parent = surveyor.hierarchy.parent(entity);
        // A creature that starts with a scale of zero is measured once it has a size.
        if (place.cage, place.parent) != (Some(cage), parent) || !place.parent_to_cage.is_finite() {
            *place = RestPlace {
                cage: Some(cage),
                parent,
                parent_to_cage: surveyor.measure(parent, cage),
            };
        }
    }
}
