//! The per-frame inner loop.
//!
//! It reads the blocks of sixteen vertices that `binding::packed` makes. With AVX-512 it takes two
//! at once, so that no sum waits for the one before. Blocks are formed within chunks of consecutive
//! vertices, which gives each thread its own slice of the output without `unsafe`.
//!
//! Normals and tangents are carried along, and not recomputed from the triangles. Each vertex
//! stores how its weights change in two directions along the surface. Posing those directions gives
//! the tangent, and their cross product gives the normal. Normals are turned round in each shell
//! whose signed volume is negative, which means that it is mirrored. A mask scales the stored
//! changes.
//!
//! The calling thread always takes chunks itself, and asks for help only if the mesh is large
//! enough to pay for it. The kernel allocates nothing, though rayon allocates a little for each
//! call from outside its pool. AVX-512, AVX2, NEON, SIMD128 and portable code agree to within
//! rounding.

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

/// How many vertices of the output are fetched with each block. More wait longer at the start of a
/// chunk, and fewer miss more often after it.
const FETCHED_VERTICES: usize = 96;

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
        let zero = Vectors::splat(isa, Vec3::ZERO);
        let mut extremes = [
            Vectors::splat(isa, Vec3::INFINITY),
            Vectors::splat(isa, Vec3::NEG_INFINITY),
        ];
        // Each sum waits for its last addition, so one block's three would leave the processor idle.
        let paired = if I::HAS_ROOM && !DIRECTIONS {
            chunk.blocks.len() / 2 * 2
        } else {
            0
        };
        for blocks in chunk.blocks[..paired].as_chunks::<2>().0 {
            let [first, second] = weigh_two(isa, offsets, chunk, blocks);
            self.write_positions(isa, &blocks[0], first, &mut extremes);
            self.write_positions(isa, &blocks[1], second, &mut extremes);
        }
        for (index, block) in chunk.blocks.iter().enumerate().skip(paired) {
            let (controls, weights) = chunk.entries_of(block);
            if !DIRECTIONS {
                let moved = weigh(isa, offsets, controls, weights.iter(), zero);
                self.write_positions(isa, block, moved, &mut extremes);
                continue;
            }
            self.fetch_ahead(isa, index);
            let slopes = &chunk.slopes[block.entries.start as usize..][..controls.len()];
            let frame = &chunk.frames[index];
            if I::HAS_ROOM {
                let [moved, along, across] = weigh_all(isa, offsets, controls, weights, slopes);
                self.write_positions(isa, block, moved, &mut extremes);
                self.write_directions(isa, block, frame, along, across);
            } else {
                let moved = weigh(isa, offsets, controls, weights.iter(), zero);
                self.write_positions(isa, block, moved, &mut extremes);
                let along = weigh(
                    isa,
                    offsets,
                    controls,
                    slopes.iter().map(|both| &both[0]),
                    zero,
                );
                let across = weigh(
                    isa,
                    offsets,
                    controls,
                    slopes.iter().map(|both| &both[1]),
                    zero,
                );
                self.write_directions(isa, block, frame, along, across);
            }
        }
        let [Vectors(x, y, z), Vectors(far_x, far_y, far_z)] = extremes;
        Bounds {
            min: -Vec3::new(
                (zero.0 - x).largest(),
                (zero.0 - y).largest(),
                (zero.0 - z).largest(),
            ),
            max: Vec3::new(far_x.largest(), far_y.largest(), far_z.largest()),
        }
    }
}

#[inline(always)]
fn offset_of<I: Isa>(isa: I, offsets: &[[f32; 4]], control: u16) -> Vectors<I::Floats> {
    Vectors::splat(isa, Vec3::from_slice(&offsets[usize::from(control)]))
}

/// Widens some numbers, and asks for those that will be needed later.
#[inline(always)]
fn read<I: Isa>(isa: I, numbers: &ShortLanes) -> I::Floats {
    isa.prefetch(ptr::from_ref(numbers).wrapping_add(LOOK_AHEAD));
    isa.widen(numbers)
}

/// Adds each control's offset, times its sixteen numbers, to `sum`.
#[inline(always)]
fn weigh<'a, I: Isa>(
    isa: I,
    offsets: &[[f32; 4]],
    controls: &[u16],
    numbers: impl Iterator<Item = &'a ShortLanes>,
    mut sum: Vectors<I::Floats>,
) -> Vectors<I::Floats> {
    for (&control, numbers) in controls.iter().zip(numbers) {
        sum = offset_of(isa, offsets, control).mul_add(read(isa, numbers), sum);
    }
    sum
}

