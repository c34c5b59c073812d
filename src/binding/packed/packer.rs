//! Deals the rows of a run of vertices into blocks.

use std::array::from_fn;
use std::iter::zip;
use std::ops::Range;

use glam::{Mat3, Vec3, Vec4};

use super::{Block, Chunk, Frame, Model};
use crate::binding::finish::rounding::{LARGEST_CODE, nearest};
use crate::binding::rows::Row;
use crate::binding::table::Table;
use crate::binding::{Binding, BindingError};
use crate::memory::can_spare;
use crate::simd::{LANES, Lanes, ShortLanes};
use crate::slices;
use crate::spatial_order::cluster;

/// A chunk grows by this many bytes with no look at the memory that is left. Raising it saves
/// looks, and risks an abort where memory is short.
const UNCHECKED: usize = 1 << 18;

pub(super) struct Packer<'a> {
    binding: &'a Binding,
    model: &'a Model<'a>,
    /// For each of the model's vertices, the binding's.
    baked: &'a [u32],
    control_count: usize,
    /// From a direction in the mesh to one in the space of the gradients.
    to_diagonals: Mat3,
    has_weights: bool,
}

impl<'a> Packer<'a> {
    pub(super) fn new(
        binding: &'a Binding,
        model: &'a Model,
        baked: &'a [u32],
        has_weights: bool,
    ) -> Self {
        let scale = binding.rig().diagonal().recip();
        Self {
            binding,
            model,
            baked,
            control_count: binding.rig().rest_controls().len(),
            to_diagonals: (model.model_to_cage.matrix3 * scale).as_mat3(),
            has_weights,
        }
    }

