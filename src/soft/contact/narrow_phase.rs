//! Finds the points of a body's surface that may touch something in a substep.
//!
//! A point shell is tested against a distance field, as in Barbič and James, "Six-DoF Haptic
//! Rendering of Contact Between Geometrically Complex Reduced Deformable Models" (2008). Here the
//! hierarchy has one level, of a bounding sphere for each patch.
//!
//! Contacts are *speculative*: they are made while there is still a gap, and the solver lets them
//! close by no more than that. This is what stops a fast body from tunnelling.

use glam::{DVec3, Vec3A};

use super::found::{Contact, Found, MAX_PENETRATION, Other, Parting};
use super::outline::Outline;
use super::parting::{is_impaled, way_out};
use crate::soft::solver_body::SolverBody;
use crate::soft::world::Rigid;

/// A patch may stretch to this many times its size and still be within its bounding sphere.
const MAX_PATCH_STRETCH: f32 = 1.4;
/// A normal has flipped since the last substep if the cosine between the two is below this.
const FLIPPED_COSINE: f32 = -0.5;
/// Two points are on opposite sides of a sheet if the cosine between their normals is below this.
const OPPOSITE_COSINE: f32 = -0.9;
/// A gap narrower than this, in sizes, counts as a touch.
pub(super) const TOUCH_DISTANCE: f32 = 0.004;

/// Adds what there is between a body and one of its colliders. `displacements` is how far each rigid
/// body has moved since the step began.
pub(in crate::soft) fn collide_with_shape(
    (body, outline): (&SolverBody, &Outline),
    index: usize,
    (rigids, displacements): (&[Rigid], &[DVec3]),
    found: &mut Found,
) {
    let collider = &body.colliders[index];
    let first_contact = found.contacts.len();
    let state = &*body.state;
    let mut velocity = body.free_velocity();
    let mut margin = body.margin;
    let mut displacement = DVec3::ZERO;
    // Work relative to the collider. Its spin may bring any part of it nearer, so that widens the
    // margin by the speed of its farthest point that matters.
    if let Some(index) = collider.rigid {
        let rigid = &rigids[index];
        let radius = rigid.centre.distance(state.centre) as f32 + state.size;
        velocity -= Vec3A::from(rigid.velocity);
        margin += rigid.spin.length() * radius * body.dt;
        displacement = displacements[index];
    }
    let reach = margin + velocity.length() * body.dt;
    // Gives the gap and the normal, if a sphere about this point could reach the collider.
    let query = |anchor: Vec3A, radius: f32| {
        let point = state.to_world(anchor) - displacement;
        let (gap, normal) = collider.shape.distance(point, reach + radius)?;
        let normal = body.flesh.planar(normal.into()).try_normalize()?;
        // Only speed towards the surface counts, so sliding along it adds no contacts.
        let approach = -velocity.dot(normal).min(0.0) * body.dt;
        (gap < margin + radius + approach).then_some((gap, normal))
    };
    // An unsigned distance cannot tell which side a point belongs on, but the cache can.
    let cache = &state.contact_cache;
    let is_first_contact = !cache.knows(collider.id);
    let touch_distance = TOUCH_DISTANCE * state.size;
    let mut is_touching = false;
    for (patch, (centre, radius)) in body
        .flesh
        .surface
        .patches
        .iter()
        .zip(outline.patches.iter())
    {
        // One query rules out all the points of a patch that is far away.
        if query(centre, MAX_PATCH_STRETCH * radius).is_none() {
            continue;
        }
        // The body may have been put down a little way through a sheet, which has no inside. Then
        // the flesh under the patch is on the sheet's other side.
        let is_through_sheet = |gap: f32, normal: Vec3A| {
            let cell = &body.flesh.basis.cells[patch.cell];
            (0.0..MAX_PENETRATION * state.size).contains(&gap)
                && query(state.shape.at(&cell.modes), state.size)
                    .is_some_and(|(gap, inner)| gap > 0.0 && inner.dot(normal) < OPPOSITE_COSINE)
        };
        for point in patch.points.clone() {
            let anchor = body.position(point);
            let cached = cache.get((collider.id, point as u32));
            let (gap, normal) = match (query(anchor, 0.0), cached) {
                // It has tunnelled through something thin, and must come back the same way.
                (Some((_, normal)), Some(last))
                    if last.gap < touch_distance && normal.dot(last.normal) < FLIPPED_COSINE =>
                {
                    (last.gap.min(0.0), last.normal)
                }
                (Some((gap, normal)), _) if is_first_contact && is_through_sheet(gap, normal) => {
                    (-gap, -normal)
                }
                (Some(found), _) => found,
                // It is so far through that the query no longer finds the surface.
                (None, Some(last)) if last.gap < -touch_distance => (last.gap, last.normal),
                (None, _) => continue,
            };
            is_touching |= gap < touch_distance;
            if !collider.is_sensor {
                found.contacts.push(Contact {
                    point,
                    other: Other::Collider(index),
                    other_id: collider.id,
                    anchor,
                    normal,
                    gap,
                });
            }
        }
    }
    let is_impaled = is_impaled(body, collider.id, &found.contacts[first_contact..]);
    if is_impaled {
        found.contacts.truncate(first_contact);
        let outward = (collider.shape).distance(state.centre - displacement, state.size);
        found.partings.push(Parting {
            other: Other::Collider(index),
            other_id: collider.id,
            direction: way_out(body, outward.unwrap_or_default().1.into()),
        });
    }
    if is_impaled || (is_touching && collider.is_sensor) {
        found.overlaps.push(collider.id);
    }
}
