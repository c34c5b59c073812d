//! Balls and tubes round lone points and edges.
//!
//! A harmonic function does not feel a point, nor in 3D a line, so on a grid their reach would
//! shrink with the cells. A wall at a fixed radius has the same reach on every grid.
//!
//! A point on that wall mixes the control with the cage wall straight behind it, in the proportion
//! that puts it where it is. So weights stay non-negative and keep linear precision.

use std::f64::consts::{PI, TAU};

use glam::DVec3;

use super::lists::{pick, sides};
use super::parts::Parts;
use super::polygon::Patch;
use super::stencils::{merged, scaled};
use super::{Bvh, Crease, Walls};

/// Points round a ball or tube. A multiple of 4, for mirror symmetry. More make it rounder, and the
/// bake slower.
const SEGMENTS: u32 = 12;
/// Bands from a ball's pole to its equator. More make it rounder, and the bake slower.
const CAP_BANDS: u32 = 3;
/// Bands along a tube. Even, for mirror symmetry. More follow a changing radius better, and slow
/// the bake.
const TUBE_BANDS: u32 = 8;
/// The share of the way to a wall or another control that a radius may take. More reaches further
/// but steepens the weights in what is left; at a half, two controls touch.
const MOST_CLEARANCE: f64 = 0.4;

#[derive(Clone, Debug, Default)]
pub(super) struct Controls {
    /// Of each capsule, which is a tube with round ends, or a ball if its ends are the same.
    pub(super) ends: Vec<[u32; 2]>,
    /// The surface of each, and where its triangles start among the walls'.
    surfaces: Vec<(Bvh, u32)>,
    axes: Bvh,
    radius: f64,
}

/// Places the points of one capsule.
struct Builder<'a> {
    ends: [u32; 2],
    controls: &'a Controls,
    walls: &'a Walls,
    positions: &'a [DVec3],
    diagonal: f64,
}

impl Controls {
    /// Adds the balls and tubes to `walls`, whose hierarchy must hold everything else.
    pub(super) fn add_to(walls: &mut Walls, parts: &Parts, diagonal: f64, radius: f64) -> Self {
        let positions = &parts.positions[..];
        let mut ends = Vec::from_iter(parts.inner_points.iter().map(|&point| [point; 2]));
        // In 2D a lone edge is an ordinary wall.
        ends.extend(parts.inner_edges.iter().filter(|_| !parts.is_flat()));
        let axes = Bvh::from_triangles(ends.iter().map(|&[a, b]| pick(positions, [a, b, b])));
        let mut controls = Self {
            ends,
            surfaces: Vec::new(),
            axes,
            radius,
        };
        for &ends in &controls.ends {
            let builder = Builder {
                ends,
                controls: &controls,
                walls,
                positions,
                diagonal,
            };
            let radii = [0.0, 0.5, 1.0].map(|along| builder.radius_at(along));
            let sharpness = radii.into_iter().fold(1e-6 * diagonal, f64::max).recip();
            let first_triangle = walls.triangles.len();
            if parts.is_flat() {
                let rim = builder.disc();
                sides(&Vec::from_iter(rim.iter().map(Vec::as_slice)))
                    .for_each(|ends| walls.add_upright(ends, positions, diagonal));
            } else {
                walls.add_patch(&builder.capsule(), positions);
            }
            let [a, b] = pick(positions, ends);
            walls.creases.push(Crease { a, b, sharpness });
            let surface = Bvh::new(&walls.points, &walls.triangles[first_triangle..]);
            controls.surfaces.push((surface, first_triangle as u32));
        }
        controls
    }

    /// The weights inside a ball or tube: linear from its axis to its surface.
    pub(super) fn weights(&self, walls: &Walls, point: DVec3) -> Option<Vec<(u32, f64)>> {
        let mut entries = Vec::new();
        let mut total = 0.0;
        self.axes.visit_within(point, self.radius, |on_axis| {
            let capsule = on_axis.triangle as usize;
            let (surface, first_triangle) = &self.surfaces[capsule];
            let core = on_segment(self.ends[capsule], 1.0 - on_axis.barycentric[0]);
            let outward = (point - on_axis.point).normalize_or(DVec3::X);
            let beyond = on_axis.point + outward * 2.0 * self.radius;
            let Some(mut hit) = surface.first_hit(on_axis.point, beyond) else {
                return;
            };
            let out = if on_axis.distance > 1e-9 * self.radius {
                on_axis.distance / hit.distance
            } else {
                0.0
            };
            if out < 1.0 {
                // Where tubes meet, each rules on its own axis and fades out at its surface.
                let share = (1.0 - out) / (out + 1e-12);
                hit.triangle += first_triangle;
                entries.extend(scaled(&core, share * (1.0 - out)));
                entries.extend(scaled(&walls.weights_at(&hit), share * out));
                total += share;
            }
        });
        (total > 0.0).then(|| merged(scaled(&entries, total.recip())))
    }
}

