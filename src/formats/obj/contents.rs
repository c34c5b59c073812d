use std::ops::Range;

use glam::{DVec3, Vec3};

use crate::cage::CageMesh;
use crate::formats::triangulate::triangulate;

/// An OBJ file: its geometry, and its text, so that it can be written again in a new pose.
///
/// Materials are not loaded, and lines of an unknown kind are skipped.
///
/// | Line | In a model | In a cage |
/// |---|---|---|
/// | `v x y z [r g b]` | A vertex, with an optional sRGB colour | A vertex |
/// | `f` | A polygon, with corners as `v`, `v/vt`, `v//vn` or `v/vt/vn` | A face |
/// | `l` | Ignored | An interior edge, or the outline of a 2D cage |
/// | `p` | Ignored | An interior handle |
///
/// A file may have a byte-order mark and any line ending, and may use tabs, comments, `\`
/// continuations and negative indices. Decimal commas are read, but positions that mix them with
/// decimal points are refused as ambiguous. A file of more than 10 million vertices is refused.
#[derive(Clone, Debug, Default)]
pub struct Obj {
    /// In an encoding that extends ASCII, without a byte-order mark.
    pub(super) text: Vec<u8>,
    pub(super) positions: Vec<DVec3>,
    /// As written. Empty, or one for each position.
    pub(super) colors: Vec<Vec3>,
    pub(super) uvs: Vec<[f32; 2]>,
    pub(super) normals: Vec<Vec3>,
    /// The vertex of each corner of each face.
    pub(super) corners: Vec<u32>,
    /// Stops after the last corner that has any, so a file of bare faces stores none.
    pub(super) corner_attributes: Vec<Attributes>,
    pub(super) face_ends: Vec<usize>,
    pub(super) lines: Vec<Vec<u32>>,
    pub(super) points: Vec<u32>,
}

/// The `vt` and `vn` that a corner names. One that is out of range counts as absent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Attributes {
    pub(super) uv: u32,
    pub(super) normal: u32,
}

impl Attributes {
    pub(super) const ABSENT: u32 = u32::MAX;
    pub(super) const NONE: Self = Self {
        uv: Self::ABSENT,
        normal: Self::ABSENT,
    };
}

impl Obj {
    /// Adds the geometry of the next part of the same file.
    pub(super) fn append(&mut self, next: Self) {
        if !next.colors.is_empty() {
            self.colors.resize(self.positions.len(), Vec3::ONE);
        }
        let corners = self.corners.len();
        if !next.corner_attributes.is_empty() {
            self.corner_attributes.resize(corners, Attributes::NONE);
        }
        (self.face_ends).extend(next.face_ends.iter().map(|end| corners + end));
        self.positions.extend(next.positions);
        self.colors.extend(next.colors);
        self.uvs.extend(next.uvs);
        self.normals.extend(next.normals);
        self.corners.extend(next.corners);
        self.corner_attributes.extend(next.corner_attributes);
        self.lines.extend(next.lines);
        self.points.extend(next.points);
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
    pub(super) fn triangles_of(&self, labels: &[u32]) -> Vec<[u32; 3]> {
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
    pub(super) fn faces(&self) -> impl Iterator<Item = Range<usize>> {
        let starts = [0].into_iter().chain(self.face_ends.iter().copied());
        starts.zip(&self.face_ends).map(|(start, &end)| start..end)
    }

    pub(super) fn attributes(&self, corner: usize) -> Attributes {
        let stored = self.corner_attributes.get(corner);
        stored.copied().unwrap_or(Attributes::NONE)
    }
}
