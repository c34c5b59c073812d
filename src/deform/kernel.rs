//! The per-frame inner loop.

use std::array::from_fn;
use std::ptr;

use glam::Vec3;

use super::displacements::Mirrored;
use super::{Bounds, Displacements, Output};
use crate::binding::packed::{Block, Chunk, Frame, Packed};
use crate::simd::{Floats, Isa, LANES, Lanes, Simd, SimdTask};

/// What a block costs apart from its entries, in entries.
const BLOCK_WORK: usize = 10;

/// Waking other threads pays only past this many entries, a tenth of a millisecond of positions.
const WORTH_THREADS: usize = 60_000;

/// How many entries early slopes are fetched. Too few leave the loop waiting on memory; too many
/// evict them before their use.
const LOOK_AHEAD: usize = 64;

pub(crate) fn is_worth_threads(packed: &Packed) -> bool {
    let work = |chunk: &Chunk| chunk.controls.len() + BLOCK_WORK * chunk.blocks.len();
    packed.chunks.iter().map(work).sum::<usize>() > WORTH_THREADS
}

pub(super) fn deform(simd: Simd, packed: &Packed, pose: &Displacements, output: Output) -> Bounds {
    let job = Job {
        simd,
        pose,
        chunk_size: packed.chunk_size,
        is_threaded: is_worth_threads(packed) && rayon::current_num_threads() > 1,
    };
    job.run(&packed.chunks, output)
}

struct Job<'a> {
    simd: Simd,
    pose: &'a Displacements,
    chunk_size: usize,
    is_threaded: bool,
}

impl Job<'_> {
    fn run(&self, chunks: &[Chunk], output: Output) -> Bounds {
        match chunks {
            [] => Bounds::default(),
            [chunk] => self.simd.run(ChunkTask {
                chunk,
                pose: self.pose,
                output,
            }),
            _ => {
                let (low, high) = chunks.split_at(chunks.len() / 2);
                let (first, second) = output.split_at(low.len() * self.chunk_size);
                let (first, second) = (|| self.run(low, first), || self.run(high, second));
                let (a, b) = match self.is_threaded {
                    true => rayon::join(first, second),
                    false => (first(), second()),
                };
                Bounds {
                    min: a.min.min(b.min),
                    max: a.max.max(b.max),
                }
            }
        }
    }
}

impl Output<'_> {
    fn has_directions(&self) -> bool {
        self.normals.is_some() || self.tangents.is_some()
    }

    fn split_at(self, vertex: usize) -> (Self, Self) {
        let positions = self.positions.split_at_mut(vertex);
        let normals = self.normals.map(|all| all.split_at_mut(vertex)).unzip();
        let tangents = self.tangents.map(|all| all.split_at_mut(vertex)).unzip();
        let part = |positions, normals, tangents| Self {
            positions,
            normals,
            tangents,
        };
        (
            part(positions.0, normals.0, tangents.0),
            part(positions.1, normals.1, tangents.1),
        )
    }
}

struct ChunkTask<'a> {
    chunk: &'a Chunk,
    pose: &'a Displacements,
    output: Output<'a>,
}

impl SimdTask for ChunkTask<'_> {
    type Output = Bounds;

    #[inline(always)]
    fn run<I: Isa>(mut self, isa: I) -> Bounds {
        let (chunk, displacements) = (self.chunk, self.pose.values());
        let zero = Vectors::splat(isa, Vec3::ZERO);
        let mut min = Vectors::splat(isa, Vec3::INFINITY);
        let mut max = Vectors::splat(isa, Vec3::NEG_INFINITY);
        for (index, block) in chunk.blocks.iter().enumerate() {
            let entries = block.entries.start as usize..block.entries.end as usize;
            let weights = chunk.controls[entries.clone()]
                .iter()
                .zip(&chunk.weights[entries.clone()]);
            let mut moved = zero;
            if self.output.has_directions() {
                self.fetch_ahead(isa, index);
                let (mut along, mut across) = (zero, zero);
                for ((&control, weights), slopes) in weights.zip(&chunk.slopes[entries]) {
                    isa.prefetch(ptr::from_ref(weights).wrapping_add(LOOK_AHEAD));
                    isa.prefetch(ptr::from_ref(slopes).wrapping_add(LOOK_AHEAD));
                    let offset =
                        Vectors::splat(isa, Vec3::from_slice(&displacements[usize::from(control)]));
                    moved = offset.mul_add(isa.widen(weights), moved);
                    along = offset.mul_add(isa.widen(&slopes[0]), along);
                    across = offset.mul_add(isa.widen(&slopes[1]), across);
                }
                self.write_directions(isa, block, &chunk.frames[index], along, across);
            } else {
                for (&control, weights) in weights {
                    let offset =
                        Vectors::splat(isa, Vec3::from_slice(&displacements[usize::from(control)]));
                    moved = offset.mul_add(isa.widen(weights), moved);
                }
            }
            let at = moved.mul_add(
                isa.load(&block.weight_step),
                Vectors::load(isa, &block.rest),
            );
            min = Vectors(min.0.min(at.0), min.1.min(at.1), min.2.min(at.2));
            max = Vectors(max.0.max(at.0), max.1.max(at.1), max.2.max(at.2));
            scatter(block, at.lanes(), self.output.positions);
        }
        Bounds {
            min: Vec3::new(min.0.smallest(), min.1.smallest(), min.2.smallest()),
            max: Vec3::new(max.0.largest(), max.1.largest(), max.2.largest()),
        }
    }
}

