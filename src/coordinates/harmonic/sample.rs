//! Weights and their gradients at any point, from those at the nodes.

use glam::{DMat3, DVec3, UVec3, Vec3, Vec4};

use super::batches::Batches;
use super::grid::{End, Grid};
use super::lattice::{ROOT_SIZE, WallPoint, corner_offset};
use super::relax::{BatchValues, FULL};
use super::stages::TILE;
use crate::cage::Cage;
use crate::coordinates::{Field, Influence};
use crate::simd::{Floats, Isa, Lanes, Simd, SimdTask};

/// Every handle's weight at every node, without the zeros.
pub(super) struct Solution {
    batches: Vec<BatchValues>,
    /// For each tile of nodes, the batches that reach it and where they keep it.
    tiles: Vec<Vec<(u32, u32)>>,
}

impl Solution {
    pub(super) fn new(batches: Vec<BatchValues>, node_count: usize) -> Self {
        let mut tiles = vec![Vec::new(); node_count.div_ceil(TILE)];
        for (batch, values) in (0..).zip(&batches) {
            for (index, &tile) in values.tiles.iter().enumerate() {
                tiles[tile as usize].push((batch, (index * TILE) as u32));
            }
        }
        Self { batches, tiles }
    }
}

pub(in crate::coordinates) struct HarmonicField<'a> {
    grid: Grid<'a>,
    batches: Batches,
    solution: Solution,
    simd: Simd,
}

/// A point's weights as a mix of those at nodes and on walls. Each share is that in the
/// gradient (x, y, z), then that in the value (w).
#[derive(Default)]
struct Mixture {
    nodes: Vec<(u32, Vec4)>,
    walls: Vec<(WallPoint, Vec4)>,
}

impl<'a> HarmonicField<'a> {
    pub(super) fn new(grid: Grid<'a>, batches: Batches, solution: Solution, simd: Simd) -> Self {
        Self {
            grid,
            batches,
            solution,
            simd,
        }
    }

    /// Interpolates over the leaf cell that holds the point, in lattice space.
    ///
    /// A corner hidden behind a wall gives way to the wall, with its share divided by the
    /// fraction of the way there; that keeps linear functions exact. Adding half of each corner's
    /// gradient term then cancels the interpolation's second-order error.
    fn write_mixture(&self, point: DVec3, mixture: &mut Mixture) {
        let (grid, lattice) = (&self.grid, &self.grid.lattice);
        let point = point.clamp(DVec3::ZERO, DVec3::splat(f64::from(ROOT_SIZE - 1)));
        let whole = point.as_uvec3();
        let (mut cell, mut size) = (&grid.cells[0], ROOT_SIZE);
        while cell.children != 0 {
            size /= 2;
            let child = (whole & size).cmpne(UVec3::ZERO).bitmask();
            cell = &grid.cells[(cell.children + child) as usize];
        }
        let min = whole & !(size - 1);
        let within = (point - min.as_dvec3()) / f64::from(size);
        let near = grid.triangles_of(cell);

        mixture.nodes.clear();
        mixture.walls.clear();
        let (mut offsets, mut to_walls) = ([Vec3::ZERO; 8], [DVec3::ZERO; 8]);
        let (mut total, mut node_total, mut mean_offset) = (0.0, 0.0, Vec3::ZERO);
        for (corner, to_wall) in to_walls[..lattice.corner_count()].iter_mut().enumerate() {
            let position = (min + corner_offset(corner) * size).as_dvec3();
            let share = (1.0 - corner_offset(corner).as_dvec3() - within).abs();
            // Never quite zero, so that a point on a cell's face still has a gradient.
            let mut share = share.element_product().max(1e-9) as f32;
            let node = cell.corners[corner];
            if let Some([first, _]) = lattice.crossings(near, point, position) {
                share /= first.fraction.max(1e-9) as f32;
                *to_wall = (position - point) * first.fraction;
                mixture.walls.push((first.point, Vec4::W * share));
            } else if node == Grid::NO_NODE {
                *to_wall = position - point;
                mixture
                    .walls
                    .push((lattice.nearest_wall(position), Vec4::W * share));
            } else {
                let offset = (point - position).as_vec3();
                offsets[mixture.nodes.len()] = offset;
                mixture.nodes.push((node, Vec4::W * share));
                node_total += share;
                mean_offset += offset * share;
            }
            total += share;
        }
        mixture.walls.iter_mut().for_each(|wall| wall.1 /= total);
        if mixture.nodes.is_empty() {
            return fit_gradient(&mut mixture.walls, &to_walls, lattice.axes);
        }

        // Walls have no gradient of their own, so they are lent the nodes' mean.
        let corners = mixture.nodes.len();
        let mut shares = [0.0; 8];
        for (share, node) in shares.iter_mut().zip(&mut mixture.nodes) {
            *share = node.1.w;
            node.1 /= total;
        }
        for corner in 0..corners {
            let share = shares[corner];
            let reach = (offsets[corner] - mean_offset / node_total) * (0.5 * share / total);
            for axis in 0..lattice.axes {
                let slope = (Vec3::AXES[axis] * (share / node_total)).extend(reach[axis]);
                self.add_slope(corner, corners, axis, slope, mixture);
            }
        }
    }

