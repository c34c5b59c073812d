//! Weights on and outside the cage, for any method.
//!
//! A point takes the weights of the nearest point on the surface, and continues them along the
//! gradient measured inside. That is exact under affine poses. The nearest point jumps between
//! two limbs, so every plate of surface that is nearly as near has a share.

mod slopes;
mod sum;

use glam::{DVec3, DVec4};

use self::slopes::Slopes;
use self::sum::Sum;
use super::{FaceTerms, Field, Influence, Method};
use crate::cage::{Cage, Envelope, Hit, Side, triangle};

/// Plates have a share up to this much further than the nearest, as a share of its distance...
/// Raising it smooths the step between two limbs, and lets each drag more of the other's vertices.
const BLEND: f64 = 0.5;
/// ...but never this many diagonals further, or distant points would visit every plate.
const WIDEST_BLEND: f64 = 0.1;
/// How far out a method that does not interpolate the cage is itself sampled, in diagonals over the
/// root of the number of plates: about a face's width, so that only a few are sampled.
const SAMPLED_BAND: f64 = 0.5;
/// In diagonals: how far out a point that is told to stay still follows a little. Further is
/// smoother, and moves more of what should stay.
const FADE: f64 = 0.15;

/// The surface inside which `method` is defined.
pub(crate) fn envelope(cage: &Cage, method: Method) -> Envelope<'_> {
    if method == Method::Harmonic {
        Envelope::of_walls(cage)
    } else {
        Envelope::of_boundary(cage)
    }
}

/// How much of its row a point keeps if it is told to stay.
#[derive(Clone, Copy)]
pub(crate) struct Fade {
    value: f64,
    gradient: DVec3,
}

impl Fade {
    const NONE: Self = Self {
        value: 1.0,
        gradient: DVec3::ZERO,
    };

    /// From 1 at the surface to 0 at `reach`, level at both ends.
    fn new(point: DVec3, nearest: &Hit, reach: f64) -> Self {
        let t = (nearest.distance / reach).min(1.0);
        let outward = (point - nearest.point).normalize_or_zero();
        Self {
            value: 1.0 - t * t * (3.0 - 2.0 * t),
            gradient: outward * (-6.0 * t * (1.0 - t) / reach),
        }
    }

    /// Scales a row. Pruning would undo that, so it comes first.
    pub(crate) fn apply(self, row: &mut [Influence]) -> &mut [Influence] {
        if self.value < 1.0 {
            for influence in &mut *row {
                influence.gradient =
                    influence.gradient * self.value + self.gradient * influence.weight;
                influence.weight *= self.value;
            }
        }
        row
    }
}

/// A field, continued over all space.
pub(crate) struct Extension<'a> {
    envelope: &'a Envelope<'a>,
    field: &'a dyn Field,
    slopes: Slopes<'a>,
    /// Whether the field meets the surface's own weights.
    interpolates: bool,
    stays: bool,
}

#[derive(Default)]
struct Scratch {
    near: Vec<Hit>,
    /// By handle: its weight on the surface, then that times the x, y and z of the way out.
    terms: [Sum; 4],
    row: Sum,
}

impl<'a> Extension<'a> {
    /// With `stays`, points outside fade out; otherwise they follow.
    pub(crate) fn new(envelope: &'a Envelope, field: &'a dyn Field, stays: bool) -> Self {
        let interpolates = matches!(field.face_terms(), FaceTerms::None);
        Self {
            envelope,
            field,
            slopes: Slopes::new(envelope, field, interpolates),
            interpolates,
            stays,
        }
    }

    /// Calls `emit` once for each point, in order. The row of a point that has faded out is empty.
    pub(crate) fn sample(
        &self,
        mut points: &[DVec3],
        sides: &[Side],
        emit: &mut dyn FnMut(&[Influence], Fade),
    ) {
        let mut scratch = Scratch::default();
        for alike in sides.chunk_by(|a, b| a == b) {
            let run;
            (run, points) = points.split_at(alike.len());
            if alike[0] == Side::Inside {
                self.field.sample(run, &mut |row| emit(row, Fade::NONE));
                continue;
            }
            for &point in run {
                scratch.row.clear();
                let fade = self.extend(point, alike[0], &mut scratch);
                emit(scratch.row.row(), fade);
            }
        }
    }

    fn extend(&self, point: DVec3, side: Side, scratch: &mut Scratch) -> Fade {
        let Some(nearest) = self.envelope.closest(point) else {
            return Fade::NONE;
        };
        let diagonal = self.envelope.cage().diagonal();
        let fade = if self.stays {
            Fade::new(point, &nearest, FADE * diagonal)
        } else {
            Fade::NONE
        };
        if fade.value == 0.0 {
            return fade;
        }
        scratch.near.clear();
        let reach = nearest.distance + self.blend_width(nearest.distance);
        self.envelope
            .visit_plates(point, reach, |hit| scratch.near.push(hit));

        if side == Side::On && self.interpolates {
            self.add_sampled(point, &scratch.near, 1.0, false, &mut scratch.row);
            for (handle, weight) in self.envelope.weights(nearest.triangle, nearest.barycentric) {
                scratch.row.add(handle, weight, DVec3::ZERO);
            }
            return fade;
        }
        let band = SAMPLED_BAND * diagonal / (self.envelope.plate_count() as f64).sqrt();
        let sampled = if self.interpolates {
            0.0
        } else {
            Fade::new(point, &nearest, band).value
        };
        if sampled > 0.0 {
            self.add_sampled(point, &scratch.near, sampled, true, &mut scratch.row);
        }
        if side == Side::Outside {
            self.add_continued(point, nearest.distance, 1.0 - sampled, scratch);
        }
        fade
    }

