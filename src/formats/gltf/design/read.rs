//! From glTF to a design. The file may have been through a modelling tool since it was saved.

use std::io;

use glam::DVec3;

use super::notes::Notes;
use super::{Design, NamedPose};
use crate::formats::gltf::GltfError;
use crate::formats::gltf::document::Document;
use crate::formats::gltf::rigged_cage::RiggedCage;

impl Design {
    /// Reads the marked cage of a .glb or .gltf file, if it has one. `read_buffer` is called with
    /// the path of each separate buffer.
    pub fn parse(
        bytes: &[u8],
        read_buffer: impl FnMut(&str) -> io::Result<Vec<u8>>,
    ) -> Result<Option<Self>, GltfError> {
        let mut document = Document::load(bytes, read_buffer)?;
        // A game reads no instancing.
        document.extensions = Default::default();
        Self::of_file(&document)
    }

    /// Whether the editor has saved the file.
    #[cfg(feature = "gltf")]
    pub(crate) fn is_noted_in(document: &Document) -> bool {
        !matches!(Notes::of_file(&document.root), Ok(None))
    }

    pub(crate) fn of_file(document: &Document) -> Result<Option<Self>, GltfError> {
        let root = &*document.root;
        let notes = Notes::of_file(root)?.unwrap_or_default();
        let of_scene = |scene| RiggedCage::merged(document, scene).transpose();
        let Some(read) = (0..root.scenes.len()).find_map(of_scene).transpose()? else {
            return Ok(None);
        };
        let polygons = notes.polygons(&read.mesh);
        let mut extras = notes.extras;
        if polygons.is_none() {
            extras.offsets.clear();
        }
        let counts = read.pieces.iter().map(|piece| piece.morphs.len());
        let pose_count = counts.max().unwrap_or(0);
        if pose_count > Self::MOST_POSES {
            let advice = "the cage has over 256 morph targets; remove some";
            return Err(GltfError::OtherFormat(advice));
        }
        let poses = (0..pose_count).map(|target| {
            let names = read.properties.get("targetNames");
            let name = names.and_then(|names| names.get(target)?.as_str());
            NamedPose {
                name: name.map_or_else(|| format!("pose {}", target + 1), Into::into),
                offsets: offsets(&read, target),
            }
        });
        let mut poses: Vec<NamedPose> = poses.collect();
        let cage = polygons.unwrap_or(read.mesh);
        let mut stiffness = read.paint.unwrap_or_default();

        let count = cage.positions().len();
        for offsets in (poses.iter_mut().map(|pose| &mut pose.offsets)).chain([&mut extras.offsets])
        {
            offsets.resize(count, DVec3::ZERO);
            if !offsets.iter().all(|offset| offset.as_vec3().is_finite()) {
                return Err(GltfError::Syntax("a pose of its cage is not finite".into()));
            }
        }
        stiffness.resize(count, 0.0);
        extras.weights.resize(poses.len(), 0.0);
        for share in stiffness.iter_mut().chain(&mut extras.weights) {
            *share = if share.is_finite() { *share } else { 0.0 };
        }
        let binding = read.properties.get("cage_binding");
        Ok(Some(Self {
            cage,
            poses,
            stiffness,
            binding: binding.and_then(|path| path.as_str()).map(Into::into),
            extras,
        }))
    }
}

fn offsets(cage: &RiggedCage, target: usize) -> Vec<DVec3> {
    let mut offsets = Vec::new();
    let mut end = 0;
    for piece in &cage.pieces {
        let own = piece.morphs.get(target).into_iter().flatten();
        offsets.extend(own.map(|offset| offset.as_dvec3()));
        end += piece.influences.len();
        offsets.resize(end, DVec3::ZERO);
    }
    offsets
}
