use std::io;

use super::document::{self, Document};
use super::error::{Element, GltfError};
use super::geometry::Geometry;
use super::scene;
use crate::cage::CageMesh;
use crate::formats::Surface;

/// The default scene of a .glb or .gltf file, at rest.
///
/// Vertices are in the scene's space: placed by their nodes or, if skinned, by the bind pose.
/// They keep their order within a primitive, and nodes come depth first.
///
/// A mesh is a cage if its name or its node's is `cage` or ends in `.cage`, `_cage`, `-cage` or
/// ` cage` (in any case, ignoring Blender's `.001`), or if either has the custom property
/// `harmonic_cage`. Set to false, that property overrules the names.
#[derive(Clone, Debug, Default)]
pub struct GltfMeshes {
    pub(super) model: Geometry,
    pub(super) cage: Geometry,
}

impl GltfMeshes {
    /// Reads the contents of a file. `read_buffer` is called with the path of each separate
    /// buffer, from the file's folder.
    pub fn parse(
        bytes: &[u8],
        read_buffer: impl FnMut(&str) -> io::Result<Vec<u8>>,
    ) -> Result<Self, GltfError> {
        let document = Document::load(bytes, read_buffer)?;
        let mut meshes = Self::default();
        for placed in scene::placed_meshes(&document, None)? {
            let geometry = match placed.is_cage {
                true => &mut meshes.cage,
                false => &mut meshes.model,
            };
            let mesh = Element("mesh", placed.mesh);
            for primitive in &mesh.among(&document.root.meshes)?.primitives {
                geometry.add(&document, mesh, primitive, placed.to_scene)?;
            }
        }
        if meshes.model.surface.positions.is_empty() && !meshes.has_marked_cage() {
            return Err(GltfError::NoMeshes);
        }
        Ok(meshes)
    }

    /// The separate files that a .gltf needs, relative to its folder, for loading them ahead.
    pub(crate) fn buffer_paths(bytes: &[u8]) -> Result<Vec<String>, GltfError> {
        let (root, _) = document::parse(bytes)?;
        let uris = root.buffers.iter().flat_map(|buffer| buffer.uri.as_deref());
        Ok(uris.filter_map(document::external_path).collect())
    }

    /// All meshes but the cage, as one.
    pub fn model(&self) -> Result<&Surface, GltfError> {
        match self.model.surface.positions.is_empty() {
            true => Err(GltfError::OnlyCages),
            false => Ok(&self.model.surface),
        }
    }

    /// Whether any mesh is marked as a cage.
    pub fn has_marked_cage(&self) -> bool {
        !self.cage.surface.positions.is_empty()
    }

    /// The meshes marked as a cage or, if there are none, all of them.
    pub fn cage_mesh(&self) -> CageMesh {
        let cage = match self.has_marked_cage() {
            true => &self.cage,
            false => &self.model,
        };
        cage.cage_mesh()
    }
}