/// [`weigh`] for the weights of two blocks at once.
#[inline(always)]
fn weigh_two<I: Isa>(
    isa: I,
    offsets: &[[f32; 4]],
    chunk: &Chunk,
    blocks: &[Block; 2],
) -> [Vectors<I::Floats>; 2] {
    let (controls, weights) = chunk.entries_of(&blocks[0]);
    let (other_controls, other_weights) = chunk.entries_of(&blocks[1]);
    let common = controls.len().min(other_controls.len());
    let [mut sum, mut other] = [Vectors::splat(isa, Vec3::ZERO); 2];
    for at in 0..common {
        sum = offset_of(isa, offsets, controls[at]).mul_add(read(isa, &weights[at]), sum);
        other = offset_of(isa, offsets, other_controls[at])
            .mul_add(read(isa, &other_weights[at]), other);
    }
    [
        weigh(
            isa,
            offsets,
            &controls[common..],
            weights[common..].iter(),
            sum,
        ),
        weigh(
            isa,
            offsets,
            &other_controls[common..],
            other_weights[common..].iter(),
            other,
        ),
    ]
}

/// [`weigh`] for a block's weights and both of its slopes at once.
#[inline(always)]
fn weigh_all<I: Isa>(
    isa: I,
    offsets: &[[f32; 4]],
    controls: &[u16],
    weights: &[ShortLanes],
    slopes: &[[ShortLanes; 2]],
) -> [Vectors<I::Floats>; 3] {
    let [mut moved, mut along, mut across] = [Vectors::splat(isa, Vec3::ZERO); 3];
    for ((&control, weights), slopes) in controls.iter().zip(weights).zip(slopes) {
        let offset = offset_of(isa, offsets, control);
        moved = offset.mul_add(read(isa, weights), moved);
        along = offset.mul_add(read(isa, &slopes[0]), along);
        across = offset.mul_add(isa.widen(&slopes[1]), across);
    }
    [moved, along, across]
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

    /// `moved` is in weight steps. It widens `extremes`, the least and the most of each lane.
    #[inline(always)]
    fn write_positions<I: Isa>(
        &mut self,
        isa: I,
        block: &Block,
        moved: Vectors<I::Floats>,
        extremes: &mut [Vectors<I::Floats>; 2],
    ) {
        let at = moved.mul_add(
            isa.load(&block.weight_step),
            Vectors::load(isa, &block.rest),
        );
        let [min, max] = *extremes;
        *extremes = [
            Vectors(min.0.min(at.0), min.1.min(at.1), min.2.min(at.2)),
            Vectors(max.0.max(at.0), max.1.max(at.1), max.2.max(at.2)),
        ];
        let [x, y, z] = at.lanes();
        scatter(block, [x, y, z, z], self.output.positions);
    }

    /// With directions there are too many streams for the hardware to follow, and a mesh that is not in
    /// the cache waits on memory. This asks for the next block, and for a share of the output, which the
    /// blocks write in no order. So all of that has been asked for after a few of them.
    #[inline(always)]
    fn fetch_ahead<I: Isa>(&self, isa: I, block: usize) {
        fetch(isa, &self.chunk.frames, block + 1, 1);
        fetch(isa, &self.chunk.blocks, block + 2, 1);
        let first = block * FETCHED_VERTICES;
        fetch(isa, self.output.positions, first, FETCHED_VERTICES);
        if let Some(normals) = &self.output.normals {
            fetch(isa, normals, first, FETCHED_VERTICES);
        }
        if let Some(tangents) = &self.output.tangents {
            fetch(isa, tangents, first, FETCHED_VERTICES);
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
            scatter(block, [x, y, z, z], normals);
        }
        if let Some(tangents) = &mut self.output.tangents {
            let Vectors(on_along, on_up, handedness) = Vectors::load(isa, &frame.tangent);
            let tangent = along.mul_add(on_along / along.length(isa), up.scale(on_up));
            let [x, y, z] = tangent.lanes();
            let w = (handedness * sign).lanes();
            scatter(block, [x, y, z, w], tangents);
        }
    }
}

/// Asks for the cache lines of `count` items, if the first exists.
#[inline(always)]
fn fetch<T>(isa: impl Isa, items: &[T], first: usize, count: usize) {
    if let Some(first) = items.get(first) {
        for line in 0..(count * size_of::<T>()).div_ceil(size_of::<Lanes>()) {
            isa.prefetch(ptr::from_ref(first).cast::<Lanes>().wrapping_add(line));
        }
    }
}

/// Writes the first `N` parts of each lane to its vertex.
#[inline(always)]
fn scatter<const N: usize>(block: &Block, parts: [Lanes; 4], out: &mut [[f32; N]]) {
    let [x, y, z, w]: [[Vec4; 4]; 4] = bytemuck::cast(parts);
    for quarter in 0..4 {
        let items = Mat4::from_cols(x[quarter], y[quarter], z[quarter], w[quarter]).transpose();
        for lane in 0..4 {
            let item = items.col(lane);
            let vertex = block.vertices[4 * quarter + lane];
            out[usize::from(vertex)].copy_from_slice(&item.to_array()[..N]);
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
