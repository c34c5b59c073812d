//! A binding laid out for one mesh, as the kernel and the compute pass read it.
//!
//! Sixteen nearby vertices form a block and share one list of controls, so the inner loop is a
//! dense multiply-add with no gathers. Each vertex keeps its own scale and the order of its
//! controls, so two vertices at one place move alike, to the bit, in whichever blocks they are.

mod model;
mod packer;

use std::ops::Range;

pub use self::model::Model;
use self::packer::Packer;
use super::{Binding, BindingError};
use crate::simd::{LANES, Lanes, ShortLanes};
use crate::slices;

/// A chunk is small enough for its output to stay in cache, and large enough to cluster well.
const CHUNK_LIMIT: usize = 8192;

/// Fewer vertices are not worth splitting between threads.
const SMALLEST_SPLIT: usize = 2048;

/// Sixteen vertices. A short block repeats its last one.
#[derive(Clone, Debug, Default)]
pub(crate) struct Block {
    pub(crate) rest: [Lanes; 3],
    /// What a weight of 1 is worth, mask included.
    pub(crate) weight_step: Lanes,
    /// From the start of the chunk.
    pub(crate) vertices: [u16; LANES],
    /// Its part of the chunk's controls, weights and slopes.
    pub(crate) entries: Range<u32>,
}

/// The surface directions of a block's vertices: unit `along` and `across`, whose cross product is
/// the normal. Two derivatives are enough to carry both the normal and the tangent.
#[derive(Clone, Debug, Default)]
pub(crate) struct Frame {
    pub(crate) along: [Lanes; 3],
    pub(crate) across: [Lanes; 3],
    /// What a slope of 1 is worth, mask included.
    pub(crate) slope_step: Lanes,
    /// -1 where a mirrored cage mirrors the vertex, and 1 where it has too little hold on it.
    pub(crate) mirror_sign: Lanes,
    pub(crate) normal_length: Lanes,
    /// The tangent's part on `along`, its part on the unit normal, and its handedness.
    pub(crate) tangent: [Lanes; 3],
}

/// A run of consecutive vertices, which one thread can write alone.
#[derive(Clone, Debug, Default)]
pub(crate) struct Chunk {
    pub(crate) blocks: Vec<Block>,
    pub(crate) controls: Vec<u16>,
    pub(crate) weights: Vec<ShortLanes>,
    /// One for each block, or none if the mesh has neither normals nor tangents.
    pub(crate) frames: Vec<Frame>,
    /// The derivatives of `weights` along and across, or none likewise.
    pub(crate) slopes: Vec<[ShortLanes; 2]>,
}

impl Chunk {
    /// A block's controls, and their weights.
    #[inline(always)]
    pub(crate) fn entries_of(&self, block: &Block) -> (&[u16], &[ShortLanes]) {
        let entries = block.entries.start as usize..block.entries.end as usize;
        (&self.controls[entries.clone()], &self.weights[entries])
    }

    fn shrink_to_fit(&mut self) {
        self.blocks.shrink_to_fit();
        self.controls.shrink_to_fit();
        self.weights.shrink_to_fit();
        self.frames.shrink_to_fit();
        self.slopes.shrink_to_fit();
    }

    pub(crate) fn size(&self) -> usize {
        size_of_val(&*self.blocks)
            + size_of_val(&*self.controls)
            + size_of_val(&*self.weights)
            + size_of_val(&*self.frames)
            + size_of_val(&*self.slopes)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Packed {
    pub(crate) chunks: Vec<Chunk>,
    /// The vertices in every chunk but the last.
    pub(crate) chunk_size: usize,
    pub(crate) vertex_count: usize,
    /// For each vertex, the binding's vertex and the mask.
    #[cfg(feature = "plugin")]
    pub(crate) sources: Vec<(u32, f32)>,
    pub(crate) has_normals: bool,
    pub(crate) has_tangents: bool,
}

impl Packed {
    /// Without weights, no pose moves it.
    pub(crate) async fn new(
        binding: &Binding,
        model: &Model<'_>,
        has_weights: bool,
    ) -> Result<Self, BindingError> {
        model.check()?;
        let positions = model.positions;
        let rows = if has_weights {
            binding.rows_for(positions, model.model_to_cage).await?
        } else {
            vec![0; positions.len()]
        };
        let packer = Packer::new(binding, model, &rows, has_weights);
        let chunk_count = match rows.len() {
            ..SMALLEST_SPLIT => 1,
            count => count.div_ceil(CHUNK_LIMIT).next_multiple_of(2),
        };
        let even_share = rows.len().div_ceil(chunk_count);
        let chunk_size = even_share.max(1).next_multiple_of(LANES);
        let starts = (0..rows.len()).step_by(chunk_size);
        let runs = Vec::from_iter(starts.map(|start| start..rows.len().min(start + chunk_size)));
        let chunks = slices::map_long(runs, async |run| packer.chunk(run).await).await;
        Ok(Self {
            chunks: chunks.into_iter().collect::<Result<_, _>>()?,
            chunk_size,
            vertex_count: rows.len(),
            #[cfg(feature = "plugin")]
            sources: (rows.iter().enumerate())
                .map(|(vertex, &baked)| (baked, packer.mask(vertex)))
                .collect(),
            has_normals: model.normals.is_some(),
            has_tangents: model.tangents.is_some(),
        })
    }
}
