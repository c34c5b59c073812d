//! Wavefront OBJ, as tools and people write it.

mod cursor;
mod error;
mod number;
mod parse;
mod rewrite;
mod split;
#[cfg(test)]
mod tests;
mod write;

use std::ops::Range;

use glam::{DVec3, Vec3};

use super::encoding;
use super::triangulate::triangulate;
use crate::cage::CageMesh;

pub use error::ObjError;
pub use write::{cage_to_obj, surface_to_obj};

/// An OBJ file: its geometry, and its text, so that it can be written again in a new pose.
///
/// Materials are not loaded, and lines of an unknown kind are skipped.
#[derive(Clone, Debug, Default)]
pub struct Obj {
    /// In an encoding that extends ASCII, without a byte-order mark.
    text: Vec<u8>,
    positions: Vec<DVec3>,
    /// As written. Empty, or one for each position.
    colors: Vec<Vec3>,
    uvs: Vec<[f32; 2]>,
    normals: Vec<Vec3>,
    /// The vertex of each corner of each face.
    corners: Vec<u32>,
    /// Stops after the last corner that has any, so a file of bare faces stores none.
    corner_attributes: Vec<Attributes>,
    face_ends: Vec<usize>,
    lines: Vec<Vec<u32>>,
    points: Vec<u32>,
}

/// The `vt` and `vn` that a corner names. One that is out of range counts as absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Attributes {
    uv: u32,
    normal: u32,
}

impl Attributes {
    const ABSENT: u32 = u32::MAX;
    const NONE: Self = Self {
        uv: Self::ABSENT,
        normal: Self::ABSENT,
    };
}

impl Obj {
    /// Reads the contents of a file, in UTF-8, UTF-16, UTF-32 or a legacy code page.
    ///
    /// [`Obj::try_from`] does the same without copying a `Vec`.
    pub fn parse(bytes: &[u8]) -> Result<Self, ObjError> {
        Self::try_from(bytes.to_vec())
    }

    /// One position for each `v` line, in file order. All are finite.
    pub fn positions(&self) -> &[DVec3] {
        &self.positions
    }

    /// The file as a cage: its faces, its `l` lines and its `p` points.
    pub fn cage_mesh(&self) -> CageMesh {
        CageMesh::new(self.positions.clone())
            .with_faces(self.faces().map(|face| self.corners[face].iter().copied()))
            .with_lines(self.lines.iter().map(|line| line.iter().copied()))
            .with_points(self.points.iter().copied())
    }

    /// The faces split into triangles, as indices into [`positions`](Self::positions).
    pub fn triangles(&self) -> Vec<[u32; 3]> {
        self.triangles_of(&self.corners)
    }

    /// Triangles whose corners are named by `labels`, which has an entry for each corner.
    fn triangles_of(&self, labels: &[u32]) -> Vec<[u32; 3]> {
        let mut triangles = Vec::with_capacity(self.face_ends.len());
        for face in self.faces() {
            triangulate(
                face.len(),
                |i| self.positions[self.corners[face.start + i] as usize],
                |triangle| triangles.push(triangle.map(|i| labels[face.start + i])),
            );
        }
        triangles
    }

    /// The corners of each face.
    fn faces(&self) -> impl Iterator<Item = Range<usize>> {
        let starts = [0].into_iter().chain(self.face_ends.iter().copied());
        starts.zip(&self.face_ends).map(|(start, &end)| start..end)
    }

    fn attributes(&self, corner: usize) -> Attributes {
        let stored = self.corner_attributes.get(corner);
        stored.copied().unwrap_or(Attributes::NONE)
    }
}

impl TryFrom<Vec<u8>> for Obj {
    type Error = ObjError;

    fn try_from(bytes: Vec<u8>) -> Result<Self, ObjError> {
        let text = encoding::decode(bytes);
        let geometry = parse::parse(&text)?;
        Ok(Self { text, ..geometry })
    }
}
