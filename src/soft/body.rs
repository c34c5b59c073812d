//! The state of one soft body, which lasts from one step to the next.
//!
//! Shapes and velocities are in [modal coordinates](super::modes), in the world's axes. Only the
//! centre of mass is in `f64`. All else is measured from it, and so is as precise far from the
//! origin.

use glam::{DAffine3, DVec3, Mat3A, Quat, Vec3, Vec3A};
use serde::{Deserialize, Serialize};

use super::contact::ContactCache;
use super::flesh::Flesh;
use super::modes::{Scalars, Vectors};
use crate::clusters::nearest;

/// A body sleeps once it has been all but still for this long, in seconds.
const SECONDS_TO_SLEEP: f32 = 0.3;
/// The speculative margin of a body that does not wobble or spin, in sizes.
const MIN_MARGIN: f32 = 0.012;
/// A tip moves up to about this many times as fast as the body's root mean square speed.
const TIP_SPEED_RATIO: f32 = 4.0;
/// Room in a body's bounds for the speed that it may gain within the step, in sizes.
const BOUNDS_PADDING: f32 = 0.05;
/// The square of the distance over which a strike is spread, in sizes. At one point it would tear.
const STRIKE_SPREAD: f32 = 0.01;
/// A target that moves less than this, in sizes, is unchanged, so that rounding does not wake a
/// body.
const TARGET_TOLERANCE: f32 = 1e-5;

/// One soft body. It holds all of its state, so a clone repeats what it would do, to the bit.
///
/// Every method that takes a [`Flesh`] needs the one that the body was made with. After loading a
/// saved body, check that with [`fits`](Self::fits). To move it, see [`step`](super::step).
///
/// ```
/// use bevy_harmonic_cage::glam::{DVec3, Quat, Vec3};
/// use bevy_harmonic_cage::soft::{Body, Flesh};
///
/// fn throw(flesh: &Flesh, from: DVec3) -> Body {
///     let mut body = Body::new(flesh, from, Quat::IDENTITY, 1.0);
///     body.set_motion(flesh, Vec3::new(3.0, 4.0, 0.0), Vec3::Z);
///     body
/// }
///
/// fn cage_in_world(body: &Body, flesh: &Flesh) -> Vec<DVec3> {
///     let offsets = body.vertices(flesh);
///     offsets.map(|offset| body.centre() + offset.as_dvec3()).collect()
/// }
/// ```
// The serialised names and the order of the fields are the format of saved games.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Body {
    /// Identifies the flesh that it was made with.
    pub(super) fingerprint: u64,
    /// The centre of mass, in the world. All other positions are measured from here.
    pub(super) centre: DVec3,
    /// The model's diagonal in the world.
    pub(super) size: f32,
    /// The rotation that best fits the rest shape to the present one.
    #[serde(rename = "turn")]
    pub(super) rotation: Quat,
    pub(super) shape: Vectors,
    pub(super) velocity: Vectors,
    /// The rotation of each cell, which warm starts its next polar decomposition.
    #[serde(rename = "cell_turns")]
    pub(super) cell_rotations: Vec<Quat>,
    /// The plastic deformation of each cell. It is empty until a cell yields.
    pub(super) dents: Vec<Mat3A>,
    pub(super) target: Target,
    /// The position of each handle.
    pub(super) handles: Vec<Vec3A>,
    pub(super) still_seconds: f32,
    /// A hash of all that acted on it when it fell asleep.
    pub(super) surroundings: u64,
    pub(super) touches: Vec<u64>,
    #[serde(rename = "memory")]
    pub(super) contact_cache: ContactCache,
    #[serde(skip)]
    pub(super) transient: Transient,
}

/// The shape that a body would have if nothing disturbed it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Target {
    /// Each handle in the flesh's space. It is empty for the rest shape.
    pub(super) handles: Vec<Vec3A>,
    /// Where that space is in the world, if the body is to follow.
    pub(super) frame: Option<(DVec3, Quat)>,
    /// The target's centre and shape after the last substep, from which its velocity is found.
    pub(super) before: Option<(DVec3, Vectors)>,
}

