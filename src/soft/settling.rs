//! Brings a body that lies on the ground to rest, and tells when a body is still.
//!
//! The material damps only strain, so a body would rock and roll for many seconds. Flesh loses that
//! energy in the patch that it presses on the ground, which a few modes cannot show. This stands in
//! for that loss. It acts only while a slow body is slowing, as *kinetic damping* does in dynamic
//! relaxation, so it never holds up one that is starting to slide or to topple.

use glam::{Vec3, Vec3A};

use super::body::Body;
use super::material::Material;

/// A body is slow under this root mean square speed, in sizes a second. More drags out a fall.
const SLOW: f32 = 0.4;
/// Under this, it only rattles or creeps.
const RATTLING: f32 = 0.15;
/// The rate of decay for each second while it slows, at a damping ratio of 1.
const SETTLING_RATE: f32 = 200.0;
/// After rattling for this long, a body is damped even as it speeds up, or it might never stop.
const PATIENCE: f32 = 0.5;
/// That rate grows by this much with each further second, at a damping ratio of 1.
const IMPATIENCE: f32 = 40.0;
const MAX_RATE: f32 = 30.0;
/// A body is still if its root mean square speed is under this, in sizes a second. More puts it to
/// sleep sooner, and may stop it as it starts to topple.
const SLEEP_SPEED: f32 = 0.012;
/// So is one that only rattles on the ground, and has strayed no further than this, in sizes.
const SLEEP_DRIFT: f32 = 0.005;
/// That grows by this many times for each second that it is overdue.
const LENIENCY: f32 = 3.0;
/// A body glides if its centre makes this share of its motion. That of a rolling ball makes 0.85.
const GLIDING: f32 = 0.95;
/// A giant falls slowly for its size. So each of those is at most what gravity gives in this time.
const SLEEP_FALL_SECONDS: f32 = 0.03;

/// Whether a body has been as good as still since this last said that it was not.
pub(super) fn is_still(body: &mut Body, gravity: Vec3, is_on_still_ground: bool) -> bool {
    let fall = Some(gravity.length() * SLEEP_FALL_SECONDS).filter(|&fall| fall > 0.0);
    let fall = fall.unwrap_or(f32::MAX);
    let calm = &mut body.transient.calm;
    let mut is_in_place = false;
    if is_on_still_ground {
        let here = || Box::new((body.centre, body.shape));
        let (centre, shape) = &**calm.resting_place.get_or_insert_with(here);
        let mut drift = body.shape.minus(shape);
        drift.set_constant((body.centre - centre).as_vec3a());
        // One that has long been slumping or rolling is allowed more and more, unlike one that glides.
        let overdue = (calm.restless_seconds - PATIENCE).max(0.0);
        let is_gliding = drift.constant().length() > GLIDING * drift.length();
        let leniency = 1.0 + LENIENCY * overdue * f32::from(!is_gliding);
        let allowed = (SLEEP_DRIFT * body.size).min(fall * SLEEP_FALL_SECONDS / 2.0);
        is_in_place = drift.length() < allowed * leniency;
    } else {
        calm.restless_seconds = 0.0;
    }
    if !is_in_place {
        calm.resting_place = None;
    }
    is_in_place || body.velocity.length() < (SLEEP_SPEED * body.size).min(fall)
}

/// Damps a body that rests on something still, for one substep.
pub(super) fn settle(body: &mut Body, material: &Material, dt: f32) {
    let speed = body.velocity.length();
    let is_slowing = speed < std::mem::replace(&mut body.transient.calm.speed, speed);
    let restless = &mut body.transient.calm.restless_seconds;
    *restless = (*restless + dt) * f32::from(speed < RATTLING * body.size);
    let overdue = (*restless - PATIENCE).max(0.0);
    if speed > SLOW * body.size {
        return;
    }
    let damping = material.damping.min(1.0);
    let slowing = SETTLING_RATE * damping * f32::from(is_slowing);
    let rate = slowing + (IMPATIENCE * damping * overdue).min(MAX_RATE);
    // The centre is left to friction, so that a body glides on ice.
    let mut rest = body.velocity;
    rest.set_constant(Vec3A::ZERO);
    body.velocity.add(&rest, (-rate * dt).exp() - 1.0);
}
