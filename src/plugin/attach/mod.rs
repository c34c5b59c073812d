//! Entities that ride on a deformed creature.

mod attached;
mod carry;
mod exact;
mod footing;
mod rest_place;

use bevy::prelude::*;

pub use attached::{AttachedEntities, CageAttached, ScaleWithCage};

use super::bind::CoverageBarrier;
use super::copies::{follow_clones, follow_relationship};
use super::schedule::BoundsStep;

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<CageAttached, rest_place::RestPlace>()
        .register_required_components::<CageAttached, footing::Footing>();
    follow_relationship::<CageAttached>(app);
    follow_clones::<rest_place::RestPlace>(app);
    app.register_type::<AttachedEntities>()
        .register_type::<CageAttached>()
        .register_type::<ScaleWithCage>()
        .register_type::<rest_place::RestPlace>()
        .add_observer(let_go)
        .add_systems(
            PostUpdate,
            (
                rest_place::measure_places,
                footing::find_footings,
                // Bevy's gizmos read global transforms, and offer no set to run before.
                carry::carry_attachments.ambiguous_with_all(),
            )
                .chain()
                .run_if(any_with_component::<CageAttached>)
                .in_set(BoundsStep::CarryAttachments),
        );
}

fn let_go(old: On<Remove, CageAttached>, mut commands: Commands) {
    let restore = |mut entity: EntityWorldMut| {
        if entity.contains::<CageAttached>() {
            return;
        }
        entity.remove::<(rest_place::RestPlace, footing::Footing, CoverageBarrier)>();
        if let Some(mut transform) = entity.get_mut::<Transform>() {
            transform.set_changed();
        }
    };
    commands.entity(old.entity).queue_silenced(restore);
}
