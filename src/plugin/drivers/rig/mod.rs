//! The driver for a cage that has a skin or morph targets.

mod cage_rig;
mod drive;

use bevy::prelude::*;

#[cfg(feature = "gltf")]
pub(crate) use cage_rig::{CageRig, RigSection};

use crate::plugin::copies::follow_clones;
use crate::plugin::schedule::{BindSchedule, BindStep, DriveStep};

pub(super) fn plugin(app: &mut App) {
    follow_clones::<cage_rig::CageRig>(app);
    app.register_type::<cage_rig::CageRig>()
        .add_systems(
            BindSchedule,
            (cage_rig::rig_mesh_cages, drive::ask_for_skins)
                .chain()
                .in_set(BindStep::PrepareDrivers),
        )
        .add_systems(
            PostUpdate,
            (
                drive::list_bones.in_set(DriveStep::ListOwnBones),
                drive::drive_rigs.in_set(DriveStep::Rigs),
            ),
        );
}
