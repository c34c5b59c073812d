//! What a physics engine tells the solver, and hears back.

use glam::{DVec3, Mat3A, Vec3};

use super::{Body, Flesh, Material};

/// The surface of something that soft bodies meet.
pub trait Shape: Sync {
    /// How far a point of the world is from the surface, negative inside, and the unit direction in
    /// which that distance grows. It may give `None` if the point is further out than `reach`.
    fn distance(&self, point: DVec3, reach: f32) -> Option<(f32, Vec3)>;
}

/// A shape that is near a soft body.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Collider<'a> {
    /// The same from step to step, and not that of any other collider or body.
    pub id: u64,
    /// Where it is as the step starts.
    pub shape: &'a dyn Shape,
    /// Between it and this soft body.
    pub friction: f32,
    /// Its place among the step's [`Rigid`]s, unless it never moves.
    pub rigid: Option<usize>,
    /// Whether it only reports touches.
    pub is_sensor: bool,
}

impl<'a> Collider<'a> {
    /// One that is solid and never moves.
    pub fn new(id: u64, shape: &'a dyn Shape, friction: f32) -> Self {
        Self {
            id,
            shape,
            friction,
            rigid: None,
            is_sensor: false,
        }
    }
}

/// A rigid body, which the engine moves after the step. With no inverse mass, nothing can push it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Rigid {
    /// Its centre of mass.
    pub centre: DVec3,
    /// What it will have, unless it is pushed.
    pub velocity: Vec3,
    /// Likewise, in radians a second.
    pub spin: Vec3,
    /// Along each of the world's axes.
    pub inverse_mass: Vec3,
    /// In the world's axes.
    pub inverse_inertia: Mat3A,
    /// The directions in which the engine's own contacts hold it up. It does not yield against them.
    pub braces: Vec<Vec3>,
    /// Whether the engine is still moving it. A soft body that holds it up cannot sleep until then.
    pub is_awake: bool,
    /// What the step gave it.
    pub impulse: Vec3,
    /// Likewise, about its centre.
    pub angular_impulse: Vec3,
}

impl Rigid {
    /// One that is still, and that nothing can push.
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
        }
    }
}

/// Keeps a point of a body at a place in the world.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hold {
    /// In the cage's space, at rest.
    pub point: Vec3,
    /// Where it should be when the step ends.
    pub place: DVec3,
}

impl Hold {
    /// Keeps `point` at `place`.
    pub fn new(point: Vec3, place: DVec3) -> Self {
        Self { point, place }
    }
}

/// A body, with all that acts on it in one step.
#[non_exhaustive]
pub struct Participant<'a> {
    pub(super) body: &'a mut Body,
    pub(super) flesh: &'a Flesh,
    pub(super) material: Material,
    /// What other bodies' touches call it. Give each body its own if they can meet.
    pub id: u64,
    /// A body that follows a target does not feel it.
    pub gravity: Vec3,
    /// Those that its [`Body::bounds`] may meet.
    pub colliders: Vec<Collider<'a>>,
    /// The points that are held.
    pub holds: Vec<Hold>,
    /// The bits of the layers that it is in, and of those whose soft bodies it meets.
    pub layers: [u32; 2],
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
        }
    }
}
