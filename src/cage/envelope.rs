//! The surface between a cage's inside and outside, for points that may lie on either.

use std::borrow::Cow;
use std::sync::OnceLock;

use glam::DVec3;

use super::parts::Face;
use super::polygon::Patch;
use super::triangle::{self, Triangle};
use super::{Bvh, Cage, Hit, Location, Side, Stencils, bounds_of, pick, sides, stencils};

/// Outward triangles with weights, in plates that are nearly convex: as a point moves, the nearest
/// point of a plate moves with it and does not jump.
pub(crate) struct Envelope<'a> {
    pub(crate) cage: &'a Cage,
    points: &'a [DVec3],
    stencils: &'a Stencils,
    triangles: &'a [[u32; 3]],
    pub(crate) bvh: Cow<'a, Bvh>,
    plates: Vec<Plate>,
    /// Over the diagonal of each plate's bounds.
    plate_bounds: Bvh,
}

/// A convex face, or a convex part of a concave one.
struct Plate {
    triangles: Vec<u32>,
    bvh: OnceLock<Bvh>,
    middle: OnceLock<Middle>,
}

/// A plate as it looks from afar.
pub(crate) struct Middle {
    pub(crate) hit: Hit,
    /// Outward, at any length.
    pub(crate) normal: DVec3,
    /// The plate's area or, in 2D, its length.
    pub(crate) size: f64,
    /// How far away its furthest corner is.
    pub(crate) radius: f64,
}

