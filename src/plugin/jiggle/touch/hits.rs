//! [`JiggleHit`] and [`JiggleBlast`]. Each finds its spot at once, on the character as it was last
//! drawn, which is what a ray has hit.

use bevy::prelude::*;

use super::contact::ARMS_LENGTH;
use super::state::{AnyTouch, Holders};
use super::surface::Surfaces;
use crate::plugin::warnings::Warnings;

/// In diagonals a second. A harder hit counts as this.
pub(super) const HARDEST: f32 = 5.0;
/// How much of a hit's velocity all of the flesh gets, so that a shiver runs through it.
const SHIVER: f32 = 0.04;
/// The same for a blast, which meets the whole body.
const BUFFET: f32 = 0.4;

/// Gives a velocity to the flesh of a [`Jiggle`](crate::plugin::Jiggle) at a point. It dents there, and
/// the wobble spreads and dies away. No hit is so hard that it tears.
///
/// A tail or an ear is knocked aside. A speed of two diagonals of the character in a second is a
/// firm punch, and one of over five counts as five. The `Jiggle`'s `frequency` and `damping` set
/// how the dent rings, and its `strength` and `reach` how deep it may be.
///
/// In 2D, z is ignored. A value that is not finite is ignored, with a warning, and a character that
/// is out of sight feels nothing.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn punch(mut commands: Commands, fox: Entity, fist: Vec3) {
///     commands.trigger(JiggleHit::new(fox, fist, Vec3::X * 3.0));
/// }
/// ```
#[derive(EntityEvent, Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JiggleHit {
    /// The entity with the `Jiggle`, or any below it, such as the mesh that a ray found.
    pub entity: Entity,
    /// In the world. The flesh that is nearest to it is hit.
    pub point: Vec3,
    /// In the world's units a second.
    pub velocity: Vec3,
}

impl JiggleHit {
    /// Sets each field.
    pub const fn new(entity: Entity, point: Vec3, velocity: Vec3) -> Self {
        Self {
            entity,
            point,
            velocity,
        }
    }
}

/// An explosion. It dents each [`Jiggle`](crate::plugin::Jiggle) within its radius on the near side, and
/// throws all of its flesh outward.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn explode(mut commands: Commands, barrel: Vec3) {
///     commands.trigger(JiggleBlast::new(barrel, 6.0, 8.0));
/// }
/// ```
#[derive(Event, Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct JiggleBlast {
    /// In the world.
    pub centre: Vec3,
    /// The distance at which it has faded to nothing.
    pub radius: f32,
    /// What it gives to flesh at its centre, in the world's units a second.
    pub speed: f32,
}

impl JiggleBlast {
    /// Sets each field.
    pub const fn new(centre: Vec3, radius: f32, speed: f32) -> Self {
        Self {
            centre,
            radius,
            speed,
        }
    }
}

/// Without overflow, however large the velocity.
fn bearable(velocity: Vec3, size: f32) -> Vec3 {
    velocity
        .as_dvec3()
        .clamp_length_max((HARDEST * size).into())
        .as_vec3()
}

pub(super) fn take_hit(
    hit: On<JiggleHit>,
    (mut holders, surfaces): (Holders, Surfaces),
    (warnings, any): (Res<Warnings>, Res<AnyTouch>),
) {
    if !(hit.point.is_finite() && hit.velocity.is_finite()) {
        return warnings.once(
            hit.entity,
            "a `JiggleHit` has a point or a velocity that is not finite, and is ignored",
        );
    }
    if let Some(holder) = holders.find(hit.entity)
        && let Ok((_, mut motion, mut touch)) = holders.all.get_mut(holder)
        && let Some((_, size)) = motion.extent()
    {
        let velocity = bearable(hit.velocity, size);
        let nearest = surfaces.nearest(&motion, hit.point);
        nearest
            .into_iter()
            .for_each(|(spot, _)| touch.hit(&motion, spot, velocity, &any));
        // With no cage yet, or a dynamic one, a character cannot be dented and shows the hit in its modes.
        let can_dent = surfaces
            .of(&motion)
            .any(|surface| !surface.drawn.deformer().is_dynamic);
        motion.shove(velocity * if can_dent { SHIVER } else { BUFFET }, 0.0);
    }
}

pub(super) fn take_blast(
    blast: On<JiggleBlast>,
    (mut holders, surfaces): (Holders, Surfaces),
    (warnings, any): (Res<Warnings>, Res<AnyTouch>),
) {
    let JiggleBlast {
        centre,
        radius,
        speed,
    } = *blast;
    if !(centre.is_finite() && speed.is_finite() && (0.0..f32::INFINITY).contains(&radius)) {
        return warnings.once_for_app(
            "a `JiggleBlast` has a number that is not finite or a negative radius, and is ignored",
        );
    }
    for (_, mut motion, mut touch) in &mut holders.all {
        let plane = motion.rig.placed.flesh.plane();
        let arm = |to: Vec3| (to - centre) * plane;
        let is_in_reach =
            |&(middle, size): &(Vec3, f32)| arm(middle).length() < radius + ARMS_LENGTH * size;
        let Some((middle, size)) = motion.extent().filter(is_in_reach) else {
            continue;
        };
        let nearest = surfaces.nearest(&motion, centre);
        let at = nearest.map_or(middle, |(_, at)| at.into());
        let left = 1.0 - arm(at).length() / radius;
        if left > 0.0 {
            let outward = arm(middle).normalize_or(Vec3::Y);
            let toward = |direction: Vec3| bearable(direction * (speed * left), size);
            let velocity = toward(arm(at).normalize_or(outward));
            nearest
                .into_iter()
                .for_each(|(spot, _)| touch.hit(&motion, spot, velocity, &any));
            motion.shove(toward(outward) * BUFFET, 1.0);
        }
    }
}
