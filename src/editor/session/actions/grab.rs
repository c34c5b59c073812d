//! Moves, rotates and scales the selection as the pointer is dragged.

use glam::{DQuat, DVec2, DVec3};

use crate::cage::bounds_of;
use crate::editor::session::{Layer, Session};
use crate::editor::view::View;

/// How far a vertex may be from another's mirror image and be its twin, in cage diagonals.
/// More forgives a cage that is less symmetric, but may pair points that are no twins.
const TWIN_DISTANCE: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Motion {
    Move,
    Rotate,
    Scale,
}

/// A drag of the selection.
pub(crate) struct Grab {
    motion: Motion,
    /// The axis that the motion is held to.
    pub axis: Option<usize>,
    /// Where the pointer went down, and the point under it.
    from: DVec2,
    grabbed: DVec3,
    /// The centre of rotation and scaling.
    pub pivot: DVec3,
    start: Vec<DVec3>,
    /// The points that follow the pointer, each with the twin that mirrors it.
    leaders: Vec<(usize, Option<usize>)>,
    /// Multiplies a displacement to mirror it.
    reflection: DVec3,
}

impl Session {
    /// Starts a drag by the selected point `grabbed`.
    pub(crate) fn grab(
        &self,
        grabbed: usize,
        from: DVec2,
        motion: Motion,
        mirror: Option<usize>,
    ) -> Grab {
        let start = self.document().points(self.tool().layer());
        let mut leaders: Vec<_> = self
            .selection
            .points()
            .iter()
            .map(|&index| (index, None))
            .collect();
        let mut reflection = DVec3::ONE;
        if let Some(axis) = mirror {
            reflection[axis] = -1.0;
            leaders = self.mirrored_leaders(grabbed, axis);
        }
        let sum: DVec3 = leaders.iter().map(|&(index, _)| start[index]).sum();
        Grab {
            // One point has nothing to turn about.
            motion: if leaders.len() > 1 {
                motion
            } else {
                Motion::Move
            },
            axis: None,
            from,
            grabbed: start[grabbed],
            pivot: sum / leaders.len() as f64,
            start,
            leaders,
            reflection,
        }
    }

    /// Of two selected twins, the one on the side of `grabbed` leads.
    fn mirrored_leaders(&self, grabbed: usize, axis: usize) -> Vec<(usize, Option<usize>)> {
        let layer = self.tool().layer();
        let rest = self.document().rest_points(layer);
        let (min, max) = bounds_of(self.document().mesh(layer).positions().iter().copied());
        let points: Vec<usize> = self.pickable().iter().map(|&(index, _)| index).collect();
        let twin = |index: usize, plane: f64| {
            let mut image = rest[index];
            image[axis] = 2.0 * plane - image[axis];
            let miss = |other: usize| rest[other].distance(image);
            let nearest = (points.iter().copied()).min_by(|&a, &b| miss(a).total_cmp(&miss(b)));
            nearest.filter(|&other| miss(other) <= TWIN_DISTANCE * min.distance(max))
        };
        // The mirror goes through the origin or the middle, whichever pairs more points.
        let paired = |plane| points.iter().filter_map(|&i| twin(i, plane)).count();
        let middle = min.midpoint(max)[axis];
        let plane = if paired(middle) > paired(0.0) {
            middle
        } else {
            0.0
        };

        let side = if rest[grabbed][axis] < plane {
            -1.0
        } else {
            1.0
        };
        let follows = |&(index, twin): &(usize, Option<usize>)| {
            twin.is_some_and(|twin| twin != index && self.selection.points().contains(&twin))
                && side * (rest[index][axis] - plane) < 0.0
        };
        let pairs = self.selection.points().iter().map(|&i| (i, twin(i, plane)));
        pairs.filter(|pair| !follows(pair)).collect()
    }

    /// Puts the grabbed points where the pointer has taken them.
    pub(crate) fn drag(&mut self, grab: &Grab, view: &View, pointer: DVec2) {
        let layer = self.tool().layer();
        let transform = grab.transform(view, pointer);
        let mut shifts = vec![None; grab.start.len()];
        for &(index, twin) in &grab.leaders {
            let shift = transform(grab.start[index]) - grab.start[index];
            shifts[index] = Some(shift);
            match twin {
                // A point on the mirror stays on it.
                Some(twin) if twin == index => {
                    shifts[index] = Some(shift.midpoint(shift * grab.reflection));
                }
                Some(twin) => shifts[twin] = Some(shift * grab.reflection),
                None => {}
            }
        }
        for (index, &start) in grab.start.iter().enumerate() {
            let leader = match layer {
                Layer::Pose | Layer::Cage => self.leader(index),
                Layer::Pins | Layer::Shape => index,
            };
            if let Some(shift) = shifts[leader].filter(|shift| shift.is_finite()) {
                (self.history).change(|document| document.set_point(layer, index, start + shift));
            }
        }
    }
}

impl Grab {
    fn transform(&self, view: &View, pointer: DVec2) -> impl Fn(DVec3) -> DVec3 + use<> {
        let toward_eye = view.rotation() * DVec3::Z;
        // A 2D document stays in its plane.
        let is_usable =
            |&axis: &usize| !view.is_flat || (axis < 2 && self.motion != Motion::Rotate);
        let axis = self.axis.filter(is_usable).map(|axis| DVec3::AXES[axis]);
        let arm = |screen| view.on_plane(screen, self.pivot) - self.pivot;
        let (before, after) = (arm(self.from), arm(pointer));

        let (mut shift, mut turn, mut scale) = (DVec3::ZERO, DQuat::IDENTITY, DVec3::ONE);
        match self.motion {
            Motion::Move => {
                let under = |screen| view.on_plane(screen, self.grabbed);
                shift = under(pointer) - under(self.from);
                if let Some(axis) = axis {
                    // Foreshortening is made up for, short of an axis that is seen end on.
                    let seen = axis.reject_from_normalized(toward_eye);
                    shift = axis * shift.dot(seen) / seen.length_squared().max(0.05);
                }
            }
            Motion::Rotate => {
                let angle = before.cross(after).dot(toward_eye).atan2(before.dot(after));
                let about = axis.map_or(toward_eye, |axis| axis * axis.dot(toward_eye).signum());
                turn = DQuat::from_axis_angle(about, angle);
            }
            Motion::Scale => {
                scale += axis.unwrap_or(DVec3::ONE) * (after.length() / before.length() - 1.0);
            }
        }
        let pivot = self.pivot;
        move |point| pivot + shift + turn * ((point - pivot) * scale)
    }
}
