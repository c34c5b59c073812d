//! The weights at a point outside, as a mix of what each plate near it would give.
//!
//! A plate continues its weights along the slopes at its handles, which is exact under affine
//! poses. From close by it starts at its nearest point, so that the weights meet the cage. From
//! afar it starts at its middle, so that it is one affine map and magnifies no detail.

use glam::{DVec3, DVec4};

use super::gaps::Gaps;
use super::limbs::Tether;
use super::slopes::Extension;
use super::sum::Sum;
use crate::cage::{Envelope, Hit, Middle, triangle};
use crate::coordinates::easing::smoothstep;

/// Plates have a share up to this many times further than the nearest. Raising it smooths the ramp
/// between limbs and flattens what is far out, but lengthens rows and slows the bake...
const SPREAD: f64 = 3.0;
/// ...so it is never more than this many plate widths further.
const WIDEST_SPREAD: f64 = 6.0;

/// A plate's share falls with this power of its distance. Raising it keeps more with the nearest
/// limb, and steepens the ramp between two.
const FALLOFF: i32 = 3;

/// From this many of its radii away, a plate starts at its middle. Lowering it smooths points nearer
/// to the cage, which then follow its details less.
const REMOTE: f64 = 1.5;

/// From about this many of its radii away, a plate's distance is that of its middle. Raising it
/// favours the rims of limbs, which puts a terrace in the ramp between them.
const COMPACT: f64 = 0.5;

/// A number at a point, and at three places a step along each axis from it.
type Probed<T> = [T; 4];

/// A share in a point, and the place on the cage that it is continued from.
type Start = (f64, DVec3);

/// Memory that is kept from point to point.
#[derive(Default)]
pub(super) struct Blend {
    sources: Vec<Source>,
    /// By handle: its weight on the surface, then that times the x, y and z of the way out.
    terms: [Sum; 4],
}

/// A plate that has a share in a point.
struct Source {
    plate: usize,
    triangle: u32,
    /// Its nearest point, in barycentric terms.
    feet: Probed<[f64; 3]>,
    /// Not yet scaled to sum to one.
    shares: Probed<f64>,
    /// From 0 if it starts at its nearest point, to 1 if it starts at its middle.
    remoteness: Probed<f64>,
}

impl Blend {
    /// Adds `scale` times the weights of `point` to `row`.
    pub(super) fn add(
        &mut self,
        extension: &Extension,
        point: DVec3,
        tether: &Tether,
        scale: f64,
        row: &mut Sum,
    ) {
        // Differences give the true gradient of the blend, so that normals match the surface.
        let step = 1e-4 * tether.home.distance;
        let places = [DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z]
            .map(|axis| extension.envelope.cage.flatten(point + axis * step));
        self.find_sources(extension.gaps, places, tether);
        self.gather_terms(extension.envelope, places, step, scale);
        for (index, base) in self.terms[0].row.iter().enumerate() {
            let ways = [1, 2, 3].map(|part| self.terms[part].row[index]);
            row.add(base.control, base.weight, base.gradient);
            for slope in extension.slopes_at(base.control) {
                let mut weight = base.weight * slope.weight;
                let mut gradient = base.gradient * slope.weight;
                for (way, rise) in ways.iter().zip(slope.gradient.to_array()) {
                    weight += way.weight * rise;
                    gradient += way.gradient * rise;
                }
                row.add(slope.control, weight, gradient);
            }
        }
    }

    fn find_sources(&mut self, gaps: &Gaps, places: Probed<DVec3>, tether: &Tether) {
        let envelope = gaps.envelope;
        let measure = |hit: &Hit| {
            let corners = envelope.triangle(hit.triangle);
            let feet = places.map(|place| triangle::closest(&corners, place));
            let distance = |at: usize| places[at].distance(triangle::point_at(&corners, feet[at]));
            (feet, [0, 1, 2, 3].map(distance))
        };
        let nearest = measure(&tether.home).1;
        let reaches = nearest.map(|distance| reach(envelope, distance));
        self.sources.clear();
        envelope.visit_plates(places[0], reaches[0], |plate, hit| {
            let hold = tether.hold(gaps, &hit);
            if hold == 0.0 {
                return;
            }
            let middle = envelope.middle(plate);
            let (feet, distances) = measure(&hit);
            let share = |at: usize| {
                let distance = distances[at].max(nearest[at]);
                let further = ((distance - nearest[at]) / (reaches[at] - nearest[at])).min(1.0);
                let pull = pull(middle, envelope.plate_axes(), places[at], distance);
                hold * pull * (1.0 - further * further).powi(2)
            };
            self.sources.push(Source {
                plate,
                triangle: hit.triangle,
                feet,
                shares: [0, 1, 2, 3].map(share),
                remoteness: distances.map(|away| smoothstep(away / (REMOTE * middle.radius))),
            });
        });
    }

    fn gather_terms(&mut self, envelope: &Envelope, places: Probed<DVec3>, step: f64, scale: f64) {
        let Self { sources, terms } = self;
        terms.iter_mut().for_each(Sum::clear);
        let total = |at: usize| sources.iter().map(|source| source.shares[at]).sum::<f64>();
        let scales = [0, 1, 2, 3].map(|at| scale / total(at));
        let mut add = |triangle: u32, barycentric: [f64; 3], start: &dyn Fn(usize) -> Start| {
            let [here, x, y, z] = [0, 1, 2, 3].map(|at| {
                let (share, from) = start(at);
                DVec4::from((1.0, places[at] - from)) * (share * scales[at])
            });
            if here.x + x.x + y.x + z.x == 0.0 {
                return;
            }
            let gradients = [0, 1, 2, 3].map(|i| (DVec3::new(x[i], y[i], z[i]) - here[i]) / step);
            for (handle, weight) in envelope.weights(triangle, barycentric) {
                for (part, term) in terms.iter_mut().enumerate() {
                    term.add(handle, here[part] * weight, gradients[part] * weight);
                }
            }
        };
        for source in &*sources {
            let remoteness = &source.remoteness;
            let middle = envelope.middle(source.plate).hit;
            add(middle.triangle, middle.barycentric, &|at| {
                (source.shares[at] * remoteness[at], middle.point)
            });
            if *remoteness == [1.0; 4] {
                continue;
            }
            let corners = envelope.triangle(source.triangle);
            for (corner, barycentric) in DVec3::AXES.into_iter().enumerate() {
                add(source.triangle, barycentric.into(), &|at| {
                    let foot = source.feet[at];
                    let share = source.shares[at] * (1.0 - remoteness[at]) * foot[corner];
                    (share, triangle::point_at(&corners, foot))
                });
            }
        }
    }
}

/// About the integral over a plate of a power of the distance to `place`, which is `distance` from
/// its nearest point. From close by the plate fills the view; from afar it counts by its size.
fn pull(plate: &Middle, axes: i32, place: DVec3, distance: f64) -> f64 {
    let near = distance * distance;
    let far = place.distance_squared(plate.hit.point).max(near);
    let compactness = near / (near + (COMPACT * plate.radius).powi(2));
    let mean = (near + (far - near) * compactness).sqrt();
    plate.size / ((plate.size + mean.powi(axes)) * mean.powi(FALLOFF))
}

/// How far away a plate may be and have a share, if the nearest is at `distance`.
fn reach(envelope: &Envelope, distance: f64) -> f64 {
    let widest = WIDEST_SPREAD * envelope.plate_width();
    let width = SPREAD * distance;
    distance + (width * widest / (width + widest)).max(1e-6 * distance)
}
