//! What a physics engine tells the solver, and hears back.
//!
//! The coupling is staggered. The soft bodies step first, against signed distance fields and copies
//! of the rigid bodies. The engine then applies the impulses that those received, and takes its own
//! step.

use std::cmp::Ordering;

use glam::{DVec3, Mat3A, Vec3, Vec3A};

use super::restraints::Restraints;
use super::{Body, Flesh, Material};

/// A rigid body does not yield to a contact if the cosine between its normal and a brace is this or
/// more.
const BRACED_COSINE: f32 = 0.7;

/// The surface of something that soft bodies meet, as a signed distance field.
///
/// A surface with no inside, such as a triangle mesh, may give a positive distance on both sides.
/// It is queried for many points in each step, and from several threads.
///
/// ```
/// use bevy_harmonic_cage::glam::{DVec3, Vec3};
/// use bevy_harmonic_cage::soft::Shape;
///
/// /// Everything below y = 0.
/// struct Ground;
///
/// impl Shape for Ground {
///     fn distance(&self, point: DVec3, _reach: f32) -> Option<(f32, Vec3)> {
///         Some((point.y as f32, Vec3::Y))
///     }
/// }
/// ```
pub trait Shape: Sync {
    /// How far a point of the world is from the surface, negative inside, and the unit direction in
    /// which that distance grows. It may give `None` if the point is further out than `reach`.
    fn distance(&self, point: DVec3, reach: f32) -> Option<(f32, Vec3)>;
}

/// A [`Shape`] that is near a soft body. Put it in that body's [`Participant::colliders`].
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Collider<'a> {
    /// It must be the same from step to step, and differ from that of any other collider or body.
    /// Contacts are cached under it, and [`Body::touches`] reports it.
    pub id: u64,
    /// Its surface, in the world, as the step starts.
    pub shape: &'a dyn Shape,
    /// The coefficient of friction between it and this soft body. It is used as it is given.
    pub friction: f32,
    /// The index of its body among the step's [`Rigid`]s, unless it never moves. A collider whose
    /// index is out of range is dropped.
    pub rigid: Option<usize>,
    /// Whether it only reports touches.
    pub is_sensor: bool,
    /// The share of the speed of a blow with which the two part.
    pub(crate) restitution: f32,
    /// The velocity at which its surface slides along itself, as a conveyor belt's does.
    pub(crate) slip: Vec3,
    /// Its rank against the soft body's. The greater of the two is not pushed.
    pub(crate) dominance: Ordering,
}

impl<'a> Collider<'a> {
    /// A collider that is solid and never moves.
    pub fn new(id: u64, shape: &'a dyn Shape, friction: f32) -> Self {
        Self {
            id,
            shape,
            friction,
            rigid: None,
            is_sensor: false,
            restitution: 0.0,
            slip: Vec3::ZERO,
            dominance: Ordering::Equal,
        }
    }
}

/// A rigid body, which the engine moves after the step. With no inverse mass, nothing can push it.
///
/// A [`Collider`] refers to it by its index. [`step`](super::step) changes only its two impulses,
/// which the engine must then apply.
///
/// ```
/// use bevy_harmonic_cage::glam::{DVec3, Vec3};
/// use bevy_harmonic_cage::soft::{Rigid, step};
///
/// let mut ball = Rigid::new(DVec3::Y);
/// ball.inverse_mass = Vec3::splat(1.0 / 2.0);
/// ball.velocity = Vec3::NEG_Y;
///
/// # let mut participants = [];
/// let mut rigids = [ball];
/// step(&mut participants, &mut rigids, 1.0 / 64.0);
///
/// let [ball] = rigids;
/// let velocity = ball.velocity + ball.inverse_mass * ball.impulse;
/// let spin = ball.spin + ball.inverse_inertia * ball.angular_impulse;
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rigid {
    /// Its centre of mass, in the world.
    pub centre: DVec3,
    /// The velocity that it will have in this step unless it is pushed, including what gravity
    /// adds.
    pub velocity: Vec3,
    /// Its angular velocity, likewise, in radians a second.
    pub spin: Vec3,
    /// Its inverse mass along each of the world's axes. Zero locks an axis.
    pub inverse_mass: Vec3,
    /// Its inverse inertia tensor, in the world's axes.
    pub inverse_inertia: Mat3A,
    /// The unit directions in which the engine's own contacts hold it up. It does not yield against
    /// them.
    pub braces: Vec<Vec3>,
    /// Whether the engine is still moving it. A soft body that holds it up cannot sleep until then.
    pub is_awake: bool,
    /// The impulse that soft bodies gave it. Each step adds to this.
    pub impulse: Vec3,
    /// The angular impulse, likewise, about its centre.
    pub angular_impulse: Vec3,
    /// How it answers a push if joints hold it, in place of its own mass and inertia.
    pub(crate) mobility: Option<Mobility>,
}

/// The blocks of the map from an impulse and an angular impulse to a velocity and a spin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mobility {
    pub(crate) linear: Mat3A,
    /// From an angular impulse to a velocity. Its transpose takes an impulse to a spin.
    pub(crate) coupling: Mat3A,
    pub(crate) angular: Mat3A,
}

impl Rigid {
    /// A rigid body that is still, and that nothing can push.
    pub fn new(centre: DVec3) -> Self {
        Self {
            centre,
            velocity: Vec3::ZERO,
            spin: Vec3::ZERO,
            inverse_mass: Vec3::ZERO,
            inverse_inertia: Mat3A::ZERO,
            braces: Vec::new(),
            is_awake: false,
            impulse: Vec3::ZERO,
            angular_impulse: Vec3::ZERO,
            mobility: None,
        }
    }

