//! A deformer's packed blocks as one array of words: all blocks, all entries, then its morphs.
//! `deform.wgsl` names the fields.

use std::sync::{Arc, Weak};

use bevy::platform::collections::HashMap;
use bevy::render::render_resource::{Buffer, BufferDescriptor, BufferUsages};
use bevy::render::renderer::{RenderDevice, RenderQueue};
use bytemuck::cast_slice;

use super::layout::WORD;
use super::pipeline::Limits;
use super::work::NONE;
use crate::plugin::SharedDeformer;
use crate::simd::LANES;

/// Small meshes share a buffer of this many bytes, and so a dispatch. It lives as long as any of them.
const SHARED_BUFFER: u64 = 8 << 20;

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

    /// One for each lane of each block.
    pub(super) fn invocations(&self) -> usize {
        self.block_count * LANES
    }

    pub(super) fn size(&self) -> usize {
        self.morph_starts()[3]
    }
}

/// Where a deformer's words are on the GPU.
#[derive(Clone)]
pub(super) struct WeightsPlace {
    pub(super) buffer: Buffer,
    pub(super) first_word: u32,
}

#[derive(Default)]
pub(super) struct WeightBuffers {
    /// By the deformer's address, which the `Weak` keeps from being reused.
    held: HashMap<usize, (Weak<SharedDeformer>, WeightsPlace)>,
    /// The end of what is in the shared buffer that is being filled.
    open: Option<WeightsPlace>,
}

impl WeightBuffers {
    pub(super) fn start_frame(&mut self) {
        self.held
            .retain(|_, (deformer, _)| deformer.strong_count() > 0);
        let mut buffers = self.held.values().map(|(_, place)| place.buffer.id());
        self.open
            .take_if(|open| buffers.all(|id| id != open.buffer.id()));
    }

    /// Uploads the words if they are not there.
    pub(super) fn of(
        &mut self,
        shared: &Arc<SharedDeformer>,
        limits: Limits,
        device: &RenderDevice,
        queue: &RenderQueue,
    ) -> WeightsPlace {
        let address = Arc::as_ptr(shared).addr();
        if let Some((_, place)) = self.held.get(&address) {
            return place.clone();
        }
        let words = words(shared);
        let place = self.allocate(words.len() as u32, limits, device);
        queue.write_buffer(
            &place.buffer,
            u64::from(place.first_word) * WORD,
            cast_slice(&words),
        );
        self.held
            .insert(address, (Arc::downgrade(shared), place.clone()));
        place
    }

    fn allocate(&mut self, words: u32, limits: Limits, device: &RenderDevice) -> WeightsPlace {
        let create = |size| WeightsPlace {
            buffer: device.create_buffer(&BufferDescriptor {
                label: Some("cage_weights"),
                size,
                usage: BufferUsages::STORAGE | BufferUsages::COPY_DST,
                mapped_at_creation: false,
            }),
            first_word: 0,
        };
        let size = u64::from(words) * WORD;
        let shared_size = SHARED_BUFFER.min(limits.binding_size);
        if size > shared_size / 2 {
            return create(size);
        }
        self.open
            .take_if(|open| u64::from(open.first_word) * WORD + size > shared_size);
        let open = self.open.get_or_insert_with(|| create(shared_size));
        let place = open.clone();
        open.first_word += words;
        place
    }
}

fn words(shared: &SharedDeformer) -> Vec<u32> {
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