/// What a body can do without, and so is not saved.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Transient {
    /// Whether it has had a blow since its last step.
    pub(super) is_struck: bool,
    /// The ids of what it was put down deep inside, and has not yet left.
    pub(super) parting_from: Vec<u64>,
    pub(super) rebounds: Vec<Rebound>,
    /// How much longer it springs back from a repair, whose own strain must not dent it.
    pub(super) mending_seconds: f32,
    /// For a body that follows: its target in the flesh's space, and that target's velocity there.
    pub(super) animation: Option<Box<[Vectors; 2]>>,
    pub(super) calm: Calm,
}

/// What is kept of a body's recent motion.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Calm {
    /// Its root mean square speed in the last substep.
    pub(super) speed: f32,
    /// How long it has rattled on still ground without coming to rest.
    pub(super) restless_seconds: f32,
    /// Its centre and its shape when it became still.
    pub(super) resting_place: Option<Box<(DVec3, Vectors)>>,
}

/// A bounce that is to come.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Rebound {
    pub(super) other: u64,
    /// How fast the two are to part.
    pub(super) speed: f32,
}

impl Body {
    /// A body at rest, whose cage has this translation, rotation and scale in the world. The
    /// rotation must be normalised, and the scale above zero.
    pub fn new(flesh: &Flesh, translation: DVec3, rotation: Quat, scale: f32) -> Self {
        let basis = &flesh.basis;
        let size = flesh.diagonal as f32 * scale;
        let to_world = Mat3A::from_quat(rotation) * size;
        Self {
            fingerprint: flesh.fingerprint,
            centre: translation + rotation.as_dquat() * flesh.centre * f64::from(scale),
            size,
            rotation,
            shape: basis.rest.mapped(to_world),
            velocity: Vectors::default(),
            cell_rotations: vec![rotation; basis.cells.len()],
            dents: Vec::new(),
            target: Target::default(),
            handles: basis.rest_handles.iter().map(|&at| to_world * at).collect(),
            still_seconds: 0.0,
            surroundings: 0,
            touches: Vec::new(),
            contact_cache: ContactCache::default(),
            transient: Transient::default(),
        }
    }

    /// Whether it was made with this flesh, or one just like it, and is finite.
    /// [`step`](super::step) skips a body that does not fit.
    pub fn fits(&self, flesh: &Flesh) -> bool {
        let cells = flesh.basis.cells.len();
        // The solver indexes these lists by the flesh's counts, and a saved body may be damaged.
        self.fingerprint == flesh.fingerprint
            && self.cell_rotations.len() == cells
            && self.handles.len() == flesh.handles.len()
            && [0, cells].contains(&self.dents.len())
            && [0, flesh.handles.len()].contains(&self.target.handles.len())
            && self.is_finite()
    }

    pub(super) fn is_finite(&self) -> bool {
        // A sum is finite only if all of its terms are.
        (self.shape.length() + self.velocity.length() + self.rotation.length()).is_finite()
            && self.handles.iter().all(|at| at.is_finite())
            && self.centre.as_vec3().is_finite()
            && self.size.is_normal()
    }

    /// Its centre of mass, in the world.
    pub fn centre(&self) -> DVec3 {
        self.centre
    }

    /// The translation and rotation of the undeformed cage that fits it best. Use them for the
    /// transform of whatever draws it.
    pub fn frame(&self, flesh: &Flesh) -> (DVec3, Quat) {
        let offset = self.rotation.as_dquat() * self.local_centre(flesh);
        (self.centre - offset, self.rotation)
    }

    /// The same for the cage in the shape of its target.
    pub(crate) fn posed_frame(&self, flesh: &Flesh) -> (DVec3, Quat) {
        let (place, rotation) = self.frame(flesh);
        let shift = flesh.basis.centre_of(&self.target.handles) * self.size;
        (place - (rotation * shift).as_dvec3(), rotation)
    }

