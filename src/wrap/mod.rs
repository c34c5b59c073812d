//! Generates a cage round a model.
//!
//! A grid of distances gives a fine hull just outside the model. Edges are then collapsed, and
//! vertices slid, to enclose as little as possible. Every step is tested exactly, so the cage is
//! valid throughout and nothing needs repair at the end.
//!
//! 1. The distance to the model is measured on a grid. Hollows are filled, and the grid is then
//!    carved from the outside without opening narrow tunnels.
//! 2. Marching tetrahedra turn the grid into a fine surface that is sure to keep the clearance.
//!    Gaps that are narrower than a cell are cut open along their middles.
//! 3. Edges are collapsed, starting with those that cost least. The cost is the volume, plus a
//!    charge for ill-shaped triangles. With a skin, it also counts how far each face would stray
//!    from the skinned model when the bones turn.
//! 4. Between rounds of collapses, all vertices move together and edges flip to lower the cost
//!    again. At the end, vertices are added where they gain most and removed where they matter
//!    least.

mod boxed;
mod closed_mesh;
mod detail;
mod error;
mod fitted;
mod hull;
mod obstacle;
mod prism;
mod settings;
mod simplify;
mod skin;
#[cfg(test)]
mod tests;
mod unit_model;

use glam::DVec3;

pub use crate::outline::{Outline, OutlineError, OutlineSettings};
pub use error::WrapError;
pub use settings::{MirrorAxis, WrapSettings, WrapShape};

use crate::cage::CageMesh;
use crate::coordinates::Progress;
use crate::memory::can_spare;
use crate::slices;
use obstacle::Obstacle;
use skin::Skin;
use unit_model::UnitModel;

/// About what the welded model and its search trees take.
const BYTES_PER_TRIANGLE: usize = 220;

/// A larger budget is taken as this one. Time grows with it, and the hull has little more to give.
const MOST_VERTICES: usize = 2_000;

/// The share, and then the fraction of the diagonal, that are added to the clearance so that it
/// survives rounding the cage to single precision. More only makes the cage looser.
const ROUNDING_ALLOWANCE: (f64, f64) = (1e-3, 1e-6);

/// Generates a cage round any triangles: open, crossing, or in many parts.
///
/// The cage has at most the vertices asked for. It is closed, manifold and wound outward, does not
/// cross itself, has no angle under 10 degrees, and contains every triangle with the clearance
/// asked for. The same input gives the same cage on any number of threads.
///
/// Vertices that no triangle uses are ignored. The rest are aims, and not guarantees:
///
/// - Limbs are kept apart if the gap is 1% of the diagonal on a budget of 150 vertices, or 2% on a
///   budget of 100. Between flat, sharp-edged limbs, part of so narrow a gap may stay closed.
/// - A ring's hole is kept if it is wide for the budget, and is otherwise closed.
/// - Open necks, sleeves, and hollows with a narrow mouth are spanned, and count as solid.
/// - Small separate parts are joined to a neighbour. Large or distant ones get a shell each.
/// - If the model has more detail than the budget can hold, the work starts again from a blunter
///   shape, which takes longer. The last resort is a box.
///
/// ```
/// use bevy_harmonic_cage::wrap::{WrapSettings, wrap};
/// use glam::DVec3;
///
/// let fin = [DVec3::X, DVec3::Y, DVec3::Z];
/// let cage = wrap(&fin, &[[0, 1, 2]], &WrapSettings::new(12))?;
/// assert!(cage.positions().len() <= 12);
/// # Ok::<(), bevy_harmonic_cage::wrap::WrapError>(())
/// ```
pub fn wrap(
    positions: &[DVec3],
    triangles: &[[u32; 3]],
    settings: &WrapSettings,
) -> Result<CageMesh, WrapError> {
    wrap_with_progress(positions, triangles, settings, &Progress::default())
}

/// [`wrap`], which another thread can watch or cancel through `progress`.
pub fn wrap_with_progress(
    positions: &[DVec3],
    triangles: &[[u32; 3]],
    settings: &WrapSettings,
    progress: &Progress,
) -> Result<CageMesh, WrapError> {
    wrap_skinned(positions, triangles, &[], settings, progress)
}

/// [`wrap_with_progress`] for a model with a skin. The cage keeps limbs apart, and spends its
/// vertices on the joints.
///
/// `influences` holds the bones and weights of each position. A bone is any number that names one
/// moving thing, so meshes that share a joint give it the same number, and a rigid mesh has one
/// bone. Vertices with no positive weight count as one more bone. With fewer than two bones, the
/// cage is the one that [`wrap`] gives.
///
/// Following the joints makes the cage a little looser. The plugin, the command and the editor use
/// this whenever the model has a skin.
pub fn wrap_skinned(
    positions: &[DVec3],
    triangles: &[[u32; 3]],
    influences: &[Vec<(u32, f32)>],
    settings: &WrapSettings,
    progress: &Progress,
) -> Result<CageMesh, WrapError> {
    let work = wrap_in_slices(positions, triangles, influences, settings, progress);
    slices::finish(work)
}

pub(crate) async fn wrap_in_slices(
    positions: &[DVec3],
    triangles: &[[u32; 3]],
    influences: &[Vec<(u32, f32)>],
    settings: &WrapSettings,
    progress: &Progress,
) -> Result<CageMesh, WrapError> {
    settings.check()?;
    let copies = if settings.mirror().is_some() { 2 } else { 1 };
    if !can_spare(triangles.len().saturating_mul(copies * BYTES_PER_TRIANGLE)) {
        return Err(WrapError::OutOfMemory);
    }
    let model = UnitModel::new(positions, triangles, settings).await?;
    let box_corners = if model.flat { 4 } else { 8 };
    let budget = settings.vertices().min(MOST_VERTICES);
    if budget < box_corners {
        return Err(WrapError::TooFewVertices {
            asked: budget,
            enough: box_corners,
        });
    }
    let clearance = settings.clearance() * (1.0 + ROUNDING_ALLOWANCE.0) + ROUNDING_ALLOWANCE.1;
    let mut fitted = None;
    if settings.shape() == WrapShape::Fitted {
        let obstacle = Obstacle::new(&model, clearance).await;
        let skin = Skin::new(&model, &obstacle, triangles, influences).await;
        let skin = skin.as_ref();
        fitted = if model.flat {
            fitted::fitted::<2>(&model, &obstacle, skin, budget, progress).await?
        } else {
            fitted::fitted::<3>(&model, &obstacle, skin, budget, progress).await?
        };
    }
    progress.set(1.0);
    Ok(fitted.unwrap_or_else(|| boxed::boxed(&model, budget, clearance)))
}
