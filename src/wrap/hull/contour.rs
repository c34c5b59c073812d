//! The surface between inside and outside nodes, by marching tetrahedra (in the plane, triangles).
//!
//! It is a level set of a function that is linear in each tetrahedron and zero at no node, so it
//! is a manifold that cannot cross itself.

use std::collections::HashMap;

use glam::DVec3;

use super::grid::{Grid, Node};
use crate::slices;
use crate::wrap::closed_mesh::{ClosedMesh, mirror_facet, normal};
use crate::wrap::unit_model::reflect;

/// How deep, in cells, a bridge or the skin over a tunnel counts as being. More makes them thicker,
/// which is easier to simplify and encloses more.
const FILLER_DEPTH: f64 = 0.5;

/// An edge that the hull crosses: its inner end, and then its outer one.
type Crossed = [usize; 2];

pub(super) async fn contour<const N: usize>(grid: &Grid) -> ClosedMesh<N> {
    let simplices = grid.simplices();
    let far_corner = simplices[0][N];
    let mut points = Vec::new();
    let mut facets = Vec::new();
    let mut by_edge = HashMap::new();
    let mut vertex = |edge: Crossed, point: DVec3| {
        let key = edge.map(|end| end as u32);
        *by_edge.entry(key).or_insert_with(|| {
            points.push(point);
            points.len() as u32 - 1
        })
    };
    for cube in 0..grid.nodes.len() - far_corner {
        slices::pause_rarely().await;
        if grid.nodes[cube] == Node::Beyond || grid.nodes[cube + far_corner] == Node::Beyond {
            continue;
        }
        for simplex in &simplices {
            let nodes = simplex.map(|offset| cube + offset);
            if nodes[..=N].iter().any(|&node| grid.is_inside(node)) {
                grid.openings.divide(nodes, &mut |part| {
                    grid.cut(part, |facet: [_; N]| {
                        facets.push(facet.map(|(edge, point)| vertex(edge, point)));
                    });
                });
            }
        }
    }
    let twins = grid.mirrored.then(|| add_image(&mut points, &mut facets));
    slices::pause().await;
    ClosedMesh::new(&points, &twins.unwrap_or_default(), facets)
}

impl Grid {
    /// The function whose zeros are the hull.
    ///
    /// Never more than the true distance less the level, which keeps the clearance.
    fn value(&self, node: usize) -> f64 {
        let distance = f64::from(self.distances[node]).min(self.detail.band());
        let value = distance - self.detail.level();
        if !self.is_inside(node) {
            value
        } else if distance > self.detail.core() {
            -FILLER_DEPTH * self.detail.cell
        } else {
            value.min(-self.detail.standoff())
        }
    }

    fn crossing(&self, [inner, outer]: Crossed) -> DVec3 {
        let from = self.position(inner);
        if let Some(opening) = self.openings.at(outer) {
            return opening.wall_toward(from);
        }
        let low = self.value(inner);
        from.lerp(self.position(outer), low / (low - self.value(outer)))
    }

    /// Gives the facets in one simplex. Each corner is a point, and the edge that it lies on.
    pub(super) fn cut<const N: usize>(
        &self,
        mut nodes: [usize; 4],
        mut emit: impl FnMut([(Crossed, DVec3); N]),
    ) {
        let nodes = &mut nodes[..=N];
        let inner_count = nodes.iter().filter(|&&node| self.is_inside(node)).count();
        if inner_count == 0 || inner_count > N {
            return;
        }
        nodes.sort_by_key(|&node| !self.is_inside(node));
        let (inner, outer) = nodes.split_at(inner_count);
        let mut cuts = [([0; 2], DVec3::ZERO); 4];
        let cuts = &mut cuts[..inner.len() * outer.len()];
        for (i, cut) in cuts.iter_mut().enumerate() {
            let edge = [inner[i / outer.len()], outer[i % outer.len()]];
            *cut = (edge, self.crossing(edge));
        }
        // Four cuts come in zigzag order, so both runs of three are halves of their quad.
        for run in cuts.windows(N) {
            let mut facet: [_; N] = std::array::from_fn(|i| run[i]);
            let ([inner, _], point) = run[0];
            let normal = normal(facet.map(|(_, point)| point));
            if normal.dot(point - self.position(inner)) < 0.0 {
                facet.reverse();
            }
            emit(facet);
        }
    }
}

/// Completes half a surface, and returns each vertex's twin.
fn add_image<const N: usize>(points: &mut Vec<DVec3>, facets: &mut Vec<[u32; N]>) -> Vec<u32> {
    let mut twins: Vec<u32> = (0..points.len() as u32).collect();
    for vertex in 0..twins.len() {
        if points[vertex].x > 0.0 {
            twins[vertex] = points.len() as u32;
            twins.push(vertex as u32);
            points.push(reflect(points[vertex]));
        }
    }
    for facet in 0..facets.len() {
        facets.push(mirror_facet(facets[facet], |vertex| twins[vertex]));
    }
    twins
}
