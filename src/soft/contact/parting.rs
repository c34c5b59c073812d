//! Parts a body from something that it was put down deep inside.
//!
//! Contacts cannot do that: round a post, or within another body, they push every way at once. So
//! the two pass through each other, while one constraint eases their centres apart.

use glam::Vec3A;

use super::found::Contact;
use super::outline::Outline;
use crate::soft::solver_body::SolverBody;

/// In sizes a second.
pub(super) const PARTING_SPEED: f32 = 0.6;
/// Contacts hold each other in place if the mean of their normals is shorter than this. That of a
/// floor and a wall is 0.7.
const DEADLOCK: f32 = 0.5;
/// Two bodies are deep in each other if balls of their flesh are nearer than this share of the
/// distance at which they would touch.
const DEEP_OVERLAP: f32 = 0.6;
/// They have parted at this share.
const CLEAR: f32 = 1.0;

fn is_parting(body: &SolverBody, id: u64) -> bool {
    body.state.transient.parting_from.contains(&id)
}

/// Whether a body must be parted from a collider with which it has these contacts.
pub(super) fn is_impaled(body: &SolverBody, id: u64, contacts: &[Contact]) -> bool {
    let normals = contacts
        .iter()
        .filter(|it| it.gap < 0.0)
        .map(|it| it.normal);
    let count = normals.clone().count() as f32;
    if is_parting(body, id) {
        return count > 0.0;
    }
    // One that came by moving was stopped at the surface, however hard it is now squeezed.
    !body.state.contact_cache.knows(id) && normals.sum::<Vec3A>().length() < DEADLOCK * count
}

/// Whether it must be parted from another soft body, whose centre is at `offset` from its own.
pub(super) fn is_entangled(
    [body, other]: [&SolverBody; 2],
    [own, others]: [&Outline; 2],
    offset: Vec3A,
) -> bool {
    let share = if is_parting(body, other.id) {
        CLEAR
    } else if body.state.contact_cache.knows(other.id) || other.state.contact_cache.knows(body.id) {
        return false;
    } else {
        DEEP_OVERLAP
    };
    let others = others.cores(other);
    own.cores(body).iter().any(|(centre, radius)| {
        let centre = centre - offset;
        others.any_within(centre, radius, share)
    })
}

/// A unit vector along `wanted`, or if that has no direction, along one that is the same each time.
pub(super) fn way_out(body: &SolverBody, wanted: Vec3A) -> Vec3A {
    body.flesh.planar(wanted).normalize_or(Vec3A::X)
}