    /// Adds `share` of the derivative along `axis` at one of the mixture's first `corners` nodes.
    #[inline]
    fn add_slope(
        &self,
        corner: usize,
        corners: usize,
        axis: usize,
        share: Vec4,
        mixture: &mut Mixture,
    ) {
        let [back, forth] = self.grid.arms[mixture.nodes[corner].0 as usize][axis];
        let (behind, ahead) = (back.length, forth.length);
        let span = behind + ahead;
        // The parabola's slope leans on the shorter arm, which magnifies noise if that is very
        // short. The chord's does not, and with one arm missing it is the other's slope.
        let factors = if behind.min(ahead) > 0.15 * span {
            [-ahead / (behind * span), behind / (ahead * span)]
        } else {
            [-1.0 / span, 1.0 / span]
        };
        for (arm, factor) in [back, forth].into_iter().zip(factors) {
            let Some(end) = arm.end() else { continue };
            let share = share * factor;
            mixture.nodes[corner].1 -= share;
            match end {
                End::Wall(point) => mixture
                    .walls
                    .push((self.grid.wall_points[point as usize], share)),
                End::Node(node) => {
                    match mixture.nodes[..corners].iter_mut().find(|n| n.0 == node) {
                        Some(known) => known.1 += share,
                        None => mixture.nodes.push((node, share)),
                    }
                }
            }
        }
    }
}

impl Field for HarmonicField<'_> {
    fn sample(&self, points: &[DVec3], emit: &mut dyn FnMut(&[Influence])) {
        let lattice = &self.grid.lattice;
        let mut mixture = Mixture::default();
        let mut sums = Sums {
            lanes: vec![[Lanes::default(); 4]; self.batches.len()],
            is_touched: vec![false; self.batches.len()],
        };
        let mut row = Vec::new();
        for &point in points {
            self.write_mixture(lattice.place(point), &mut mixture);
            if mixture.nodes.is_empty()
                && let Some(beside) = beside_inner_wall(lattice.cage, point)
            {
                self.write_mixture(lattice.place(beside), &mut mixture);
            }
            (mixture.nodes.iter_mut()).for_each(|node| node.1 *= FULL.recip());
            self.simd.run(NodeSum {
                solution: &self.solution,
                nodes: &mixture.nodes,
                sums: &mut sums,
            });
            for &(wall, share) in &mixture.walls {
                lattice.for_each_weight(wall, |handle, weight| {
                    let (batch, lane) = self.batches.place(handle);
                    sums.is_touched[batch] = true;
                    for (sum, share) in sums.lanes[batch].iter_mut().zip(share.to_array()) {
                        sum.0[lane] += share * weight;
                    }
                });
            }

            row.clear();
            for (batch, is_touched) in sums.is_touched.iter_mut().enumerate() {
                if !std::mem::take(is_touched) {
                    continue;
                }
                let [x, y, z, values] = std::mem::take(&mut sums.lanes[batch]);
                for (lane, &control) in self.batches.handles(batch).iter().enumerate() {
                    let gradient = Vec3::new(x.0[lane], y.0[lane], z.0[lane]);
                    if values.0[lane] > 0.0 || gradient != Vec3::ZERO {
                        row.push(Influence {
                            control,
                            weight: f64::from(values.0[lane].max(0.0)),
                            gradient: gradient.as_dvec3() * lattice.scale,
                        });
                    }
                }
            }
            if let Some(exact) = lattice.cage.control_weights(point) {
                replace_weights(&mut row, &exact);
            }
            emit(&row);
        }
    }
}

