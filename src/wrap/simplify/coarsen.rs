//! The quick first stage: collapses short edges without changing the hull's shape or volume.

use glam::DVec3;

use super::guard::{Guarded, Obstacle, Refusal};
use super::placement::size_gradient;
use crate::coordinates::Progress;
use crate::wrap::hull::Detail;
use crate::wrap::surface::{Edit, Surface, size, worst_quality};
use crate::wrap::{WrapError, check};

/// A collapse may leave triangles this poor, or as poor as those that it replaces.
const FAIR_QUALITY: f64 = 0.4;

/// Stops at about `target` vertices, or sooner where the hull is too curved.
pub(in crate::wrap) fn coarsen<const N: usize>(
    mut surface: Surface<N>,
    obstacle: &Obstacle,
    detail: &Detail,
    target: usize,
    progress: &Progress,
) -> Result<Surface<N>, WrapError> {
    const PASSES: i32 = 9;
    for pass in 0..PASSES {
        check(progress)?;
        progress.set(1.0 - 0.6_f32.powi(pass));
        // The first passes remove the grid's slivers, whatever the target.
        let target = if pass < 2 { 0 } else { target };
        if surface.vertex_count() <= target {
            break;
        }
        let longest = 0.8 * detail.cell * 1.35_f64.powi(pass);
        let mut guarded = Guarded::new(&surface, obstacle, 1e-4 * detail.cell);
        // New vertices go on the end, and so get their own turn.
        let mut vertex = 0;
        while let surface = guarded.surface()
            && vertex < surface.points.len() as u32
            && surface.vertex_count() > target
        {
            if let Some(mut edit) = collapse_at(surface, vertex, longest) {
                let rise = outward(surface, &edit).normalize_or_zero() * 0.6 * detail.cell;
                // On tight curves the edge needs more room. If that fails too, it can wait.
                for _ in 0..3 {
                    if !matches!(guarded.apply(&edit), Err(Refusal::Touches(_))) {
                        break;
                    }
                    edit.point += rise;
                }
            }
            vertex += 1;
        }
        surface = guarded.into_surface();
    }
    Ok(surface)
}

/// Plans to collapse the shortest edge from `vertex` that can go.
fn collapse_at<const N: usize>(surface: &Surface<N>, vertex: u32, longest: f64) -> Option<Edit<N>> {
    let mut edges: Vec<_> = surface
        .successors(vertex)
        .map(|next| (surface.length([vertex, next]), next))
        .filter(|&(length, _)| length < longest)
        .collect();
    edges.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    edges.into_iter().find_map(|(length, next)| {
        let mut edit = surface.merge(&[vertex, next])?;
        if N == 3 {
            // Without this smoothing, triangles soon get too poor to collapse any further.
            let ring: DVec3 = surface.hinges(&edit).map(|hinge| hinge[0]).sum();
            let shift = ring / edit.added.len() as f64 - edit.point;
            edit.point += if edit.on_mirror {
                shift.with_x(0.0)
            } else {
                shift
            };
        }
        let before: f64 = surface.before(&edit).map(size).sum();
        let lost = before - surface.after(&edit).map(size).sum::<f64>();
        let outward = outward(surface, &edit);
        let lift = outward * (lost / outward.length_squared().max(f64::MIN_POSITIVE));
        edit.point += lift.clamp_length_max(length);
        let quality = worst_quality(surface.after(&edit));
        (quality >= FAIR_QUALITY || quality > worst_quality(surface.before(&edit))).then_some(edit)
    })
}

fn outward<const N: usize>(surface: &Surface<N>, edit: &Edit<N>) -> DVec3 {
    let gradient = size_gradient::<N>(surface.hinges(edit));
    if edit.on_mirror {
        gradient.with_x(0.0)
    } else {
        gradient
    }
}
