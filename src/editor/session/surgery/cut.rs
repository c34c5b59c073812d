//! Cuts a loop of edges round one limb.

use std::collections::BTreeSet;

use glam::DVec3;

use super::{Surgery, sides};

/// A cut that would pass within this share of an edge from a vertex goes through the vertex. More
/// leaves fewer slivers, and a less level loop.
const SNAP: f64 = 0.15;

/// An edge that the loop crosses, lower end first, or a vertex on it, named twice.
type Crossing = [u32; 2];

impl Surgery {
    /// Cuts where a plane meets the cage, but only the loop that passes nearest to `point`, which
    /// is on the plane. Returns whether any face was divided.
    pub(in crate::editor::session) fn cut(&mut self, point: DVec3, normal: DVec3) -> bool {
        let heights = self.heights(point, normal);
        let crossing = |[a, b]: [u32; 2]| match (heights[a as usize], heights[b as usize]) {
            (0.0, _) => Some([a, a]),
            (from, to) => (from * to < 0.0).then_some([a.min(b), a.max(b)]),
        };
        let by_face: Vec<Vec<Crossing>> = (self.faces.iter())
            .map(|face| sides(face).filter_map(crossing).collect())
            .collect();
        let share = |[a, b]: Crossing| {
            let from = heights[a as usize];
            let to = heights[b as usize];
            if a == b { 0.0 } else { from / (from - to) }
        };
        let place = |&crossing: &Crossing| self.between(crossing, share(crossing)).0;
        let miss = |crossings: &&Vec<Crossing>| {
            let from = place(&crossings[0]);
            let to = place(&crossings[crossings.len() - 1]);
            let along = (point - from).dot(to - from) / from.distance_squared(to).max(1e-300);
            from.lerp(to, along.clamp(0.0, 1.0)).distance(point)
        };
        let crossed = by_face.iter().filter(|crossings| !crossings.is_empty());
        let Some(nearest) = crossed.min_by(|a, b| miss(a).total_cmp(&miss(b))) else {
            return false;
        };
        let on_loop = joined(nearest, &by_face).into_iter();
        let corner = |[a, b]: Crossing| {
            if a == b {
                a
            } else {
                self.insert([a, b], share([a, b]))
            }
        };
        let on_loop: BTreeSet<u32> = on_loop.map(corner).collect();

        let count = self.faces.len();
        for face in 0..count {
            let corners = &self.faces[face];
            let cut = (0..corners.len()).filter(|&at| on_loop.contains(&corners[at]));
            if let [a, b] = cut.collect::<Vec<_>>()[..]
                && (2..corners.len() - 1).contains(&(b - a))
            {
                self.divide(face, [a, b]);
            }
        }
        self.faces.len() > count
    }

    /// Of each vertex above the plane, or zero if the cut goes through it.
    fn heights(&self, point: DVec3, normal: DVec3) -> Vec<f64> {
        let exact = Vec::from_iter(self.positions.iter().map(|at| (at - point).dot(normal)));
        let mut heights = exact.clone();
        for edge in self.faces.iter().flat_map(|face| sides(face)) {
            let [from, to] = edge.map(|end| exact[end as usize]);
            if from * to < 0.0 && from / (from - to) < SNAP {
                heights[edge[0] as usize] = 0.0;
            }
        }
        heights
    }
}

/// All that can be reached from `start`, face by face.
fn joined(start: &[Crossing], by_face: &[Vec<Crossing>]) -> BTreeSet<Crossing> {
    let mut found = BTreeSet::new();
    let mut waiting = start.to_vec();
    while let Some(crossing) = waiting.pop() {
        if found.insert(crossing) {
            let beside = by_face.iter().filter(|each| each.contains(&crossing));
            waiting.extend(beside.flatten());
        }
    }
    found
}
