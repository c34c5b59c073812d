//! Where a `CageBound` root stood in its cage when it was bound.

use bevy::math::DAffine3;
use bevy::prelude::*;

use super::bound::{CageBound, OwnCage};
use crate::plugin::space::tolerance::is_invertible;
use crate::plugin::space::{AnyQuery, Hierarchy};

/// Meshes that appear later are placed by this, so the result does not depend on how long a scene
/// took to load. It is cloned and saved, since the cage may have moved since.
#[derive(Component, Reflect, Clone)]
#[reflect(Component)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct Anchor {
    #[entities]
    cage: Entity,
    /// `None` while the root has no size.
    pub(crate) root_to_cage: Option<DAffine3>,
    /// Counts the times that `CageBound` was inserted.
    pub(super) serial: u32,
    #[reflect(ignore)]
    measured_for: MeasuredFor,
}

/// The two entities that a placement was measured between. Cloning does not map them.
#[derive(Clone, Copy, Default)]
pub(super) struct MeasuredFor(pub(super) Option<(Entity, Entity)>);

impl MeasuredFor {
    /// Whether `entity` was cloned without `partner`. Such a clone is bound where it stands.
    pub(super) fn is_cloned_alone(self, entity: Entity, partner: Entity) -> bool {
        (self.0).is_some_and(|(original, its)| original != entity && its == partner)
    }
}

type Root<'a> = (
    Entity,
    Ref<'a, CageBound>,
    Option<&'a mut Anchor>,
    Has<OwnCage>,
);

pub(super) fn anchor_roots(
    mut roots: AnyQuery<Root>,
    former_roots: AnyQuery<Entity, (With<Anchor>, Without<CageBound>)>,
    hierarchy: Hierarchy,
    mut own_insertions: Local<Vec<Entity>>,
    mut commands: Commands,
) {
    let mut inserted = std::mem::take(&mut *own_insertions);
    inserted.sort_unstable();
    for (root, bound, anchor, has_own_cage) in &mut roots {
        let measured_for = MeasuredFor(Some((root, bound.0)));
        let measure = |serial| Anchor {
            cage: bound.0,
            root_to_cage: Some(hierarchy.relative(root, bound.0)).filter(is_invertible),
            serial,
            measured_for,
        };
        let Some(mut anchor) = anchor else {
            commands.entity(root).try_insert(measure(0));
            own_insertions.push(root);
            continue;
        };
        let is_copy = anchor.is_changed() && inserted.binary_search(&root).is_err();
        if is_copy && anchor.cage == bound.0 && !anchor.measured_for.is_cloned_alone(root, bound.0)
        {
            anchor.measured_for = measured_for;
        } else if is_copy || bound.is_changed() {
            // Putting a creature's own cage on another, or taking it off, leaves its meshes in place.
            let is_restacked = has_own_cage && !is_copy && anchor.cage != bound.0;
            *anchor = measure(anchor.serial.wrapping_add(u32::from(!is_restacked)));
        } else if anchor.root_to_cage.is_none() {
            *anchor.bypass_change_detection() = measure(anchor.serial);
        }
    }
    for root in &former_roots {
        commands.entity(root).try_remove::<Anchor>();
    }
}
