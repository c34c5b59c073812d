//! The quick first stage: collapses short edges without changing the hull's shape or volume.

use glam::DVec3;

use super::guard::{Guarded, Refusal};
use super::placement::size_gradient;
use crate::coordinates::Progress;
use crate::slices;
use crate::wrap::closed_mesh::{ClosedMesh, Edit, size, worst_quality};
use crate::wrap::detail::Detail;
use crate::wrap::error::{WrapError, check};
use crate::wrap::obstacle::Obstacle;
use crate::wrap::unit_model::confined;

/// A collapse may leave triangles this poor, or as poor as those that it replaces. Raising it
/// gives better triangles, and stalls sooner.
const FAIR_QUALITY: f64 = 0.4;
/// Passes over the mesh. More leave less to the slow stage, and blunt the shape further.
const PASSES: i32 = 9;
/// The first passes remove the grid's slivers, whatever the target. More blunt a small hull.
const CLEANING_PASSES: i32 = 2;
/// The longest edge that the first pass collapses, in cells. More is quicker, and less even.
const FIRST_LENGTH: f64 = 0.8;
/// How much that length grows with each pass, which trades the same.
const LENGTH_GROWTH: f64 = 1.35;
/// About the share of the work that is left after each pass, for the progress bar.
const WORK_LEFT: f32 = 0.6;
/// How near facets may come to each other, in cells. More refuses edits among the grid's slivers.
const GAP: f64 = 1e-4;
/// How far a vertex is raised when its facets touch the model, in cells. More passes more often,
/// and leaves bumps.
const RISE: f64 = 0.6;
/// Heights that are tried for a vertex. More coarsen tight curves further, at a test each.
const HEIGHTS: usize = 3;

/// Stops at about `target` vertices, or sooner where the hull is too curved.
pub(in crate::wrap) async fn coarsen<const N: usize>(
    mut mesh: ClosedMesh<N>,
    obstacle: &Obstacle,
    detail: &Detail,
    target: usize,
    progress: &Progress,
) -> Result<ClosedMesh<N>, WrapError> {
    for pass in 0..PASSES {
        check(progress)?;
        progress.set(1.0 - WORK_LEFT.powi(pass));
        let target = if pass < CLEANING_PASSES { 0 } else { target };
        if mesh.vertex_count() <= target {
            break;
        }
        let longest = FIRST_LENGTH * detail.cell * LENGTH_GROWTH.powi(pass);
        slices::pause().await;
        let mut guarded = Guarded::new(&mesh, obstacle, GAP * detail.cell);
        // New vertices go on the end, and so get their own turn.
        let mut vertex = 0;
        while let mesh = guarded.mesh()
            && vertex < mesh.points.len() as u32
            && mesh.vertex_count() > target
        {
            if let Some(mut edit) = collapse_at(mesh, vertex, longest) {
                let rise = outward(mesh, &edit).normalize_or_zero() * RISE * detail.cell;
                // On tight curves the edge needs more room. If that fails too, it can wait.
                for _ in 0..HEIGHTS {
                    if !matches!(guarded.apply(&edit), Err(Refusal::Touches(_))) {
                        break;
                    }
                    edit.point += rise;
                }
            }
            vertex += 1;
            slices::pause().await;
        }
        mesh = guarded.into_mesh();
    }
    Ok(mesh)
}

/// Plans to collapse all the short edges from `vertex` at once, or else the shortest that can go.
fn collapse_at<const N: usize>(mesh: &ClosedMesh<N>, vertex: u32, longest: f64) -> Option<Edit<N>> {
    let mut edges: Vec<_> = mesh
        .successors(vertex)
        .map(|next| (mesh.length([vertex, next]), next))
        .filter(|&(length, _)| length < longest)
        .collect();
    edges.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let cluster = (edges.len() > 1 && N == 3).then_some(&edges[..]);
    let mut choices = cluster.into_iter().chain(edges.chunks(1));
    choices.find_map(|edges| {
        let length = edges[edges.len() - 1].0;
        let vertices: Vec<u32> = edges.iter().map(|edge| edge.1).chain([vertex]).collect();
        let mut edit = mesh.merge(&vertices)?;
        if N == 3 {
            // Without this smoothing, triangles soon get too poor to collapse any further.
            let ring: DVec3 = mesh.hinges(&edit).map(|hinge| hinge[0]).sum();
            let shift = ring / edit.added.len() as f64 - edit.point;
            edit.point += confined(shift, edit.on_mirror);
        }
        let before: f64 = mesh.before(&edit).map(size).sum();
        let lost = before - mesh.after(&edit).map(size).sum::<f64>();
        let outward = outward(mesh, &edit);
        let lift = outward * (lost / outward.length_squared().max(f64::MIN_POSITIVE));
        edit.point += lift.clamp_length_max(length);
        let quality = worst_quality(mesh.after(&edit));
        (quality >= FAIR_QUALITY || quality > worst_quality(mesh.before(&edit))).then_some(edit)
    })
}

fn outward<const N: usize>(mesh: &ClosedMesh<N>, edit: &Edit<N>) -> DVec3 {
    confined(size_gradient::<N>(mesh.hinges(edit)), edit.on_mirror)
}
