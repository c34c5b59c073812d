//! A binding laid out for one mesh, as the kernel and the compute pass read it.
//!
//! Sixteen nearby vertices form a block and share one list of controls, so the inner loop is a
//! dense multiply-add with no gathers. Each vertex keeps its own scale and the order of its
//! controls, so two vertices at one place move alike, to the bit, in whichever blocks they are.

use std::ops::Range;

use glam::{DAffine3, Mat3, Vec3, Vec4};
use rayon::prelude::*;

use super::entries::Entry;
use super::rounding::{CarriedRounding, LARGEST_CODE};
use super::rows::{Row, Steps};
use super::{Binding, BindingError};
use crate::memory::can_spare;
use crate::simd::{LANES, Lanes, ShortLanes};
use crate::spatial_order::cluster;

/// A chunk is small enough for its output to stay in cache, and large enough to cluster well.
const CHUNK_LIMIT: usize = 8192;

/// Fewer vertices are not worth splitting between threads.
const SMALLEST_SPLIT: usize = 2048;

/// A chunk grows by this many bytes with no look at the memory that is left.
const UNCHECKED: usize = 1 << 18;

/// A mesh at rest, borrowed.
#[derive(Clone, Copy, Debug)]
pub struct Model<'a> {
    positions: &'a [[f32; 3]],
    normals: Option<&'a [[f32; 3]]>,
    tangents: Option<&'a [[f32; 4]]>,
    mask: Option<&'a [f32]>,
    pub(crate) model_to_cage: DAffine3,
}

impl<'a> Model<'a> {
    /// A mesh with positions alone, in the cage's space.
    pub fn new(positions: &'a [[f32; 3]]) -> Self {
        Self {
            positions,
            normals: None,
            tangents: None,
            mask: None,
            model_to_cage: DAffine3::IDENTITY,
        }
    }

    /// Carries a normal for each vertex.
    #[must_use]
    pub fn with_normals(mut self, normals: &'a [[f32; 3]]) -> Self {
        self.normals = Some(normals);
        self
    }

    /// Carries a tangent for each vertex, with its handedness last.
    #[must_use]
    pub fn with_tangents(mut self, tangents: &'a [[f32; 4]]) -> Self {
        self.tangents = Some(tangents);
        self
    }

    /// Scales the cage's effect on each vertex: 0 stays put and 1 follows.
    #[must_use]
    pub fn with_mask(mut self, mask: &'a [f32]) -> Self {
        self.mask = Some(mask);
        self
    }

    /// Says where the mesh lay in the cage's space when it was baked.
    #[must_use]
    pub fn with_model_to_cage(mut self, model_to_cage: DAffine3) -> Self {
        self.model_to_cage = model_to_cage;
        self
    }

    fn check(&self) -> Result<(), BindingError> {
        let expected = self.positions.len();
        for (what, found) in [
            ("normals", self.normals.map(<[_]>::len)),
            ("tangents", self.tangents.map(<[_]>::len)),
            ("mask values", self.mask.map(<[_]>::len)),
        ] {
            if let Some(found) = found.filter(|&found| found != expected) {
                return Err(BindingError::WrongLength {
                    what,
                    expected,
                    found,
                });
            }
        }
        if !self.model_to_cage.is_finite() || !self.model_to_cage.matrix3.determinant().is_normal()
        {
            return Err(BindingError::DegeneratePlacement);
        }
        Ok(())
    }
}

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
    pub(crate) has_normals: bool,
    pub(crate) has_tangents: bool,
}

impl Packed {
    pub(crate) fn new(binding: &Binding, model: &Model) -> Result<Self, BindingError> {
        model.check()?;
        let rows = binding.rows_for(model.positions, model.model_to_cage)?;
        let chunk_count = match rows.len() {
            ..SMALLEST_SPLIT => 1,
            count => count.div_ceil(CHUNK_LIMIT).next_multiple_of(2),
        };
        let chunk_size = rows
            .len()
            .div_ceil(chunk_count)
            .max(1)
            .next_multiple_of(LANES);
        let packer = Packer {
            binding,
            model,
            rows: &rows,
            to_diagonals: (model.model_to_cage.matrix3 * binding.rig().diagonal().recip())
                .as_mat3(),
        };
        let starts = (0..rows.len()).into_par_iter().step_by(chunk_size);
        Ok(Self {
            chunks: starts
                .map(|start| packer.chunk(start..rows.len().min(start + chunk_size)))
                .collect::<Result<_, _>>()?,
            chunk_size,
            vertex_count: rows.len(),
            has_normals: model.normals.is_some(),
            has_tangents: model.tangents.is_some(),
        })
    }
}

struct Packer<'a> {
    binding: &'a Binding,
    model: &'a Model<'a>,
    rows: &'a [u32],
    /// From a direction in the mesh to one in the space of the gradients.
    to_diagonals: Mat3,
}

