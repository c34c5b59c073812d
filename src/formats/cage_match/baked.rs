//! What a binding remembers of its cage.

use std::collections::{BTreeMap, BTreeSet};

use glam::DVec3;

use crate::binding::Binding;
use crate::cage::{Boundary, Dimension, undirected};

pub(super) struct Baked<'a> {
    pub rest: &'a [DVec3],
    pub is_flat: bool,
    /// The vertices that steer, in rising order.
    pub handles: Vec<u32>,
    pub edges: BTreeSet<[u32; 2]>,
    /// The outer faces of a 3D cage in file order, or the edges of a 2D one, wound outward.
    pub faces: Vec<Vec<u32>>,
}

impl<'a> Baked<'a> {
    pub(super) fn new(binding: &'a Binding) -> Self {
        let rig = binding.rig();
        let rest = binding.cage_positions();
        // Loading does not check the edges, since nothing else follows them.
        let is_sound = |edge: &[u32; 2]| edge.iter().all(|&end| (end as usize) < rest.len());
        let edges: BTreeSet<_> = rig.edges.iter().copied().filter(is_sound).collect();
        let mut is_handle = vec![false; rest.len()];
        let weights = (0..binding.vertex_count()).flat_map(|vertex| binding.weights(vertex));
        let ends = edges.iter().flatten().copied();
        for handle in weights.map(|weight| weight.0).chain(ends) {
            is_handle[handle as usize] = true;
        }
        let handles = (0..rest.len() as u32).filter(|&at| is_handle[at as usize]);
        Self {
            rest,
            is_flat: binding.dimension() == Dimension::Two,
            handles: handles.collect(),
            faces: faces(&rig.boundary, &edges),
            edges,
        }
    }

    /// How much a pose changes the cage's edges, whatever its place and size.
    pub(super) fn change(&self, pose: &[DVec3]) -> f64 {
        let along = |at: &[DVec3], [a, b]: [u32; 2]| at[a as usize] - at[b as usize];
        let pair = |&edge: &_| (along(self.rest, edge), along(pose, edge));
        change(self.edges.iter().map(pair))
    }
}

/// From 0, if the second vectors are the first at one scale, to 2 if they are opposite.
pub(super) fn change(pairs: impl Iterator<Item = (DVec3, DVec3)>) -> f64 {
    let products = pairs.map(|(a, b)| DVec3::new(a.dot(b), a.dot(a), b.dot(b)));
    let [both, first, second] = products.sum::<DVec3>().to_array();
    1.0 - both / (first * second).sqrt().max(f64::MIN_POSITIVE)
}

/// The boundary divides each face into a run of triangles, whose rim is made of the cage's edges.
fn faces(boundary: &Boundary, edges: &BTreeSet<[u32; 2]>) -> Vec<Vec<u32>> {
    let handle = |point: u32| match boundary.stencils.row(point as usize) {
        &[(handle, _)] => Some(handle),
        _ => None,
    };
    let handles = |[a, b]: [u32; 2]| Some([handle(a)?, handle(b)?]);
    let outline = boundary.edges.iter().filter_map(|&edge| handles(edge));
    let mut faces: Vec<Vec<u32>> = outline.map(Vec::from).collect();

    let mut rim = BTreeMap::new();
    let mut open = BTreeSet::new();
    let mut start = None;
    for &[a, b, c] in &boundary.triangles {
        for side in [[a, b], [b, c], [c, a]] {
            if let Some([from, to]) =
                handles(side).filter(|&ends| edges.contains(&undirected(ends)))
            {
                start.get_or_insert(from);
                rim.insert(from, to);
            } else if !open.remove(&undirected(side)) {
                open.insert(undirected(side));
            }
        }
        if open.is_empty() {
            let corners = std::iter::successors(start.take(), |corner| rim.get(corner).copied());
            faces.push(corners.take(rim.len()).collect());
            rim.clear();
        }
    }
    faces
}
