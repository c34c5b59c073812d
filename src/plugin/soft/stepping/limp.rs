//! What makes a limp body lie down, whatever its size and however it was standing.

use bevy::prelude::*;

use crate::plugin::soft::touches::SoftTouch;
use crate::soft::{Body, Material};

/// The gravity of the Earth, over a diagonal of two metres.
const USUAL_WEIGHT: f32 = 9.81 / 2.0;
/// A creature is still up if its centre is this high, in sizes, and the cosine of its tilt is above this.
const LOWEST_UP: f32 = 0.11;
const UPRIGHT_COSINE: f32 = 0.6;
/// It is then tipped as if its weight were this much further off its feet, in sizes.
const TIPPING_ARM: f32 = 0.09;
/// For at most this many seconds, since it may be leaning on a wall.
const TIPPING_SECONDS: f32 = 1.5;

/// The same frequency lets a mouse puddle and a giant stand. So that of a limp body is for one of
/// [`USUAL_WEIGHT`], and is scaled to make any other slump alike.
pub(super) fn at_any_size(mut material: Material, body: &Body, gravity: Vec3) -> Material {
    if gravity != Vec3::ZERO && material.following == 0.0 {
        let ratio = (gravity.length() / body.size() / USUAL_WEIGHT).clamp(1e-3, 25.0);
        material.frequency *= ratio.powf(material.limpness / 2.0);
    }
    material
}

/// The torque, for a unit mass, that tips a creature onto the side that it leans to. With no joints to
/// give way, a plump one would otherwise sit, propped on its belly and its tail. `spent` counts the seconds.
pub(super) fn tipping_torque(
    (body, top): (&Body, Vec3),
    ground: &SoftTouch,
    gravity: Vec3,
    (spent, seconds): (&mut f32, f32),
) -> Option<Vec3> {
    let up = -gravity.try_normalize()?;
    let top = body.rotation() * top;
    // One that has landed on its head is tipped too.
    let top = top * top.dot(up).signum();
    let height = up.dot(body.centre().as_vec3() - ground.point);
    let is_up = height > LOWEST_UP * body.size() && top.dot(up) > UPRIGHT_COSINE;
    (is_up && *spent < TIPPING_SECONDS).then(|| {
        *spent += seconds;
        // A model faces along its z.
        let forward = (body.rotation() * Vec3::Z)
            .reject_from_normalized(up)
            .normalize_or_zero();
        let axis = forward * forward.dot(up.cross(top)).signum();
        axis * TIPPING_ARM * body.size() * gravity.length()
    })
}
