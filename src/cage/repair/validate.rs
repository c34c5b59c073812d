//! Checks that need no geometry, made before anything is allocated.

use crate::cage::{CageError, CageMesh};

pub(crate) const MOST_VERTICES: usize = 16_384;
const MOST_INDICES: usize = 16 * MOST_VERTICES;
/// In a face of a 3D cage. A 2D outline may use every vertex.
pub(super) const MOST_CORNERS: usize = 1024;
/// Lone points and, in 3D, lone edges.
pub(super) const MOST_CONTROLS: usize = 2048;
/// Squares of lengths must fit single precision.
const FURTHEST: f64 = 1e15;
pub(super) const SMALLEST: f64 = 1e-15;

pub(crate) fn limit(what: &'static str, count: usize, limit: usize) -> Result<(), CageError> {
    if count > limit {
        return Err(CageError::TooLarge { what, count, limit });
    }
    Ok(())
}

pub(super) fn validate(mesh: &CageMesh) -> Result<(), CageError> {
    let vertex_count = mesh.positions().len();
    limit("vertices", vertex_count, MOST_VERTICES)?;
    let lists = || mesh.faces().iter().chain(mesh.lines());
    let index_count = lists().map(|list| list.len().max(1)).sum::<usize>() + mesh.points().len();
    let what = "face corners, line vertices and points";
    limit(what, index_count, MOST_INDICES)?;
    for (vertex, position) in (0..).zip(mesh.positions()) {
        if !position.is_finite() {
            return Err(CageError::NotFinite { vertex });
        }
        if position.abs().max_element() > FURTHEST {
            return Err(CageError::TooFar { vertex });
        }
    }
    let mut used = lists().flatten().chain(mesh.points());
    if let Some(&vertex) = used.find(|&&vertex| vertex as usize >= vertex_count) {
        return Err(CageError::IndexOutOfRange {
            vertex,
            vertex_count,
        });
    }
    if !(1e-4..=1.0).contains(&mesh.control_radius()) {
        return Err(CageError::ControlRadius(mesh.control_radius()));
    }
    Ok(())
}
