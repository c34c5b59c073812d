//! A point's weights as a mix of those at the corners of its cell, and on the walls that hide them.

use glam::{DMat3, DVec3, UVec3, Vec3, Vec4};

use super::grid::Grid;
use super::lattice::{ROOT_SIZE, WallPoint, corner_offset};

/// What a point takes from a node that it can see.
#[derive(Clone, Copy)]
pub(super) struct Corner {
    pub(super) node: u32,
    /// The share of its value in the point's.
    pub(super) value: f32,
    /// Of its gradient in the point's value.
    pub(super) reach: Vec3,
    /// Of its gradient in the point's gradient.
    pub(super) gradient: f32,
}

#[derive(Default)]
pub(super) struct Mixture {
    pub(super) corners: Vec<Corner>,
    /// Each with its share in the gradient (x, y, z), then in the value (w).
    pub(super) walls: Vec<(WallPoint, Vec4)>,
    /// The last point's leaf: its index, its lowest corner and its side.
    leaf: Option<(usize, UVec3, u32)>,
}

impl Mixture {
    /// Interpolates over the leaf cell that holds the point, in lattice space.
    ///
    /// A corner hidden behind a wall gives way to the wall, with its share divided by the
    /// fraction of the way there; that keeps linear functions exact. Adding half of each corner's
    /// gradient term then cancels the interpolation's second-order error.
    #[inline(always)]
    pub(super) fn write(&mut self, grid: &Grid, point: DVec3) {
        let lattice = &grid.lattice;
        let point = point.clamp(DVec3::ZERO, DVec3::splat(f64::from(ROOT_SIZE - 1)));
        let (cell, min, size) = self.find_leaf(grid, point.as_uvec3());
        let cell = &grid.cells[cell];
        let within = (point - min.as_dvec3()) / f64::from(size);
        let min = min.as_dvec3();
        let size = f64::from(size);
        let beyond = 1.0 - within;
        let crossings = lattice.crossings_to_corners(grid.triangles_of(cell), point, min, size);

        self.corners.clear();
        self.walls.clear();
        let mut to_walls = [DVec3::ZERO; 8];
        let mut total = 0.0;
        let mut node_total = 0.0;
        let mut mean_offset = Vec3::ZERO;
        for (corner, to_wall) in to_walls[..lattice.corner_count()].iter_mut().enumerate() {
            let is_far = corner_offset(corner).cmpne(UVec3::ZERO);
            let position = DVec3::select(is_far, min + size, min);
            let share = DVec3::select(is_far, within, beyond).element_product();
            // Never quite zero, so that a point on a cell's face still has a gradient.
            let mut share = (share as f32).max(1e-9);
            let node = cell.corners[corner];
            if let Some(first) = crossings[corner] {
                share /= first.fraction.max(1e-9) as f32;
                *to_wall = (position - point) * first.fraction;
                self.walls.push((first.point, Vec4::W * share));
            } else if node == Grid::NO_NODE {
                *to_wall = position - point;
                (self.walls).push((lattice.nearest_wall(position), Vec4::W * share));
            } else {
                let reach = (point - position).as_vec3();
                self.corners.push(Corner {
                    node,
                    value: share,
                    reach,
                    gradient: share,
                });
                node_total += share;
                mean_offset += reach * share;
            }
            total += share;
        }
        self.walls.iter_mut().for_each(|wall| wall.1 /= total);
        if self.corners.is_empty() {
            return fit_gradient(&mut self.walls, &to_walls, lattice.axes);
        }
        // Walls have no gradient of their own, so they are lent the nodes' mean.
        let of_all = total.recip();
        let of_nodes = node_total.recip();
        for corner in &mut self.corners {
            corner.value *= of_all;
            corner.gradient *= of_nodes;
            corner.reach = (corner.reach - mean_offset * of_nodes) * (0.5 * corner.value);
        }
    }

    #[inline(always)]
    fn find_leaf(&mut self, grid: &Grid, point: UVec3) -> (usize, UVec3, u32) {
        let holds_point = |&(_, min, size): &(usize, UVec3, u32)| point & !(size - 1) == min;
        if let Some(leaf) = self.leaf.filter(holds_point) {
            return leaf;
        }
        let mut cell = 0;
        let mut size = ROOT_SIZE;
        while grid.cells[cell].children != 0 {
            size /= 2;
            let child = (point & size).cmpne(UVec3::ZERO).bitmask();
            cell = (grid.cells[cell].children + child) as usize;
        }
        *self.leaf.insert((cell, point & !(size - 1), size))
    }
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
