//! The integer space that the grid lives in, and the cage's walls placed in it.

use glam::{DVec3, UVec3};

use crate::cage::{Cage, Dimension};

/// The side of the root cell.
pub(super) const ROOT_SIZE: u32 = 1 << 20;

/// Distances below this count as touching: 1e-10 of the cage, far above rounding.
pub(super) const TOUCHING: f64 = 1e-4;

/// Triangles are this much larger, in barycentric terms, so that no link slips between two.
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
        let (axes, span) = match cage.dimension() {
            Dimension::Two => (2, DVec3::new(1.0, 1.0, 0.0)),
            Dimension::Three => (3, DVec3::ONE),
        };
        // Centred, so that a symmetric cage gets a symmetric grid. The odd margin keeps round
        // coordinates off the grid's planes.
        let mut lattice = Self {
            cage,
            axes,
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

    /// False only if the triangle surely misses the closed cell.
    pub(super) fn may_touch(&self, triangle: u32, centre: DVec3, size: u32) -> bool {
        let facet = &self.facets[triangle as usize];
        let half = self.span * (f64::from(size) / 2.0) + 4.0 * TOUCHING;
        let offset = centre - facet.corner;
        let highest = |gradient: DVec3| gradient.dot(offset) + gradient.abs().dot(half);
        let [u, v] = facet.duals;
        facet.normal.dot(offset).abs() <= facet.normal.abs().dot(half)
            && (centre + half).cmpge(facet.min).all()
            && (centre - half).cmple(facet.max).all()
            && highest(u) >= -OVERLAP
            && highest(v) >= -OVERLAP
            && highest(-u - v) >= -1.0 - OVERLAP
    }

    /// The first and last crossings of a segment, ends included, with some triangles.
    pub(super) fn crossings(&self, among: &[u32], from: DVec3, to: DVec3) -> Option<[Crossing; 2]> {
        let mut found: Option<[Crossing; 2]> = None;
        for &triangle in among {
            let facet = &self.facets[triangle as usize];
            let start = facet.normal.dot(from - facet.corner);
            let end = facet.normal.dot(to - facet.corner);
            let misses = start.min(end) > TOUCHING || start.max(end) < -TOUCHING;
            if misses || start.abs().max(end.abs()) <= TOUCHING {
                continue;
            }
            let fraction = (start / (start - end)).clamp(0.0, 1.0);
            let offset = from - facet.corner + (to - from) * fraction;
            let (u, v) = (facet.duals[0].dot(offset), facet.duals[1].dot(offset));
            if u < -OVERLAP || v < -OVERLAP || u + v > 1.0 + OVERLAP {
                continue;
            }
            let point = WallPoint {
                triangle,
                barycentric: [u as f32, v as f32],
            };
            let crossing = Crossing { fraction, point };
            let [first, last] = found.get_or_insert([crossing; 2]);
            if fraction < first.fraction {
                *first = crossing;
            }
            if fraction > last.fraction {
                *last = crossing;
            }
        }
        found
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
