//! Exact transforms between entities, and where skins put their meshes.

mod bind_poses;
mod hierarchy;
mod skeletons;
pub(super) mod tolerance;

use bevy::prelude::*;

pub(super) use bind_poses::{BindPoses, RefittedPoses, UnfittedSkin};
pub(super) use hierarchy::{
    AnyQuery, Carried, Hierarchy, KnownPlaces, MAX_DEPTH, tree, widen_transform,
};
pub(super) use skeletons::{
    BindPlacement, EarlierPlacements, FirstJointPlacement, Influences, OwnWeights, Skeletons, widen,
};

use super::schedule::{BindSchedule, BindStep};

pub(super) fn plugin(app: &mut App) {
    app.init_resource::<RefittedPoses>();
    app.register_type::<FirstJointPlacement>();
    app.register_type::<BindPlacement>().add_systems(
        BindSchedule,
        skeletons::note_bind_placements.in_set(BindStep::NoteSkins),
    );
}
