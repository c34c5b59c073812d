//! The `.cagebody` file: a header, a soft body's flesh and any generated cage in postcard's encoding,
//! and then a whole `.cagebind` or `.cagejiggle`.
//!
//! A recipe with `soft_body: true` gives it. `StoredFlesh` gives the order of the fields: the
//! modes, the cells, the points of the surface and the convex parts. The flesh and the cage may
//! take 32 MiB, with 1,000 handles and 100,000 points. If the weights do not fit the model, or the
//! model has been turned, the plugin prepares the body anew, with a warning.

use std::sync::Arc;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use super::basis::Basis;
use super::point_shell::{PointShell, Weights};
use super::{CELLS, Flesh, HANDLE_LIMIT};
use crate::binding::{BindingError, Seal, StoredCage};
use crate::cage::Cage;
use crate::soft::modes::MODES;

const SEAL: Seal = Seal {
    magic: b"CAGEBODY",
    version: 1,
};
/// The flesh and the cage may take this many bytes. A character's take about a million.
const SIZE_LIMIT: usize = 32 << 20;
/// The most points on the surface. A character has about 2,000.
const POINT_LIMIT: usize = 100_000;

/// `Flesh` has no serde traits of its own, which would let a game read one that is not checked.
#[derive(Serialize, Deserialize)]
#[serde(remote = "Flesh")]
struct StoredFlesh {
    basis: Basis,
    surface: PointShell,
    depths: Vec<f32>,
    handle_of: Vec<Option<usize>>,
    handles: Vec<u32>,
    hulls: Vec<Vec<Weights>>,
    is_flat: bool,
    fingerprint: u64,
    cage_fingerprint: u64,
    proportions: DVec3,
    centre: DVec3,
    diagonal: f64,
    volume: f64,
}

#[derive(Serialize)]
struct PrefaceToWrite<'a>(#[serde(with = "StoredFlesh")] &'a Flesh, Option<StoredCage>);

#[derive(Deserialize)]
struct Preface(#[serde(with = "StoredFlesh")] Flesh, Option<StoredCage>);

/// What a recipe prepares for a soft body. It is public only for the fuzzer.
#[doc(hidden)]
pub struct BodyFile<'a> {
    pub flesh: Arc<Flesh>,
    pub(crate) generated_cage: Option<Arc<Cage>>,
    /// The file that holds the model's weights.
    pub(crate) inner: &'a [u8],
}

impl<'a> BodyFile<'a> {
    pub(crate) fn is_meant(bytes: &[u8]) -> bool {
        bytes.starts_with(SEAL.magic)
    }

    pub(crate) fn to_bytes(&self) -> Vec<u8> {
        let cage = self.generated_cage.as_deref().map(StoredCage::of);
        let preface = postcard::to_stdvec(&PrefaceToWrite(&self.flesh, cage))
            .expect("plain data can always be written");
        let parts = [&preface[..], self.inner];
        [&SEAL.header(&parts)[..], parts[0], parts[1]].concat()
    }

    /// Checks all but the inner file.
    pub fn from_bytes(bytes: &'a [u8]) -> Result<Self, BindingError> {
        let (_, body) = SEAL.open(bytes)?;
        let malformed = BindingError::Corrupt("its soft body is malformed");
        let preface = &body[..body.len().min(SIZE_LIMIT)];
        let (Preface(mut flesh, cage), left) =
            postcard::take_from_bytes(preface).or(Err(malformed.clone()))?;
        if !flesh.is_valid() {
            return Err(malformed);
        }
        flesh.surface.find_modes(&flesh.basis);
        let cage = cage.map(StoredCage::open).transpose();
        let cage = cage.or(Err(BindingError::Corrupt("its cage is malformed")))?;
        Ok(Self {
            flesh: Arc::new(flesh),
            generated_cage: cage.map(Arc::new),
            inner: &body[preface.len() - left.len()..],
        })
    }
}

impl Flesh {
    /// Whether every index is in range. Wild numbers only make a body stop, as it does when it diverges.
    fn is_valid(&self) -> bool {
        let (basis, surface) = (&self.basis, &self.surface);
        let handles = self.handles.len();
        let cells = basis.cells.len();
        let points = surface.points.len();
        let mut weights =
            (surface.points.iter().map(|it| &it.weights)).chain(self.hulls.iter().flatten());
        let mut next_point = 0;
        (1..=HANDLE_LIMIT).contains(&handles)
            && (1..=CELLS).contains(&cells)
            && (1..=POINT_LIMIT).contains(&points)
            && basis.has_handles(handles)
            && basis.hourglass_stiffness.len() <= MODES
            && self.depths.len() == cells
            && self.hulls.len() <= cells
            && self
                .handle_of
                .iter()
                .flatten()
                .all(|&handle| handle < handles)
            && (self.handles.iter()).all(|&vertex| (vertex as usize) < self.handle_of.len())
            && weights.all(|weights| weights.are_within(handles))
            && (surface.points.iter()).all(|point| point.patch < surface.patches.len())
            && surface.patches.iter().all(|patch| {
                patch.cell < cells
                    && (1..super::PATCH_LIMIT).contains(&patch.points.len())
                    && std::mem::replace(&mut next_point, patch.points.end) == patch.points.start
            })
            && next_point == points
            && (self.diagonal as f32).is_normal()
            && self.diagonal > 0.0
            && self.proportions.recip().is_finite()
    }
}

#[cfg(test)]
mod tests {
    use glam::Quat;

    use super::*;
    use crate::binding::{BakeSettings, Progress};
    use crate::cage::CageMesh;
    use crate::soft::{Body, Material, Participant, step};

    #[test]
    fn a_mutated_file_is_refused_or_safe_to_simulate() {
        let cage = Cage::new(CageMesh::lattice([2, 2, 1], DVec3::splat(2.0)).unwrap()).unwrap();
        let points = [DVec3::ZERO, DVec3::X / 2.0, DVec3::Y / 2.0];
        let (settings, progress) = (BakeSettings::default(), Progress::default());
        let flesh = Flesh::new(
            &cage,
            &points,
            &[[0, 1, 2]],
            DVec3::ONE,
            &settings,
            &progress,
        );
        let whole = postcard::to_stdvec(&PrefaceToWrite(&flesh.unwrap(), None)).unwrap();
        let mut random = fastrand::Rng::with_seed(3);
        let mut counts = [0; 2];
        for _ in 0..400 {
            let mut body = whole.clone();
            // The indices are at the end, after the modes.
            let at = body.len() - 1 - random.usize(..body.len()).min(random.usize(..20_000));
            body[at] = random.u8(..);
            let bytes = [&SEAL.header(&[&body])[..], &body].concat();
            let file = BodyFile::from_bytes(&bytes);
            counts[usize::from(file.is_ok())] += 1;
            let Ok(BodyFile { flesh, .. }) = file else {
                continue;
            };
            let mut pair = [0.0, 0.3].map(|x| Body::new(&flesh, DVec3::X * x, Quat::IDENTITY, 1.0));
            let both = pair.each_mut();
            let mut both = both.map(|body| Participant::new(body, &flesh, Material::default()));
            both[1].id = 1;
            step(&mut both, &mut [], 0.02);
        }
        assert!(counts.iter().all(|&count| count > 10), "{counts:?}");
    }
}