    fn row(&self, vertex: usize) -> Row<'_> {
        self.binding.0.weights.of(self.baked[vertex] as usize)
    }

    pub(super) fn mask(&self, vertex: usize) -> f32 {
        let mask = self.model.mask.map_or(1.0, |mask| mask[vertex]);
        if mask.is_finite() && self.has_weights {
            mask
        } else {
            0.0
        }
    }

    pub(super) async fn chunk(&self, vertices: Range<usize>) -> Result<Chunk, BindingError> {
        let positions = self.model.positions[vertices.clone()].iter();
        let mut order: Vec<(Vec3, u32)> = positions.map(|&at| Vec3::from(at)).zip(0..).collect();
        cluster(&mut order, LANES);
        let has_frames = self.model.normals.is_some() || self.model.tangents.is_some();
        // A block's weights, then each part of its gradients, with a lane for each vertex.
        let mut table = Table::new(self.control_count, [ShortLanes::default(); 4]);
        let mut chunk = Chunk::default();
        let mut gradients = Vec::new();
        for members in order.chunks_mut(LANES) {
            slices::pause().await;
            members.sort_unstable_by_key(|member| member.1);
            let members: [_; LANES] = from_fn(|lane| members[lane.min(members.len() - 1)]);
            let vertex_of = members.map(|(_, offset)| vertices.start + offset as usize);
            let mut block = Block::default();
            for (lane, (position, offset)) in members.into_iter().enumerate() {
                let row = self.row(vertex_of[lane]);
                if self.has_weights {
                    row.entries().for_each(|entry| {
                        let column = table.column(entry.control.into());
                        zip(column, entry.parts()).for_each(|(lanes, part)| lanes.0[lane] = part);
                    });
                }
                block.vertices[lane] = offset as u16;
                block.weight_step.0[lane] = row.steps.weight * self.mask(vertex_of[lane]);
                set_lane(&mut block.rest, lane, position);
            }

            let start = chunk.controls.len();
            let growth = start * size_of::<[ShortLanes; 3]>() * rayon::current_num_threads();
            if start + table.len() > chunk.weights.capacity()
                && growth > UNCHECKED
                && !can_spare(2 * growth)
            {
                return Err(BindingError::OutOfMemory);
            }
            gradients.clear();
            table.drain(|control, [weights, gradient @ ..]| {
                if has_frames || weights != ShortLanes::default() {
                    chunk.controls.push(control);
                    chunk.weights.push(weights);
                    gradients.push(gradient);
                }
            });
            block.entries = start as u32..chunk.controls.len() as u32;
            if has_frames {
                let mut frame = Frame {
                    mirror_sign: self.mirror_signs(&chunk, &block),
                    ..Frame::default()
                };
                self.carry(vertex_of, &gradients, &mut frame, &mut chunk.slopes);
                chunk.frames.push(frame);
            }
            chunk.blocks.push(block);
        }
        chunk.shrink_to_fit();
        Ok(chunk)
    }

    /// For a block whose entries are the chunk's last.
    fn mirror_signs(&self, chunk: &Chunk, block: &Block) -> Lanes {
        let start = block.entries.start as usize;
        let is_vertex = |&control: &u16| usize::from(control) < self.binding.cage_positions().len();
        let on_vertices = chunk.controls[start..].partition_point(is_vertex);
        let mut holds = [0_i32; LANES];
        for weights in &chunk.weights[start..][..on_vertices] {
            holds = from_fn(|lane| holds[lane].wrapping_add(weights.0[lane].into()));
        }
        let is_held = |lane: usize| holds[lane] as f32 * block.weight_step.0[lane] > 0.5;
        Lanes(from_fn(|lane| if is_held(lane) { -1.0 } else { 1.0 }))
    }

    /// Gives a frame its directions, and appends each control's slopes in them.
    fn carry(
        &self,
        vertex_of: [usize; LANES],
        gradients: &[[ShortLanes; 3]],
        frame: &mut Frame,
        slopes: &mut Vec<[ShortLanes; 2]>,
    ) {
        let mut low = [-1; LANES];
        let mut high = [1; LANES];
        for parts in gradients.as_flattened() {
            low = from_fn(|lane| low[lane].min(parts.0[lane]));
            high = from_fn(|lane| high[lane].max(parts.0[lane]));
        }
        // By direction, axis and lane: what a gradient's step is worth in a slope's.
        let mut factors = [[[0.0; LANES]; 3]; 2];
        for (lane, vertex) in vertex_of.into_iter().enumerate() {
            let directions = self.orient(vertex, frame, lane);
            let [along, across] = directions.map(|axis| (self.to_diagonals * axis).as_dvec3());
            let steepest = f64::from(high[lane]).max(-f64::from(low[lane]));
            let longest = along.abs().element_sum().max(across.abs().element_sum());
            let scale = LARGEST_CODE / (steepest * longest);
            for axis in 0..3 {
                factors[0][axis][lane] = along[axis] * scale;
                factors[1][axis][lane] = across[axis] * scale;
            }
            let step = self.row(vertex).steps.gradient * self.mask(vertex);
            frame.slope_step.0[lane] = (f64::from(step) / scale) as f32;
        }
        // Running sums are rounded, so slopes sum to exactly zero as the gradients do.
        let mut sums = [[0.0; LANES]; 3];
        let mut rounded = [[0_i16; LANES]; 2];
        slopes.extend(gradients.iter().map(|gradient| {
            for (sums, parts) in sums.iter_mut().zip(gradient) {
                *sums = from_fn(|lane| sums[lane] + f64::from(parts.0[lane]));
            }
            from_fn(|direction| {
                let [x, y, z] = &factors[direction];
                let before = rounded[direction];
                rounded[direction] = from_fn(|at| {
                    nearest(sums[0][at] * x[at] + sums[1][at] * y[at] + sums[2][at] * z[at])
                });
                ShortLanes(from_fn(|at| {
                    rounded[direction][at].wrapping_sub(before[at])
                }))
            })
        }));
    }

    /// Fills one lane of a frame from a vertex's normal and tangent, and returns its directions.
    fn orient(&self, vertex: usize, frame: &mut Frame, lane: usize) -> [Vec3; 2] {
        let model = self.model;
        let normal = model.normals.map_or(Vec3::ZERO, |all| all[vertex].into());
        let tangent = model.tangents.map_or(Vec4::ZERO, |all| all[vertex].into());
        let direction = tangent.truncate();
        let up = (normal.try_normalize())
            .unwrap_or_else(|| direction.normalize_or(Vec3::X).any_orthonormal_vector());
        let flattened = direction.reject_from_normalized(up);
        let mut along = up.any_orthonormal_vector();
        if flattened.length_squared() > 1e-6 * direction.length_squared() {
            // Again, since rounding leaves some of a tangent that is nearly along the normal.
            along = flattened.reject_from_normalized(up).normalize_or(along);
        }
        let across = up.cross(along);
        set_lane(&mut frame.along, lane, along);
        set_lane(&mut frame.across, lane, across);
        frame.normal_length.0[lane] = normal.length();
        let parts = Vec3::new(direction.dot(along), direction.dot(up), tangent.w);
        set_lane(&mut frame.tangent, lane, parts);
        [along, across]
    }
}

fn set_lane(lanes: &mut [Lanes; 3], lane: usize, value: Vec3) {
    for (lanes, value) in lanes.iter_mut().zip(value.to_array()) {
        lanes.0[lane] = value;
    }
}
