//! Cages, bindings and recipes as assets, and meshes from files and images.

mod binding_asset;
mod cage_asset;
mod embedded_cage;
mod loading;
mod recipe;
mod rig_extents;
mod snapshots;
mod sprite_mesh;
mod surface_mesh;

use bevy::asset::ReflectHandle;
use bevy::mesh::skinning::SkinnedMeshInverseBindposes;
use bevy::prelude::*;

pub use binding_asset::{BindingAsset, BindingLoader, BindingSaver};
pub(crate) use cage_asset::LoadedDesign;
pub(super) use cage_asset::TurnedCage;
pub use cage_asset::{CageAsset, CageLoader};
pub(super) use embedded_cage::EmbeddedCage;
#[cfg(feature = "gltf")]
pub(super) use loading::BEFORE_CAUSE;
pub use loading::LoadError;
pub(super) use loading::loaded;
pub(crate) use snapshots::MeshSnapshot;
pub(super) use snapshots::{MASK_ATTRIBUTE, MeshSnapshots};
#[cfg(feature = "sprite")]
pub(super) use sprite_mesh::alpha;
#[cfg(feature = "editor")]
pub(crate) use sprite_mesh::cut_out;
pub use sprite_mesh::sprite_mesh;

use super::tasks::Workers;

pub(super) struct CageAssetsPlugin {
    pub(super) workers: Workers,
}

impl Plugin for CageAssetsPlugin {
    fn build(&self, app: &mut App) {
        // Before `BindingLoader`: for an unknown extension, Bevy takes the last loader of a type.
        recipe::register(app, self.workers.clone());
        app.init_asset::<CageAsset>()
            .init_asset::<BindingAsset>()
            .init_asset_loader::<CageLoader>()
            .init_asset_loader::<BindingLoader>()
            .init_resource::<snapshots::SnapshotCache>()
            // After this frame's asset events, and before the renderer takes a mesh's vertices.
            .add_systems(Last, snapshots::refresh_snapshots);
        save_handles_by_path::<CageAsset>(app);
        save_handles_by_path::<BindingAsset>(app);
        save_handles_by_path::<Mesh>(app);
        save_handles_by_path::<SkinnedMeshInverseBindposes>(app);
        #[cfg(feature = "gltf")]
        save_handles_by_path::<WorldAsset>(app);
    }

    fn finish(&self, app: &mut App) {
        // A server or a test may have no `MeshPlugin`.
        if !app.world().contains_resource::<Assets<Mesh>>() {
            app.init_asset::<Mesh>();
        }
    }
}

fn save_handles_by_path<A: Asset>(app: &mut App) {
    app.register_type::<Handle<A>>()
        .register_type_data::<Handle<A>, ReflectHandle>();
}
