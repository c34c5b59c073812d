//! The surface between a cage's inside and outside, for points that may lie on either.

use std::borrow::Cow;
use std::sync::OnceLock;

use glam::DVec3;

use super::parts::{Face, sides};
use super::polygon::Patch;
use super::triangle::{self, Triangle};
use super::{Bvh, Cage, Hit, Side, Stencils, bounds_of, stencils};

/// Outward triangles with weights, in plates that are nearly convex: as a point moves, the nearest
/// point of a plate moves with it and does not jump.
pub(crate) struct Envelope<'a> {
    cage: &'a Cage,
    points: &'a [DVec3],
    stencils: &'a Stencils,
    triangles: &'a [[u32; 3]],
    bvh: Cow<'a, Bvh>,
    plates: Vec<Plate>,
    /// Over the diagonal of each plate's bounds.
    plate_bounds: Bvh,
}

/// A convex face, or a convex part of a concave one.
struct Plate {
    triangles: Vec<u32>,
    bvh: OnceLock<Bvh>,
}

impl<'a> Envelope<'a> {
    /// The outer walls, whose polygons carry their harmonic coordinates.
    pub(crate) fn of_walls(cage: &'a Cage) -> Self {
        let (walls, parts) = (cage.walls(), &cage.parts);
        let mut plates: Vec<Vec<u32>> = (0..parts.outline.len() as u32)
            .map(|edge| vec![2 * edge, 2 * edge + 1])
            .collect();
        let mut start = 0;
        for (corners, &end) in parts.faces.iter().zip(&walls.face_ends) {
            let face = Face::new(corners, &parts.positions);
            let triangles = std::mem::replace(&mut start, end)..end;
            if is_convex(face) {
                plates.push(triangles.collect());
                continue;
            }
            let coarse = Patch::coarse(face);
            let points: Vec<_> = coarse
                .rows
                .iter()
                .map(|row| stencils::position(row, &parts.positions))
                .collect();
            let (bvh, first) = (Bvh::new(&points, &coarse.triangles), plates.len());
            plates.resize(first + coarse.triangles.len(), Vec::new());
            for id in triangles {
                let centre = triangle::centre(
                    &walls.triangles[id as usize].map(|corner| walls.points[corner as usize]),
                );
                plates[first + bvh.closest(centre).map_or(0, |hit| hit.triangle as usize)].push(id);
            }
        }
        Self::new(
            cage,
            &walls.points,
            &walls.stencils,
            &walls.triangles,
            Cow::Borrowed(walls.outer()),
            plates,
        )
    }

    /// The coarse outline that closed-form methods integrate over.
    pub(crate) fn of_boundary(cage: &'a Cage) -> Self {
        let boundary = cage.boundary();
        if boundary.triangles.is_empty() {
            return Self::of_walls(cage);
        }
        let bvh = Cow::Owned(Bvh::new(&boundary.points, &boundary.triangles));
        let plates = (0..boundary.triangles.len() as u32)
            .map(|id| vec![id])
            .collect();
        Self::new(
            cage,
            &boundary.points,
            &boundary.stencils,
            &boundary.triangles,
            bvh,
            plates,
        )
    }

    fn new(
        cage: &'a Cage,
        points: &'a [DVec3],
        stencils: &'a Stencils,
        triangles: &'a [[u32; 3]],
        bvh: Cow<'a, Bvh>,
        mut plates: Vec<Vec<u32>>,
    ) -> Self {
        plates.retain(|plate| !plate.is_empty());
        let plate_bounds = Bvh::from_triangles(plates.iter().map(|plate| {
            let corners = plate.iter().flat_map(|&id| triangles[id as usize]);
            let (min, max) = bounds_of(corners.map(|corner| points[corner as usize]));
            [min, max, max]
        }));
        let plates = plates
            .into_iter()
            .map(|triangles| Plate {
                triangles,
                bvh: OnceLock::new(),
            })
            .collect();
        Self {
            cage,
            points,
            stencils,
            triangles,
            bvh,
            plates,
            plate_bounds,
        }
    }

