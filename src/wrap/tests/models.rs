//! Generated models with the faults of game meshes.

use std::f64::consts::TAU;

use glam::{DVec3, dvec3};

use crate::cage::bounds_of;

/// Triangles that share no vertices, as if split at every seam.
#[derive(Clone, Default)]
pub(super) struct Soup {
    pub(super) positions: Vec<DVec3>,
    pub(super) triangles: Vec<[u32; 3]>,
}

impl Soup {
    pub(super) fn triangle(mut self, corners: [DVec3; 3]) -> Self {
        let first = self.positions.len() as u32;
        self.positions.extend(corners);
        self.triangles.push([first, first + 1, first + 2]);
        self
    }

    fn quad(self, [a, b, c, d]: [DVec3; 4]) -> Self {
        self.triangle([a, b, c]).triangle([a, c, d])
    }

    /// A rectangle in the plane z = 0.
    pub(super) fn rectangle(self, [left, bottom]: [f64; 2], [right, top]: [f64; 2]) -> Self {
        let corners = [(left, bottom), (right, bottom), (right, top), (left, top)];
        self.quad(corners.map(|(x, y)| dvec3(x, y, 0.0)))
    }

    /// A box, half of it wound inward.
    pub(super) fn block(mut self, min: [f64; 3], max: [f64; 3]) -> Self {
        let (min, max) = (DVec3::from(min), DVec3::from(max));
        for axis in 0..3 {
            let [across, u, v] = [0, 1, 2].map(|i| DVec3::AXES[(axis + i) % 3] * (max - min));
            for corner in [min, min + across] {
                self = self.quad([corner, corner + u, corner + u + v, corner + v]);
            }
        }
        self
    }

    /// The surface `at(u, v)` for `u` and `v` from 0 to 1.
    pub(super) fn sheet(mut self, steps: u32, at: impl Fn(f64, f64) -> DVec3) -> Self {
        let node = |(i, j)| {
            at(
                f64::from(i) / f64::from(steps),
                f64::from(j) / f64::from(steps),
            )
        };
        for (i, j) in (0..steps).flat_map(|i| (0..steps).map(move |j| (i, j))) {
            self = self.quad([(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)].map(node));
        }
        self
    }

    /// A ring of radius 1 round the z axis.
    pub(super) fn torus(self, thickness: f64) -> Self {
        self.sheet(12, |u, v| {
            circle(u) * (1.0 + thickness * circle(v).x) + DVec3::Z * thickness * circle(v).y
        })
    }

    /// A closed, round rod.
    pub(super) fn rod(self, from: DVec3, to: DVec3, radius: f64) -> Self {
        let (x, y) = (to - from).normalize().any_orthonormal_pair();
        self.sheet(12, |u, v| {
            let width = if v == 0.0 || v == 1.0 { 0.0 } else { radius };
            let along = (1.2 * v - 0.1).clamp(0.0, 1.0);
            from.lerp(to, along) + (x * circle(u).x + y * circle(u).y) * width
        })
    }

    pub(super) fn ball(self, centre: DVec3, radius: f64) -> Self {
        self.sheet(12, |u, v| {
            centre + (circle(u) * circle(v / 2.0).y + DVec3::Z * circle(v / 2.0).x) * radius
        })
    }

    pub(super) fn mapped(mut self, map: impl Fn(DVec3) -> DVec3) -> Self {
        self.positions.iter_mut().for_each(|p| *p = map(*p));
        self
    }

    pub(super) fn diagonal(&self) -> f64 {
        let (min, max) = bounds_of(self.positions.iter().copied());
        min.distance(max)
    }

    /// About 3,000 points spread over the triangles, their sides and their corners.
    pub(super) fn samples(&self) -> impl Iterator<Item = DVec3> {
        let steps = (6_000 / self.triangles.len() as u32).isqrt().max(2);
        self.positions.chunks(3).flat_map(move |corners| {
            let [a, b, c] = [corners[0], corners[1], corners[2]];
            let pairs = (0..=steps).flat_map(move |i| (0..=steps - i).map(move |j| (i, j)));
            pairs.map(move |(i, j)| {
                a + ((b - a) * f64::from(i) + (c - a) * f64::from(j)) / f64::from(steps)
            })
        })
    }
}

/// The point of the unit circle that is `turns` round it.
pub(super) fn circle(turns: f64) -> DVec3 {
    let (y, x) = (TAU * turns.fract()).sin_cos();
    dvec3(x, y, 0.0)
}

/// Legs 0.4 apart that overlap a body, symmetric about x = 0. Its volume is 10.4.
pub(super) fn biped() -> Soup {
    Soup::default()
        .block([-1.2, 0.0, 0.0], [-0.2, 4.5, 1.0])
        .block([0.2, 0.0, 0.0], [1.2, 4.5, 1.0])
        .block([-1.2, 4.0, 0.0], [1.2, 5.0, 1.0])
}

/// The outline of [`biped`], in the plane.
pub(super) fn flat_biped() -> Soup {
    Soup::default()
        .rectangle([-1.2, 0.0], [-0.2, 4.5])
        .rectangle([0.2, 0.0], [1.2, 4.5])
        .rectangle([-1.2, 4.0], [1.2, 5.0])
}

/// Crossing blocks, fins, whiskers and specks.
pub(super) fn clutter(seed: u64) -> Soup {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut point = || dvec3(random.f64(), random.f64(), random.f64());
    (0..3).fold(Soup::default(), |soup, _| {
        let (corner, speck) = (point(), point() * 1.5);
        let size = point() * 0.5;
        soup.block(corner.into(), (corner + size).into())
            .triangle([corner, corner + point() - 0.5, corner + point() - 0.5])
            .triangle([corner, corner, point()])
            .triangle([speck; 3])
    })
}
