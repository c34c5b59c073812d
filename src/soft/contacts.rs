//! Finds the points of a body that may touch something in a step.

use glam::{DVec3, Vec3A};

use super::flesh::GAP;
use super::mover::Mover;
use super::world::{Collider, Rigid};

/// A patch may stretch to this many times its size and still be tested whole.
const STRETCH: f32 = 1.4;
/// How deep one soft body is looked for inside another, in sizes. Deeper could take a thin limb's far
/// side for its near one.
const DEEPEST: f32 = 0.05;
/// How nearly two skins must face each other to meet. Less lets an edge push along a face.
const FACING: f32 = 0.4;
/// A gap narrower than this, in sizes, is a touch.
pub(super) const TOUCH: f32 = 0.004;

/// What a point meets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Other {
    Still,
    Rigid(usize),
    /// A body of the island, and a point of its skin.
    Soft(usize, usize),
}

/// A point of the skin, and a plane that it must stay in front of.
#[derive(Clone, Copy)]
pub(super) struct Contact {
    pub(super) point: usize,
    pub(super) other: Other,
    pub(super) id: u64,
    /// From the body's centre.
    pub(super) arm: Vec3A,
    pub(super) normal: Vec3A,
    pub(super) gap: f32,
    pub(super) friction: f32,
    /// What it gave in the last step, and then in this one.
    pub(super) impulse: Vec3A,
    /// For how many more steps it is solved even if it gives nothing.
    pub(super) warmth: u8,
}

/// The middle of each patch, from the body's centre, and how far the patch reaches from that.
pub(super) fn patches(mover: &Mover) -> Vec<(Vec3A, f32)> {
    let (skin, body) = (&mover.flesh.skin, &*mover.body);
    let patches = skin.patches.iter();
    (patches.map(|patch| {
        (
            skin.points[patch.points.start].mix.of(&body.handles),
            STRETCH * patch.radius * body.size,
        )
    }))
    .collect()
}

/// Adds the contacts with a collider, and says whether any point is at it or in it.
pub(super) fn with_collider(
    mover: &Mover,
    patches: &[(Vec3A, f32)],
    collider: &Collider,
    rigids: &[Rigid],
    seconds: f32,
    contacts: &mut Vec<Contact>,
) -> bool {
    let (skin, body, mut is_at) = (&mover.flesh.skin, &*mover.body, false);
    let rigid = collider.rigid.map(|at| &rigids[at]);
    let approach = mover.drift() - rigid.map_or(Vec3A::ZERO, |rigid| rigid.velocity.into());
    let swing = rigid.map_or(0.0, |rigid| {
        rigid.spin.length() * (rigid.centre.distance(body.centre) as f32 + body.size)
    });
    let wobble = mover.reach + swing * seconds;
    let reach = wobble + approach.length() * seconds;
    let is_new = body
        .memory
        .0
        .range((collider.id, 0)..=(collider.id, u32::MAX))
        .next()
        .is_none();
    // A surface that the body slides along is no nearer for that speed.
    let look = |arm: Vec3A, further: f32| {
        let (gap, normal) = collider
            .shape
            .distance(mover.in_world(arm), reach + further)?;
        let normal = mover.flesh.planar(normal.into()).try_normalize()?;
        (gap < wobble + further - approach.dot(normal).min(0.0) * seconds).then_some((gap, normal))
    };
    for (patch, _) in skin
        .patches
        .iter()
        .zip(patches)
        .filter(|(_, at)| look(at.0, at.1).is_some())
    {
        // It may have been put down a little way through something that has no inside.
        let is_impaled = |gap: f32, normal: Vec3A| {
            let flesh = || {
                look(
                    body.shape.at(&mover.flesh.basis.cells[patch.cell].modes),
                    body.size,
                )
            };
            (0.0..DEEPEST * body.size).contains(&gap)
                && flesh().is_some_and(|(gap, other)| gap > 0.0 && other.dot(normal) < -0.9)
        };
        for point in patch.points.clone() {
            let arm = skin.points[point].mix.of(&body.handles);
            let (last, found) = (
                body.memory.0.get(&(collider.id, point as u32)),
                look(arm, 0.0),
            );
            let (gap, normal) = match (found, last) {
                // It has slipped through something thin, and must come back the same way.
                (Some((_, normal)), Some(last))
                    if last.gap < TOUCH * body.size && normal.dot(last.normal) < -0.5 =>
                {
                    (last.gap.min(0.0), last.normal)
                }
                (Some((gap, normal)), _) if is_new && is_impaled(gap, normal) => (-gap, -normal),
                (Some(found), _) => found,
                (None, Some(last)) if last.gap < -TOUCH * body.size => (last.gap, last.normal),
                (None, _) => continue,
            };
            is_at |= gap < TOUCH * body.size;
            if !collider.is_sensor {
                contacts.push(Contact {
                    point,
                    other: collider.rigid.map_or(Other::Still, Other::Rigid),
                    id: collider.id,
                    arm,
                    normal,
                    gap,
                    friction: collider.friction,
                    impulse: last.map_or(Vec3A::ZERO, |last| last.force * seconds),
                    warmth: last.map_or(0, |last| last.warmth),
                });
            }
        }
    }
    is_at
}

