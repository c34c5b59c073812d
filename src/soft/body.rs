//! The state of one soft body.

use glam::{DAffine3, DVec3, Mat3A, Quat, Vec3, Vec3A};
use serde::{Deserialize, Serialize};

use super::flesh::{Flesh, nearest};
use super::memory::Memory;
use super::modes::Vectors;
use crate::rotation;

/// A body sleeps once it has been all but still for this long, in seconds.
pub(super) const SECONDS_TO_SLEEP: f32 = 0.5;

/// One soft body. It holds all of its state, so a clone repeats what it would do, to the bit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Body {
    pub(super) fingerprint: u64,
    /// Of mass, in the world. All other places are from here.
    pub(super) centre: DVec3,
    /// The model's diagonal in the world.
    pub(super) size: f32,
    /// From the rest shape to the nearest to its present one.
    pub(super) turn: Quat,
    pub(super) shape: Vectors,
    pub(super) velocity: Vectors,
    /// Likewise for each cell.
    pub(super) cell_turns: Vec<Quat>,
    /// For each cell, the strain that has stayed. Empty if there is none.
    pub(super) dents: Vec<Mat3A>,
    pub(super) target: Target,
    /// For each handle.
    pub(super) handles: Vec<Vec3A>,
    pub(super) still_seconds: f32,
    /// Stands for all that acted on it when it fell asleep.
    pub(super) surroundings: u64,
    pub(super) touches: Vec<u64>,
    pub(super) memory: Memory,
}

/// The shape that a body would have if nothing disturbed it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Target {
    /// Each handle in the flesh's space. Empty at rest.
    pub(super) handles: Vec<Vec3A>,
    /// Where that space is in the world, if the body is to follow.
    pub(super) frame: Option<(DVec3, Quat)>,
    /// Where the last step had its centre and its modes, in the world's axes.
    pub(super) before: Option<(DVec3, Vectors)>,
}

impl Body {
    /// A body at rest, whose cage has this place, rotation and scale in the world.
    pub fn new(flesh: &Flesh, translation: DVec3, rotation: Quat, scale: f32) -> Self {
        let size = flesh.diagonal as f32 * scale;
        let to_world = Mat3A::from_quat(rotation) * size;
        Self {
            fingerprint: flesh.fingerprint,
            centre: translation + rotation.as_dquat() * flesh.centre * f64::from(scale),
            size,
            turn: rotation,
            shape: flesh.basis.rest.mapped(to_world),
            velocity: Vectors::default(),
            cell_turns: vec![rotation; flesh.basis.cells.len()],
            dents: Vec::new(),
            target: Target::default(),
            handles: flesh
                .basis
                .rest_handles
                .iter()
                .map(|&at| to_world * at)
                .collect(),
            still_seconds: 0.0,
            surroundings: 0,
            touches: Vec::new(),
            memory: Memory::default(),
        }
    }

    /// Whether it was made with this flesh, or one just like it, and is finite.
    pub fn fits(&self, flesh: &Flesh) -> bool {
        let (cells, handles) = (flesh.basis.cells.len(), flesh.handles.len());
        (self.fingerprint, self.cell_turns.len(), self.handles.len())
            == (flesh.fingerprint, cells, handles)
            && [0, cells].contains(&self.dents.len())
            && [0, handles].contains(&self.target.handles.len())
            && self.is_finite()
    }

    pub(super) fn is_finite(&self) -> bool {
        (self.shape.length() + self.velocity.length() + self.turn.length()).is_finite()
            && self.handles.iter().all(|at| at.is_finite())
            && self.centre.as_vec3().is_finite()
            && self.size.is_normal()
    }

    /// Its centre of mass, in the world.
    pub fn centre(&self) -> DVec3 {
        self.centre
    }

    /// The place and rotation of a cage at rest that is most like it.
    pub fn frame(&self, flesh: &Flesh) -> (DVec3, Quat) {
        let arm = flesh.centre * (f64::from(self.size) / flesh.diagonal);
        (self.centre - self.turn.as_dquat() * arm, self.turn)
    }

    /// Each of the cage's vertices, from the centre, in the world's axes. An ignored one is at the centre.
    pub fn vertices<'a>(&'a self, flesh: &'a Flesh) -> impl Iterator<Item = Vec3> + 'a {
        let at = |handle: &Option<usize>| handle.and_then(|at| self.handles.get(at).copied());
        (flesh.handle_of.iter()).map(move |handle| at(handle).unwrap_or_default().into())
    }

    /// The velocity of its centre.
    pub fn velocity(&self) -> Vec3 {
        self.velocity.first().into()
    }

    /// The rate of turning that has its angular momentum, in radians a second.
    pub fn spin(&self) -> Vec3 {
        (self.shape.inverse_inertia() * self.shape.cross(&self.velocity)).into()
    }

    /// Whether it is at rest, so that a step costs nothing.
    pub fn is_asleep(&self) -> bool {
        self.still_seconds >= SECONDS_TO_SLEEP
    }

    /// The ids of the colliders and bodies that it touches, in rising order.
    pub fn touches(&self) -> &[u64] {
        &self.touches
    }

    /// The lowest and highest corner of a box that holds it throughout a step of this length.
    pub fn bounds(&self, seconds: f32) -> (DVec3, DVec3) {
        let [min, max] = [Vec3A::min, Vec3A::max]
            .map(|most| self.handles.iter().copied().fold(Vec3A::ZERO, most));
        let reach =
            self.reach(seconds) + self.velocity.first().length() * seconds + 0.05 * self.size;
        (
            self.centre + (min - reach).as_dvec3(),
            self.centre + (max + reach).as_dvec3(),
        )
    }

