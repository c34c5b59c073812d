//! The driver for a cage that has a skin or morph targets.

mod cage_rig;
mod drive;
mod weights;

use bevy::prelude::*;

pub(crate) use cage_rig::CageRig;
#[cfg(feature = "gltf")]
pub(crate) use cage_rig::RigSection;
pub(crate) use weights::{RigWeights, SharedWeights};

use crate::plugin::copies::follow_clones;
use crate::plugin::schedule::{BindStep, DriveStep};

pub(super) fn plugin(app: &mut App) {
    follow_clones::<CageRig>(app);
    app.register_type::<CageRig>().add_systems(
        PostUpdate,
        (
            cage_rig::rig_mesh_cages.in_set(BindStep::PrepareDrivers),
            drive::drive_rigs.in_set(DriveStep::Rigs),
        ),
    );
}
