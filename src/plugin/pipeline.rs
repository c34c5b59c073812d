//! Registers the route from an artist's export to a moving cage.

use bevy::prelude::*;

use super::{CageSystems, SecondaryMotion, cage, instance, members, source};
use super::{rig, rigged_models, secondary_motion};

pub(super) fn build(app: &mut App) {
    app.register_type::<SecondaryMotion>().add_systems(
        PostUpdate,
        (
            (
                rigged_models::note_bind_placements,
                #[cfg(feature = "gltf")]
                super::gltf::spawn_scene_cages,
            )
                .chain()
                .before(source::refresh_sources)
                .in_set(CageSystems::Bind),
            (
                rig::rig_mesh_cages,
                #[cfg(feature = "animation")]
                super::keyed_handles::key_handles,
            )
                .after(cage::load_cages)
                .before(members::anchor_roots)
                .in_set(CageSystems::Bind),
            rig::drive_rigs.in_set(CageSystems::Drive),
            secondary_motion::swing_cages.in_set(CageSystems::SecondaryMotion),
            rigged_models::write_rigged_aabbs
                .after(instance::write_aabbs)
                .in_set(CageSystems::Bounds),
        ),
    );
    #[cfg(feature = "asset_loader")]
    app.add_systems(Last, super::loading_state::open_gates);
    #[cfg(feature = "gltf")]
    super::gltf::build(app);
}
