//! A body's dents, apart from the body.

use glam::{Mat3, Mat3A, Vec3, Vec3A};
use serde::{Deserialize, Serialize};

use super::body::Body;
use super::elasticity::{MAX_PLASTIC_STRAIN, frobenius_norm};
use super::flesh::Flesh;
use crate::clusters::nearest;

/// A dent of less strain than this is gone.
const MENDED: f32 = 1e-3;

/// How long a body takes no dent after a whole repair. A slight one, as in slow healing, shields nothing.
const MENDING_SECONDS: f32 = 0.1;

/// The lasting strain of a soft body, region by region. The default is none.
///
/// It can be saved with `serde`, and given to any body of the same model, whatever its cage.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Dents {
    /// The middle of each cell in the cage's space at rest, with its plastic deformation.
    cells: Vec<(Vec3, Mat3)>,
}

fn strain(dent: Mat3A) -> f32 {
    frobenius_norm(dent - Mat3A::IDENTITY)
}

impl Dents {
    /// The middle of each dented region, in the cage's space at rest, and its strain. That is 0.1
    /// for a region that is a tenth shorter one way, and is always under 0.9.
    pub fn iter(&self) -> impl Iterator<Item = (Vec3, f32)> {
        let all = self
            .cells
            .iter()
            .map(|&(at, dent)| (at, strain(dent.into())));
        all.filter(|(_, strain)| *strain >= MENDED)
    }

    /// The greatest of those strains, or 0.
    pub fn worst(&self) -> f32 {
        self.iter().map(|(_, strain)| strain).fold(0.0, f32::max)
    }
}

impl Body {
    pub(crate) fn dents(&self, flesh: &Flesh) -> Dents {
        let cells = flesh.cell_centres().zip(&self.dents);
        Dents {
            cells: Vec::from_iter(cells.map(|(at, &dent)| (at.as_vec3(), dent.into()))),
        }
    }

    /// Each cell takes the nearest of the dents. One that no blow could have made is left out.
    pub(crate) fn set_dents(&mut self, flesh: &Flesh, dents: &Dents) {
        let dent = |centre: glam::DVec3| {
            let places = dents.cells.iter().map(|cell| Vec3A::from(cell.0));
            let (_, dent) = dents.cells.get(nearest(places, centre.as_vec3a()))?;
            let dent = Mat3A::from(*dent);
            let is_possible = strain(dent) < MAX_PLASTIC_STRAIN;
            Some(if is_possible { dent } else { Mat3A::IDENTITY })
        };
        self.dents = flesh.cell_centres().filter_map(dent).collect();
        self.wake();
    }

    /// Takes a share of each dent away.
    pub(crate) fn repair(&mut self, share: f32) {
        if self.dents.is_empty() || share.is_nan() || share <= 0.0 {
            return;
        }
        for dent in &mut self.dents {
            *dent += (Mat3A::IDENTITY - *dent) * share.min(1.0);
        }
        if self.dents.iter().all(|&dent| strain(dent) < MENDED) {
            self.dents.clear();
        }
        let seconds = &mut self.transient.mending_seconds;
        *seconds = seconds.max(MENDING_SECONDS * share.min(1.0));
        self.wake();
    }
}
