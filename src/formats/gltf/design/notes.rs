//! The custom property, which is JSON in a string so that modelling tools pass it on untouched.

use gltf::json::Root;
use serde::{Deserialize, Serialize};

use super::Extras;
use crate::cage::CageMesh;
use crate::formats::gltf::{GltfError, naming};

pub(super) const PROPERTY: &str = "harmonic_cage_design";
pub(super) const VERSION: u32 = 1;

/// In bytes. The largest cage needs a quarter of this.
const LONGEST: usize = 16 << 20;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(in crate::formats::gltf) struct Notes {
    pub(super) version: u32,
    pub(super) vertices: usize,
    pub(super) faces: Vec<Vec<u32>>,
    pub(super) lines: Vec<Vec<u32>>,
    pub(super) points: Vec<u32>,
    pub(in crate::formats::gltf) extras: Extras,
}

impl Notes {
    pub(in crate::formats::gltf) fn of_file(root: &Root) -> Result<Option<Self>, GltfError> {
        #[derive(Deserialize)]
        struct Header {
            version: u32,
        }

        let mut nodes = root.nodes.iter();
        let Some(value) = nodes.find_map(|node| naming::properties(root, node).remove(PROPERTY))
        else {
            return Ok(None);
        };
        let damaged = |cause: &dyn std::fmt::Display| {
            let advice = format!("is damaged ({cause}); remove it, and save the cage again");
            GltfError::Design(advice)
        };
        let text = value.as_str().filter(|text| text.len() <= LONGEST);
        let text = text.ok_or_else(|| damaged(&"it is not text, or is too long"))?;
        let Header { version } = serde_json::from_str(text).map_err(|cause| damaged(&cause))?;
        if version != VERSION {
            let advice = format!("has version {version}; update bevy_harmonic_cage");
            return Err(GltfError::Design(advice));
        }
        let notes: Self = serde_json::from_str(text).map_err(|cause| damaged(&cause))?;
        (notes.extras.character.check()).map_err(|cause| damaged(&cause))?;
        Ok(Some(notes))
    }

    /// The corners of the triangles, segments and points that stand for the cage in glTF.
    pub(super) fn primitives(&self) -> [Vec<u32>; 3] {
        let fan = |face: &Vec<u32>| -> Vec<u32> {
            let sides = face.windows(2).skip(1);
            sides.flat_map(|side| [face[0], side[0], side[1]]).collect()
        };
        let segments = self.lines.iter().flat_map(|line| line.windows(2).flatten());
        let triangles = self.faces.iter().flat_map(fan).collect();
        [triangles, segments.copied().collect(), self.points.clone()]
    }

    /// The cage with its polygons, unless another program has changed how `read` is joined.
    pub(in crate::formats::gltf) fn polygons(&self, read: &CageMesh) -> Option<CageMesh> {
        let primitives = self.primitives();
        // Each primitive is read with its own copy of the vertices.
        let copies = primitives.iter().filter(|each| !each.is_empty()).count();
        // A face of under three corners has no triangle, so the lists themselves are checked.
        let lists = self.faces.iter().chain(&self.lines).chain([&self.points]);
        let is_unchanged = self.vertices.checked_mul(copies) == Some(read.positions().len())
            && lists.flatten().all(|&at| (at as usize) < self.vertices)
            && read.faces().concat() == primitives[0];
        let positions = read.positions().get(..self.vertices)?.to_vec();
        let cage = CageMesh::new(positions).with_faces(self.faces.clone());
        let cage = cage.with_lines(self.lines.clone());
        is_unchanged.then(|| cage.with_points(self.points.clone()))
    }
}