    /// From the cage's origin to the centre of mass at rest, at this body's scale.
    fn local_centre(&self, flesh: &Flesh) -> DVec3 {
        flesh.centre * (f64::from(self.size) / flesh.diagonal)
    }

    /// Each of the cage's vertices, from the [`centre`](Self::centre), in the world's axes. One
    /// that the cage ignores is at the centre.
    pub fn vertices<'a>(&'a self, flesh: &'a Flesh) -> impl Iterator<Item = Vec3> + 'a {
        flesh.handle_of.iter().map(move |handle| {
            let position = handle.and_then(|handle| self.handles.get(handle));
            position.copied().unwrap_or_default().into()
        })
    }

    /// The velocity of its centre of mass.
    pub fn velocity(&self) -> Vec3 {
        self.velocity.constant().into()
    }

    /// The angular velocity of a rigid body with its shape and angular momentum, in radians a
    /// second.
    pub fn spin(&self) -> Vec3 {
        (self.shape.inverse_inertia() * self.shape.cross(&self.velocity)).into()
    }

    /// Whether it is at rest, so that a step costs almost nothing. It wakes by itself when
    /// something that acts on it changes.
    pub fn is_asleep(&self) -> bool {
        self.still_seconds >= SECONDS_TO_SLEEP
    }

    /// The ids of the colliders and bodies that it touched in the last step, in rising order.
    pub fn touches(&self) -> &[u64] {
        &self.touches
    }

    /// The lowest and highest corner of a box that holds it throughout a step of this length. Query
    /// an engine's broad phase with it to find the [`colliders`](super::Participant::colliders).
    pub fn bounds(&self, seconds: f32) -> (DVec3, DVec3) {
        let travel = self.velocity.constant().length() * seconds;
        let margin = self.speculative_margin(seconds) + travel + BOUNDS_PADDING * self.size;
        let min = self.handles.iter().copied().fold(Vec3A::ZERO, Vec3A::min);
        let max = self.handles.iter().copied().fold(Vec3A::ZERO, Vec3A::max);
        (self.to_world(min - margin), self.to_world(max + margin))
    }

    /// The point of the world that is at this offset from the centre.
    pub(super) fn to_world(&self, offset: Vec3A) -> DVec3 {
        self.centre + offset.as_dvec3()
    }

    /// How far any point of it is likely to move in this time, besides the motion of its centre.
    pub(super) fn speculative_margin(&self, dt: f32) -> f32 {
        let mut relative = self.velocity;
        relative.set_constant(Vec3A::ZERO);
        TIP_SPEED_RATIO * relative.length() * dt + MIN_MARGIN * self.size
    }

    /// Makes it move again, if it was asleep.
    pub fn wake(&mut self) {
        self.still_seconds = 0.0;
    }

    /// Sets its [`velocity`](Self::velocity) and its [`spin`](Self::spin), and keeps its wobble. It
    /// does nothing unless both are finite.
    pub fn set_motion(&mut self, flesh: &Flesh, velocity: Vec3, spin: Vec3) {
        if velocity.is_finite() && spin.is_finite() {
            // Adding only the difference in rigid motion is what keeps the wobble.
            let change = flesh.planar_spin(Vec3A::from(spin - self.spin()));
            self.velocity.add_spin(&self.shape, change);
            self.velocity.set_constant(flesh.planar(velocity.into()));
            self.wake();
        }
    }

