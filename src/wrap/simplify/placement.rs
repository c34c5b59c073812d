//! Where to put a vertex so that the cage encloses little and its triangles are well shaped.
//!
//! Each facet round the vertex turns on its far side, its hinge. It can close down on the model
//! until it meets the first sample, which confines the vertex to one half-space for each facet.

use glam::{DVec3, Vec4};

use super::draft::Draft;
use super::energy::Energy;
use super::fan::{Batch, Fan, batches};
use super::polyhedron::{HalfSpace, project};
use crate::wrap::closed_mesh::{Edit, size_factor};

/// Ways to place a vertex, in the order tried. Later ones pass more often, and enclose more.
///
/// Each gives:
/// - the room to leave, in clearances, since the model may bulge between its samples;
/// - where to start, from the edit's own point (0) to the middle of its neighbours (1);
/// - whether to seek less volume, which in a tight spot runs into the cage's other side.
pub(super) const ATTEMPTS: [(f64, f64, bool); 6] = [
    (1.15, 0.0, true),
    (1.15, 0.5, true),
    (1.6, 0.0, true),
    (1.15, 1.0, false),
    (1.6, 0.0, false),
    (3.0, 0.5, false),
];
/// The most times that limits are found and the vertex is moved, for an edit that is only being
/// priced and for one that is about to be made. More rank edits better, have fewer refused, and
/// are slower.
const ROUNDS: [usize; 2] = [2, 4];
/// Steps downhill in each round. More find a slightly better place, and take longer.
const STEPS: usize = 6;
/// How far a vertex may go, as a share of the way to its neighbours. Further needs fewer passes,
/// but the limits hold less well there.
const REACH: f64 = 0.35;
/// The first step, as a share of the reach.
const FIRST_STEP: f64 = 0.5;
/// What a step is multiplied by after it gains. More crosses slopes sooner, and overshoots more.
const STEP_GROWTH: f64 = 1.6;
/// What a step is multiplied by after it loses. Less recovers sooner, and then creeps.
const STEP_CUT: f64 = 0.35;
/// A sample nearer to a hinge than the margin gets this share of its distance, so that a tangent
/// exists. More asks for steeper facets.
const NEAR_HINGE: f32 = 0.98;
/// A sample that needs a facet steeper than this, in run over rise, is left to another facet.
/// Lowering it heeds more samples, and flings vertices further.
const STEEPEST: f32 = 0.2;
/// The share of the margin by which a limit may be broken. More saves rounds, and risks a refusal.
const SLACK: f64 = 0.08;

/// How the enclosed size changes as the vertex moves. It is the same wherever the vertex is.
pub(super) fn size_gradient<const N: usize>(hinges: impl Iterator<Item = [DVec3; 2]>) -> DVec3 {
    hinges.map(|[a, b]| a.cross(b)).sum::<DVec3>() * size_factor(N)
}

/// The surroundings of a vertex that is to be placed.
struct Placement {
    hinges: Vec<[DVec3; 2]>,
    /// Points of the model that are to stay `margin` under the facets.
    samples: Vec<Batch>,
    margin: f64,
    energy: Energy,
    /// False to improve the triangles' shapes alone.
    presses: bool,
    on_mirror: bool,
}

impl<const N: usize> Draft<'_, N> {
    /// Finds a place for the vertex that an edit adds. Samples only guide it: the result still
    /// needs the exact tests.
    ///
    /// A quick look is enough to compare edits. Only one that is `thorough` is likely to be valid.
    pub(super) fn place(&self, edit: &Edit<N>, attempt: usize, thorough: bool) -> Option<DVec3> {
        let (margin, centring, presses) = ATTEMPTS[attempt];
        let hinges: Vec<_> = self.mesh().hinges(edit).collect();
        let ids = edit.removed.iter();
        let samples = if thorough {
            batches(ids.flat_map(|&id| self.samples.under(id)).map(|s| s.point))
        } else {
            batches(ids.flat_map(|&id| self.samples.peaks(id)).copied())
        };
        let mut start = edit.point;
        if N == 3 {
            let centre = hinges.iter().map(|hinge| hinge[0]).sum::<DVec3>() / hinges.len() as f64;
            start = start.lerp(centre, centring);
        }
        let mut limits = vec![None; hinges.len()];
        let placement = Placement {
            hinges,
            samples,
            margin: margin * self.guarded.obstacle.clearance,
            energy: self.energy,
            presses,
            on_mirror: edit.on_mirror,
        };
        let mut point = start;
        // A move changes which facet a sample is under, so look again until nothing is new.
        for round in 0..ROUNDS[usize::from(thorough)] {
            if !placement.tighten_limits(point, &mut limits) && round > 0 {
                break;
            }
            let spaces: Vec<HalfSpace> = limits.iter().flatten().copied().collect();
            point = placement.descend::<N>(start, &spaces)?;
        }
        point.is_finite().then_some(point)
    }
}

