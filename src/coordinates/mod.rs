//! From a cage and points to weights, one module a method.

mod error;
mod face_terms;
mod harmonic;
pub(crate) mod outside;
mod progress;
mod settings;

use glam::DVec3;

pub use error::BakeError;
pub(crate) use face_terms::FaceTerms;
pub use progress::Progress;
pub use settings::{Method, Quality};

use crate::cage::Cage;

/// How one control moves one point.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Influence {
    /// A cage vertex or, from the cage's vertex count up, a face term.
    pub(crate) control: u32,
    pub(crate) weight: f64,
    /// Of the weight, in the cage's space. It carries normals and tangents.
    pub(crate) gradient: DVec3,
}

/// A method, solved for one cage.
pub(crate) trait Field: Sync {
    /// Calls `emit` once for each point, in order, naming each control at most once.
    /// The points are inside the cage, though maybe very near its surface.
    fn sample(&self, points: &[DVec3], emit: &mut dyn FnMut(&[Influence]));

    fn face_terms(&self) -> FaceTerms {
        FaceTerms::None
    }
}

/// Does the part of a bake that does not depend on the model.
pub(crate) fn solve<'a>(
    cage: &'a Cage,
    method: Method,
    quality: Quality,
    progress: &Progress,
) -> Result<Box<dyn Field + 'a>, BakeError> {
    Ok(match method {
        Method::Harmonic => Box::new(harmonic::solve(cage, quality, progress)?),
    })
}
