//! What the compute pass does for one instance, whichever shader does it.

use std::ops::Range;

use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::render_resource::{Buffer, BufferId, BufferUsages};

use super::layout::WORD;
use super::pipeline::{Kernel, Limits, WORKGROUP_SIZE};

/// The unit of what the shaders read in each frame, a `vec4`.
pub(super) type Row = [u32; 4];
pub(super) const ROW: u64 = size_of::<Row>() as u64;
/// Marks a lane, an attribute or a place that is not there.
pub(super) const NONE: u32 = u32::MAX;

/// Where an instance's vertices are in Bevy's buffers.
#[derive(Clone, Copy)]
pub(super) struct Target<'a> {
    pub(super) slab: &'a Buffer,
    /// In bytes, where the part of the slab that is bound starts.
    pub(super) window_start: u64,
    /// From there.
    pub(super) first_word: u32,
    /// The slab of its motion target, and its first vertex in that.
    pub(super) motion: Option<(&'a Buffer, u32)>,
}

impl<'a> Target<'a> {
    /// `None` if no shader can write there. Slabs are replaced as they grow, so it holds for a frame.
    pub(super) fn of(
        mesh: AssetId<Mesh>,
        words_per_vertex: u32,
        has_motion: bool,
        allocator: &'a MeshAllocator,
        limits: Limits,
    ) -> Option<Self> {
        let slice = allocator.mesh_vertex_slice(&mesh)?;
        let start = u64::from(slice.range.start) * u64::from(words_per_vertex) * WORD;
        let window_start = start - start % limits.window_step();
        let motion = has_motion.then(|| allocator.mesh_morph_target_slice(&mesh));
        let is_storage = slice.buffer.usage().contains(BufferUsages::STORAGE);
        is_storage.then_some(Self {
            slab: slice.buffer,
            window_start,
            first_word: ((start - window_start) / WORD) as u32,
            motion: motion.flatten().map(|at| (at.buffer, at.range.start)),
        })
    }
}

/// One run of a shader over an instance's vertices.
pub(super) struct Work<'a> {
    pub(super) kernel: Kernel,
    /// Which of the instance's warps it is.
    pub(super) layer: usize,
    /// The weights, the field or the vertices that it reads.
    pub(super) source: Option<Buffer>,
    pub(super) target: Target<'a>,
    pub(super) invocations: usize,
    /// Its part of [`WorkList::rows`].
    pub(super) record: Range<usize>,
    /// Empty if there is none. The instances in a dispatch that have the same one share it.
    pub(super) mask: &'a [f32],
}

/// Work with equal keys goes in one dispatch. Their order is one in which it can be done.
pub(super) type DispatchKey = (Kernel, usize, u32, u64, [Option<BufferId>; 3]);

impl Work<'_> {
    pub(super) fn workgroups(&self) -> u32 {
        (self.invocations as u32).div_ceil(WORKGROUP_SIZE)
    }

    pub(super) fn key(&self) -> DispatchKey {
        // A dispatch is as wide as its largest mesh, so meshes of very different sizes go apart.
        let size_class = self.workgroups().max(1).ilog(8);
        let motion = self.target.motion.map(|(slab, _)| slab);
        let buffers = [self.source.as_ref(), Some(self.target.slab), motion];
        let ids = buffers.map(|buffer| buffer.map(Buffer::id));
        let window = self.target.window_start;
        (self.kernel, self.layer, size_class, window, ids)
    }

    /// The most rows that it adds to a dispatch.
    pub(super) fn row_count(&self) -> usize {
        1 + self.record.len() + self.mask.len().div_ceil(4)
    }
}

/// A frame's work.
#[derive(Default)]
pub(super) struct WorkList<'a> {
    pub(super) items: Vec<Work<'a>>,
    pub(super) rows: Vec<Row>,
}

impl WorkList<'_> {
    /// Adds what `write` appends, and says where that is.
    pub(super) fn record(&mut self, write: impl FnOnce(&mut Vec<Row>)) -> Range<usize> {
        let start = self.rows.len();
        write(&mut self.rows);
        start..self.rows.len()
    }
}
