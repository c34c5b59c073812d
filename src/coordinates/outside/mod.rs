//! Weights on and outside the cage, for any method.
//!
//! A point takes the weights of the surface near it, continued along the gradient measured inside.
//! That is exact under affine poses. The mesh's edges decide which limbs count as near.

mod blend;
mod fade;
mod gaps;
mod limbs;
pub(crate) mod paths;
mod slopes;
mod sum;

use glam::DVec3;

use self::blend::Blend;
pub(crate) use self::fade::Fade;
pub(crate) use self::gaps::Gaps;
pub(crate) use self::limbs::{Limbs, Tether};
pub(crate) use self::slopes::Extension;
use self::sum::Sum;
use super::{Influence, Method};
use crate::cage::{Cage, Envelope, Hit, triangle};

/// How far out a method that does not interpolate the cage is itself sampled, in plate widths.
/// Further is smoother, and slows the bake.
const SAMPLED_BAND: f64 = 0.5;
/// It is sampled behind plates up to this much further than the nearest, as a share of that one's
/// distance. Raising it smooths the step between plates, and samples more of them.
const SAMPLED_SPREAD: f64 = 0.5;

/// The surface inside which `method` is defined.
pub(crate) fn envelope(cage: &Cage, method: Method) -> Envelope<'_> {
    if method == Method::Harmonic {
        Envelope::of_walls(cage)
    } else {
        Envelope::of_boundary(cage)
    }
}

/// Memory that is kept from point to point.
#[derive(Default)]
pub(crate) struct Scratch {
    blend: Blend,
    row: Sum,
}

impl Extension<'_> {
    /// The row of a point on or outside the surface.
    pub(crate) fn row<'s>(
        &self,
        point: DVec3,
        tether: &Tether,
        scratch: &'s mut Scratch,
    ) -> &'s [Influence] {
        let Scratch { blend, row } = scratch;
        let home = &tether.home;
        row.clear();
        let is_on = home.distance <= self.envelope.tolerance();
        if is_on && self.interpolates {
            self.add_sampled(point, tether, 1.0, row);
            for (handle, weight) in self.envelope.weights(home.triangle, home.barycentric) {
                row.add(handle, weight, DVec3::ZERO);
            }
            return &row.row;
        }
        let sampled = if self.interpolates {
            0.0
        } else {
            Fade::new(point, home, SAMPLED_BAND * self.envelope.plate_width()).value
        };
        if sampled > 0.0 {
            self.add_sampled(point, tether, sampled, row);
        }
        if !is_on {
            blend.add(self, point, tether, 1.0 - sampled, row);
        }
        &row.row
    }

    /// Adds the field itself, sampled just behind each near plate and continued to `point`.
    fn add_sampled(&self, point: DVec3, tether: &Tether, scale: f64, sum: &mut Sum) {
        let nearest = tether.home.distance;
        let width = SAMPLED_SPREAD * nearest.max(self.envelope.tolerance());
        let mut near = Vec::new();
        let reach = nearest + width;
        self.envelope.visit_plates(point, reach, |_, hit| {
            let further = (hit.distance - nearest).max(0.0) / width;
            let share = (1.0 - further * further).powi(2) * tether.hold(self.gaps, &hit);
            near.extend((share > 0.0).then_some((hit, share)));
        });
        let total: f64 = near.iter().map(|plate| plate.1).sum();
        for (hit, share) in near {
            self.add_continued(self.anchor(&hit), point, share * scale / total, sum);
        }
    }

    /// A point just inside the cage, clear of the edges of the triangle that was hit.
    fn anchor(&self, hit: &Hit) -> DVec3 {
        let corners @ [a, b, c] = self.envelope.triangle(hit.triangle);
        let step = triangle::normal(&corners) * (2e-4 / a.distance(b).max(a.distance(c)));
        let off_edges = hit.point.lerp(triangle::centre(&corners), 1e-2);
        let clear = self.envelope.cage.flatten(off_edges);
        if self.envelope.contains(clear - step) {
            clear - step
        } else {
            clear + step
        }
    }
}
