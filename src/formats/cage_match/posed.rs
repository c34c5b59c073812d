//! A posed cage, with or without its split vertices joined.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use glam::DVec3;

use super::graph::Graph;
use crate::cage::{CageMesh, distinct, pick, sides, undirected};

pub(super) struct Posed<'a> {
    pub mesh: &'a CageMesh,
    /// The vertex that stands for each.
    first_copy: Vec<u32>,
    pub faces: Vec<Vec<u32>>,
}

impl<'a> Posed<'a> {
    /// Right for a pose in which two vertices meet.
    pub(super) fn as_given(mesh: &'a CageMesh) -> Self {
        Self::new(mesh, (0..mesh.positions().len() as u32).collect())
    }

    /// Right for a cage that was split at its seams.
    pub(super) fn welded(mesh: &'a CageMesh) -> Self {
        let mut first_at = HashMap::new();
        // Adding zero turns -0 into 0.
        let place = |at: &DVec3| (at + 0.0).to_array().map(f64::to_bits);
        let first = |(at, vertex)| *first_at.entry(place(at)).or_insert(vertex);
        Self::new(mesh, mesh.positions().iter().zip(0..).map(first).collect())
    }

    fn new(mesh: &'a CageMesh, first_copy: Vec<u32>) -> Self {
        let mut posed = Self {
            mesh,
            first_copy,
            faces: Vec::new(),
        };
        posed.faces = mesh.faces().iter().map(|face| posed.firsts(face)).collect();
        posed
    }

    fn firsts(&self, vertices: &[u32]) -> Vec<u32> {
        let first = |&vertex: &u32| self.first_copy.get(vertex as usize).copied();
        vertices.iter().filter_map(first).collect()
    }

    /// With `rim_only`, the sides that two faces share are left out, as a 2D cage does.
    fn edges(&self, rim_only: bool) -> BTreeSet<[u32; 2]> {
        let mut uses = BTreeMap::<_, usize>::new();
        for side in self.faces.iter().flat_map(|face| sides(face)) {
            *uses.entry(undirected(side)).or_default() += 1;
        }
        uses.retain(|_, &mut faces| faces == 1 || !rim_only);
        let mut edges: BTreeSet<_> = uses.into_keys().collect();
        for line in self.mesh.lines() {
            edges.extend(self.firsts(line).array_windows().copied().map(undirected));
        }
        edges
    }

    pub(super) fn parts(&self, is_flat: bool) -> Vec<Graph> {
        let points = distinct(self.firsts(self.mesh.points()));
        let edges = Vec::from_iter(self.edges(is_flat));
        Graph::parts(self.first_copy.len(), &edges, &points)
    }

    /// Whether, vertex for vertex, it has all of the `baked` edges or only such edges.
    pub(super) fn agrees_in_order(&self, baked: &BTreeSet<[u32; 2]>) -> bool {
        let joined = |&edge: &_| undirected(pick(&self.first_copy, edge));
        let baked: BTreeSet<_> = baked.iter().map(joined).collect();
        let own = self.edges(false);
        baked.is_subset(&own) || own.is_subset(&baked)
    }
}
