//! The weights of the nodes that touch the cage, laid out to be posed.

use std::collections::BTreeMap;

use bytemuck::cast;
use glam::{Mat4, Vec3, Vec3A, Vec4};

use super::layout::{Layout, apply, ramp_count};
use crate::binding::Binding;
use crate::simd::{Floats, Isa, LANES, Lanes, ShortLanes};

/// One limb of one node.
pub(super) struct Row {
    /// Its place among a posed field's nodes. A node's first limb has the node's own, and the others
    /// follow the grid.
    pub(super) slot: u32,
    pub(super) node: u32,
    pub(super) position: Vec3A,
    /// Where in the limb its weights were taken.
    anchor: Vec3A,
}

/// Where the further limbs of a node are.
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub(super) struct Split {
    /// How many there are, in the top 8 bits, and the first one's slot.
    slots: u32,
    pub(super) first_ramp: u32,
}

impl Split {
    #[inline]
    pub(super) fn slots(self) -> std::ops::Range<usize> {
        let first = (self.slots & 0xff_ffff) as usize;
        first..first + (self.slots >> 24) as usize
    }
}

/// Rows are posed in blocks that share a list of controls, with four lanes for each row.
const BLOCK: usize = LANES / 4;

#[derive(Default)]
pub(super) struct Rows {
    pub(super) rows: Vec<Row>,
    /// For each node.
    pub(super) splits: Vec<Split>,
    /// For each cell, whether any of its corners has several limbs.
    pub(super) is_split: Vec<bool>,
    pub(super) slot_count: usize,
    /// For each block, what a unit of each lane is worth, and where its entries end.
    blocks: Vec<(Lanes, usize)>,
    controls: Vec<u16>,
    /// The slopes of each weight in the grid's space, and then the weight.
    weights: Vec<ShortLanes>,
}

impl Rows {
    pub(super) fn new(layout: &Layout, binding: &Binding) -> Self {
        let grid = &layout.grid;
        let to_grid = grid.cage_to_grid();
        let mut all = Self {
            splits: vec![Split::default(); grid.node_count()],
            is_split: vec![false; grid.node_count()],
            slot_count: grid.node_count(),
            ..Self::default()
        };
        let mut first_ramp = 0;
        for (node, &limbs) in layout.limbs.iter().enumerate().filter(|each| *each.1 > 0) {
            let slots = u32::from(limbs - 1) << 24 | all.slot_count as u32;
            all.splits[node] = Split { slots, first_ramp };
            first_ramp += ramp_count(limbs.into()) as u32;
            all.slot_count += usize::from(limbs - 1);
            for cell in grid.cells_round(node) {
                all.is_split[cell] |= limbs > 1;
            }
            for slot in [node].into_iter().chain(all.splits[node].slots()) {
                let anchor = to_grid.transform_point3(binding.point(all.rows.len()));
                all.rows.push(Row {
                    slot: slot as u32,
                    node: node as u32,
                    position: grid.position(grid.index_of(node)),
                    anchor: anchor.as_vec3a(),
                });
            }
        }
        let mut per_cell = (grid.step / binding.rig().diagonal()).as_vec3();
        per_cell.z *= f32::from(!grid.is_flat());
        for first in (0..all.rows.len()).step_by(BLOCK) {
            all.push_block(binding, first, per_cell);
        }
        all.weights.shrink_to_fit();
        all
    }

    fn push_block(&mut self, binding: &Binding, first: usize, per_cell: Vec3) {
        let mut units = [Vec4::ZERO; BLOCK];
        let mut table = BTreeMap::<u16, [[i16; 4]; BLOCK]>::new();
        for (place, vertex) in (first..self.rows.len()).take(BLOCK).enumerate() {
            let ([gradient, weight], entries) = binding.codes(vertex);
            units[place] = (per_cell * gradient).extend(weight);
            entries.for_each(|(control, codes)| table.entry(control).or_default()[place] = codes);
        }
        self.controls.extend(table.keys());
        self.weights
            .extend(table.into_values().map(cast::<_, ShortLanes>));
        self.blocks.push((cast(units), self.weights.len()));
    }

    pub(super) fn size(&self) -> usize {
        size_of_val(&*self.rows)
            + size_of_val(&*self.splits)
            + size_of_val(&*self.is_split)
            + size_of_val(&*self.blocks)
            + size_of_val(&*self.controls)
            + size_of_val(&*self.weights)
    }

    /// Gives each row's slot the affine map from a point near it to that point's movement.
    #[inline(always)]
    pub(super) fn pose<I: Isa>(&self, isa: I, offsets: &[[f32; 3]], maps: &mut [Lanes]) {
        let mut start = 0;
        for (rows, (units, end)) in self.rows.chunks(BLOCK).zip(&self.blocks) {
            let entries = std::mem::replace(&mut start, *end)..*end;
            let [mut x, mut y, mut z] = [isa.splat(0.0); 3];
            let controls = &self.controls[entries.clone()];
            for (&control, weights) in controls.iter().zip(&self.weights[entries]) {
                let offset = &offsets[usize::from(control)];
                let weights = isa.widen(weights);
                x = weights.mul_add(isa.splat(offset[0]), x);
                y = weights.mul_add(isa.splat(offset[1]), y);
                z = weights.mul_add(isa.splat(offset[2]), z);
            }
            let units = isa.load(units);
            let [x, y, z] = [x * units, y * units, z * units];
            let [x, y, z]: [[Vec4; BLOCK]; 3] = cast([x.lanes(), y.lanes(), z.lanes()]);
            for (place, row) in rows.iter().enumerate() {
                let mut map = Mat4::from_cols(x[place], y[place], z[place], Vec4::ZERO).transpose();
                map.w_axis = apply(map, -row.anchor);
                maps[row.slot as usize] = cast(map);
            }
        }
    }
}
