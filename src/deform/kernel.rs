//! The per-frame inner loop.

use std::array::from_fn;
use std::ptr;

use glam::{Mat4, Vec3, Vec4};

use super::displacements::Mirrored;
use super::{Bounds, Displacements, Output};
use crate::binding::packed::{Block, Chunk, Frame};
use crate::simd::{Floats, Isa, LANES, Lanes, ShortLanes, Simd, SimdTask};

/// How many rows of numbers early they are fetched. Too few leave the loop waiting on memory; too many
/// evict them before their use.
const LOOK_AHEAD: usize = 96;

pub(super) fn deform_chunk(
    simd: Simd,
    chunk: &Chunk,
    pose: &Displacements,
    output: Output,
) -> Bounds {
    // Compiled apart, so that the loop for positions has every register to itself.
    if output.normals.is_some() || output.tangents.is_some() {
        simd.run(ChunkTask::<true>::new(chunk, pose, output))
    } else {
        simd.run(ChunkTask::<false>::new(chunk, pose, output))
    }
}

struct ChunkTask<'a, const DIRECTIONS: bool> {
    chunk: &'a Chunk,
    pose: &'a Displacements,
    output: Output<'a>,
}

impl<const DIRECTIONS: bool> SimdTask for ChunkTask<'_, DIRECTIONS> {
    type Output = Bounds;

    #[inline(always)]
    fn run<I: Isa>(mut self, isa: I) -> Bounds {
        let chunk = self.chunk;
        let offsets = self.pose.values();
        let mut min = Vec4::INFINITY;
        let mut max = Vec4::NEG_INFINITY;
        for (index, block) in chunk.blocks.iter().enumerate() {
            let entries = block.entries.start as usize..block.entries.end as usize;
            let controls = &chunk.controls[entries.clone()];
            if DIRECTIONS {
                self.fetch_ahead(isa, index);
            }
            let weights = chunk.weights[entries.clone()].iter();
            let moved = weigh(isa, offsets, controls, weights);
            let step = isa.load(&block.weight_step);
            let [x, y, z] = moved.mul_add(step, Vectors::load(isa, &block.rest)).lanes();
            scatter(block, [x, y, z, z], self.output.positions, |at| {
                (min, max) = (min.min(at), max.max(at));
            });
            if DIRECTIONS {
                // One after the other: the sums of both do not fit sixteen registers.
                let slopes = &chunk.slopes[entries];
                let along = weigh(isa, offsets, controls, slopes.iter().map(|both| &both[0]));
                let across = weigh(isa, offsets, controls, slopes.iter().map(|both| &both[1]));
                self.write_directions(isa, block, &chunk.frames[index], along, across);
            }
        }
        Bounds {
            min: min.truncate(),
            max: max.truncate(),
        }
    }
}

/// The sum of each control's offset times its sixteen numbers.
#[inline(always)]
fn weigh<'a, I: Isa>(
    isa: I,
    offsets: &[[f32; 4]],
    controls: &[u16],
    numbers: impl Iterator<Item = &'a ShortLanes>,
) -> Vectors<I::Floats> {
    let mut sum = Vectors::splat(isa, Vec3::ZERO);
    for (&control, numbers) in controls.iter().zip(numbers) {
        isa.prefetch(ptr::from_ref(numbers).wrapping_add(LOOK_AHEAD));
        let offset = Vectors::splat(isa, Vec3::from_slice(&offsets[usize::from(control)]));
        sum = offset.mul_add(isa.widen(numbers), sum);
    }
    sum
}

/// The share of each vertex of a block that is held by the controls that `mark` gives 1.
pub(super) fn held_shares(chunk: &Chunk, block: &Block, mark: impl Fn(usize) -> f32) -> Lanes {
    let mut holds = [0.0; LANES];
    for entry in block.entries.start as usize..block.entries.end as usize {
        let mark = mark(chunk.controls[entry].into());
        let weights = &chunk.weights[entry].0;
        holds = from_fn(|lane| holds[lane] + mark * f32::from(weights[lane]));
    }
    Lanes(from_fn(|lane| holds[lane] * block.weight_step.0[lane]))
}

impl<'a, const DIRECTIONS: bool> ChunkTask<'a, DIRECTIONS> {
    fn new(chunk: &'a Chunk, pose: &'a Displacements, output: Output<'a>) -> Self {
        Self {
            chunk,
            pose,
            output,
        }
    }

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
        let held = held_shares(self.chunk, block, |control| self.pose.values()[control][3]);
        Lanes(held.0.map(|share| if share > 0.5 { -1.0 } else { 1.0 }))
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
        let sign = match self.pose.mirrored {
            Mirrored::EveryShell => isa.load(&frame.mirror_sign),
            Mirrored::SomeShells => isa.load(&self.signs(block)),
            Mirrored::NoShell => isa.splat(1.0),
        };
        let up = along.cross(across);
        let up = up.scale(sign / up.length(isa));
        if let Some(normals) = &mut self.output.normals {
            let [x, y, z] = up.scale(isa.load(&frame.normal_length)).lanes();
            scatter(block, [x, y, z, z], normals, |_| ());
        }
        if let Some(tangents) = &mut self.output.tangents {
            let Vectors(on_along, on_up, handedness) = Vectors::load(isa, &frame.tangent);
            let tangent = along.mul_add(on_along / along.length(isa), up.scale(on_up));
            let [x, y, z] = tangent.lanes();
            let w = (handedness * sign).lanes();
            scatter(block, [x, y, z, w], tangents, |_| ());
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

/// Writes the first `N` parts of each lane to its vertex, and shows all four to `visit`.
#[inline(always)]
fn scatter<const N: usize>(
    block: &Block,
    parts: [Lanes; 4],
    out: &mut [[f32; N]],
    mut visit: impl FnMut(Vec4),
) {
    let [x, y, z, w]: [[Vec4; 4]; 4] = bytemuck::cast(parts);
    for quarter in 0..4 {
        let items = Mat4::from_cols(x[quarter], y[quarter], z[quarter], w[quarter]).transpose();
        for lane in 0..4 {
            let item = items.col(lane);
            let vertex = block.vertices[4 * quarter + lane];
            out[usize::from(vertex)].copy_from_slice(&item.to_array()[..N]);
            visit(item);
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
        let Self(x, y, z) = self;
        let squared = z.mul_add(z, isa.splat(f32::MIN_POSITIVE));
        x.mul_add(x, y.mul_add(y, squared)).sqrt()
    }
}
