//! Finds the points of a body's surface that may touch something in a substep.
//!
//! A point shell is tested against a distance field, as in Barbič and James, "Six-DoF Haptic
//! Rendering of Contact Between Geometrically Complex Reduced Deformable Models" (2008). Here the
//! hierarchy has one level, of a bounding sphere for each patch. A soft body has no distance field,
//! so between two of them, each point is paired with the nearest that faces it.
//!
//! Contacts are *speculative*: they are made while there is still a gap, and the solver lets them
//! close by no more than that. This is what stops a fast body from tunnelling.

use glam::{DVec3, Vec3A};

use super::flesh::{POINT_SPACING, Patch};
use super::solver_body::SolverBody;
use super::world::{Collider, Rigid};

/// A patch may stretch to this many times its size and still be within its bounding sphere.
const MAX_PATCH_STRETCH: f32 = 1.4;
/// How deep a point is looked for behind a surface that has no inside, in sizes. Deeper could take
/// a thin limb's far side for its near one.
const MAX_PENETRATION: f32 = 0.05;
/// Two soft surfaces meet only if the cosine between their normals is below this. More lets an edge
/// push along a face.
const FACING_COSINE: f32 = -0.4;
/// A normal has flipped since the last substep if the cosine between the two is below this.
const FLIPPED_COSINE: f32 = -0.5;
/// Two points are on opposite sides of a sheet if the cosine between their normals is below this.
const OPPOSITE_COSINE: f32 = -0.9;
/// A gap narrower than this, in sizes, counts as a touch.
pub(super) const TOUCH_DISTANCE: f32 = 0.004;

/// What a point of a body meets. The indices are those of the island.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Other {
    Static,
    Rigid(usize),
    /// A soft body, and a point of its surface.
    Soft(usize, usize),
}

/// A point of the surface, and a plane that it must stay in front of.
#[derive(Clone, Copy)]
pub(super) struct Contact {
    pub(super) point: usize,
    pub(super) other: Other,
    pub(super) other_id: u64,
    /// The point's position, from the body's centre.
    pub(super) anchor: Vec3A,
    /// Points from the other towards this body.
    pub(super) normal: Vec3A,
    /// The separation as the substep starts, which is negative for a penetration.
    pub(super) gap: f32,
    pub(super) friction: f32,
}

impl Contact {
    /// Identifies it in its body's contact cache.
    pub(super) fn key(&self) -> (u64, u32) {
        (self.other_id, self.point as u32)
    }
}

/// A sphere round a patch, from its body's centre.
pub(super) struct BoundingSphere {
    centre: Vec3A,
    radius: f32,
}

pub(super) fn patch_bounds(body: &SolverBody) -> Vec<BoundingSphere> {
    let bound = |patch: &Patch| BoundingSphere {
        centre: body.position(patch.points.start),
        radius: MAX_PATCH_STRETCH * patch.radius * body.state.size,
    };
    body.flesh.surface.patches.iter().map(bound).collect()
}

/// Adds the contacts with a collider, and returns whether any point touches it. `displacements` is
/// how far each rigid body has moved since the step began.
pub(super) fn collide_with_shape(
    body: &SolverBody,
    bounds: &[BoundingSphere],
    collider: &Collider,
    rigids: &[Rigid],
    displacements: &[DVec3],
    contacts: &mut Vec<Contact>,
) -> bool {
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
    let cache = &state.contact_cache.0;
    let keys = (collider.id, 0)..=(collider.id, u32::MAX);
    let is_first_contact = cache.range(keys).next().is_none();
    let touch_distance = TOUCH_DISTANCE * state.size;
    let mut is_touching = false;
    for (patch, sphere) in body.flesh.surface.patches.iter().zip(bounds) {
        // One query rules out all the points of a patch that is far away.
        if query(sphere.centre, sphere.radius).is_none() {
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
            let cached = cache.get(&(collider.id, point as u32));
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
                contacts.push(Contact {
                    point,
                    other: collider.rigid.map_or(Other::Static, Other::Rigid),
                    other_id: collider.id,
                    anchor,
                    normal,
                    gap,
                    friction: collider.friction,
                });
            }
        }
    }
    is_touching
}

