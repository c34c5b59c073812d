//! What each output mesh's vertex buffer holds.

use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::mesh::RenderMesh;
use bevy::render::render_asset::ExtractedAssets;

use crate::plugin::{DeformPath, DrawnMeshItem};

/// The revision last written to each mesh, and by which path.
#[derive(Resource, Default)]
pub(super) struct Shown(HashMap<AssetId<Mesh>, (DeformPath, u64)>);

impl Shown {
    /// Whether the main world has a shape for `mesh`, on `path`, that its buffer lacks.
    pub(super) fn is_behind(&self, mesh: &DrawnMeshItem, path: DeformPath) -> bool {
        (mesh.revision_on(path)).is_some_and(|new| self.0.get(&mesh.output()) != Some(&(path, new)))
    }

    pub(super) fn record(&mut self, mesh: &DrawnMeshItem, path: DeformPath) {
        let revision = mesh.revision_on(path);
        (self.0).extend(revision.map(|revision| (mesh.output(), (path, revision))));
    }

    pub(super) fn forget(&mut self, mesh: AssetId<Mesh>) {
        self.0.remove(&mesh);
    }
}

/// Bevy uploads a mesh afresh when it is modified, over whatever the compute pass wrote.
pub(super) fn forget_replaced(
    mut shown: ResMut<Shown>,
    extracted: Res<ExtractedAssets<RenderMesh>>,
) {
    for &mesh in extracted.added.iter().chain(&extracted.removed) {
        shown.forget(mesh);
    }
}