    /// Applies an impulse at a point of the world, through the surface that is nearest to it.
    /// `kick` is the impulse divided by the body's mass. It does nothing unless both are finite.
    pub fn strike(&mut self, flesh: &Flesh, kick: Vec3, point: DVec3) {
        let kick = flesh.planar(kick.into());
        let arm = flesh.planar((point - self.centre).as_vec3a());
        if !(kick.is_finite() && arm.is_finite()) {
            return;
        }
        let points = &flesh.surface.points;
        let positions = points.iter().map(|at| at.weights.blend(&self.handles));
        let modes = points[nearest(positions, arm)].modes;
        // One implicit step of diffusion spreads the impulse over the flesh nearby.
        let low_pass = |mode| 1.0 / (1.0 + STRIKE_SPREAD * flesh.basis.eigenvalues.get(mode));
        let modes = modes.times(&Scalars::from_fn(low_pass));
        self.velocity.add_at(&modes, kick);
        // That moved the point of application, so restore the angular impulse that was lost.
        let lost = (arm - self.shape.at(&modes)).cross(kick);
        let spin = self.shape.inverse_inertia() * lost;
        self.velocity.add_spin(&self.shape, spin);
        self.transient.is_struck = true;
        self.wake();
    }

    /// Moves it, with all of its motion, by a translation, a rotation and a uniform scale. It does
    /// nothing if the map is singular or not finite.
    pub fn teleport(&mut self, map: DAffine3) {
        let (scale, rotation, _) = map.to_scale_rotation_translation();
        let rotation = rotation.as_quat().normalize();
        let scale = scale.abs().max_element() as f32;
        let linear = Mat3A::from_quat(rotation) * scale;
        if !(map.is_finite() && linear.inverse().is_finite()) {
            return;
        }
        self.centre = map.transform_point3(self.centre);
        self.size *= scale;
        self.shape = self.shape.mapped(linear);
        self.velocity = self.velocity.mapped(linear);
        self.handles.iter_mut().for_each(|at| *at = linear * *at);
        for own in self.cell_rotations.iter_mut().chain([&mut self.rotation]) {
            *own = rotation * *own;
        }
        // These describe the place that it has left.
        self.contact_cache = ContactCache::default();
        self.target.before = None;
        self.transient.rebounds.clear();
        self.wake();
    }

    /// Gives it the shape that `map` makes of its present one, about its centre, and `rotation` as
    /// that of its frame. Its target must change to match. The map may be a reflection.
    pub(crate) fn reshape(&mut self, map: Mat3A, rotation: Quat, scale: f32) {
        let turn = rotation * self.rotation.inverse();
        if map.determinant() < 0.0 {
            // Seen from the target, which is reflected too, each cell turns and is dented the other way.
            let [old, new] = [self.rotation, rotation].map(Mat3A::from_quat);
            let local = new.transpose() * map * old;
            self.cell_rotations.fill(rotation);
            (self.dents.iter_mut()).for_each(|dent| *dent = local * *dent * local.inverse());
        } else {
            (self.cell_rotations.iter_mut()).for_each(|own| *own = (turn * *own).normalize());
        }
        self.rotation = rotation;
        self.size *= scale;
        let wobble = self.velocity.minus(&self.rigid_velocity()).mapped(map);
        let (velocity, spin) = (self.velocity(), self.spin());
        self.shape = self.shape.mapped(map);
        self.handles.iter_mut().for_each(|at| *at = map * *at);
        // As with a rigid body, neither its velocity nor its spin minds where it is put.
        self.velocity = wobble;
        self.velocity
            .add_spin(&self.shape, (spin - self.spin()).into());
        self.velocity.set_constant(velocity.into());
        self.target.before = None;
        self.transient.animation = None;
        self.wake();
    }

    /// Puts its centre at a point of the world.
    pub(crate) fn move_to(&mut self, centre: DVec3) {
        // The contacts describe the place that it has left, unless that is very near.
        if self.centre.distance(centre) > f64::from(MIN_MARGIN * self.size) {
            self.contact_cache = ContactCache::default();
            self.transient.rebounds.clear();
        }
        self.centre = centre;
        self.wake();
    }

    /// The model's diagonal in the world.
    pub(crate) fn size(&self) -> f32 {
        self.size
    }