impl<'a> Envelope<'a> {
    /// The outer walls, whose polygons carry their harmonic coordinates.
    pub(crate) fn of_walls(cage: &'a Cage) -> Self {
        let walls = cage.walls();
        let parts = &cage.parts;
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
            let bvh = Bvh::from_triangles(coarse.placed(&parts.positions));
            let first = plates.len();
            plates.resize(first + coarse.triangles.len(), Vec::new());
            for id in triangles {
                let centre = triangle::centre(&pick(&walls.points, walls.triangles[id as usize]));
                plates[first + bvh.closest(centre).map_or(0, |hit| hit.triangle as usize)].push(id);
            }
        }
        let surface = (&walls.points[..], &walls.stencils, &walls.triangles[..]);
        Self::new(cage, surface, Cow::Borrowed(walls.outer()), plates)
    }

    /// The coarse outline that closed-form methods integrate over.
    pub(crate) fn of_boundary(cage: &'a Cage) -> Self {
        let boundary = cage.boundary();
        if boundary.triangles.is_empty() {
            return Self::of_walls(cage);
        }
        let bvh = Cow::Owned(Bvh::new(&boundary.points, &boundary.triangles));
        let plates = (0..boundary.triangles.len() as u32).map(|id| vec![id]);
        let surface = (&*boundary.points, &boundary.stencils, &*boundary.triangles);
        Self::new(cage, surface, bvh, plates.collect())
    }

    fn new(
        cage: &'a Cage,
        (points, stencils, triangles): (&'a [DVec3], &'a Stencils, &'a [[u32; 3]]),
        bvh: Cow<'a, Bvh>,
        mut plates: Vec<Vec<u32>>,
    ) -> Self {
        plates.retain(|plate| !plate.is_empty());
        let plate_bounds = Bvh::from_triangles(plates.iter().map(|plate| {
            let corners = plate.iter().flat_map(|&id| triangles[id as usize]);
            let (min, max) = bounds_of(corners.map(|corner| points[corner as usize]));
            [min, max, max]
        }));
        let plate = |triangles| Plate {
            triangles,
            bvh: OnceLock::new(),
            middle: OnceLock::new(),
        };
        Self {
            cage,
            points,
            stencils,
            triangles,
            bvh,
            plates: plates.into_iter().map(plate).collect(),
            plate_bounds,
        }
    }

    /// The outer walls, which decide what is inside the cage, if they are not this surface.
    /// Warped polygons curve, and the coarse outline cuts across them.
    pub(crate) fn curved_walls(&self) -> Option<Self> {
        let parts = &self.cage.parts;
        let is_warped = |corners: &Vec<u32>| {
            let face = Face::new(corners, &parts.positions);
            let normal = face.vector_area().normalize_or_zero();
            let centre = face.centre();
            (face.points()).any(|corner| normal.dot(corner - centre).abs() > self.tolerance())
        };
        let is_coarse = matches!(self.bvh, Cow::Owned(_));
        (is_coarse && parts.faces.iter().any(is_warped)).then(|| Self::of_walls(self.cage))
    }

    /// How near a point must be to lie on the surface: the rounding of text and of single precision,
    /// and the step that touching walls took back.
    pub(crate) fn tolerance(&self) -> f64 {
        let (min, max) = self.cage.bounds();
        let diagonal = self.cage.diagonal();
        let rounding = f64::from(f32::EPSILON) * min.abs().max(max.abs()).max_element();
        2e-6 * diagonal + rounding.min(1e-5 * diagonal) + self.cage.parts.largest_shift
    }

    pub(crate) fn contains(&self, point: DVec3) -> bool {
        self.bvh.winding(point, self.cage.parts.is_flat(), |_| 1) != 0
    }

    /// Where each point is. Quickest when neighbours come together.
    pub(crate) fn locate(&self, points: &[DVec3]) -> impl Iterator<Item = Location> {
        let tolerance = self.tolerance();
        // A ball that the surface does not enter.
        let mut centre = DVec3::ZERO;
        let mut radius = f64::NEG_INFINITY;
        let mut side = Side::On;
        let location = |side, clearance: f64| Location {
            side,
            clearance: clearance as f32,
        };
        points.iter().map(move |&point| {
            let step = point.distance(centre);
            if step < radius {
                return location(side, radius - step);
            }
            let nearest = self.bvh.closest(point);
            let clearance = nearest.map_or(f64::INFINITY, |hit| hit.distance) - tolerance;
            if clearance <= 0.0 {
                return location(Side::On, 0.0);
            }
            if step >= (radius + clearance) * (1.0 - 1e-9) {
                side = Side::of(self.contains(point));
            }
            (centre, radius) = (point, clearance * (1.0 - 1e-9));
            location(side, radius)
        })
    }

    pub(crate) fn triangle(&self, id: u32) -> Triangle {
        pick(self.points, self.triangles[id as usize])
    }

    /// The weights at a point of a triangle. A handle may come more than once.
    pub(crate) fn weights(
        &self,
        id: u32,
        barycentric: [f64; 3],
    ) -> impl Iterator<Item = (u32, f64)> {
        let corners = self.triangles[id as usize].into_iter().zip(barycentric);
        corners
            .filter(|corner| corner.1 > 0.0)
            .flat_map(|(corner, share)| stencils::scaled(self.stencils.row(corner as usize), share))
    }

    pub(crate) fn plate_count(&self) -> usize {
        self.plates.len()
    }

    /// The triangles of a plate.
    pub(crate) fn plate(&self, plate: usize) -> &[u32] {
        &self.plates[plate].triangles
    }

    /// How many directions a plate spreads in.
    pub(crate) fn plate_axes(&self) -> i32 {
        2 - i32::from(self.cage.parts.is_flat())
    }

    /// About how wide a typical plate is.
    pub(crate) fn plate_width(&self) -> f64 {
        self.cage.diagonal() / (self.plates.len() as f64).sqrt()
    }

    pub(crate) fn middle(&self, plate: usize) -> &Middle {
        self.plates[plate].middle.get_or_init(|| {
            let triangles = self.plate(plate).iter().map(|&id| self.triangle(id));
            let mut normal = DVec3::ZERO;
            let mut moment = DVec3::ZERO;
            let mut area = 0.0;
            for corners in triangles.clone() {
                let own = triangle::normal(&corners) / 2.0;
                normal += own;
                moment += triangle::centre(&corners) * own.length();
                area += own.length();
            }
            let first = self.plate(plate)[0];
            let hit = (self.closest_on_plate(plate, moment / area, f64::INFINITY)).unwrap_or(Hit {
                triangle: first,
                barycentric: [1.0, 0.0, 0.0],
                point: self.triangle(first)[0],
                distance: 0.0,
            });
            let away = |corner: DVec3| self.cage.flatten(corner - hit.point).length();
            let distances = triangles.flatten().map(away);
            let radius = distances.fold(self.tolerance(), f64::max);
            let is_flat = self.cage.parts.is_flat();
            Middle {
                hit,
                normal,
                size: if is_flat { 2.0 * radius } else { area },
                radius,
            }
        })
    }

    fn closest_on_plate(&self, plate: usize, point: DVec3, reach: f64) -> Option<Hit> {
        let Plate { triangles, bvh, .. } = &self.plates[plate];
        let bvh =
            bvh.get_or_init(|| Bvh::from_triangles(triangles.iter().map(|&id| self.triangle(id))));
        bvh.closest_within(point, reach).map(|hit| Hit {
            triangle: triangles[hit.triangle as usize],
            ..hit
        })
    }

    /// Visits each plate within `reach`, with its nearest point.
    pub(crate) fn visit_plates(&self, point: DVec3, reach: f64, mut visit: impl FnMut(usize, Hit)) {
        self.plate_bounds
            .visit_leaves_within(point, reach, |plate, _| {
                self.closest_on_plate(plate as usize, point, reach)
                    .inspect(|&hit| visit(plate as usize, hit));
            });
    }
}

fn is_convex(face: Face) -> bool {
    let normal = face.vector_area().normalize_or_zero();
    let directions = Vec::from_iter(face.sides().map(|[a, b]| (b - a).normalize_or_zero()));
    sides(&directions).all(|[before, after]| before.cross(after).dot(normal) > -1e-3)
}