impl Packer<'_> {
    fn row(&self, vertex: usize) -> Row<'_> {
        self.binding.0.weights.of(self.rows[vertex] as usize)
    }

    fn mask(&self, vertex: usize) -> f32 {
        let mask = self.model.mask.map_or(1.0, |mask| mask[vertex]);
        if mask.is_finite() { mask } else { 0.0 }
    }

    fn chunk(&self, vertices: Range<usize>) -> Result<Chunk, BindingError> {
        let positions = self.model.positions[vertices.clone()].iter();
        let mut order: Vec<(Vec3, u32)> = positions.map(|&at| Vec3::from(at)).zip(0..).collect();
        cluster(&mut order, LANES);
        let has_frames = self.model.normals.is_some() || self.model.tangents.is_some();
        let mut chunk = Chunk::default();
        // For each control, its entry in the last block that had it, plus one.
        let mut entry_of = vec![0_u32; 1 << 16];
        let mut decoded: [Vec<Entry>; LANES] = Default::default();
        for members in order.chunks_mut(LANES) {
            members.sort_unstable_by_key(|member| member.1);
            let start = chunk.controls.len();
            for (&(_, offset), entries) in members.iter().zip(&mut decoded) {
                entries.clear();
                entries.extend(self.row(vertices.start + offset as usize).entries());
                for entry in &*entries {
                    let known = &mut entry_of[usize::from(entry.control)];
                    if *known as usize <= start && (has_frames || entry.weight != 0) {
                        *known = u32::MAX;
                        chunk.controls.push(entry.control);
                    }
                }
            }
            chunk.controls[start..].sort_unstable();
            for (index, &control) in chunk.controls.iter().enumerate().skip(start) {
                entry_of[usize::from(control)] = index as u32 + 1;
            }
            let end = chunk.controls.len();
            let growth = end * size_of::<[ShortLanes; 3]>() * rayon::current_num_threads();
            if end > chunk.weights.capacity() && growth > UNCHECKED && !can_spare(2 * growth) {
                return Err(BindingError::OutOfMemory);
            }
            chunk.weights.resize(end, ShortLanes::default());
            if has_frames {
                chunk.slopes.resize(end, Default::default());
            }

            let (mut block, mut frame) = (Block::default(), Frame::default());
            block.entries = start as u32..end as u32;
            for lane in 0..LANES {
                let member = lane.min(members.len() - 1);
                let ((position, offset), entries) = (members[member], &*decoded[member]);
                let vertex = vertices.start + offset as usize;
                let steps = self.row(vertex).steps;
                block.vertices[lane] = offset as u16;
                block.weight_step.0[lane] = steps.weight * self.mask(vertex);
                set_lane(&mut block.rest, lane, position);
                let index_of = |control: u16| entry_of[usize::from(control)] as usize - 1;
                for entry in entries.iter().filter(|entry| entry.weight != 0) {
                    chunk.weights[index_of(entry.control)].0[lane] = entry.weight;
                }
                if has_frames {
                    self.carry(
                        vertex,
                        (entries, steps),
                        &mut frame,
                        lane,
                        |control, [along, across]| {
                            let slopes = &mut chunk.slopes[index_of(control)];
                            (slopes[0].0[lane], slopes[1].0[lane]) = (along, across);
                        },
                    );
                }
            }
            chunk.blocks.push(block);
            chunk.frames.extend(has_frames.then_some(frame));
        }
        chunk.shrink_to_fit();
        Ok(chunk)
    }

    /// Fills one lane of a frame, and reports each control's slopes in its directions.
    fn carry(
        &self,
        vertex: usize,
        (entries, steps): (&[Entry], Steps),
        frame: &mut Frame,
        lane: usize,
        mut slope: impl FnMut(u16, [i16; 2]),
    ) {
        let normal = self
            .model
            .normals
            .map_or(Vec3::ZERO, |all| all[vertex].into());
        let tangent = self
            .model
            .tangents
            .map_or(Vec4::ZERO, |all| all[vertex].into());
        let direction = tangent.truncate();
        let up = (normal.try_normalize())
            .unwrap_or_else(|| direction.normalize_or(Vec3::X).any_orthonormal_vector());
        let flattened = direction.reject_from_normalized(up);
        let along = match flattened.length_squared() > 1e-6 * direction.length_squared() {
            true => flattened
                .reject_from_normalized(up)
                .normalize_or(up.any_orthonormal_vector()),
            false => up.any_orthonormal_vector(),
        };
        let across = up.cross(along);
        set_lane(&mut frame.along, lane, along);
        set_lane(&mut frame.across, lane, across);
        frame.normal_length.0[lane] = normal.length();
        let parts = Vec3::new(direction.dot(along), direction.dot(up), tangent.w);
        set_lane(&mut frame.tangent, lane, parts);

        let [along, across] = [along, across].map(|axis| (self.to_diagonals * axis).as_dvec3());
        let cage_size = self.binding.cage_positions().len();
        let (mut steepest, mut hold) = (1, 0_i64);
        for entry in entries {
            steepest = entry
                .gradient
                .iter()
                .fold(steepest, |most, part| most.max(part.unsigned_abs()));
            if usize::from(entry.control) < cage_size {
                hold += i64::from(entry.weight);
            }
        }
        let longest = along.abs().element_sum().max(across.abs().element_sum());
        let scale = LARGEST_CODE / (f64::from(steepest) * longest);
        let (along, across) = (along * scale, across * scale);
        let [mut first, mut second] = [CarriedRounding::default(); 2];
        for entry in entries {
            let gradient = glam::DVec3::from(entry.gradient.map(f64::from));
            slope(
                entry.control,
                [
                    first.next(gradient.dot(along)),
                    second.next(gradient.dot(across)),
                ],
            );
        }
        let mask = self.mask(vertex);
        frame.slope_step.0[lane] = (f64::from(steps.gradient * mask) / scale) as f32;
        let is_held = hold as f32 * steps.weight * mask > 0.5;
        frame.mirror_sign.0[lane] = if is_held { -1.0 } else { 1.0 };
    }
}

fn set_lane(lanes: &mut [Lanes; 3], lane: usize, value: Vec3) {
    for (lanes, value) in lanes.iter_mut().zip(value.to_array()) {
        lanes.0[lane] = value;
    }
}
