//! Finds the contacts between two soft bodies.
//!
//! Neither has a distance field, so each point of the smaller is paired with the nearest point of
//! the larger, and they touch if those two face each other. The nearest that *faces* it would not
//! do: two thin limbs that lie back to back would be drawn through each other.

use glam::{Vec3A, Vec4};

use super::found::{Contact, Found, MAX_PENETRATION, Other, Parting};
use super::outline::{Outline, PointGroup};
use super::parting::{is_entangled, way_out};
use crate::soft::flesh::{PATCH_LIMIT, POINT_SPACING};
use crate::soft::solver_body::SolverBody;

/// Two surfaces meet only if the cosine between their normals is below this. More lets an edge push
/// along a face.
const FACING_COSINE: f32 = -0.4;
/// A point that looks sideways counts as this many spacings further off than one that faces. So at
/// the rim of a block, the top wins over the side.
const SIDEWAYS_PENALTY: f32 = 0.7;
/// A point is looked for in at most this many of the other's patches.
const NEAREST_PATCHES: usize = 4;
/// Each patch keeps this many new contacts, which are its nearest, and those that bore load lately.
const NEW_CONTACTS: usize = 2;

impl PointGroup {
    /// For each of the four, the nearest of some patches' points, as [`PATCH_LIMIT`] times the
    /// patch's place in the list, plus the point's place in the patch.
    #[inline]
    fn nearest(&self, offset: Vec3A, patches: &[(usize, &[Self])], penalty: f32) -> Vec4 {
        let [x, y, z] = [0, 1, 2].map(|axis| self.positions[axis] - offset[axis]);
        let [u, v, w] = self.normals.map(|normal| normal * penalty);
        let mut least = Vec4::INFINITY;
        let mut best = Vec4::ZERO;
        for (place, (_, groups)) in patches.iter().enumerate() {
            let mut number = Vec4::splat((PATCH_LIMIT * place) as f32);
            for group in *groups {
                for lane in 0..4 {
                    let [px, py, pz] = &group.positions;
                    let [nx, ny, nz] = &group.normals;
                    let [dx, dy, dz] = [x - px[lane], y - py[lane], z - pz[lane]];
                    let facing = u * nx[lane] + v * ny[lane] + w * nz[lane];
                    let cost = dx * dx + dy * dy + dz * dz + facing;
                    best = Vec4::select(cost.cmplt(least), number, best);
                    least = least.min(cost);
                    number += 1.0;
                }
            }
        }
        best
    }
}

/// Adds the contacts of the pair's first body with its second.
pub(in crate::soft) fn collide_bodies(
    [first, second]: [usize; 2],
    bodies: &[SolverBody],
    outlines: &[Outline],
    found: &mut Found,
) {
    let [body, other] = [&bodies[first], &bodies[second]];
    let [own, others] = [&outlines[first], &outlines[second]];
    // Flat bodies meet whatever their z, so the offset between them is taken in the plane.
    let offset = (other.state.centre - body.state.centre).as_vec3a();
    let offset = body.flesh.planar(offset);
    let travel = (body.free_velocity() - other.free_velocity()) * body.dt;
    let margin = body.margin.max(other.margin);
    let reach = margin + travel.length();
    let max_depth = MAX_PENETRATION * body.state.size.max(other.state.size);
    let spacing = POINT_SPACING * other.state.size;
    let first_contact = found.contacts.len();
    let mut is_near = false;
    let mut near = Vec::new();
    let mut candidates = Vec::new();
    for (patch, (centre, radius)) in own.patches.iter().enumerate() {
        // The sphere is swept along its way, by being moved half of it and widened by as much.
        let swept = radius + margin + travel.length() / 2.0;
        (others.patches).within(centre + travel / 2.0 - offset, swept, &mut near);
        if near.is_empty() {
            continue;
        }
        is_near = true;
        let distance = |&index: &usize| others.patches.gap(index, centre - offset);
        if near.len() > NEAREST_PATCHES {
            near.select_nth_unstable_by(NEAREST_PATCHES, |a, b| {
                distance(a).total_cmp(&distance(b))
            });
            near.truncate(NEAREST_PATCHES);
        }
        let mut posed = [(0, &[][..]); NEAREST_PATCHES];
        for (slot, &index) in posed.iter_mut().zip(&near) {
            *slot = (index, others.points(other, index));
        }
        let posed = &posed[..near.len()];
        let points = body.flesh.surface.patches[patch].points.clone();
        candidates.clear();
        for (group, start) in (own.points(body, patch).iter()).zip(points.clone().step_by(4)) {
            let best = group.nearest(offset, posed, (SIDEWAYS_PENALTY * spacing).powi(2));
            for (lane, point) in (start..points.end).take(4).enumerate() {
                let number = best[lane] as usize;
                let (other_patch, groups) = posed[number / PATCH_LIMIT];
                let place = number % PATCH_LIMIT;
                let [position, own_normal] = group.get(lane);
                let [other_position, other_normal] = groups[place / 4].get(place % 4);
                if own_normal.dot(other_normal) >= FACING_COSINE {
                    continue;
                }
                // Both surfaces are sampled coarsely, and the mean of their normals is steadier than
                // either.
                let normal = (other_normal - own_normal).normalize_or_zero();
                let separation = position - other_position - offset;
                let gap = normal.dot(separation);
                // The other's point stands for a disc of its surface, which widens to a cone above it.
                let radius = spacing + gap.max(0.0) / 2.0;
                let is_over = (separation - normal * gap).length_squared() < radius * radius;
                if is_over && (-max_depth..reach).contains(&gap) {
                    let first_point = other.flesh.surface.patches[other_patch].points.start;
                    candidates.push(Contact {
                        point,
                        other: Other::Soft(second, first_point + place),
                        other_id: other.id,
                        anchor: position,
                        normal,
                        gap,
                    });
                }
            }
        }
        candidates.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        let is_kept = |&(rank, contact): &(usize, &Contact)| {
            let cached = || body.state.contact_cache.get(contact.key());
            rank < NEW_CONTACTS || cached().is_some_and(|cached| cached.lifetime > 0)
        };
        let kept = candidates.iter().enumerate().filter(is_kept);
        found.contacts.extend(kept.map(|(_, contact)| *contact));
    }
    // One that is wholly inside the other has no surface near it.
    let may_overlap = is_near || offset.length() < other.state.size / 2.0;
    if may_overlap && is_entangled([body, other], [own, others], offset) {
        found.contacts.truncate(first_contact);
        found.overlaps.push(other.id);
        found.partings.push(Parting {
            other: Other::Soft(second, 0),
            other_id: other.id,
            direction: way_out(body, -offset),
        });
    }
}
