//! Velocities by finite differences, with all that is not motion taken out.

use bevy::math::{DAffine3, DMat3, DVec3};
use bevy::prelude::*;

use super::skin::CageSkin;

/// A cage that is this many diagonals from where its speed would have taken it has been teleported.
/// Less catches shorter teleports, and delays the effect of a violent dash by a frame.
pub(crate) const TELEPORT: f64 = 2.0;

/// Going back by this many frames of travel at once is the snap of a looping root, and no bounce.
const SNAP_FRAMES: f64 = 4.0;

/// In diagonals, the least length of such a snap, and of the frame's travel before it.
const SHORTEST_SNAP: f64 = 0.05;
const SLOWEST_TRAVEL: f64 = 1e-3;

/// A bone whose volume changes by this factor in one frame has been hidden or shown.
const VOLUME_JUMP: f64 = 8.0;

/// Says that the game has moved everything by this much, so that [`Jiggle`](crate::plugin::Jiggle)
/// and [`SecondaryMotion`](crate::plugin::SecondaryMotion) feel nothing.
///
/// A shift of more than twice a cage's diagonal is recognised without it.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn recentre(
///     mut roots: Query<&mut Transform, Without<ChildOf>>,
///     mut shifts: MessageWriter<OriginShifted>,
/// ) {
///     let offset = Vec3::new(-5.0, 0.0, 0.0);
///     for mut root in &mut roots {
///         root.translation += offset;
///     }
///     shifts.write(OriginShifted(offset));
/// }
/// ```
#[derive(Message, Clone, Copy, Debug, PartialEq)]
pub struct OriginShifted(pub Vec3);

/// How many times larger a map makes things.
pub(crate) fn mean_scale(map: &DAffine3) -> f64 {
    let entries = map.matrix3.to_cols_array();
    (entries.iter().map(|entry| entry * entry / 3.0).sum::<f64>()).sqrt()
}

/// A cage at one moment.
pub(crate) struct MotionSample<'a> {
    pub(crate) to_world: DAffine3,
    pub(crate) skin: &'a CageSkin,
    /// In the world's units.
    pub(crate) diagonal: f64,
    /// Since the last sample.
    pub(crate) seconds: f64,
    pub(crate) origin_shift: DVec3,
    /// In diagonals; see [`TELEPORT`].
    pub(crate) teleport: f64,
}

/// The same for any points, which need not be a cage's.
pub(super) struct Moment<'a> {
    /// The model's, in the space of the points.
    pub(super) axes: DMat3,
    pub(super) bones: &'a [DAffine3],
    /// Whether the bones were cut to a new place.
    pub(super) is_cut: bool,
    pub(super) diagonal: f64,
    pub(super) seconds: f64,
    pub(super) origin_shift: DVec3,
    pub(super) teleport: f64,
}

/// In the world's space.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TrackedPoint {
    pub(crate) position: DVec3,
    pub(crate) velocity: DVec3,
    /// Between the last two samples, or zero if that is not known.
    pub(crate) velocity_change: DVec3,
}

/// The motion of a cage's vertices. A feature keeps it in its own state, so that it is cloned and
/// rolled back with that.
#[derive(Clone, Debug, Default)]
pub(crate) struct VelocityTracker {
    pub(crate) points: Vec<TrackedPoint>,
    /// How many samples are known to be of one motion, up to the two that a velocity takes.
    pub(crate) samples: u8,
    /// Whether the points got to the last sample without moving there.
    pub(crate) has_jumped: bool,
    /// The cage's axes in the world, and the signed volume of each bone's.
    axes: Option<DMat3>,
    volumes: Vec<f64>,
}

impl VelocityTracker {
    /// Takes the next sample. `vertices` are those of the pose, which it takes to the world.
    pub(crate) fn advance(&mut self, sample: &MotionSample, vertices: &mut [DVec3]) {
        for (vertex, at) in vertices.iter_mut().enumerate() {
            *at = sample
                .to_world
                .transform_point3(sample.skin.apply(vertex, *at));
        }
        let moment = Moment {
            axes: sample.to_world.matrix3,
            bones: &sample.skin.bones,
            is_cut: sample.skin.is_cut,
            diagonal: sample.diagonal,
            seconds: sample.seconds,
            origin_shift: sample.origin_shift,
            teleport: sample.teleport,
        };
        self.follow(&moment, vertices);
    }

    /// The same for points that are already placed.
    pub(super) fn follow(&mut self, sample: &Moment, vertices: &[DVec3]) {
        if self.points.len() != vertices.len() {
            *self = Self {
                points: vec![default(); vertices.len()],
                ..default()
            };
        }
        (self.points.iter_mut()).for_each(|point| point.position += sample.origin_shift);
        // A flip also mirrors the velocities, so those are measured afresh.
        let has_flipped = self.has_flipped(sample);
        let is_new = has_flipped || self.samples == 0;
        // Twice in a row is no jump, but great speed.
        let jumps = sample.is_cut || (!self.has_jumped && self.jumps(sample, vertices));
        let moves = !is_new && !jumps && sample.seconds > 0.0;
        let per_second = sample.seconds.recip();
        let is_known = moves && self.samples > 1;
        for (point, &position) in self.points.iter_mut().zip(vertices) {
            // Through a jump, a point keeps its velocity. A real change is then felt a frame late.
            let before = point.velocity;
            if moves {
                point.velocity = (position - point.position) * per_second;
            } else if is_new {
                point.velocity = DVec3::ZERO;
            }
            point.velocity_change = if is_known {
                point.velocity - before
            } else {
                DVec3::ZERO
            };
            point.position = position;
        }
        if is_new {
            self.samples = 1;
            self.has_jumped = has_flipped;
        } else if sample.seconds > 0.0 {
            self.samples = (self.samples + u8::from(moves)).min(2);
            self.has_jumped = jumps;
        }
    }

    /// Whether the cage has been turned over, or a bone has been mirrored, hidden or shown.
    fn has_flipped(&mut self, sample: &Moment) -> bool {
        let axes = sample.axes;
        let is_reversed = |old: DMat3| (0..3).any(|axis| old.col(axis).dot(axes.col(axis)) < 0.0);
        let mut has_flipped = self.axes.replace(axes).is_some_and(is_reversed);
        let volumes = sample.bones.iter().map(|bone| bone.matrix3.determinant());
        for (old, new) in self.volumes.iter().zip(volumes.clone()) {
            has_flipped |= VOLUME_JUMP * old * new < (old * old).max(new * new);
        }
        self.volumes.clear();
        self.volumes.extend(volumes);
        has_flipped
    }

    /// Whether the points have been teleported, or have snapped back along their way.
    fn jumps(&self, sample: &Moment, positions: &[DVec3]) -> bool {
        let steps = (self.points.iter().zip(positions))
            .map(|(point, &now)| (point.velocity * sample.seconds, now - point.position));
        let far = sample.teleport * sample.diagonal;
        if steps
            .clone()
            .all(|(expected, taken)| taken.distance(expected) > far)
        {
            return true;
        }
        let scale = positions.len() as f64 * sample.diagonal;
        let expected = steps.clone().map(|step| step.0).sum::<DVec3>() / scale;
        let taken = steps.map(|step| step.1).sum::<DVec3>() / scale;
        let back = -taken.dot(expected.normalize_or_zero());
        expected.length() > SLOWEST_TRAVEL
            && back > SHORTEST_SNAP.max(SNAP_FRAMES * expected.length())
    }
}
