//! The meshes of a glTF scene, as a model and a cage.

mod accessor;
mod document;
mod error;
mod geometry;
pub(crate) mod naming;
#[cfg(feature = "gltf")]
mod rigged_cage;
mod scene;
#[cfg(test)]
mod tests;

use std::io;

use super::{MOST_ELEMENTS, Surface};
use crate::cage::CageMesh;
use crate::memory::can_spare;
use document::Document;
use error::Element;
use geometry::Geometry;

pub use error::GltfError;
#[cfg(feature = "gltf")]
pub(crate) use rigged_cage::RiggedCage;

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
    model: Geometry,
    cage: Geometry,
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
        for instance in scene::instances(&document, None)? {
            let geometry = match instance.is_cage {
                true => &mut meshes.cage,
                false => &mut meshes.model,
            };
            let mesh = Element("mesh", instance.mesh);
            for primitive in &mesh.among(&document.root.meshes)?.primitives {
                geometry.add(&document, mesh, primitive, instance.to_scene)?;
            }
        }
        if meshes.model.surface.positions.is_empty() && !meshes.has_marked_cage() {
            return Err(GltfError::NoMeshes);
        }
        Ok(meshes)
    }

    /// The separate files that a .gltf needs, relative to its folder, for loading them ahead.
    #[cfg(any(test, feature = "plugin"))]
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

fn check_size(elements: usize) -> Result<(), GltfError> {
    /// About what a vertex takes while it is read.
    const ELEMENT_SIZE: usize = 64;
    /// Fewer are not worth a look at the memory that is left.
    const FEW: usize = 100_000;
    if elements > MOST_ELEMENTS {
        let limit = MOST_ELEMENTS;
        Err(GltfError::TooLarge { limit })
    } else if elements > FEW && !can_spare(elements * ELEMENT_SIZE) {
        Err(GltfError::OutOfMemory)
    } else {
        Ok(())
    }
}
