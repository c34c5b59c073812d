//! A polygon laid flat, and the points at which its harmonic coordinates are solved.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3};

use super::delaunay::Cells;
use super::laplace;
use crate::cage::lists::{distinct, sides, undirected};
use crate::cage::parts::Face;

#[derive(Clone)]
pub(super) struct Domain {
    /// Anticlockwise, at most 1 from the origin.
    corners: Vec<DVec2>,
    /// Rising places on the rim: a side's index plus the fraction along it.
    rim: Vec<f64>,
    inner: Vec<DVec2>,
}

/// Harmonic coordinates, linear on each triangle of a [`Domain`].
pub(super) struct Solution {
    /// The rim, the inner points, then a centre for each cell that is not a triangle.
    points: Vec<DVec2>,
    /// One row a point, one column a corner.
    pub(super) weights: Vec<f64>,
    pub(super) triangles: Vec<[u32; 3]>,
}

impl Domain {
    fn new(corners: impl ExactSizeIterator<Item = DVec2>) -> Self {
        Self {
            rim: (0..corners.len()).map(|corner| corner as f64).collect(),
            corners: corners.collect(),
            inner: Vec::new(),
        }
    }

    /// The face as seen along its mean normal.
    pub(super) fn projected(face: Face) -> Option<Self> {
        let centre = face.centre();
        let normal = face.vector_area().try_normalize()?;
        let flatten = |point: DVec3| (point - centre).reject_from_normalized(normal);
        let flattened = Vec::from_iter(face.points().map(flatten));
        let by_length = |a: &&DVec3, b: &&DVec3| a.length_squared().total_cmp(&b.length_squared());
        let furthest = flattened.iter().max_by(by_length)?;
        let x = furthest / furthest.length_squared();
        let y = normal.cross(x);
        let in_plane = |point: &DVec3| DVec2::new(point.dot(x), point.dot(y));
        Some(Self::new(flattened.iter().map(in_plane)))
    }

    /// The corners spread evenly round a circle, for a face whose projection overlaps itself.
    pub(super) fn regular(count: usize) -> Self {
        Self::new((0..count).map(|corner| DVec2::from_angle(TAU * corner as f64 / count as f64)))
    }

    pub(super) fn point_count(&self) -> usize {
        self.rim.len() + self.inner.len()
    }

    /// A grid of about `cells` squarish cells, if this is a quad with no very sharp or blunt corner.
    pub(super) fn gridded(&self, cells: usize) -> Option<Self> {
        let [a, b, c, d] = self.corners[..] else {
            return None;
        };
        let directions = [b - a, c - b, d - c, a - d].map(DVec2::normalize);
        if !sides(&directions).all(|[before, after]| before.perp_dot(after) > 0.6) {
            return None;
        }
        let aspect = (a.distance(b) + c.distance(d)) / (b.distance(c) + d.distance(a));
        let [across, up] = [aspect, aspect.recip()]
            .map(|aspect| ((cells as f64 * aspect).sqrt().round() as usize).clamp(1, cells));
        let steps = |count: usize| (0..count).map(move |step| step as f64 / count as f64);
        let sides = [across, up, across, up].into_iter().enumerate();
        let rim = sides.flat_map(|(side, count)| steps(count).map(move |t| side as f64 + t));
        let at = |u, v| a.lerp(b, u).lerp(d.lerp(c, u), v);
        let column = |u| steps(up).skip(1).map(move |v| at(u, v));
        Some(Self {
            corners: self.corners.clone(),
            rim: rim.collect(),
            inner: steps(across).skip(1).flat_map(column).collect(),
        })
    }