    fn blend_width(&self, distance: f64) -> f64 {
        let widest = WIDEST_BLEND * self.envelope.cage().diagonal();
        let width = BLEND * distance.max(self.envelope.tolerance());
        (width * widest / (width + widest)).max(1e-6 * distance)
    }

    /// Shares that sum to one, falling smoothly to zero at the edge of the blend.
    fn shares(&self, distances: impl Iterator<Item = f64> + Clone) -> impl Iterator<Item = f64> {
        let least = distances.clone().fold(f64::INFINITY, f64::min);
        let width = self.blend_width(least);
        let shares = distances.map(move |distance| {
            (1.0 - ((distance - least) / width).powi(2))
                .max(0.0)
                .powi(2)
        });
        let total: f64 = shares.clone().sum();
        shares.map(move |share| share / total)
    }

    /// Adds the field itself, sampled just behind each near plate and continued to `point`.
    fn add_sampled(
        &self,
        point: DVec3,
        near: &[Hit],
        scale: f64,
        with_weights: bool,
        sum: &mut Sum,
    ) {
        for (hit, share) in near
            .iter()
            .zip(self.shares(near.iter().map(|hit| hit.distance)))
        {
            let (anchor, share) = (self.anchor(hit), share * scale);
            self.field.sample(&[anchor], &mut |row| {
                for influence in row {
                    let weight = influence.weight + influence.gradient.dot(point - anchor);
                    sum.add(
                        influence.control,
                        if with_weights { weight * share } else { 0.0 },
                        influence.gradient * share,
                    );
                }
            });
        }
    }

    /// A point just inside the cage, clear of the edges of the triangle that was hit.
    fn anchor(&self, hit: &Hit) -> DVec3 {
        let corners @ [a, b, c] = self.envelope.triangle(hit.triangle);
        let step = triangle::normal(&corners) * (2e-4 / a.distance(b).max(a.distance(c)));
        let clear = self
            .envelope
            .cage()
            .flatten(hit.point.lerp(triangle::centre(&corners), 1e-2));
        if self.envelope.contains(clear - step) {
            clear - step
        } else {
            clear + step
        }
    }

    /// Adds the surface's weights, continued along the slopes at its handles.
    fn add_continued(&self, point: DVec3, distance: f64, scale: f64, scratch: &mut Scratch) {
        let Scratch { near, terms, row } = scratch;
        terms.iter_mut().for_each(Sum::clear);
        // Differences give the true gradient of the blend, so that normals match the surface.
        let step = 1e-4 * distance;
        let places = [DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z]
            .map(|axis| self.envelope.cage().flatten(point + axis * step));
        let feet: Vec<_> = near
            .iter()
            .map(|hit| {
                let corners = self.envelope.triangle(hit.triangle);
                places.map(|place| {
                    let barycentric = triangle::closest(&corners, place);
                    (
                        barycentric,
                        place - triangle::point_at(&corners, barycentric),
                    )
                })
            })
            .collect();
        let mut shares = [0, 1, 2, 3]
            .map(|place| self.shares(feet.iter().map(move |foot| foot[place].1.length())));
        for (hit, foot) in near.iter().zip(&feet) {
            let shares = shares
                .each_mut()
                .map(|shares| shares.next().unwrap_or(0.0) * scale);
            for corner in 0..3 {
                let [here, x, y, z] = [0, 1, 2, 3].map(|place| {
                    let (barycentric, out) = foot[place];
                    DVec4::new(1.0, out.x, out.y, out.z) * (barycentric[corner] * shares[place])
                });
                if here.x + x.x + y.x + z.x == 0.0 {
                    continue;
                }
                for (handle, weight) in self
                    .envelope
                    .weights(hit.triangle, DVec3::AXES[corner].to_array())
                {
                    for (part, term) in terms.iter_mut().enumerate() {
                        let gradient = (DVec3::new(x[part], y[part], z[part]) - here[part]) / step;
                        term.add(handle, here[part] * weight, gradient * weight);
                    }
                }
            }
        }
        for (index, base) in terms[0].row().iter().enumerate() {
            let [x, y, z] = [1, 2, 3].map(|part| terms[part].row()[index]);
            row.add(base.control, base.weight, base.gradient);
            for slope in self.slopes.at(base.control) {
                let parts = [
                    (base, slope.weight),
                    (&x, slope.gradient.x),
                    (&y, slope.gradient.y),
                    (&z, slope.gradient.z),
                ];
                let weight = parts
                    .iter()
                    .map(|(term, factor)| term.weight * factor)
                    .sum();
                row.add(
                    slope.control,
                    weight,
                    parts
                        .iter()
                        .map(|(term, factor)| term.gradient * *factor)
                        .sum(),
                );
            }
        }
    }
}
