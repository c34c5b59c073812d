//! Makes a move of many vertices pass the exact tests, by nudging some and taking others back.

use glam::DVec3;

use super::energy::LEAST_QUALITY;
use super::guard::{Refusal, collide};
use super::nearby::Nearby;
use crate::cage::{bounds_of, distinct, pick};
use crate::slices;
use crate::wrap::closed_mesh::{ClosedMesh, quality, wall};
use crate::wrap::obstacle::Obstacle;
use crate::wrap::prism::{Prism, grown};
use crate::wrap::unit_model::confined;

/// The room that a nudge leaves, in clearances. More needs fewer nudges, and is looser.
const ROOM: f64 = 1.1;
/// Nudges that a vertex may have before it is taken back. More keep more of the move, at a test each.
const NUDGES: usize = 5;
/// Times that a vertex is taken halfway back, before it goes all the way. More trade the same.
const RETREATS: usize = 2;

/// Moves the leading vertices of a valid, compact mesh as near to `goals` as keeps it valid.
///
/// Returns the points of the model that were in the way, each with its facet.
pub(super) async fn settle<const N: usize>(
    mesh: &mut ClosedMesh<N>,
    goals: &[DVec3],
    obstacle: &Obstacle,
    gap: f64,
) -> Vec<(u32, DVec3)> {
    let home = mesh.points.clone();
    let facets = mesh.leading_facets();
    let mut nudges = vec![0; home.len()];
    let mut retreats = vec![0; home.len()];
    let mut points = goals.to_vec();
    let mut contacts = Vec::new();
    loop {
        let has_moved = |&vertex: &u32| points[vertex as usize] != mesh.points[vertex as usize];
        let moved: Vec<_> = (facets.iter().copied())
            .filter(|(_, facet)| facet.iter().any(has_moved))
            .collect();
        if moved.is_empty() {
            return contacts;
        }
        mesh.move_to(&points);
        let test = |&(_, facet): &_| refusal(mesh, &home, facet, obstacle, gap);
        let (refusals, mut culprits) = slices::join(
            async || slices::map(&moved, test).await,
            async || crossing_vertices(mesh, &moved, gap).await,
        )
        .await;
        for ((id, facet), refusal) in moved.into_iter().zip(refusals) {
            let vertices = facet.map(|vertex| vertex as usize);
            match refusal {
                Some(Refusal::Touches(point)) if vertices.iter().all(|&v| nudges[v] < NUDGES) => {
                    contacts.push((id, point));
                    let prism = Prism::new(wall(pick(&points, facet)));
                    let wanted = ROOM * obstacle.clearance;
                    let Some(room) = prism.room(point, wanted) else {
                        continue;
                    };
                    let is_free = |i: &usize| retreats[vertices[*i]] <= RETREATS;
                    let free: Vec<usize> = (0..N).filter(is_free).collect();
                    let leverage: f64 = free.iter().map(|&i| room.shares[i].powi(2)).sum();
                    let step = prism.normal * ((wanted - room.depth) / leverage.max(0.1));
                    for i in free {
                        let on_mirror = mesh.is_on_mirror(facet[i]);
                        points[vertices[i]] += confined(step * room.shares[i], on_mirror);
                        nudges[vertices[i]] += 1;
                    }
                }
                Some(_) => culprits.extend(facet),
                None => {}
            }
        }
        for vertex in distinct(culprits).into_iter().map(|vertex| vertex as usize) {
            retreats[vertex] += 1;
            nudges[vertex] = 0;
            points[vertex] = if retreats[vertex] > RETREATS {
                home[vertex]
            } else {
                home[vertex].midpoint(points[vertex])
            };
        }
    }
}

/// What is wrong with one facet, apart from crossing another.
fn refusal<const N: usize>(
    mesh: &ClosedMesh<N>,
    home: &[DVec3],
    facet: [u32; N],
    obstacle: &Obstacle,
    gap: f64,
) -> Option<Refusal> {
    let before = pick(home, facet);
    let after = mesh.corners(facet);
    let is_past_mirror = |i: usize| before[i].x > 0.0 && after[i].x < gap.min(before[i].x);
    if quality(after) < LEAST_QUALITY.min(quality(before))
        || (mesh.is_mirrored() && (0..N).any(is_past_mirror))
        || sweeps_marker(facet, before, after, obstacle)
    {
        return Some(Refusal::Tangles);
    }
    obstacle.worst_contact(after).map(Refusal::Touches)
}

/// Moves the corners one by one, in an order that neighbours agree on. Each sweeps a simplex.
fn sweeps_marker<const N: usize>(
    facet: [u32; N],
    before: [DVec3; N],
    after: [DVec3; N],
    obstacle: &Obstacle,
) -> bool {
    (0..N).any(|turn| {
        let has_gone = |i: usize| facet[i] < facet[turn];
        let base: [_; N] = std::array::from_fn(|i| if has_gone(i) { after[i] } else { before[i] });
        let sides = (0..N).map(|corner| {
            let mut side = base;
            side[corner] = after[turn];
            side
        });
        obstacle.is_skipped([base].into_iter(), sides)
    })
}

/// The leading corners of the facets that come too near one of those that `moved`, and of that one.
async fn crossing_vertices<const N: usize>(
    mesh: &ClosedMesh<N>,
    moved: &[(u32, [u32; N])],
    gap: f64,
) -> Vec<u32> {
    let mut nearby = Nearby::of(mesh);
    let mut vertices = Vec::new();
    for &(id, facet) in moved {
        slices::pause().await;
        // Each pair is tested once.
        nearby.remove(id);
        let corners = mesh.corners(facet);
        let prism = Prism::new(wall(corners));
        let near = distinct(nearby.find(grown(bounds_of(corners), gap)));
        for other in near.into_iter().filter_map(|id| mesh.facet(id)) {
            if collide(&prism, (facet, corners), (other, mesh.corners(other)), gap) {
                vertices.extend(facet.into_iter().chain(other.map(|v| mesh.leader(v))));
            }
        }
    }
    vertices
}
