//! Finds the middle of a gap: where, along a line, the distance to the model stops rising.

use glam::DVec3;

use crate::cage::Bvh;

/// Times that the peak is narrowed down. Between flat walls, once finds it.
const REFINEMENTS: usize = 3;
/// The share of a gap's least width by which its two nearest points must lie apart. Lowering it
/// also cuts into shallow creases, which costs facets and parts nothing.
const APART: f64 = 0.9;

/// A point of a line, as the model sees it.
#[derive(Clone, Copy)]
pub(super) struct Sounding {
    pub(super) point: DVec3,
    pub(super) distance: f64,
    /// The direction from the model's nearest point.
    pub(super) away: DVec3,
}

impl Sounding {
    pub(super) fn new(triangles: &Bvh, point: DVec3, reach: f64) -> Option<Self> {
        let hit = triangles.closest_within(point, reach)?;
        Some(Self {
            point,
            distance: hit.distance,
            away: (point - hit.point).normalize_or_zero(),
        })
    }

    pub(super) fn foot(&self) -> DVec3 {
        self.point - self.away * self.distance
    }
}

/// The middle of a gap.
#[derive(Clone, Copy)]
pub(super) struct Ridge {
    pub(super) point: DVec3,
    pub(super) distance: f64,
    /// The nearest point on either side.
    pub(super) feet: [DVec3; 2],
}

impl Ridge {
    /// Those between two points that are at least `least` from the model.
    pub(super) fn between(triangles: &Bvh, [from, to]: [Sounding; 2], least: f64) -> Vec<Self> {
        let steps = (from.point.distance(to.point) / least).ceil() as u32;
        let mut last = from;
        let mut ridges = Vec::new();
        for step in 1..=steps {
            let share = f64::from(step) / f64::from(steps);
            let point = from.point.lerp(to.point, share);
            let next = if step < steps {
                Sounding::new(triangles, point, last.distance + 2.0 * least)
            } else {
                Some(to)
            };
            let Some(next) = next else { break };
            ridges.extend(Self::peak(triangles, [last, next], least));
            last = next;
        }
        ridges
    }

    fn peak(triangles: &Bvh, mut sides: [Sounding; 2], least: f64) -> Option<Self> {
        let along = (sides[1].point - sides[0].point).normalize_or_zero();
        let mut top = sides[0];
        for _ in 0..REFINEMENTS {
            let [low, high] = sides;
            let rise = low.away.dot(along);
            let fall = -high.away.dot(along);
            if rise + fall <= 0.0 || low.foot().distance(high.foot()) < APART * 2.0 * least {
                return None;
            }
            // Where the tangents from both sides meet.
            let length = low.point.distance(high.point);
            let run = (high.distance - low.distance + fall * length) / (rise + fall);
            let point = low.point + along * run.clamp(0.0, length);
            top = Sounding::new(triangles, point, low.distance + 2.0 * length)?;
            let is_past = top.away.dot(high.away) > top.away.dot(low.away);
            sides[usize::from(is_past)] = top;
            if (low.distance + rise * run - top.distance).abs() < 0.01 * least {
                break;
            }
        }
        (top.distance >= least).then(|| Self {
            point: top.point,
            distance: top.distance,
            feet: sides.map(|side| side.foot()),
        })
    }
}
