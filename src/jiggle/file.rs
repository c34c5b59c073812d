//! The `.cagejiggle` file: a header, the flesh and any generated cage in postcard's encoding, then a
//! whole `.cagebind`.
//!
//! Lengths in the flesh are in diagonals, from the middle of the model. `ModalFlesh` gives the
//! order of its fields, which hold:
//!
//! - The map from the model's space, and the area and moments of its surface. A model whose own
//!   differ by more than 0.1% gives `StaleFlesh`.
//! - Each bone's name, parent, place, role and measurements as a pendulum. Bones are matched by
//!   name, and else by place.
//! - Up to 96 frames, each with a shift and a turn for each of the 16 modes.
//! - Each mode's relative frequency, and the linear gauges that bound displacement and strain.
//! - How points on the bones, and the flesh round each frame, excite the modes.
//!
//! The cage is its vertices, faces and lines. The flesh and the cage may take 32 MiB, and there may
//! be 4,096 bones. Another kind of file gives `NotJiggle`.

use std::path::Path;
use std::sync::Arc;

use glam::Vec3;

use super::flesh::ModalFlesh;
use super::wobble::{Tuning, Wobble};
use crate::binding::{Binding, BindingError, Progress, Seal, StoredCage};
use crate::cage::Cage;
use crate::character::{Character, Skin, SkinnedSurface};
use crate::slices;
use crate::soft::FleshError;

const SEAL: Seal = Seal {
    magic: b"CAGEJIGL",
    version: 1,
};
/// The flesh and the cage may take this many bytes. A character's take about 100,000.
const SIZE_LIMIT: usize = 32 << 20;

/// All that `Jiggle` works out for a model.
#[derive(Clone, Debug)]
pub struct JiggleFile {
    pub(crate) flesh: Arc<ModalFlesh>,
    pub(crate) binding: Arc<Binding>,
    /// The cage of the binding, unless the model or the game has it.
    pub(crate) generated_cage: Option<Arc<Cage>>,
}

impl JiggleFile {
    /// Works out the flesh. With `has_soles`, the lowest part of a creature that stands does not move.
    pub fn new(
        character: Character,
        has_soles: bool,
        binding: Binding,
        generated_cage: Option<Cage>,
    ) -> Result<Self, FleshError> {
        Ok(Self {
            flesh: Arc::new(slices::finish(ModalFlesh::new(
                character,
                has_soles,
                &Progress::default(),
            ))?),
            binding: Arc::new(binding),
            generated_cage: generated_cage.map(Arc::new),
        })
    }

    /// Whether a file is meant as one of these. Its name decides if its start is damaged.
    pub fn is_meant(name: &Path, bytes: &[u8]) -> bool {
        let is_named = (name.extension()).is_some_and(|end| end.eq_ignore_ascii_case("cagejiggle"));
        bytes.starts_with(SEAL.magic) || is_named && !bytes.starts_with(b"CAGE")
    }

    /// The weights of the model in its cage.
    pub fn binding(&self) -> &Binding {
        &self.binding
    }

    /// The names of the bones that swing, unless the game says otherwise.
    pub fn loose_bones(&self) -> impl Iterator<Item = &str> {
        let bones = self.flesh.bones.iter().enumerate();
        bones
            .filter(|&(bone, _)| self.flesh.looseness(bone) > 0.0)
            .map(|(_, bone)| &*bone.name)
    }

    /// For the fuzzer: samples the flesh at its bones and rings it, as a game would.
    pub fn try_out(&self) {
        let flesh = &self.flesh;
        let bones = 0..flesh.bones.len();
        let surface = SkinnedSurface {
            positions: flesh
                .bones
                .iter()
                .map(|bone| bone.position.into())
                .collect(),
            skins: bones.clone().map(|bone| Skin::rigid(bone as u32)).collect(),
            triangles: Vec::new(),
        };
        slices::finish(flesh.sample(&surface, &[vec![0]], &[])).gradients(bones.len() - 1);
        flesh.couple_points(&[Vec3::ZERO]);
        let swings = flesh.swings(&vec![1.0; bones.len()]);
        let mut wobble = Wobble::default();
        flesh
            .probes
            .iter()
            .for_each(|probe| wobble.kick_modes(&probe.coupling, Vec3::ONE));
        wobble.kick_swings(&swings, std::iter::repeat(Vec3::ONE));
        wobble.advance(flesh, &swings, Tuning::USUAL, 0.02);
        let weights = wobble.weights(flesh, Tuning::USUAL, f32::MAX, std::iter::repeat(1.0));
        assert!(weights.iter().all(|weight| weight.is_finite()));
    }

    /// The contents of a `.cagejiggle` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let cage = self.generated_cage.as_deref().map(StoredCage::of);
        let preface =
            postcard::to_stdvec(&(&*self.flesh, cage)).expect("plain data can always be written");
        let parts = [&preface[..], &self.binding.to_bytes()];
        [&SEAL.header(&parts)[..], parts[0], parts[1]].concat()
    }

    /// Reads a `.cagejiggle` file, checking all of it.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, BindingError> {
        let (_, body) = SEAL.open(bytes).map_err(|error| match error {
            BindingError::NotABinding => BindingError::NotJiggle,
            other => other,
        })?;
        let malformed = BindingError::Corrupt("its flesh is malformed");
        let preface = &body[..body.len().min(SIZE_LIMIT)];
        let ((flesh, cage), left) =
            postcard::take_from_bytes::<(ModalFlesh, Option<StoredCage>)>(preface)
                .or(Err(malformed.clone()))?;
        if !flesh.is_valid() {
            return Err(malformed);
        }
        let binding = Binding::from_bytes(&body[preface.len() - left.len()..])?;
        let cage = cage
            .map(StoredCage::open)
            .transpose()
            .or(Err(BindingError::Corrupt("its cage is malformed")))?;
        Ok(Self {
            flesh: Arc::new(flesh),
            binding: Arc::new(binding),
            generated_cage: cage.map(Arc::new),
        })
    }
}
