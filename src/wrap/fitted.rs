//! A cage that follows the model: a fine hull, simplified to the budget.

use super::closed_mesh::ClosedMesh;
use super::detail::Detail;
use super::error::{WrapError, check};
use super::hull::hull;
use super::obstacle::Obstacle;
use super::simplify::{coarsen, tighten};
use super::skin::Skin;
use super::unit_model::UnitModel;
use crate::cage::{CageMesh, triangle};
use crate::coordinates::Progress;

/// Hulls to try, each blunter than the last. More put off the fall back to a box, and take longer.
const ATTEMPTS: i32 = 8;
/// How much larger the cells of the second attempt are. More is quicker, and keeps less detail.
const SECOND_CELL: f64 = 1.25;
/// In vertices. A larger hull, as of foliage, would be slow to simplify and too intricate to keep.
const LARGEST_HULL: usize = 200_000;
/// How much larger each attempt's cells are. Raising it needs fewer attempts, and loses more detail.
const CELL_GROWTH: f64 = 1.6;
/// The same for the tunnels that are closed and the parts that are joined.
const CLOSING_GROWTH: f64 = 3.0;
/// The share of the progress bar that an attempt leaves for those after it.
const LATER_ATTEMPTS: f32 = 0.15;
/// The quick stage hands over at this many times the budget. More is tighter, and slower.
const HANDOVER: usize = 2;
/// The fewest vertices at the handover, in the plane and in space. Fewer lose thin limbs.
const LEAST_HANDOVER: [usize; 2] = [1_000, 330];
/// The most cells along the diagonal, in the plane and in space. More part narrower gaps, and take
/// more time and memory.
const MOST_CELLS_ACROSS: [f64; 2] = [600.0, 400.0];
/// The most cells across the clearance. A hull that far out has no finer detail.
const CELLS_PER_CLEARANCE: f64 = 4.0;
/// Cells on the hull for each vertex of the budget. More keep finer limbs, and take longer.
const CELLS_PER_VERTEX: usize = 12;
/// The fewest and the most cells on the hull, whatever the budget.
const FEWEST_CELLS: usize = 2_000;
const MOST_CELLS: usize = 3_000;
/// The narrowest gap that is cut open. Less parts closer limbs, and spends vertices on creases.
const SLIT: f64 = 0.007;
/// Under this budget, that width grows with the square. Less asks small cages for slits that they
/// cannot afford.
const SLIT_BUDGET: f64 = 150.0;
/// The most that it grows to. More joins the legs of a small cage.
const WIDEST_SLIT: f64 = 0.025;
/// The same width in clearances, at least. Nearer to two leaves the walls no room to be simplified.
const SLIT_CLEARANCES: f64 = 2.4;
/// The hull is taken to have at least this share of its box's area. Less gives wires finer cells.
const LEAST_AREA: f64 = 0.15;
/// Tunnels are closed up to this radius, in cage edges. Less keeps more holes, at six vertices each.
const TUNNEL_RADIUS: f64 = 0.2;
/// A part is joined to a neighbour if its share of the budget is under this many vertices. Fewer
/// give more parts a shell of their own.
const SHELL_VERTICES: f64 = 8.0;

/// `None` if even the bluntest hull cannot be simplified to the budget.
pub(super) async fn fitted<const N: usize>(
    model: &UnitModel,
    obstacle: &Obstacle,
    skin: Option<&Skin<'_>>,
    budget: usize,
    progress: &Progress,
) -> Result<Option<CageMesh>, WrapError> {
    let clearance = obstacle.clearance;
    let finest = finest_detail::<N>(model, budget, clearance);
    for attempt in 0..ATTEMPTS {
        check(progress)?;
        let [start, end] = [attempt, attempt + 1].map(|done| 1.0 - LATER_ATTEMPTS.powi(done));
        let progress = progress.stage(start, end);
        // A hull often fails by bad luck, so the finest gets a second chance on another grid.
        let bluntness = 0.max(attempt - 1);
        let closing = CLOSING_GROWTH.powi(bluntness);
        let shuffle = if attempt == 1 { SECOND_CELL } else { 1.0 };
        let detail = Detail {
            cell: finest.cell * shuffle * CELL_GROWTH.powi(bluntness),
            tunnel: finest.tunnel * closing,
            slit: finest.slit * closing,
            bridge: finest.bridge * closing,
            minor_share: finest.minor_share * closing,
            clearance,
        };
        let fine = hull::<N>(model, obstacle, &detail).await;
        if fine.least_vertices() > budget || fine.vertex_count() > LARGEST_HULL {
            continue;
        }
        let target = (HANDOVER * budget).max(LEAST_HANDOVER[N - 2]);
        let coarse = coarsen(fine, obstacle, &detail, target, &progress.stage(0.1, 0.5)).await?;
        let last_stage = progress.stage(0.5, 1.0);
        if let Some(cage) = tighten(&coarse, obstacle, skin, &detail, budget, &last_stage).await? {
            return Ok(Some(to_mesh(&cage, model)));
        }
    }
    Ok(None)
}

fn finest_detail<const N: usize>(model: &UnitModel, budget: usize, clearance: f64) -> Detail {
    let least_cell = (clearance / CELLS_PER_CLEARANCE).max(MOST_CELLS_ACROSS[N - 2].recip());
    if N == 2 {
        return Detail {
            clearance,
            cell: least_cell,
            tunnel: 0.0,
            slit: f64::INFINITY,
            bridge: f64::INFINITY,
            minor_share: f64::INFINITY,
        };
    }
    let (min, max) = model.bounds();
    let extent = max - min + 2.0 * clearance;
    let box_area = 2.0 * (extent.x * extent.y + extent.y * extent.z + extent.z * extent.x);
    let areas = model.corners().map(|t| 0.5 * triangle::normal(&t).length());
    let own_area = areas.sum::<f64>() * if model.mirrored { 0.5 } else { 1.0 };
    // Hidden layers can make the mesh's area far more than the hull's, and wires far less.
    let area = own_area.clamp(LEAST_AREA * box_area, box_area);
    let cells = (CELLS_PER_VERTEX * budget).clamp(FEWEST_CELLS, MOST_CELLS) as f64;
    let edge = (area / budget as f64).sqrt();
    Detail {
        clearance,
        cell: (area / cells).sqrt().max(least_cell),
        tunnel: clearance + TUNNEL_RADIUS * edge,
        slit: (SLIT * (SLIT_BUDGET / budget as f64).powi(2))
            .clamp(SLIT, WIDEST_SLIT)
            .max(SLIT_CLEARANCES * clearance),
        bridge: edge,
        minor_share: SHELL_VERTICES / budget as f64,
    }
}

fn to_mesh<const N: usize>(cage: &ClosedMesh<N>, model: &UnitModel) -> CageMesh {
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