    pub(crate) fn cage(&self) -> &'a Cage {
        self.cage
    }

    /// How near a point must be to lie on the surface: the rounding of text and of single precision.
    pub(crate) fn tolerance(&self) -> f64 {
        let ((min, max), diagonal) = (self.cage.bounds(), self.cage.diagonal());
        let rounding = f64::from(f32::EPSILON) * min.abs().max(max.abs()).max_element();
        2e-6 * diagonal + rounding.min(1e-5 * diagonal)
    }

    pub(crate) fn contains(&self, point: DVec3) -> bool {
        self.bvh.winding(point, self.cage.parts.is_flat(), |_| 1) != 0
    }

    pub(crate) fn closest(&self, point: DVec3) -> Option<Hit> {
        self.bvh.closest(point)
    }

    pub(crate) fn first_hit(&self, from: DVec3, to: DVec3) -> Option<Hit> {
        self.bvh.first_hit(from, to)
    }

    /// The side of each point. Quickest when neighbours come together.
    pub(crate) fn sides(&self, points: &[DVec3]) -> impl Iterator<Item = Side> {
        let tolerance = self.tolerance();
        // A ball that the surface does not enter.
        let (mut centre, mut radius, mut side) = (DVec3::ZERO, f64::NEG_INFINITY, Side::On);
        points.iter().map(move |&point| {
            let step = point.distance(centre);
            if step < radius {
                return side;
            }
            let clearance = self
                .closest(point)
                .map_or(f64::INFINITY, |hit| hit.distance)
                - tolerance;
            if clearance <= 0.0 {
                return Side::On;
            }
            if step >= (radius + clearance) * (1.0 - 1e-9) {
                side = if self.contains(point) {
                    Side::Inside
                } else {
                    Side::Outside
                };
            }
            (centre, radius) = (point, clearance * (1.0 - 1e-9));
            side
        })
    }

    pub(crate) fn triangle(&self, id: u32) -> Triangle {
        self.triangles[id as usize].map(|corner| self.points[corner as usize])
    }

    /// The weights at a point of a triangle. A handle may come more than once.
    pub(crate) fn weights(
        &self,
        id: u32,
        barycentric: [f64; 3],
    ) -> impl Iterator<Item = (u32, f64)> {
        let corners = self.triangles[id as usize]
            .into_iter()
            .zip(barycentric)
            .filter(|corner| corner.1 > 0.0);
        corners
            .flat_map(|(corner, share)| stencils::scaled(self.stencils.row(corner as usize), share))
    }

    pub(crate) fn plate_count(&self) -> usize {
        self.plates.len()
    }

    /// The triangles of a plate.
    pub(crate) fn plate(&self, plate: usize) -> &[u32] {
        &self.plates[plate].triangles
    }

    pub(crate) fn closest_on_plate(&self, plate: usize, point: DVec3, reach: f64) -> Option<Hit> {
        let Plate { triangles, bvh } = &self.plates[plate];
        let bvh =
            bvh.get_or_init(|| Bvh::from_triangles(triangles.iter().map(|&id| self.triangle(id))));
        bvh.closest_within(point, reach).map(|hit| Hit {
            triangle: triangles[hit.triangle as usize],
            ..hit
        })
    }

    /// Visits the nearest point of each plate within `reach`.
    pub(crate) fn visit_plates(&self, point: DVec3, reach: f64, mut visit: impl FnMut(Hit)) {
        self.plate_bounds
            .visit_leaves_within(point, reach, |plate, _| {
                self.closest_on_plate(plate as usize, point, reach)
                    .map(&mut visit);
            });
    }
}

fn is_convex(face: Face) -> bool {
    let normal = face.vector_area().normalize_or_zero();
    let directions: Vec<DVec3> = face
        .sides()
        .map(|[a, b]| (b - a).normalize_or_zero())
        .collect();
    sides(&directions).all(|[before, after]| before.cross(after).dot(normal) > -1e-3)
}