fn ring(count: u32, (x, y): (DVec3, DVec3)) -> impl Iterator<Item = DVec3> {
    (0..count).map(move |step| {
        let (sin, cos) = (TAU * f64::from(step) / f64::from(count)).sin_cos();
        x * cos + y * sin
    })
}

fn on_segment([a, b]: [u32; 2], along: f64) -> [(u32, f64); 2] {
    [(a, 1.0 - along), (b, along)]
}

impl Builder<'_> {
    fn centre(&self, along: f64) -> DVec3 {
        let [a, b] = pick(self.positions, self.ends);
        a.lerp(b, along)
    }

    fn radius_at(&self, along: f64) -> f64 {
        let centre = self.centre(along);
        let to_wall = self.walls.closest(centre).distance;
        let mut clearance = to_wall.min(self.controls.radius / MOST_CLEARANCE);
        self.controls.axes.visit_within(centre, clearance, |hit| {
            let other = self.controls.ends[hit.triangle as usize];
            // Tubes that share an end are meant to meet.
            if !other.iter().any(|end| self.ends.contains(end)) {
                clearance = clearance.min(hit.distance);
            }
        });
        if clearance > 1e-9 * self.diagonal {
            MOST_CLEARANCE * clearance
        } else {
            0.0
        }
    }

    /// The mix of handles that lies `radius` from the axis in a unit `direction`.
    fn row(&self, along: f64, radius: f64, direction: DVec3) -> Vec<(u32, f64)> {
        let centre = self.centre(along);
        let core = on_segment(self.ends, along);
        let beyond = centre + direction * 2.0 * self.diagonal;
        let behind = self.walls.first_hit(centre, beyond);
        let Some(behind) = behind.filter(|wall| wall.distance > radius) else {
            return merged(core);
        };
        let share = radius / behind.distance;
        merged(scaled(&core, 1.0 - share).chain(scaled(&self.walls.weights_at(&behind), share)))
    }

    fn disc(&self) -> Vec<Vec<(u32, f64)>> {
        let radius = self.radius_at(0.0);
        ring(2 * SEGMENTS, (DVec3::X, DVec3::Y))
            .map(|direction| self.row(0.0, radius, direction))
            .collect()
    }

    fn capsule(&self) -> Patch {
        let axis = (self.centre(1.0) - self.centre(0.0)).normalize_or(DVec3::Z);
        // A frame that mirrors with the cage in the coordinate planes.
        let least_aligned = DVec3::AXES[axis.abs().min_position()];
        let x = axis.cross(least_aligned).normalize();
        let is_ball = self.ends[0] == self.ends[1];
        let tube_bands = if is_ball { 0 } else { TUBE_BANDS };
        let latitude = |band: u32| PI / 2.0 * f64::from(band) / f64::from(CAP_BANDS);
        let rings = (0..=CAP_BANDS)
            .rev()
            .map(|band| (0.0, -latitude(band)))
            .chain((1..=tube_bands).map(|band| (f64::from(band) / f64::from(TUBE_BANDS), 0.0)))
            .chain((1..=CAP_BANDS).map(|band| (1.0, latitude(band))));
        let mut rows = Vec::new();
        for (along, latitude) in rings {
            let radius = self.radius_at(along);
            let (sin, cos) = f64::sin_cos(latitude);
            let cos = if cos < 1e-9 { 0.0 } else { cos };
            let directions = ring(SEGMENTS, (x, axis.cross(x))).map(|out| out * cos + axis * sin);
            rows.extend(directions.map(|direction| self.row(along, radius, direction)));
        }
        let mut triangles = Vec::new();
        for band in 0..2 * CAP_BANDS + tube_bands {
            for step in 0..SEGMENTS {
                let [a, b] = [step, (step + 1) % SEGMENTS].map(|step| band * SEGMENTS + step);
                let [d, c] = [a, b].map(|corner| corner + SEGMENTS);
                // Alternate diagonals are their own mirror image.
                triangles.extend(if (band + step) % 2 == 0 {
                    [[a, b, c], [a, c, d]]
                } else {
                    [[a, b, d], [b, c, d]]
                });
            }
        }
        Patch { rows, triangles }
    }
}
