//! Keeps the links between a creature's entities whole when they are cloned, or loaded from a scene.

mod cloning;
mod relationships;
mod unsaved;

use bevy::ecs::relationship::Relationship;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

pub(super) use cloning::Referrer;
pub(super) use unsaved::saved_as_default;

use super::schedule::{BindSchedule, BindStep};

pub(super) fn plugin(app: &mut App) {
    let mut links = cloning::Links::default();
    // Only on entities that are a `Referrer` for another reason: other skins are not ours to mend.
    links.add::<SkinnedMesh>();
    app.insert_resource(links).add_systems(
        BindSchedule,
        cloning::stop_waiting.in_set(BindStep::MendCopies),
    );
}

/// Makes a clone of `C` name the clones of the entities that `C` names, in whatever order Bevy
/// makes them.
pub(super) fn follow_clones<C: Component + Clone>(app: &mut App) {
    // It fails only if the game has spawned a `C` before adding the plugin.
    let _ = app.try_register_required_components::<C, Referrer>();
    app.world_mut().resource_mut::<cloning::Links>().add::<C>();
}

/// As [`follow_clones`], and keeps the list on the other side of the relationship true.
pub(super) fn follow_relationship<R: Relationship + Clone>(app: &mut App) {
    follow_clones::<R>(app);
    app.add_systems(
        BindSchedule,
        relationships::mend::<R>.in_set(BindStep::MendCopies),
    );
}
