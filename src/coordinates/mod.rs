//! From a cage and points to weights, one module a method.

mod biharmonic;
pub(crate) mod dense;
mod easing;
mod error;
mod face_terms;
mod facets;
mod field;
mod green;
mod harmonic;
mod interior_distance;
mod mean_value;
pub(crate) mod outside;
mod polyharmonic;
mod progress;
mod segment;
mod settings;
mod shells;
#[cfg(test)]
mod test_support;
mod unit_cage;

pub use biharmonic::{BoundaryDerivatives, EdgeDerivative};
pub(crate) use biharmonic::{Energy, Workspace};
pub use error::BakeError;
pub(crate) use face_terms::FaceTerms;
pub(crate) use field::{Emit, Field, Influence};
pub(crate) use harmonic::solve_near;
#[cfg(feature = "editor")]
pub(crate) use harmonic::{CellKind, SolverCell, solver_cells};
pub use polyharmonic::{EdgePoint, Hermite};
pub use progress::Progress;
pub use settings::{Method, Quality};
pub(crate) use shells::Shell;

use crate::cage::{Cage, Dimension};
use crate::simd::Simd;
use biharmonic::{Biharmonic, solid};
use green::Green;
use interior_distance::MAX_HANDLES;
use mean_value::MeanValue;

/// Does the part of a bake that does not depend on the model.
pub(crate) async fn solve<'a>(
    cage: &'a Cage,
    method: Method,
    quality: Quality,
    progress: &Progress,
) -> Result<Box<dyn Field + 'a>, BakeError> {
    check_fit(cage, method)?;
    Ok(match method {
        Method::Harmonic => {
            Box::new(harmonic::solve(cage, quality, None, Simd::chosen(), progress).await?)
        }
        Method::MeanValue => Box::new(MeanValue::new(cage)),
        Method::MeanValueInteriorDistance => {
            Box::new(MeanValue::with_interior_distance(cage, progress).await?)
        }
        Method::Green => Box::new(Green::new(cage)),
        Method::Biharmonic => Box::new(Biharmonic::solve(cage, quality, progress).await?),
    })
}

/// Refuses a method that cannot serve the cage, before any work is done.
fn check_fit(cage: &Cage, method: Method) -> Result<(), BakeError> {
    /// Every model vertex visits every face of the cage, and keeps a weight for most vertices.
    const MAX_CLOSED_FORM: usize = 10_000;
    /// A binding numbers vertices and face terms together, in 16 bits.
    const MAX_FACE_TERMS: usize = 50_000;
    let boundary = cage.boundary();
    let (what, count, limit) = match method {
        Method::Harmonic => return Ok(()),
        _ if cage.has_interior_controls() => return Err(BakeError::InteriorControls { method }),
        Method::Green if boundary.triangles.len() > MAX_FACE_TERMS => {
            ("triangles", boundary.triangles.len(), MAX_FACE_TERMS)
        }
        Method::MeanValue | Method::Green => ("vertices", cage.positions().len(), MAX_CLOSED_FORM),
        Method::MeanValueInteriorDistance => ("vertices", cage.handles().len(), MAX_HANDLES),
        Method::Biharmonic if cage.dimension() == Dimension::Three => {
            ("triangles", boundary.triangles.len(), solid::MAX_TRIANGLES)
        }
        Method::Biharmonic => ("edges", boundary.edges.len(), biharmonic::MAX_EDGES),
    };
    if count > limit {
        return Err(BakeError::CageTooLargeForMethod {
            method,
            what,
            count,
            limit,
        });
    }
    Ok(())
}
