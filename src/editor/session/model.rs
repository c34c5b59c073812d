//! The mesh that is being caged: from a file, a picture or a drawing.

use bevy::image::Image;
use glam::DVec3;
use spade::{ConstrainedDelaunayTriangulation, Point2, RefinementParameters, Triangulation};

use super::outline;
use crate::cage::{CageMesh, bounds_of};
use crate::editor::error::{EditorError, Result};
use crate::formats::{Obj, Surface, surface_to_obj};

/// About how many triangles would fill a square as wide as a drawing's diagonal.
const DRAWN_TRIANGLES: f64 = 4000.0;

pub(crate) struct Model {
    pub surface: Surface,
    /// The file, so that a posed copy keeps its groups, materials and comments.
    pub obj: Option<Obj>,
    pub picture: Option<Image>,
    pub is_flat: bool,
    /// Exact in single precision.
    pub centre: DVec3,
    /// The positions less `centre`, so that rounding spares a model far from the origin.
    pub centred: Vec<[f32; 3]>,
}

impl Model {
    pub(super) fn new(surface: Surface) -> Self {
        let (min, max) = bounds_of(surface.positions().iter().copied());
        let centre = min.midpoint(max).as_vec3().as_dvec3();
        let centred = surface.positions().iter();
        Self {
            centred: centred.map(|at| (at - centre).as_vec3().into()).collect(),
            is_flat: min.z == 0.0 && max.z == 0.0,
            centre,
            surface,
            obj: None,
            picture: None,
        }
    }

    /// Fills outlines with triangles small enough to bend. An outline inside another is a hole.
    pub(super) fn filling(shape: &CageMesh) -> Result<Self> {
        let mut mesh = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
        for edge in outline::edges(shape) {
            let ends = edge.map(|end| shape.positions()[end]);
            let [Ok(from), Ok(to)] = ends.map(|at| mesh.insert(Point2::new(at.x, at.y))) else {
                return Err(EditorError::TangledShape);
            };
            if from != to && mesh.try_add_constraint(from, to).is_empty() {
                return Err(EditorError::TangledShape);
            }
        }
        if mesh.all_vertices_on_line() {
            return Err(EditorError::TangledShape);
        }
        let (min, max) = bounds_of(shape.positions().iter().copied());
        let area = min.distance_squared(max) / DRAWN_TRIANGLES;
        let fineness = RefinementParameters::new()
            .exclude_outer_faces(true)
            .with_max_allowed_area(area)
            .with_min_required_area(0.05 * area)
            .with_max_additional_vertices(2 * DRAWN_TRIANGLES as usize);
        let outer = mesh.refine(fineness).excluded_faces;
        let mut is_filled = vec![true; mesh.num_all_faces()];
        outer
            .iter()
            .for_each(|face| is_filled[face.index()] = false);

        let faces = mesh.inner_faces().filter(|face| is_filled[face.index()]);
        let triangles = faces.map(|face| face.vertices().map(|corner| corner.index() as u32));
        let points = mesh.vertices().map(|vertex| vertex.position());
        let positions = points.map(|at| DVec3::new(at.x, at.y, 0.0)).collect();
        let surface = Surface::smooth(positions, None, triangles.collect());
        match surface.triangles() {
            [] => Err(EditorError::TangledShape),
            _ => Ok(Self::new(surface)),
        }
    }

    /// The model as an OBJ file, given a pose of its surface.
    pub(super) fn to_obj(&self, positions: &[DVec3], normals: &[[f32; 3]]) -> Result<Vec<u8>> {
        Ok(match &self.obj {
            Some(obj) => obj.rewrite_surface(positions, normals)?,
            None => surface_to_obj(&self.surface, positions, normals)?.into(),
        })
    }
}
