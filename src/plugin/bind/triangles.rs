//! Several meshes as one set of triangles, in their cage's space.

use std::ops::Range;

use bevy::math::DVec3;

use super::deformer::PlacedMesh;
use crate::cage::CageMesh;

#[derive(Default)]
pub(crate) struct Triangles {
    pub(crate) positions: Vec<DVec3>,
    /// Lines and points are triangles with no area.
    pub(crate) corners: Vec<[u32; 3]>,
    /// The vertices of each mesh.
    pub(crate) ranges: Vec<Range<u32>>,
}

impl Triangles {
    pub(crate) fn of<'a>(meshes: impl IntoIterator<Item = &'a PlacedMesh>) -> Self {
        let mut all = Self::default();
        for placed in meshes {
            let first = all.positions.len() as u32;
            all.positions.extend(placed.points());
            let range = first..all.positions.len() as u32;
            let own: Vec<[u32; 3]> = match CageMesh::try_from(&placed.snapshot.mesh) {
                Ok(mesh) => {
                    let faces = mesh.faces().iter().map(|face| [face[0], face[1], face[2]]);
                    let segments = mesh.lines().iter().flat_map(|line| line.windows(2));
                    (faces.chain(segments.map(|ends| [ends[0], ends[1], ends[1]]))).collect()
                }
                Err(_) => (0..range.len() as u32).map(|point| [point; 3]).collect(),
            };
            // A triangle with a stray index cannot be drawn either.
            let shifted = own
                .into_iter()
                .map(|own| own.map(|v| v.saturating_add(first)));
            (all.corners)
                .extend(shifted.filter(|corners| corners.iter().all(|v| range.contains(v))));
            all.ranges.push(range);
        }
        all
    }
}