    pub(crate) fn rotation(&self) -> Quat {
        self.rotation
    }

    /// The part of its velocity that changes no shape.
    pub(super) fn rigid_velocity(&self) -> Vectors {
        let mut rigid = Vectors::default();
        rigid.add_spin(&self.shape, self.spin().into());
        rigid.set_constant(self.velocity.constant());
        rigid
    }

    /// Sets the velocity of each of the cage's vertices.
    pub(crate) fn set_velocities(&mut self, flesh: &Flesh, velocities: &[Vec3]) {
        if velocities.len() == flesh.handle_of.len() && velocities.iter().all(|it| it.is_finite()) {
            let velocity = |&vertex: &u32| flesh.planar(velocities[vertex as usize].into());
            self.velocity =
                (flesh.basis).project(&Vec::from_iter(flesh.handles.iter().map(velocity)));
        }
    }

    /// Whether its coefficients are for these modes. Flesh of other proportions has the same
    /// fingerprint, and other modes.
    pub(crate) fn has_modes_of(&self, flesh: &Flesh) -> bool {
        self.fits(flesh)
            && flesh
                .basis
                .project(&self.handles)
                .minus(&self.shape)
                .length()
                < 0.01 * self.size
    }

    /// Forces its cage into a shape, given as [`vertices`](Self::vertices) gives it, to spring back
    /// from. It does nothing unless there is a finite position for each of the cage's vertices.
    pub fn set_vertices(&mut self, flesh: &Flesh, vertices: &[Vec3]) {
        if vertices.len() == flesh.handle_of.len() && vertices.iter().all(|at| at.is_finite()) {
            let position = |&vertex: &u32| flesh.planar(vertices[vertex as usize].into());
            self.handles = flesh.handles.iter().map(position).collect();
            self.shape = flesh.basis.project(&self.handles);
            self.recentre();
            self.wake();
        }
    }

    /// Sets the shape that it tends to: the cage's vertices in the cage's own space, or none for
    /// the rest shape. `frame` is that space's translation and rotation in the world, which a body
    /// needs in order to [follow](super::Material::following).
    ///
    /// It does nothing if the target is unchanged or not finite, so it may be called before every
    /// step.
    pub fn set_target(&mut self, flesh: &Flesh, vertices: &[Vec3], frame: Option<(DVec3, Quat)>) {
        let agree = |a: &[Vec3A], b: &[Vec3A]| {
            let is_near = |(a, b): (&Vec3A, &Vec3A)| a.abs_diff_eq(*b, TARGET_TOLERANCE);
            a.len() == b.len() && a.iter().zip(b).all(is_near)
        };
        let position = |&at: &u32| Some(flesh.normalised(vertices.get(at as usize)?.as_dvec3()));
        let handles: Option<Vec<Vec3A>> = flesh.handles.iter().map(position).collect();
        // The rest shape is stored as no handles, which spares each cell some work.
        let handles = handles.filter(|handles| !agree(handles, &flesh.basis.rest_handles));
        let handles = handles.unwrap_or_default();
        // The frame is stored at the centre of mass, which is the origin of the flesh's space.
        let centre = self.local_centre(flesh);
        let frame = frame.map(|(at, rotation)| (at + rotation.as_dquat() * centre, rotation));
        let is_finite = handles.iter().all(|at| at.is_finite())
            && frame.is_none_or(|(at, rotation)| at.is_finite() && rotation.is_finite());
        if is_finite && !(agree(&handles, &self.target.handles) && frame == self.target.frame) {
            self.target.handles = handles;
            self.target.frame = frame;
            self.wake();
        }
    }

    /// Moves the shape's constant mode into the centre, where it has more precision.
    pub(super) fn recentre(&mut self) {
        let shift = self.shape.constant();
        self.centre += shift.as_dvec3();
        self.handles.iter_mut().for_each(|at| *at -= shift);
        self.shape.set_constant(Vec3A::ZERO);
    }
}
