//! Where an attachment is in its cage at rest.

use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

use super::attached::CageAttached;
use crate::plugin::CageBound;
use crate::plugin::bind::{BoundMesh, CageFinder, Prop, RestFrames, RestPlacement, SpaceBinding};
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons, widen_transform};

/// Measured when the entity is attached or changes its parent. It is cloned and saved, since the
/// creature may have moved since.
#[derive(Component, Reflect, Clone, Default)]
#[reflect(Component, Default)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct RestPlace {
    #[entities]
    pub(super) cage: Option<Entity>,
    #[entities]
    pub(super) parent: Option<Entity>,
    pub(super) parent_to_cage: DAffine3,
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
    spaces: AnyQuery<'w, 's, &'static CageBound, With<SpaceBinding>>,
}

impl Surveyor<'_, '_> {
    fn measure(&self, parent: Option<Entity>, cage: Entity) -> DAffine3 {
        let hierarchy = &self.hierarchy;
        // A mesh that is bound dynamically is at rest in its own space.
        let is_on_dynamic_mesh = (parent.and_then(|parent| self.meshes.get(parent).ok()))
            .is_some_and(|(_, bound, _)| {
                bound.cage == cage && self.spaces.get(bound.root).is_ok_and(|root| root.0 == cage)
            });
        if parent == Some(cage) || is_on_dynamic_mesh {
            return DAffine3::IDENTITY;
        }
        let meshes = || (self.meshes.iter()).filter(move |(_, bound, _)| bound.cage == cage);
        // A joint, or a rigid part, may be in mid-stride.
        let mut frames = RestFrames::default();
        for (mesh, _, placement) in meshes() {
            frames.add(mesh, placement.model_to_cage, &self.skeletons, hierarchy);
        }
        let on_model = parent.and_then(|parent| {
            frames.place(parent, hierarchy.lineage_below(parent, cage), hierarchy)
        });
        let is_in_cage = parent.is_some_and(|parent| hierarchy.is_at_or_below(parent, cage));
        on_model.unwrap_or_else(|| match meshes().next() {
            // The cage may have moved since the model was bound.
            Some((.., at)) if !is_in_cage => {
                at.reference_to_cage * hierarchy.relative_at_rest(parent, at.reference)
            }
            _ => hierarchy.relative_at_rest(parent, cage),
        })
    }
}

type Attachment<'a> = (
    Entity,
    AnyOf<(&'a CageAttached, &'a Prop)>,
    &'a mut RestPlace,
);

pub(super) fn measure_places(
    mut attachments: Query<Attachment>,
    finder: CageFinder,
    surveyor: Surveyor,
) {
    for (entity, (attached, prop), mut place) in &mut attachments {
        let named = attached.map(|&CageAttached(named)| finder.of(named).unwrap_or(named));
        let Some(cage) = named.or(prop.map(|prop| prop.cage)) else {
            continue;
        };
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
