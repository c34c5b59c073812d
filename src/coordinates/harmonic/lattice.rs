//! The integer space that the grid lives in, and the cage's walls placed in it.

use glam::{DVec3, UVec3};

use super::block::{LAYERS, OFFSETS, members};
use crate::cage::Cage;

/// The side of the root cell.
pub(super) const ROOT_SIZE: u32 = 1 << 20;

/// Distances below this count as touching: 1e-10 of the cage, far above rounding.
pub(super) const TOUCHING: f64 = 1e-4;

/// Triangles are this much larger, in barycentric terms, so that no link slips between two. Raising
/// it cuts links that only pass near a wall.
const OVERLAP: f64 = 1e-7;

/// A point on the walls.
#[derive(Clone, Copy, Debug)]
pub(super) struct WallPoint {
    triangle: u32,
    barycentric: [f32; 2],
}

/// Where a segment meets the walls.
#[derive(Clone, Copy, Debug)]
pub(super) struct Crossing {
    /// From 0 at its start to 1 at its end.
    pub(super) fraction: f64,
    pub(super) point: WallPoint,
}

struct Facet {
    corner: DVec3,
    normal: DVec3,
    /// The gradients of the second and third barycentric coordinates.
    duals: [DVec3; 2],
    min: DVec3,
    max: DVec3,
}

pub(super) struct Lattice<'a> {
    pub(super) cage: &'a Cage,
    /// 2 or 3. A 2D grid lies in z = 0.
    pub(super) axes: usize,
    /// Lattice steps in one unit of the cage's space.
    pub(super) scale: f64,
    centre: DVec3,
    /// 1 on each axis in use.
    span: DVec3,
    facets: Vec<Facet>,
}

impl<'a> Lattice<'a> {
    pub(super) fn new(cage: &'a Cage) -> Self {
        let (min, max) = cage.bounds();
        let span = cage.flatten(DVec3::ONE);
        // Centred, so that a symmetric cage gets a symmetric grid. The odd margin keeps round
        // coordinates off the grid's planes.
        let mut lattice = Self {
            cage,
            axes: span.element_sum() as usize,
            scale: f64::from(ROOT_SIZE) / ((max - min).max_element() * 1.0123),
            centre: (min + max) / 2.0 * span,
            span,
            facets: Vec::new(),
        };
        let walls = cage.walls();
        lattice.facets = (walls.triangles.iter())
            .map(|corners| {
                let [a, b, c] = corners.map(|corner| lattice.place(walls.points[corner as usize]));
                let normal = (b - a).cross(c - a);
                let inverse = normal / normal.length_squared();
                Facet {
                    corner: a,
                    normal: normal.normalize(),
                    duals: [(c - a).cross(inverse), inverse.cross(b - a)],
                    min: a.min(b).min(c),
                    max: a.max(b).max(c),
                }
            })
            .collect();
        lattice
    }

    /// From the cage's space to the lattice's.
    pub(super) fn place(&self, point: DVec3) -> DVec3 {
        (point - self.centre) * self.scale + self.centre_of(UVec3::ZERO, ROOT_SIZE)
    }

    pub(super) fn unplace(&self, point: DVec3) -> DVec3 {
        (point - self.centre_of(UVec3::ZERO, ROOT_SIZE)) / self.scale + self.centre
    }

    pub(super) fn centre_of(&self, min: UVec3, size: u32) -> DVec3 {
        min.as_dvec3() + self.span * (f64::from(size) / 2.0)
    }

    /// Corners, and children, of a cell.
    pub(super) fn corner_count(&self) -> usize {
        1 << self.axes
    }

    /// Every wall triangle that has an area.
    pub(super) fn triangles(&self) -> impl Iterator<Item = u32> {
        (0..self.facets.len() as u32)
            .filter(|&index| self.facets[index as usize].normal.is_finite())
    }

    /// A bit for each of eight closed cells that is clear only if the triangle surely misses it.
    /// The cells are siblings, and the first has this centre.
    pub(super) fn may_touch(&self, triangle: u32, centre: DVec3, size: u32) -> u8 {
        let facet = &self.facets[triangle as usize];
        let size = f64::from(size);
        let half = self.span * (size / 2.0) + 4.0 * TOUCHING;
        let offset = centre - facet.corner;
        let reaches = |gradient: DVec3, least: f64| {
            let lack = least - gradient.dot(offset) - gradient.abs().dot(half);
            corners_where(at_corners(gradient * size).map(|gain| gain >= lack))
        };
        let [u, v] = facet.duals;
        let mut cells = reaches(facet.normal, 0.0) & reaches(-facet.normal, 0.0);
        cells &= reaches(u, -OVERLAP) & reaches(v, -OVERLAP) & reaches(-u - v, -1.0 - OVERLAP);
        for (step, layers) in [(0.0, [0x55, 0x33, 0x0f]), (size, [0xaa, 0xcc, 0xf0])] {
            let centre = centre + step;
            let misses = (centre + half).cmplt(facet.min) | (centre - half).cmpgt(facet.max);
            for (axis, layer) in layers.into_iter().enumerate() {
                cells &= !(layer * u8::from(misses.test(axis)));
            }
        }
        cells
    }

