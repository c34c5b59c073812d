//! Triangles for faces with more than three corners.
//!
//! A point of a face is a mix of the face's corners, and lies where that mix puts it. So linear
//! precision is exact, and a warped face becomes a smooth sheet.

mod delaunay;
mod domain;
mod laplace;

use glam::DVec3;

use super::lists::pick;
use super::parts::Face;
use super::stencils;
use super::triangle::Triangle;
use domain::{Domain, Solution};

/// The most cells that a quad gets. The error of its weights is 1 / (16 cells).
const MOST_CELLS: usize = 64;
/// Cells for all the polygons of a cage together. More gives cages of many quads truer faces, and
/// slower bakes.
const CELL_BUDGET: usize = 8192;
/// The same for a draft, though its quads keep `DRAFT_CELLS` each while the other budget allows.
const DRAFT_BUDGET: usize = 512;
const DRAFT_CELLS: usize = 16;
/// Refinement stops once a face holds this many weights. More gives faces of many corners truer
/// weights, for more memory.
const WEIGHT_BUDGET: usize = 1 << 17;
/// Smaller weights are dropped. Raising it shortens rows, and bends the face's weights by as much.
const NEGLIGIBLE: f64 = 1e-7;

/// A face as triangles, wound like it.
pub(super) struct Patch {
    /// For each point, its mix of handles.
    pub(super) rows: Vec<Vec<(u32, f64)>>,
    pub(super) triangles: Vec<[u32; 3]>,
}

/// How many cells each quad can have among these faces.
pub(super) fn cells_per_quad<'a>(
    faces: impl Iterator<Item = &'a Vec<u32>>,
    is_draft: bool,
) -> usize {
    let corners: usize = faces.map(Vec::len).filter(|&count| count > 3).sum();
    let cells = (4 * CELL_BUDGET / corners.max(1)).clamp(1, MOST_CELLS);
    if is_draft {
        cells.min((4 * DRAFT_BUDGET / corners.max(1)).max(DRAFT_CELLS))
    } else {
        cells
    }
}

impl Patch {
    /// Few triangles. The first points are the face's corners, in order.
    pub(super) fn coarse(face: Face) -> Self {
        let normal = face.vector_area();
        let least = 1e-3 * normal.length_squared() / face.corners.len() as f64;
        if face.corners.len() > 3
            && face.fan_areas().any(|area| area.dot(normal) < least)
            && let Some(solution) = Domain::projected(face).and_then(|domain| domain.solve())
        {
            return Self::from_solution(face.corners, solution);
        }
        Self::fan(face.corners)
    }

    /// Enough triangles to follow the face's own 2D harmonic coordinates.
    pub(super) fn harmonic(face: Face, cells: usize) -> Self {
        let count = face.corners.len();
        if count == 3 || cells == 1 {
            return Self::coarse(face);
        }
        let most_points = (2 * cells * count).min(WEIGHT_BUDGET / count);
        let tolerance = 0.085 / cells as f64;
        let solve = |mut domain: Domain, rounds: usize| {
            let mut solution = domain.solve()?;
            for _ in 0..rounds {
                if domain.point_count() >= most_points || !domain.refine(&solution, tolerance) {
                    break;
                }
                let Some(finer) = domain.solve() else { break };
                solution = finer;
            }
            Some(solution)
        };
        // A grid starts so near the end that it saves most rounds.
        let start = |domain: Domain| match domain.gridded(cells) {
            Some(grid) => solve(grid, 2),
            None => solve(domain, 20),
        };
        let solution = Domain::projected(face).and_then(start);
        match solution.or_else(|| start(Domain::regular(count))) {
            Some(solution) => Self::from_solution(face.corners, solution),
            None => Self::fan(face.corners),
        }
    }

    /// Its triangles, when the handles are at `positions`.
    pub(super) fn placed(&self, positions: &[DVec3]) -> impl Iterator<Item = Triangle> {
        let place = |row: &Vec<_>| stencils::position(row, positions);
        let points = Vec::from_iter(self.rows.iter().map(place));
        self.triangles.iter().map(move |&at| pick(&points, at))
    }

    fn fan(corners: &[u32]) -> Self {
        let mut rows: Vec<_> = corners.iter().map(|&corner| vec![(corner, 1.0)]).collect();
        let mut triangles = vec![[0, 1, 2]];
        let count = corners.len() as u32;
        if count != 3 {
            let share = 1.0 / f64::from(count);
            rows.push(corners.iter().map(|&corner| (corner, share)).collect());
            triangles = (0..count).map(|a| [a, (a + 1) % count, count]).collect();
        }
        Self { rows, triangles }
    }

    fn from_solution(corners: &[u32], solution: Solution) -> Self {
        let rows = solution.weights.chunks_exact(corners.len()).map(|weights| {
            let entries = corners.iter().zip(weights);
            let kept = entries.filter(|entry| *entry.1 > NEGLIGIBLE);
            let sum: f64 = kept.clone().map(|entry| entry.1).sum();
            kept.map(|(&corner, weight)| (corner, weight / sum))
                .collect()
        });
        Self {
            rows: rows.collect(),
            triangles: solution.triangles,
        }
    }
}