    /// How far any point of it is likely to move in a step, besides the motion of its centre.
    pub(super) fn reach(&self, seconds: f32) -> f32 {
        let mut inner = self.velocity;
        inner.set_first(Vec3A::ZERO);
        // A tip moves several times as fast as the mean.
        4.0 * inner.length() * seconds + 0.012 * self.size
    }

    /// Makes it move again, if it was asleep.
    pub fn wake(&mut self) {
        self.still_seconds = 0.0;
    }

    /// Sets the velocity of its centre and its spin, and keeps its wobble. What is not finite is ignored.
    pub fn set_motion(&mut self, flesh: &Flesh, velocity: Vec3, spin: Vec3) {
        if velocity.is_finite() && spin.is_finite() {
            let change = flesh.turning(Vec3A::from(spin - self.spin()));
            self.velocity.add_spin(&self.shape, change);
            self.velocity.set_first(flesh.planar(velocity.into()));
            self.wake();
        }
    }

    /// Strikes it at a point of the world. `kick` is the impulse divided by the body's mass.
    pub fn strike(&mut self, flesh: &Flesh, kick: Vec3, point: DVec3) {
        let (kick, arm) = (
            flesh.planar(kick.into()),
            flesh.planar((point - self.centre).as_vec3a()),
        );
        if kick.is_finite() && arm.is_finite() {
            let places = flesh
                .skin
                .points
                .iter()
                .map(|point| point.mix.of(&self.handles));
            let struck = &flesh.skin.points[nearest(places, arm)];
            let modes = struck.mix.modes(&flesh.basis);
            // Spread over the flesh nearby, since all of it at one point would tear.
            let gentleness = super::modes::Scalars::from_fn(|mode| {
                1.0 / (1.0 + 0.01 * flesh.basis.steepness.get(mode))
            });
            let modes = modes.times(&gentleness);
            self.velocity.add_at(&modes, kick);
            let missing = (arm - self.shape.at(&modes)).cross(kick);
            self.velocity
                .add_spin(&self.shape, self.shape.inverse_inertia() * missing);
            self.wake();
        }
    }

    /// Moves it, with all of its motion, by a map that keeps shapes.
    pub fn teleport(&mut self, map: DAffine3) {
        let (scale, turn, _) = map.to_scale_rotation_translation();
        let (turn, scale) = (turn.as_quat().normalize(), scale.abs().max_element() as f32);
        let linear = Mat3A::from_quat(turn) * scale;
        if map.is_finite() && linear.inverse().is_finite() {
            self.centre = map.transform_point3(self.centre);
            (self.shape, self.velocity) = (self.shape.mapped(linear), self.velocity.mapped(linear));
            self.handles.iter_mut().for_each(|at| *at = linear * *at);
            (self.cell_turns.iter_mut().chain([&mut self.turn])).for_each(|own| *own = turn * *own);
            self.size *= scale;
            (self.memory, self.target.before) = Default::default();
            self.wake();
        }
    }

    /// Forces its cage into a shape, given as [`vertices`](Self::vertices) gives it, to spring back from.
    pub fn set_vertices(&mut self, flesh: &Flesh, vertices: &[Vec3]) {
        if vertices.len() == flesh.handle_of.len() && vertices.iter().all(|at| at.is_finite()) {
            self.handles = (flesh
                .handles
                .iter()
                .map(|&at| flesh.planar(vertices[at as usize].into())))
            .collect();
            self.shape = flesh.basis.project(&self.handles);
            self.recentre();
            self.wake();
        }
    }

    /// Sets the shape that it tends to: the cage's vertices in the cage's own space, or none for the
    /// rest shape. `frame` is that space's place and rotation in the world, for a body that follows.
    pub fn set_target(&mut self, flesh: &Flesh, vertices: &[Vec3], frame: Option<(DVec3, Quat)>) {
        let at = |&handle: &u32| Some(flesh.normalised(vertices.get(handle as usize)?.as_dvec3()));
        let mut handles: Vec<Vec3A> = flesh
            .handles
            .iter()
            .map(at)
            .collect::<Option<_>>()
            .unwrap_or_default();
        if (handles.iter().zip(&flesh.basis.rest_handles))
            .all(|(now, rest)| now.abs_diff_eq(*rest, 1e-5))
        {
            handles.clear();
        }
        let arm = flesh.centre * (f64::from(self.size) / flesh.diagonal);
        let frame = frame.map(|(place, turn)| (place + turn.as_dquat() * arm, turn));
        let is_finite = frame.is_none_or(|(place, turn)| place.is_finite() && turn.is_finite());
        let is_near = |(a, b): (&Vec3A, &Vec3A)| a.abs_diff_eq(*b, 1e-5);
        let is_same = handles.len() == self.target.handles.len()
            && handles.iter().zip(&self.target.handles).all(is_near)
            && frame == self.target.frame;
        if !is_same && is_finite && handles.iter().all(|at| at.is_finite()) {
            (self.target.handles, self.target.frame) = (handles, frame);
            self.wake();
        }
    }

    /// Makes the constant mode zero again.
    pub(super) fn recentre(&mut self) {
        let shift = self.shape.first();
        self.centre += shift.as_dvec3();
        self.handles.iter_mut().for_each(|at| *at -= shift);
        self.shape.set_first(Vec3A::ZERO);
    }
}

/// A rotation that is nearer than `turn` to the one in `map`.
#[inline]
pub(super) fn nearer_turn(turn: Quat, map: Mat3A) -> Quat {
    rotation::improve(turn.as_dquat(), map.as_dmat3()).as_quat()
}
