//! Outside nodes in the middle of narrow gaps, and how they divide the grid's tetrahedra.

use std::collections::HashMap;

use glam::DVec3;

/// The most of the way to an inside node that a slit's wall goes. More leaves tiny facets there.
const FURTHEST_WALL: f64 = 0.45;

/// A point in the middle of a gap.
#[derive(Clone, Copy)]
pub(super) struct Opening {
    pub(super) point: DVec3,
    /// The direction from one side of the gap to the other.
    pub(super) across: DVec3,
    /// How far the hull stands back to either side.
    pub(super) half_width: f64,
}

impl Opening {
    /// Where the hull crosses the way to an inside node.
    pub(super) fn wall_toward(&self, inner: DVec3) -> DVec3 {
        let depth = self.across.dot(inner - self.point).abs();
        let share = (self.half_width / depth).min(FURTHEST_WALL);
        self.point.lerp(inner, share)
    }
}

/// Each opening is a node of the grid that has moved a little, or a new node on a cut edge.
#[derive(Default)]
pub(super) struct Openings {
    /// By node. New nodes come after those of the grid.
    openings: Vec<Option<Box<Opening>>>,
    /// The new node on each cut edge.
    cuts: HashMap<[usize; 2], usize>,
    /// Whether a node may be the end of a cut edge.
    is_end: Vec<bool>,
}

impl Openings {
    pub(super) fn new(node_count: usize) -> Self {
        Self {
            openings: vec![None; node_count],
            is_end: vec![false; node_count],
            cuts: HashMap::new(),
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.openings.iter().all(Option::is_none)
    }

    pub(super) fn at(&self, node: usize) -> Option<&Opening> {
        self.openings.get(node)?.as_deref()
    }

    /// The new node on an edge, if it is cut.
    pub(super) fn on(&self, [a, b]: [usize; 2]) -> Option<usize> {
        let is_end = |node: usize| self.is_end.get(node) == Some(&true);
        (is_end(a) && is_end(b)).then(|| self.cuts.get(&[a.min(b), a.max(b)]).copied())?
    }

    /// Cuts the edge from a lower node to a higher, or opens a node that is named twice. Returns
    /// the opening's node.
    pub(super) fn push(&mut self, [low, high]: [usize; 2], opening: Opening) -> usize {
        let mut node = low;
        if low != high {
            node = self.openings.len();
            self.openings.push(None);
            self.cuts.insert([low, high], node);
            (self.is_end[low], self.is_end[high]) = (true, true);
        }
        self.openings[node] = Some(Box::new(opening));
        node
    }

    /// Takes back the last `push`.
    pub(super) fn pop(&mut self, place: [usize; 2]) {
        match self.cuts.remove(&place) {
            Some(node) => self.openings.truncate(node),
            None => self.openings[place[0]] = None,
        }
    }

    /// Visits the parts of a tetrahedron. Neighbours agree on their common face, because both
    /// split at the oldest cut first.
    pub(super) fn divide(&self, nodes: [usize; 4], visit: &mut impl FnMut([usize; 4])) {
        const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];
        let cut = |ends: &[usize; 2]| Some((self.on(ends.map(|end| nodes[end]))?, *ends));
        let Some((middle, ends)) = EDGES.iter().filter_map(cut).min() else {
            return visit(nodes);
        };
        for end in ends {
            let mut half = nodes;
            half[end] = middle;
            self.divide(half, visit);
        }
    }
}