/// A point that is on a wall inside the cage sees nothing but that wall, and so has no gradient. This
/// is a hair to one side of it.
fn beside_inner_wall(cage: &Cage, point: DVec3) -> Option<DVec3> {
    let hair = 1e-6 * cage.diagonal();
    let is_on_wall = |at| cage.walls().bvh.closest_within(at, hair / 10.0).is_some();
    // Along no axis or diagonal, which walls tend to follow.
    let aside = cage.flatten(DVec3::new(0.53, 0.71, 0.46)) * hair;
    let mut sides = [point + aside, point - aside].into_iter();
    (cage.has_interior_controls() && is_on_wall(point))
        .then(|| sides.find(|&at| cage.contains(at) && !is_on_wall(at)))?
}

/// In a cage's edges and corners a point may see no node. It takes the gradient of the linear
/// function that best fits the walls round it, which are at these `offsets`.
fn fit_gradient(walls: &mut [(WallPoint, Vec4)], offsets: &[DVec3; 8], axes: usize) {
    let mean = offsets.iter().sum::<DVec3>() / walls.len() as f64;
    let offsets = offsets.map(|offset| offset - mean);
    let mut spread = DMat3::from_diagonal(DVec3::Z * f64::from(axes == 2));
    for &offset in &offsets[..walls.len()] {
        spread += DMat3::from_cols(offset * offset.x, offset * offset.y, offset * offset.z);
    }
    let inverse = spread.inverse();
    if inverse.is_finite() {
        for (wall, offset) in walls.iter_mut().zip(offsets) {
            wall.1 += (inverse * offset).as_vec3().extend(0.0);
        }
    }
}

fn replace_weights(row: &mut Vec<Influence>, weights: &[(u32, f64)]) {
    row.iter_mut().for_each(|influence| influence.weight = 0.0);
    for &(control, weight) in weights {
        match row.iter_mut().find(|known| known.control == control) {
            Some(known) => known.weight = weight,
            None => row.push(Influence {
                control,
                weight,
                gradient: DVec3::ZERO,
            }),
        }
    }
}

/// By batch: the gradient's three parts, then the value.
struct Sums {
    lanes: Vec<[Lanes; 4]>,
    is_touched: Vec<bool>,
}

struct NodeSum<'a> {
    solution: &'a Solution,
    /// A cell's corners and their neighbours: 56 at most. Shares are of a stored value.
    nodes: &'a [(u32, Vec4)],
    sums: &'a mut Sums,
}

impl SimdTask for NodeSum<'_> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        // One tile's nodes are summed in registers, a batch at a time.
        let mut left = (1_u64 << self.nodes.len()) - 1;
        while left != 0 {
            let tile = self.nodes[left.trailing_zeros() as usize].0 as usize / TILE;
            let in_tile = (self.nodes.iter()).rfold(0, |bits, node| {
                bits << 1 | u64::from(node.0 as usize / TILE == tile)
            });
            left &= !in_tile;
            for &(batch, start) in &self.solution.tiles[tile] {
                let values = &self.solution.batches[batch as usize].values;
                let values = &values[start as usize..][..TILE];
                let lanes = &mut self.sums.lanes[batch as usize];
                let (mut x, mut y) = (isa.load(&lanes[0]), isa.load(&lanes[1]));
                let (mut z, mut w) = (isa.load(&lanes[2]), isa.load(&lanes[3]));
                let mut bits = in_tile;
                while bits != 0 {
                    let (node, share) = &self.nodes[bits.trailing_zeros() as usize];
                    bits &= bits - 1;
                    let value = isa.widen(&values[*node as usize % TILE]);
                    x = value.mul_add(isa.splat(share.x), x);
                    y = value.mul_add(isa.splat(share.y), y);
                    z = value.mul_add(isa.splat(share.z), z);
                    w = value.mul_add(isa.splat(share.w), w);
                }
                *lanes = [x.lanes(), y.lanes(), z.lanes(), w.lanes()];
                self.sums.is_touched[batch as usize] = true;
            }
        }
    }
}