/// One of two soft bodies that are near each other.
#[derive(Clone, Copy)]
pub(super) struct Party<'a, 'b> {
    pub(super) mover: &'a Mover<'b>,
    pub(super) patches: &'a [(Vec3A, f32)],
    /// Its place in the island.
    pub(super) number: usize,
    pub(super) id: u64,
}

impl Party<'_, '_> {
    /// Each point of a patch, with its place from `origin` and its normal.
    fn points(&self, patch: usize, origin: DVec3) -> Vec<(usize, Vec3A, Vec3A)> {
        let (skin, body) = (&self.mover.flesh.skin, &*self.mover.body);
        let points = skin.patches[patch].points.clone();
        let (shift, turn) = (
            (body.centre - origin).as_vec3a(),
            self.mover.turn_at(points.start),
        );
        let describe = |at: usize| {
            (
                at,
                skin.points[at].mix.of(&body.handles) + shift,
                turn * skin.points[at].normal,
            )
        };
        points.map(describe).collect()
    }
}

/// Adds a contact for each point of `own` that faces a near point of `other`.
pub(super) fn with_body(own: Party, other: Party, seconds: f32, contacts: &mut Vec<Contact>) {
    let (body, its) = (&*own.mover.body, &*other.mover.body);
    let travel = own.mover.drift().distance(other.mover.drift()) * seconds;
    let (reach, size) = (
        own.mover.reach.max(other.mover.reach) + travel,
        body.size.max(its.size),
    );
    let shift = own
        .mover
        .flesh
        .planar((its.centre - body.centre).as_vec3a());
    let origin = its.centre - shift.as_dvec3();
    let (width, depth) = (GAP * its.size, DEEPEST * size);
    let mut theirs = vec![Vec::new(); other.patches.len()];
    for (patch, &(middle, radius)) in own.patches.iter().enumerate() {
        let is_near = |&at: &usize| {
            let (place, its_radius) = other.patches[at];
            middle.distance_squared(place + shift)
                < (reach + (radius + its_radius) / STRETCH).powi(2)
        };
        let near: Vec<usize> = (0..other.patches.len()).filter(is_near).collect();
        for &at in &near {
            if theirs[at].is_empty() {
                theirs[at] = other.points(at, origin);
            }
        }
        let points = if near.is_empty() {
            Vec::new()
        } else {
            own.points(patch, body.centre)
        };
        for (point, arm, outward) in points {
            let candidates = near.iter().flat_map(|&at| &theirs[at]);
            let by_distance = |a: &&(_, Vec3A, _), b: &&(_, Vec3A, _)| {
                a.1.distance_squared(arm)
                    .total_cmp(&b.1.distance_squared(arm))
            };
            let Some(&(met, place, facing)) = candidates
                .filter(|each| each.2.dot(outward) < -FACING)
                .min_by(by_distance)
            else {
                continue;
            };
            let normal = (facing - outward).normalize_or_zero();
            let gap = normal.dot(arm - place);
            if (-depth..reach).contains(&gap)
                && (arm - place - normal * gap).length() < width + gap.max(0.0) / 2.0
            {
                let last = body.memory.0.get(&(other.id, point as u32));
                contacts.push(Contact {
                    point,
                    other: Other::Soft(other.number, met),
                    id: other.id,
                    arm,
                    normal,
                    gap,
                    friction: own
                        .mover
                        .material
                        .friction
                        .midpoint(other.mover.material.friction),
                    impulse: last.map_or(Vec3A::ZERO, |last| last.force * seconds),
                    warmth: last.map_or(0, |last| last.warmth),
                });
            }
        }
    }
}
