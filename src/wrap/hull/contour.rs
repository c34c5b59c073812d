//! The surface between inside and outside nodes, by marching tetrahedra (in the plane, triangles).
//!
//! It is a level set of a function that is linear in each tetrahedron and zero at no node, so it
//! is a manifold that cannot cross itself.

use std::collections::HashMap;

use glam::{DVec3, IVec3};

use super::grid::{Grid, Node};
use crate::cage::triangle;
use crate::wrap::closed_mesh::{ClosedMesh, mirror_facet, wall};
use crate::wrap::detail::Detail;
use crate::wrap::unit_model::reflect;

/// How deep, in cells, a bridge or the skin over a tunnel counts as being. More makes them thicker,
/// which is easier to simplify and encloses more.
const FILLER_DEPTH: f64 = 0.5;

/// The orders in which a path along the axes can cross a cube. Each path spans one tetrahedron.
const PATHS: [[usize; 3]; 6] = [
    [0, 1, 2],
    [1, 0, 2],
    [0, 2, 1],
    [1, 2, 0],
    [2, 0, 1],
    [2, 1, 0],
];

pub(super) fn contour<const N: usize>(grid: &Grid, detail: &Detail) -> ClosedMesh<N> {
    let axes = grid.strides(IVec3::AXES).map(isize::unsigned_abs);
    let simplices: Vec<[usize; 4]> = PATHS[..if N == 3 { 6 } else { 2 }]
        .iter()
        .map(|path| path.map(|axis| axes[axis]))
        .map(|[a, b, c]| [0, a, a + b, a + b + c])
        .collect();
    let far_corner = simplices[0][N];
    let mut builder = Builder {
        grid,
        detail,
        points: Vec::new(),
        by_edge: HashMap::new(),
        facets: Vec::new(),
    };
    for cube in 0..grid.nodes.len() - far_corner {
        if [cube, cube + far_corner]
            .map(|node| grid.nodes[node])
            .contains(&Node::Beyond)
        {
            continue;
        }
        let is_inside = grid.nodes[cube].is_inside();
        for simplex in &simplices {
            let nodes = simplex.map(|offset| cube + offset);
            if nodes[1..=N]
                .iter()
                .any(|&n| grid.nodes[n].is_inside() != is_inside)
            {
                builder.cut(&nodes[..=N]);
            }
        }
    }
    let Builder {
        mut points,
        mut facets,
        ..
    } = builder;
    let twins = if grid.mirrored {
        add_image(&mut points, &mut facets)
    } else {
        Vec::new()
    };
    ClosedMesh::new(&points, &twins, facets)
}

struct Builder<'a, const N: usize> {
    grid: &'a Grid,
    detail: &'a Detail,
    points: Vec<DVec3>,
    by_edge: HashMap<[u32; 2], u32>,
    facets: Vec<[u32; N]>,
}

impl<const N: usize> Builder<'_, N> {
    /// Never more than the true distance less the level, which keeps the clearance.
    fn value(&self, node: usize) -> f64 {
        let distance = f64::from(self.grid.distances[node]).min(self.detail.band());
        let value = distance - self.detail.level();
        if !self.grid.nodes[node].is_inside() {
            value
        } else if distance > self.detail.core() {
            -FILLER_DEPTH * self.detail.cell
        } else {
            value.min(-self.detail.standoff())
        }
    }

    fn vertex(&mut self, [inner, outer]: [usize; 2]) -> u32 {
        let key = [inner as u32, outer as u32];
        if let Some(&vertex) = self.by_edge.get(&key) {
            return vertex;
        }
        let (low, high) = (self.value(inner), self.value(outer));
        let (from, to) = (self.grid.position(inner), self.grid.position(outer));
        let vertex = self.points.len() as u32;
        self.points.push(from.lerp(to, low / (low - high)));
        self.by_edge.insert(key, vertex);
        vertex
    }

    fn cut(&mut self, nodes: &[usize]) {
        let (inner, outer): (Vec<usize>, Vec<usize>) =
            nodes.iter().partition(|&&n| self.grid.nodes[n].is_inside());
        let outward = self.grid.position(outer[0]) - self.grid.position(inner[0]);
        let cuts: Vec<u32> = inner
            .iter()
            .flat_map(|&from| outer.iter().map(move |&to| [from, to]))
            .map(|edge| self.vertex(edge))
            .collect();
        // Four cuts come in zigzag order, so both runs of three are halves of their quad.
        for run in cuts.windows(N) {
            let mut facet: [u32; N] = std::array::from_fn(|i| run[i]);
            let corners = facet.map(|vertex| self.points[vertex as usize]);
            if triangle::normal(&wall(corners)).dot(outward) < 0.0 {
                facet.reverse();
            }
            self.facets.push(facet);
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