/// A point of a body's surface, as it is now.
#[derive(Clone)]
struct PosedPoint {
    index: usize,
    position: Vec3A,
    normal: Vec3A,
}

/// The points of a patch, with their positions measured from `origin`.
fn posed_points(body: &SolverBody, patch: usize, origin: DVec3) -> Vec<PosedPoint> {
    let surface = &body.flesh.surface;
    let points = surface.patches[patch].points.clone();
    let offset = (body.state.centre - origin).as_vec3a();
    let rotation = body.rotation_at(points.start);
    let pose = |index: usize| PosedPoint {
        index,
        position: body.position(index) + offset,
        normal: rotation * surface.points[index].normal,
    };
    points.map(pose).collect()
}

/// Adds a contact for each point of the pair's first body that faces a near point of its second.
pub(super) fn collide_bodies(
    [first, second]: [usize; 2],
    bodies: &[SolverBody],
    bounds: &[Vec<BoundingSphere>],
    contacts: &mut Vec<Contact>,
) {
    let body = &bodies[first];
    let other = &bodies[second];
    let travel = body.free_velocity().distance(other.free_velocity()) * body.dt;
    let margin = body.margin.max(other.margin) + travel;
    let max_depth = MAX_PENETRATION * body.state.size.max(other.state.size);
    // Flat bodies meet whatever their z, so the offset between them is taken in the plane.
    let offset = (other.state.centre - body.state.centre).as_vec3a();
    let offset = body.flesh.planar(offset);
    let origin = other.state.centre - offset.as_dvec3();
    // Each of the other's patches is posed when it is first needed.
    let mut other_points = vec![Vec::new(); bounds[second].len()];
    for (patch, sphere) in bounds[first].iter().enumerate() {
        // Spheres at their rest size are used here, since the search is quadratic in what they let
        // through.
        let overlaps = |&other_patch: &usize| {
            let other_sphere = &bounds[second][other_patch];
            let reach = margin + (sphere.radius + other_sphere.radius) / MAX_PATCH_STRETCH;
            sphere.centre.distance_squared(other_sphere.centre + offset) < reach.powi(2)
        };
        let near: Vec<usize> = (0..other_points.len()).filter(overlaps).collect();
        if near.is_empty() {
            continue;
        }
        for &other_patch in &near {
            if other_points[other_patch].is_empty() {
                other_points[other_patch] = posed_points(other, other_patch, origin);
            }
        }
        for point in posed_points(body, patch, body.state.centre) {
            let distance = |to: &PosedPoint| to.position.distance_squared(point.position);
            let candidates = near.iter().flat_map(|&patch| &other_points[patch]);
            let facing = candidates.filter(|each| each.normal.dot(point.normal) < FACING_COSINE);
            let Some(nearest) = facing.min_by(|a, b| distance(a).total_cmp(&distance(b))) else {
                continue;
            };
            // Both surfaces are sampled coarsely, and the mean of their normals is steadier than
            // either.
            let normal = (nearest.normal - point.normal).normalize_or_zero();
            let separation = point.position - nearest.position;
            let gap = normal.dot(separation);
            // The other's point stands for a disc of its surface, which widens to a cone above it.
            let radius = POINT_SPACING * other.state.size + gap.max(0.0) / 2.0;
            if (-max_depth..margin).contains(&gap) && (separation - normal * gap).length() < radius
            {
                contacts.push(Contact {
                    point: point.index,
                    other: Other::Soft(second, nearest.index),
                    other_id: other.id,
                    anchor: point.position,
                    normal,
                    gap,
                    friction: body.material.friction.midpoint(other.material.friction),
                });
            }
        }
    }
}
