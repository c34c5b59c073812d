//! A cage that follows the model: a fine hull, simplified to the budget.

use super::hull::{Detail, hull};
use super::model::Model;
use super::simplify::{Obstacle, coarsen, tighten};
use super::surface::Surface;
use super::{WrapError, check};
use crate::cage::{CageMesh, triangle};
use crate::coordinates::Progress;

/// Hulls to try, each blunter than the last.
const ATTEMPTS: i32 = 7;
/// In vertices. A larger hull, as of foliage, would be slow to simplify and too intricate to keep.
const LARGEST_HULL: usize = 200_000;

/// `None` if even the bluntest hull cannot be simplified to the budget.
pub(super) fn fitted<const N: usize>(
    model: &Model,
    budget: usize,
    clearance: f64,
    progress: &Progress,
) -> Result<Option<CageMesh>, WrapError> {
    let obstacle = Obstacle::new(model, clearance);
    let finest = finest_detail::<N>(model, budget, clearance);
    for attempt in 0..ATTEMPTS {
        check(progress)?;
        let [start, end] = [attempt, attempt + 1].map(|done| 1.0 - 0.15_f32.powi(done));
        let progress = progress.stage(start, end);
        let detail = Detail {
            cell: finest.cell * 1.6_f64.powi(attempt),
            tunnel: finest.tunnel * 3.0_f64.powi(attempt),
            bridge: finest.bridge * 3.0_f64.powi(attempt),
            minor_share: finest.minor_share * 3.0_f64.powi(attempt),
            clearance,
        };
        let fine = hull::<N>(model, &detail);
        if fine.least_vertices() > budget || fine.vertex_count() > LARGEST_HULL {
            continue;
        }
        let target = (3 * budget).max(if N == 3 { 1000 } else { 400 });
        let coarse = coarsen(fine, &obstacle, &detail, target, &progress.stage(0.1, 0.5))?;
        let last_stage = progress.stage(0.5, 1.0);
        if let Some(cage) = tighten(&coarse, &obstacle, &detail, budget, &last_stage)? {
            return Ok(Some(to_mesh(&cage, model)));
        }
    }
    Ok(None)
}

fn finest_detail<const N: usize>(model: &Model, budget: usize, clearance: f64) -> Detail {
    if N == 2 {
        return Detail {
            clearance,
            cell: (clearance / 4.0).max(1.0 / 600.0),
            tunnel: 0.0,
            bridge: f64::INFINITY,
            minor_share: f64::INFINITY,
        };
    }
    let (min, max) = model.bounds();
    let extent = max - min + 2.0 * clearance;
    let box_area = 2.0 * (extent.x * extent.y + extent.y * extent.z + extent.z * extent.x);
    let mesh_area: f64 = model
        .corners()
        .map(|t| 0.5 * triangle::normal(&t).length())
        .sum();
    let own_area = mesh_area * if model.mirrored { 0.5 } else { 1.0 };
    // Hidden layers can make the mesh's area far more than the hull's, and wires far less.
    let area = own_area.clamp(0.15 * box_area, box_area);
    // Work follows the number of cells that the hull crosses. Gaps under three cells may close.
    let cells = (450 * budget).clamp(6_000, 20_000) as f64;
    let edge = (area / budget as f64).sqrt();
    Detail {
        clearance,
        cell: (area / cells).sqrt().max(clearance / 4.0).max(1.0 / 400.0),
        tunnel: clearance + 0.2 * edge,
        bridge: edge,
        minor_share: 8.0 / budget as f64,
    }
}

fn to_mesh<const N: usize>(cage: &Surface<N>, model: &Model) -> CageMesh {
    let position = |vertex: u32| model.to_source(cage.points[vertex as usize]);
    let count = cage.vertex_count() as u32;
    if N == 3 {
        return CageMesh::new((0..count).map(position).collect())
            .with_faces(cage.facets().map(|(_, facet)| facet));
    }
    let mut next = vec![0; count as usize];
    for (_, facet) in cage.facets() {
        next[facet[0] as usize] = facet[1];
    }
    let outline = std::iter::successors(Some(0), |&vertex| Some(next[vertex as usize]));
    CageMesh::new(outline.take(count as usize).map(position).collect())
        .with_lines([(0..count).chain([0])])
}