impl ChunkTask<'_> {
    /// With directions there are too many streams for the hardware to follow, and a large mesh
    /// waits on memory. This asks for the next block, and for the places that this one writes.
    #[inline(always)]
    fn fetch_ahead<I: Isa>(&self, isa: I, block: usize) {
        fetch_item(isa, &self.chunk.frames, block + 1);
        fetch_item(isa, &self.chunk.blocks, block + 2);
        for vertex in self.chunk.blocks[block].vertices.map(usize::from) {
            fetch_item(isa, self.output.positions, vertex);
            if let Some(normals) = &self.output.normals {
                fetch_item(isa, normals, vertex);
            }
            if let Some(tangents) = &self.output.tangents {
                fetch_item(isa, tangents, vertex);
            }
        }
    }

    /// -1 for each vertex that mirrored shells hold more than half of, and 1 for the others.
    fn signs(&self, block: &Block) -> Lanes {
        let mut holds = [0.0; LANES];
        for entry in block.entries.start as usize..block.entries.end as usize {
            let mark = self.pose.values()[usize::from(self.chunk.controls[entry])][3];
            let weights = &self.chunk.weights[entry].0;
            holds = from_fn(|lane| holds[lane] + mark * f32::from(weights[lane]));
        }
        let is_held = |lane: usize| holds[lane] * block.weight_step.0[lane] > 0.5;
        Lanes(from_fn(|lane| if is_held(lane) { -1.0 } else { 1.0 }))
    }

    /// `along` and `across` are how those directions have changed, in slope steps.
    #[inline(always)]
    fn write_directions<I: Isa>(
        &mut self,
        isa: I,
        block: &Block,
        frame: &Frame,
        along: Vectors<I::Floats>,
        across: Vectors<I::Floats>,
    ) {
        let step = isa.load(&frame.slope_step);
        let along = along.mul_add(step, Vectors::load(isa, &frame.along));
        let across = across.mul_add(step, Vectors::load(isa, &frame.across));
        let sign = match self.pose.is_mirrored() {
            true => isa.load(&frame.mirror_sign),
            false if self.pose.mirrored == Mirrored::SomeShells => isa.load(&self.signs(block)),
            false => isa.splat(1.0),
        };
        let up = along.cross(across);
        let up = up.scale(sign / up.length(isa));
        if let Some(normals) = &mut self.output.normals {
            scatter(
                block,
                up.scale(isa.load(&frame.normal_length)).lanes(),
                normals,
            );
        }
        if let Some(tangents) = &mut self.output.tangents {
            let Vectors(on_along, on_up, handedness) = Vectors::load(isa, &frame.tangent);
            let [x, y, z] = along
                .mul_add(on_along / along.length(isa), up.scale(on_up))
                .lanes();
            scatter(block, [x, y, z, (handedness * sign).lanes()], tangents);
        }
    }
}

/// Asks for each cache line of an item, which need not exist.
#[inline(always)]
fn fetch_item<T>(isa: impl Isa, items: &[T], index: usize) {
    let first = items.as_ptr().wrapping_add(index).cast::<Lanes>();
    for line in 0..size_of::<T>().div_ceil(size_of::<Lanes>()) {
        isa.prefetch(first.wrapping_add(line));
    }
}

#[inline(always)]
fn scatter<const N: usize>(block: &Block, parts: [Lanes; N], out: &mut [[f32; N]]) {
    for lane in 0..LANES {
        let item = &mut out[usize::from(block.vertices[lane])];
        for part in 0..N {
            item[part] = parts[part].0[lane];
        }
    }
}

/// Sixteen 3D vectors.
#[derive(Clone, Copy)]
struct Vectors<F>(F, F, F);

impl<F: Floats> Vectors<F> {
    #[inline(always)]
    fn splat(isa: impl Isa<Floats = F>, value: Vec3) -> Self {
        Self(isa.splat(value.x), isa.splat(value.y), isa.splat(value.z))
    }

    #[inline(always)]
    fn load(isa: impl Isa<Floats = F>, [x, y, z]: &[Lanes; 3]) -> Self {
        Self(isa.load(x), isa.load(y), isa.load(z))
    }

    #[inline(always)]
    fn lanes(self) -> [Lanes; 3] {
        [self.0.lanes(), self.1.lanes(), self.2.lanes()]
    }

    #[inline(always)]
    fn scale(self, factor: F) -> Self {
        Self(self.0 * factor, self.1 * factor, self.2 * factor)
    }

    #[inline(always)]
    fn mul_add(self, factor: F, addend: Self) -> Self {
        Self(
            self.0.mul_add(factor, addend.0),
            self.1.mul_add(factor, addend.1),
            self.2.mul_add(factor, addend.2),
        )
    }

    #[inline(always)]
    fn cross(self, other: Self) -> Self {
        Self(
            self.1 * other.2 - self.2 * other.1,
            self.2 * other.0 - self.0 * other.2,
            self.0 * other.1 - self.1 * other.0,
        )
    }

    /// Never zero, so that a collapsed surface gives no NaN.
    #[inline(always)]
    fn length(self, isa: impl Isa<Floats = F>) -> F {
        let squared = self.2.mul_add(self.2, isa.splat(f32::MIN_POSITIVE));
        self.0
            .mul_add(self.0, self.1.mul_add(self.1, squared))
            .sqrt()
    }
}