    /// For each axis, the slots of a block whose links forward pass through a triangle's box.
    pub(super) fn links_near(&self, triangle: u32, min: DVec3, size: u32) -> [u32; 3] {
        let facet = &self.facets[triangle as usize];
        let size = f64::from(size);
        let margin = 4.0 * (TOUCHING + OVERLAP * (facet.max - facet.min).max_element());
        let low = facet.min - min - margin;
        let high = facet.max - min + margin;
        let layers = |axis: usize, length: f64| {
            let meets = |at: f64| u32::from((low[axis] <= at + length) & (at <= high[axis]));
            let [first, middle, last] = LAYERS[axis];
            (first * meets(0.0)) | (middle * meets(size)) | (last * meets(2.0 * size))
        };
        let [x, y, z] = [layers(0, 0.0), layers(1, 0.0), layers(2, 0.0)];
        [
            layers(0, size) & y & z,
            x & layers(1, size) & z,
            x & y & layers(2, size),
        ]
    }

    /// The slots of a block that are surely above a triangle's plane, and those surely below.
    pub(super) fn clear_of(&self, triangle: u32, min: DVec3, size: u32) -> [u32; 2] {
        let facet = &self.facets[triangle as usize];
        let lowest = facet.normal.dot(min - facet.corner);
        let steps = facet.normal * f64::from(size);
        let mut above = 0;
        let mut below = 0;
        for (slot, offset) in OFFSETS.iter().enumerate() {
            let height = lowest + steps.dot(offset.as_dvec3());
            above |= u32::from(height > 2.0 * TOUCHING) << slot;
            below |= u32::from(height < -2.0 * TOUCHING) << slot;
        }
        [above, below]
    }

    /// Where a segment, ends included, crosses a triangle.
    #[inline]
    pub(super) fn crossing(&self, triangle: u32, from: DVec3, to: DVec3) -> Option<Crossing> {
        let facet = &self.facets[triangle as usize];
        let start = facet.normal.dot(from - facet.corner);
        let end = facet.normal.dot(to - facet.corner);
        let misses = ((start > TOUCHING) & (end > TOUCHING))
            | ((start < -TOUCHING) & (end < -TOUCHING))
            | ((start.abs() <= TOUCHING) & (end.abs() <= TOUCHING));
        if misses {
            return None;
        }
        let fraction = (start / (start - end)).clamp(0.0, 1.0);
        let offset = from - facet.corner + (to - from) * fraction;
        let u = facet.duals[0].dot(offset);
        let v = facet.duals[1].dot(offset);
        if (u < -OVERLAP) | (v < -OVERLAP) | (u + v > 1.0 + OVERLAP) {
            return None;
        }
        let point = WallPoint {
            triangle,
            barycentric: [u as f32, v as f32],
        };
        Some(Crossing { fraction, point })
    }

    /// The first crossing with some triangles on the way from a point to each corner of its cell.
    #[inline(always)]
    pub(super) fn crossings_to_corners(
        &self,
        among: &[u32],
        from: DVec3,
        min: DVec3,
        size: f64,
    ) -> [Option<Crossing>; 8] {
        let mut firsts: [Option<Crossing>; 8] = [None; 8];
        for &triangle in among {
            let facet = &self.facets[triangle as usize];
            let side = facet.normal.dot(from - facet.corner);
            let lowest = facet.normal.dot(min - facet.corner);
            let heights =
                at_corners(facet.normal * size).map(|gain| (lowest + gain) * side.signum());
            let clear = corners_where(heights.map(|height| height > 2.0 * TOUCHING));
            let clear = if side.abs() > TOUCHING { clear } else { 0 };
            for corner in members(u32::from(!clear) & ((1 << self.corner_count()) - 1)) {
                let to = min + corner_offset(corner).as_dvec3() * size;
                if let Some(found) = self.crossing(triangle, from, to)
                    && firsts[corner].is_none_or(|first| found.fraction < first.fraction)
                {
                    firsts[corner] = Some(found);
                }
            }
        }
        firsts
    }

    pub(super) fn nearest_wall(&self, point: DVec3) -> WallPoint {
        let hit = self.cage.walls().closest(self.unplace(point));
        WallPoint {
            triangle: hit.triangle,
            barycentric: [hit.barycentric[1] as f32, hit.barycentric[2] as f32],
        }
    }

    /// Visits the weights prescribed at a wall point. A handle may come more than once.
    #[inline]
    pub(super) fn for_each_weight(&self, point: WallPoint, mut visit: impl FnMut(u32, f32)) {
        let walls = self.cage.walls();
        let [u, v] = point.barycentric;
        let corners = walls.triangles[point.triangle as usize];
        for (corner, share) in corners.into_iter().zip([1.0 - u - v, u, v]) {
            if share > 0.0 {
                for &(handle, weight) in walls.stencils.row(corner as usize) {
                    visit(handle, share * weight as f32);
                }
            }
        }
    }
}

/// The offset of a cell's corner, in cell sides: bit 0 is x, bit 1 is y and bit 2 is z.
#[inline]
pub(super) fn corner_offset(corner: usize) -> UVec3 {
    let bits = corner as u32;
    UVec3::new(bits & 1, bits >> 1 & 1, bits >> 2)
}

/// A linear function at a cell's corners, if it is zero at the first and gains `steps` along the axes.
#[inline]
pub(super) fn at_corners(steps: DVec3) -> [f64; 8] {
    let DVec3 { x, y, z } = steps;
    [0.0, x, y, x + y, z, x + z, y + z, x + y + z]
}

/// A bit for each corner.
#[inline]
pub(super) fn corners_where(holds: [bool; 8]) -> u8 {
    (0..8).fold(0, |bits, corner| bits | u8::from(holds[corner]) << corner)
}
