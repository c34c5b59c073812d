use std::collections::BTreeMap;

use glam::DVec3;

use super::bvh::{Bvh, Hit};
use super::parts::{sides, undirected};
use super::{Cage, Stencils, triangle};

/// A line along which weights kink, or in 2D a point (`a == b`).
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Crease {
    pub(crate) a: DVec3,
    pub(crate) b: DVec3,
    /// The inverse of the distance over which weights change beside it.
    pub(crate) sharpness: f64,
}

/// Every place where harmonic weights are prescribed; they are linear on each triangle.
///
/// In 2D each segment is extruded along z, so that one solver serves both dimensions.
#[derive(Clone, Debug, Default)]
pub(crate) struct Walls {
    pub(crate) points: Vec<DVec3>,
    pub(crate) stencils: Stencils,
    pub(crate) triangles: Vec<[u32; 3]>,
    pub(crate) creases: Vec<Crease>,
    pub(crate) bvh: Bvh,
}

impl Walls {
    pub(super) fn new(cage: &Cage) -> Self {
        let boundary = cage.boundary();
        let mut walls = Self {
            points: boundary.points.clone(),
            stencils: boundary.stencils.clone(),
            triangles: boundary.triangles.clone(),
            ..Self::default()
        };
        let mut sharpness = BTreeMap::new();
        let mut note = |key: [u32; 2], value: f64| {
            let entry = sharpness.entry(key).or_insert(value);
            *entry = value.max(*entry);
        };
        for corners in &boundary.triangles {
            let triangle = corners.map(|corner| boundary.points[corner as usize]);
            let longest = sides(&triangle)
                .map(|[a, b]| a.distance(b))
                .fold(0.0, f64::max);
            sides(corners).for_each(|side| {
                note(
                    undirected(side),
                    longest / triangle::normal(&triangle).length(),
                )
            });
        }
        for edge in &boundary.edges {
            let ends = edge.map(|end| boundary.points[end as usize]);
            edge.iter()
                .for_each(|&end| note([end, end], ends[0].distance(ends[1]).recip()));
            let [[a, b], [c, d]] = edge.map(|end| {
                [-1.0, 1.0].map(|side| {
                    walls
                        .points
                        .push(boundary.points[end as usize].with_z(side * cage.diagonal()));
                    walls.stencils.push(boundary.stencils.row(end as usize))
                })
            });
            walls.triangles.extend([[a, c, d], [a, d, b]]);
        }
        walls.creases = sharpness
            .into_iter()
            .map(|([a, b], sharpness)| Crease {
                a: boundary.points[a as usize],
                b: boundary.points[b as usize],
                sharpness,
            })
            .collect();
        walls.bvh = Bvh::new(&walls.points, &walls.triangles);
        walls
    }

    /// The nearest point to a finite `point`.
    pub(crate) fn closest(&self, point: DVec3) -> Hit {
        self.bvh.closest(point).unwrap_or(Hit {
            triangle: 0,
            barycentric: [1.0, 0.0, 0.0],
            point: self.points[self.triangles[0][0] as usize],
            distance: f64::INFINITY,
        })
    }

    /// The first point on the way from `from` to `to`, both included.
    pub(crate) fn first_hit(&self, from: DVec3, to: DVec3) -> Option<Hit> {
        self.bvh.first_hit(from, to)
    }

    /// The weights prescribed at a hit, with each handle once.
    pub(crate) fn weights_at(&self, hit: &Hit) -> Vec<(u32, f64)> {
        self.stencils.mix(
            self.triangles[hit.triangle as usize]
                .into_iter()
                .zip(hit.barycentric),
        )
    }
}
