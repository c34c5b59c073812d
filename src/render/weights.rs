//! A deformer's packed blocks as one array of words: all blocks, all entries, then its morphs.
//! `deform.wgsl` names the fields.

use bytemuck::cast_slice;

use crate::plugin::SharedDeformer;
use crate::simd::LANES;

/// Marks a lane or an attribute that is not there.
pub(super) const NONE: u32 = u32::MAX;

/// Sizes are in words.
#[derive(Clone, Copy)]
pub(super) struct WeightsLayout {
    pub(super) block_count: usize,
    pub(super) block_size: usize,
    pub(super) entry_size: usize,
    entry_count: usize,
    morph_sizes: [usize; 3],
}

impl WeightsLayout {
    pub(super) fn of(shared: &SharedDeformer) -> Self {
        let packed = &shared.deformer.packed;
        let has_frames = packed.has_normals || packed.has_tangents;
        let (block_rows, entry_rows) = if has_frames { (17, 3) } else { (5, 1) };
        let chunks = packed.chunks.iter();
        Self {
            block_count: chunks.clone().map(|chunk| chunk.blocks.len()).sum(),
            block_size: 2 + block_rows * LANES,
            entry_size: 1 + entry_rows * LANES / 2,
            entry_count: chunks.map(|chunk| chunk.controls.len()).sum(),
            morph_sizes: shared.morphs.words().map(<[u32]>::len),
        }
    }

    /// Where each part of the morphs starts, and where the last ends.
    pub(super) fn morph_starts(&self) -> [usize; 4] {
        let first = self.block_count * self.block_size + self.entry_count * self.entry_size;
        std::array::from_fn(|part| first + self.morph_sizes[..part].iter().sum::<usize>())
    }

    pub(super) fn size(&self) -> usize {
        self.morph_starts()[3]
    }
}

pub(super) fn words(shared: &SharedDeformer) -> Vec<u32> {
    let packed = &shared.deformer.packed;
    let layout = WeightsLayout::of(shared);
    let mut words = Vec::with_capacity(layout.size());
    let mut first_entry = layout.block_count * layout.block_size;
    for (chunk, first_vertex) in packed.chunks.iter().zip((0..).step_by(packed.chunk_size)) {
        for (index, block) in chunk.blocks.iter().enumerate() {
            let word_of = |entry: u32| (first_entry + entry as usize * layout.entry_size) as u32;
            words.extend([block.entries.start, block.entries.end].map(word_of));
            // A short block repeats its last vertex, which one invocation alone must write.
            let mut previous = None;
            words.extend(block.vertices.map(|vertex| {
                let is_repeat = previous.replace(vertex) == Some(vertex);
                if is_repeat {
                    NONE
                } else {
                    first_vertex + u32::from(vertex)
                }
            }));
            words.extend(cast_slice::<_, u32>(&block.rest));
            words.extend(cast_slice::<_, u32>(&[block.weight_step]));
            if let Some(frame) = chunk.frames.get(index) {
                let scalars = [frame.slope_step, frame.mirror_sign, frame.normal_length];
                let rows = [frame.along, frame.across, scalars, frame.tangent];
                words.extend(cast_slice::<_, u32>(&rows));
            }
        }
        first_entry += chunk.controls.len() * layout.entry_size;
    }
    for chunk in &packed.chunks {
        for (entry, (&control, &weights)) in chunk.controls.iter().zip(&chunk.weights).enumerate() {
            words.push(control.into());
            words.extend(cast_slice::<_, u32>(&[weights]));
            if let Some(slopes) = chunk.slopes.get(entry) {
                words.extend(cast_slice::<_, u32>(slopes));
            }
        }
    }
    words.extend(shared.morphs.words().into_iter().flatten());
    words
}
