use glam::DVec3;

use crate::cage::{pick, triangle};

/// A model as indexed triangles with one value of each attribute per vertex, ready to draw.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Surface {
    pub(super) positions: Vec<DVec3>,
    pub(super) normals: Vec<[f32; 3]>,
    pub(super) uvs: Option<Vec<[f32; 2]>>,
    pub(super) colors: Option<Vec<[f32; 4]>>,
    pub(super) triangles: Vec<[u32; 3]>,
}

impl Surface {
    /// A surface in the plane z = 0, which faces +Z and has no colours.
    #[cfg(feature = "plugin")]
    pub(crate) fn flat(
        positions: Vec<DVec3>,
        uvs: Option<Vec<[f32; 2]>>,
        triangles: Vec<[u32; 3]>,
    ) -> Self {
        Self {
            normals: vec![[0.0, 0.0, 1.0]; positions.len()],
            colors: None,
            positions,
            uvs,
            triangles,
        }
    }

    /// Where each vertex is.
    pub fn positions(&self) -> &[DVec3] {
        &self.positions
    }

    /// Unit normals: the file's, or smooth ones where it has none.
    pub fn normals(&self) -> &[[f32; 3]] {
        &self.normals
    }

    /// Texture coordinates from the image's top left corner, as in Bevy and glTF.
    pub fn uvs(&self) -> Option<&[[f32; 2]]> {
        self.uvs.as_deref()
    }

    /// Vertex colours in linear RGBA, as in Bevy and glTF.
    pub fn colors(&self) -> Option<&[[f32; 4]]> {
        self.colors.as_deref()
    }

    /// Three vertex indices for each triangle.
    pub fn triangles(&self) -> &[[u32; 3]] {
        &self.triangles
    }
}

/// Area-weighted unit normals; +Z for a vertex that is in no triangle.
pub(super) fn smooth_normals(positions: &[DVec3], triangles: &[[u32; 3]]) -> Vec<[f32; 3]> {
    let mut sums = vec![DVec3::ZERO; positions.len()];
    for &corners in triangles {
        let normal = triangle::normal(&pick(positions, corners));
        for vertex in corners {
            sums[vertex as usize] += normal;
        }
    }
    let unit = |sum: &DVec3| sum.normalize_or(DVec3::Z).as_vec3().to_array();
    sums.iter().map(unit).collect()
}