    /// `None` if the rim crosses or touches itself.
    pub(super) fn solve(&self) -> Option<Solution> {
        let width = self.corners.len();
        let mut weights = vec![0.0; self.point_count() * width];
        let mut points = Vec::with_capacity(2 * self.point_count());
        for (place, row) in self.rim.iter().zip(weights.chunks_exact_mut(width)) {
            let from = *place as usize;
            let along = place.fract();
            let to = (from + 1) % width;
            (row[from], row[to]) = (1.0 - along, along);
            points.push(self.corners[from].lerp(self.corners[to], along));
        }
        points.extend(&self.inner);
        let Cells { cells, links } = Cells::new(&points, self.rim.len())?;
        laplace::solve(&points, &links, self.rim.len(), &mut weights, width);

        // A fan favours no diagonal, which is what keeps mirrored faces alike.
        let mut triangles = Vec::new();
        for cell in cells {
            if let [[a, _], [b, _], [c, _]] = cell[..] {
                triangles.push([a, b, c]);
                continue;
            }
            let share = 1.0 / cell.len() as f64;
            let mut row = vec![0.0; width];
            for &[a, b] in &cell {
                laplace::add_scaled(&mut row, &weights[a as usize * width..], share);
                triangles.push([a, b, points.len() as u32]);
            }
            weights.extend(row);
            let centre = cell.iter().map(|side| points[side[0] as usize] * share);
            points.push(centre.sum());
        }
        Some(Solution {
            points,
            weights,
            triangles,
        })
    }

    /// Adds a point to each triangle whose error is above `tolerance`. False if there is none.
    pub(super) fn refine(&mut self, solution: &Solution, tolerance: f64) -> bool {
        let rim_count = self.rim.len();
        let solved_count = self.point_count();
        let at = |point: u32| solution.points[point as usize];
        let gradients = solution.gradients();
        let width = self.corners.len();
        let too_curved = |[a, b]: [u32; 2]| {
            let [from, to] = [a, b].map(|end| &gradients[end as usize * width..][..width]);
            let mut pairs = from.iter().zip(to);
            pairs.any(|(from, to)| (to - from).dot(at(b) - at(a)).abs() > 8.0 * tolerance)
        };
        let mut splits = Vec::new();
        let is_coarse = |triangle: &&[u32; 3]| sides(*triangle).any(too_curved);
        for triangle in solution.triangles.iter().filter(is_coarse) {
            // The centre of a fan becomes a point of its own.
            if triangle[2] as usize >= solved_count {
                splits.push([triangle[2]; 2]);
            } else {
                let length = |[a, b]: [u32; 2]| at(a).distance(at(b));
                let longest = sides(triangle).map(length).fold(0.0, f64::max);
                let is_longest = |&side: &_| length(side) > 0.9999 * longest;
                splits.extend(sides(triangle).filter(is_longest).map(undirected));
            }
        }
        for [a, b] in distinct(splits) {
            let [low, high] = [a, b].map(|end| end as usize);
            if high < rim_count && high == low + 1 {
                self.rim.push(self.rim[low].midpoint(self.rim[high]));
            } else if low == 0 && high + 1 == rim_count {
                self.rim.push(self.rim[high].midpoint(width as f64));
            } else {
                self.inner.push(at(a).midpoint(at(b)));
            }
        }
        self.rim.sort_by(f64::total_cmp);
        self.point_count() > solved_count
    }
}

impl Solution {
    /// The gradient of each weight at each point, averaged by area; laid out like `weights`.
    fn gradients(&self) -> Vec<DVec2> {
        let width = self.weights.len() / self.points.len();
        let mut gradients = vec![DVec2::ZERO; self.weights.len()];
        let mut areas = vec![0.0; self.points.len()];
        for triangle in &self.triangles {
            let corners = triangle.map(|corner| corner as usize);
            let [a, b, c] = corners.map(|corner| self.points[corner]);
            for column in 0..width {
                let [u, v, w] = corners.map(|corner| self.weights[corner * width + column]);
                let scaled = ((c - b) * u + (a - c) * v + (b - a) * w).perp();
                for corner in corners {
                    gradients[corner * width + column] += scaled;
                }
            }
            for corner in corners {
                areas[corner] += (b - a).perp_dot(c - a);
            }
        }
        for (row, area) in gradients.chunks_exact_mut(width).zip(areas) {
            row.iter_mut().for_each(|gradient| *gradient /= area);
        }
        gradients
    }
}