    /// The velocity and the spin that it gains from an impulse at this offset from its centre.
    #[inline]
    pub(super) fn response(&self, arm: Vec3A, impulse: Vec3A) -> [Vec3A; 2] {
        let twist = arm.cross(impulse);
        match &self.mobility {
            Some(of) => [
                of.linear * impulse + of.coupling * twist,
                of.coupling.transpose() * impulse + of.angular * twist,
            ],
            None => [
                Vec3A::from(self.inverse_mass) * impulse,
                self.inverse_inertia * twist,
            ],
        }
    }

    /// The map from an impulse at this offset to the change in the velocity there.
    pub(super) fn compliance_at(&self, arm: Vec3A) -> Mat3A {
        let [x, y, z] = Vec3A::AXES.map(|axis| {
            let [velocity, spin] = self.response(arm, axis);
            velocity + spin.cross(arm)
        });
        Mat3A::from_cols(x, y, z)
    }

    /// Whether it gives way to a body that it pushes along `normal`. A box on the floor must not
    /// give way downwards, or the soft body would sink with it.
    pub(super) fn yields_to(&self, normal: Vec3A) -> bool {
        (self.braces.iter()).all(|brace| brace.dot(normal.into()) < BRACED_COSINE)
    }

    /// The velocity of the point that is at this offset from its centre.
    pub(super) fn velocity_at(&self, arm: Vec3A) -> Vec3A {
        Vec3A::from(self.velocity) + Vec3A::from(self.spin).cross(arm)
    }
}

/// A point constraint, which keeps a point of a body at a place in the world and lets the body
/// swing.
///
/// Put it in [`Participant::holds`] for each step in which it should act.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hold {
    /// The point that is held, in the cage's space, at rest.
    pub point: Vec3,
    /// Where in the world it should be when the step ends.
    pub place: DVec3,
    /// The rigid body that it pulls on. The place is then on that body, as the step starts.
    pub(crate) rigid: Option<usize>,
    /// How far from the place the point may stray, as on a rope.
    pub(crate) length: f32,
    /// The greatest force that it gives.
    pub(crate) strength: f32,
}

impl Hold {
    /// Keeps `point` at `place`.
    pub fn new(point: Vec3, place: DVec3) -> Self {
        Self {
            point,
            place,
            rigid: None,
            length: 0.0,
            strength: f32::INFINITY,
        }
    }
}

/// A body, with all that acts on it in one step.
///
/// Make one for each body before each [`step`](super::step), which has an example.
#[non_exhaustive]
pub struct Participant<'a> {
    pub(super) body: &'a mut Body,
    pub(super) flesh: &'a Flesh,
    pub(super) material: Material,
    /// Its id in other bodies' [`touches`](Body::touches). Give each body its own if they can meet,
    /// and keep it the same from step to step.
    pub id: u64,
    /// The acceleration of gravity. A body that follows a target does not feel it.
    pub gravity: Vec3,
    /// The colliders that overlap its [`Body::bounds`]. It passes through any that are left out.
    pub colliders: Vec<Collider<'a>>,
    /// The points that are held.
    pub holds: Vec<Hold>,
    /// The bits of the layers that it is in, and of those whose soft bodies it meets. They do not
    /// filter the colliders.
    pub layers: [u32; 2],
    pub(crate) restraints: Restraints,
    /// For each cell, what its stiffness is multiplied by, up to 1. Empty if all are alike.
    pub(crate) stiffness: &'a [f32],
    /// What the step has found, unless the body slept through it.
    pub(crate) outcome: Option<Outcome>,
}

/// All of the contacts between a body and one other thing.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Touch {
    pub(crate) other: u64,
    /// The centre of pressure, in the world.
    pub(crate) point: DVec3,
    /// It points into the body.
    pub(crate) normal: Vec3,
    /// What the body was given in the step.
    pub(crate) impulse: Vec3,
    /// How fast the two were closing as the step began.
    pub(crate) speed: f32,
    /// The mass that has to be stopped, which is less if the other gives way.
    pub(crate) reduced_mass: f32,
    /// The velocity of the other's surface at the point.
    pub(crate) other_velocity: Vec3,
    /// While contacts are being added, the sum of their weights.
    pub(super) weight: f64,
}

/// What happened to a body in one step.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    /// With all that is solid.
    pub(crate) touches: Vec<Touch>,
    /// The holds that needed more than their strength.
    pub(crate) overloaded_holds: Vec<usize>,
}

impl<'a> Participant<'a> {
    /// A body that nothing acts on yet. `flesh` must be the one that it was made with.
    pub fn new(body: &'a mut Body, flesh: &'a Flesh, material: Material) -> Self {
        Self {
            body,
            flesh,
            material,
            id: 0,
            gravity: Vec3::ZERO,
            colliders: Vec::new(),
            holds: Vec::new(),
            layers: [u32::MAX; 2],
            restraints: Restraints::default(),
            stiffness: &[],
            outcome: None,
        }
    }

    /// The indices of the rigid bodies that it may push or pull.
    pub(super) fn rigids(&self) -> impl Iterator<Item = usize> {
        let held = self.holds.iter().filter_map(|hold| hold.rigid);
        self.colliders.iter().filter_map(|it| it.rigid).chain(held)
    }
}