impl Placement {
    /// Raises each hinge's limit to clear the samples nearest to its facet. True if any was broken.
    fn tighten_limits(&self, tip: DVec3, limits: &mut [Option<HalfSpace>]) -> bool {
        let fan = Fan::new(self.hinges.iter().map(|&[a, b]| [a, b, tip]));
        // The slope, against the facet as it is now, at which it would just clear its samples.
        let mut slopes = vec![f32::NEG_INFINITY; self.hinges.len()];
        for batch in &self.samples {
            let (triangle, height, along) = fan.nearest(batch);
            let squared = along * along + height * height;
            let margin = (squared.map(f32::sqrt) * NEAR_HINGE).min(Vec4::splat(self.margin as f32));
            let tangent = (squared - margin * margin).map(f32::sqrt);
            let run = along * tangent - height * margin;
            let rise = height * tangent + along * margin;
            // A sample behind or straight over the hinge is another facet's business.
            let counts = along.min(run).cmpgt(Vec4::ZERO) & run.cmpgt(rise * STEEPEST);
            let needed = Vec4::select(counts, rise / run, Vec4::NEG_INFINITY);
            for (triangle, needed) in triangle.to_array().into_iter().zip(needed.to_array()) {
                slopes[triangle as usize] = slopes[triangle as usize].max(needed);
            }
        }
        let mut broken = false;
        for (i, &[a, b]) in self.hinges.iter().enumerate() {
            let [up, toward_tip] = fan.axes(i);
            let Some(normal) = (up - toward_tip * f64::from(slopes[i])).try_normalize() else {
                continue;
            };
            if limits[i].is_none_or(|old| old.normal.cross(normal).dot(b - a) > 0.0) {
                let offset = normal.dot(a);
                broken |= normal.dot(tip) < offset - SLACK * self.margin;
                limits[i] = Some(HalfSpace { normal, offset });
            }
        }
        broken
    }

    /// Projected gradient descent, kept near `start` because the limits hold only there.
    fn descend<const N: usize>(&self, start: DVec3, spaces: &[HalfSpace]) -> Option<DVec3> {
        let pinned = DVec3::X * f64::from(self.on_mirror);
        let confine = |target: DVec3| {
            let target = target - pinned * target.x;
            project(target, spaces, [pinned, DVec3::ZERO, DVec3::ZERO])
        };
        let outward = size_gradient::<N>(self.hinges.iter().copied()) * f64::from(self.presses);
        let shaped = if N == 3 { &self.hinges[..] } else { &[] };
        // The energy, and the way down.
        let evaluate = |tip: DVec3| {
            let mut value = outward.dot(tip);
            let mut slope = outward;
            for &[a, b] in shaped {
                let (charge, slopes) = self.energy.charge_gradients([tip, a, b]);
                (value, slope) = (value + charge, slope + slopes[0]);
            }
            (value, -slope.normalize_or_zero())
        };
        let mut point = confine(start)?;
        let anchor = point;
        let distances = self.hinges.iter().map(|hinge| hinge[0].distance(start));
        let reach = REACH * distances.sum::<f64>() / self.hinges.len() as f64;
        let (mut least, mut direction) = evaluate(point);
        let mut step = FIRST_STEP * reach;
        for _ in 0..STEPS {
            let tried = confine(point + direction * step)?;
            let tried = anchor + (tried - anchor).clamp_length_max(reach);
            let (value, downhill) = evaluate(tried);
            if value < least {
                (point, least, direction) = (tried, value, downhill);
                step *= STEP_GROWTH;
            } else {
                step *= STEP_CUT;
            }
        }
        Some(point)
    }
}
