//! The mesh that is being caged: from a file, a picture or a drawing.

use bevy::image::Image;
use glam::DVec3;

use super::outline;
use crate::cage::{CageMesh, bounds_of};
use crate::editor::error::{EditorError, Result};
use crate::fill::Fill;
use crate::formats::{Obj, Surface, surface_to_obj};

/// About how many triangles would fill a square as wide as a drawing's diagonal. More bend more
/// smoothly, but each change to the drawing takes longer to fill and to bake.
const DRAWN_TRIANGLES: usize = 4000;

/// A glTF file whole, for Bevy to load.
pub(crate) struct SceneFiles {
    pub main: Vec<u8>,
    /// Its buffers and images, by their paths from it.
    pub parts: Vec<(String, Vec<u8>)>,
    pub has_cage: bool,
}

pub(crate) struct CagedModel {
    pub surface: Surface,
    /// The file, so that a posed copy keeps its groups, materials and comments.
    pub obj: Option<Obj>,
    pub picture: Option<Image>,
    pub scene: Option<SceneFiles>,
    /// The bones and weights of each vertex, if it has any.
    pub skin: Vec<Vec<(u32, f32)>>,
    pub is_flat: bool,
    pub bounds: (DVec3, DVec3),
    /// Exact in single precision.
    pub centre: DVec3,
    /// The positions less `centre`, so that rounding spares a model far from the origin.
    pub centred: Vec<[f32; 3]>,
}

impl CagedModel {
    pub(super) fn new(surface: Surface) -> Self {
        let (min, max) = bounds_of(surface.positions().iter().copied());
        let centre = min.midpoint(max).as_vec3().as_dvec3();
        let centred = surface.positions().iter();
        Self {
            centred: centred.map(|at| (at - centre).as_vec3().into()).collect(),
            is_flat: min.z == 0.0 && max.z == 0.0,
            bounds: (min, max),
            centre,
            surface,
            obj: None,
            picture: None,
            scene: None,
            skin: Vec::new(),
        }
    }

    /// Fills outlines with triangles small enough to bend. An outline inside another is a hole.
    pub(super) fn filling(shape: &CageMesh) -> Result<Self> {
        let (min, max) = bounds_of(shape.positions().iter().copied());
        let sides = outline::edges(shape).into_iter();
        let sides = sides.map(|side| side.map(|end| shape.positions()[end].truncate()));
        let fill = Fill::refined(sides, min.distance_squared(max), DRAWN_TRIANGLES)
            .ok_or(EditorError::TangledShape)?;
        let positions = fill.points().map(|point| point.extend(0.0)).collect();
        let triangles = fill.triangles().collect();
        Ok(Self::new(Surface::flat(positions, None, triangles)))
    }

    /// The model as an OBJ file, given a pose of its surface.
    pub(super) fn to_obj(&self, positions: &[DVec3], normals: &[[f32; 3]]) -> Result<Vec<u8>> {
        Ok(match &self.obj {
            Some(obj) => obj.rewrite_surface(positions, normals)?,
            None => surface_to_obj(&self.surface, positions, normals)?.into(),
        })
    }
}
