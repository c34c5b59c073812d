//! Passes that change which vertices a cage has and how they are joined, cheapest edit first.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use super::draft::Draft;
use super::guard::Refusal;
use super::placement::ATTEMPTS;
use crate::slices;
use crate::wrap::closed_mesh::Edit;

/// A flip must gain this share of the cube of the typical edge. More saves tests, and is looser.
const WORTHWHILE: f64 = 0.00003;
/// Nudges that an edit gets before it is planned again. More save plans, at an exact test each.
const NUDGES: usize = 3;

/// How many of the [`ATTEMPTS`] an edit gets that the cage could do without. More find a little more, slowly.
const OPTIONAL_ATTEMPTS: usize = 2;

/// What to do to an edge.
#[derive(Clone, Copy, PartialEq)]
enum Change {
    Collapse,
    Split,
    Flip,
    /// A flip that also moves the tip to the left of the edge.
    Turn,
}

/// A planned edit. The cheapest is the greatest.
struct Plan<const N: usize> {
    cost: f64,
    change: Change,
    edge: [u32; 2],
    attempt: usize,
    is_thorough: bool,
    edit: Edit<N>,
}

impl<const N: usize> Ord for Plan<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.cost.total_cmp(&self.cost)
    }
}

impl<const N: usize> PartialOrd for Plan<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const N: usize> PartialEq for Plan<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<const N: usize> Eq for Plan<N> {}

impl<const N: usize> Draft<'_, N> {
    /// Early on, when each choice matters little, only the shorter edges are considered.
    pub(super) async fn collapse_to(&mut self, target: usize, is_early: bool) {
        if self.vertex_count() <= target {
            return;
        }
        let mut edges = self.mesh().edges();
        if is_early {
            edges.sort_by(|&a, &b| self.mesh().length(a).total_cmp(&self.mesh().length(b)));
            edges.truncate(edges.len() / 2);
        }
        let mut queue = self.plan_all(Change::Collapse, edges).await;
        while self.vertex_count() > target
            && let Some(new) = self.apply_next(&mut queue).await
        {
            if !is_early {
                let edges = self.mesh().successors(new).map(|other| [new, other]);
                queue.append(&mut self.plan_all(Change::Collapse, edges.collect()).await);
            }
        }
    }

    /// Adds vertices where they gain most.
    pub(super) async fn split_to(&mut self, target: usize) {
        let mut queue = self.plan_all(Change::Split, self.mesh().edges()).await;
        while self.vertex_count() < target && self.apply_next(&mut queue).await.is_some() {}
    }

    /// With `moves_tips`, this finds far more flips, and takes far longer.
    pub(super) async fn flip(&mut self, moves_tips: bool) {
        let edges = self.mesh().edges();
        let mut queue = self.plan_all(Change::Flip, edges.clone()).await;
        if moves_tips {
            let both_ways = edges.into_iter().flat_map(|[a, b]| [[a, b], [b, a]]);
            queue.append(&mut self.plan_all(Change::Turn, both_ways.collect()).await);
        }
        while self.apply_next(&mut queue).await.is_some() {}
    }

    /// Removes what slivers it can, even if that takes the cage below its budget. Where none can be
    /// mended directly, it thins out their surroundings, which may free them.
    pub(super) async fn collapse_slivers(&mut self) {
        for edge in self.mesh().edges() {
            slices::pause().await;
            if let Some(Plan { mut edit, .. }) = self.plan(Change::Collapse, edge, 0, true)
                && self.mends_sliver(&edit)
            {
                self.insist(&mut edit);
            }
        }
        let slivers: Vec<[u32; N]> = self.slivers().collect();
        for sliver in slivers {
            let mut edges = self.mesh().edges();
            edges.retain(|edge| edge.iter().any(|end| sliver.contains(end)));
            let mut queue = self.plan_all(Change::Collapse, edges).await;
            self.apply_next(&mut queue).await;
        }
    }

    /// Makes the cheapest edit that is valid, and returns the number that a new vertex gets.
    ///
    /// Most plans are never needed, so each is only worked out fully when it comes first.
    async fn apply_next(&mut self, queue: &mut BinaryHeap<Plan<N>>) -> Option<u32> {
        loop {
            slices::pause().await;
            let mut next = queue.pop()?;
            let new = self.mesh().points.len() as u32;
            if self.is_stale(&next.edit) {
                queue.extend(self.plan(next.change, next.edge, next.attempt, false));
            } else if !next.is_thorough {
                queue.extend(self.plan(next.change, next.edge, next.attempt, true));
            } else if self.keeps_shape(&next.edit) && self.insist(&mut next.edit) {
                return Some(new);
            } else {
                queue.extend(self.plan(next.change, next.edge, next.attempt + 1, true));
            }
        }
    }

    /// Whether an edit was made, perhaps after a nudge or two.
    fn insist(&mut self, edit: &mut Edit<N>) -> bool {
        for _ in 0..=NUDGES {
            match self.apply(edit) {
                Ok(()) => return true,
                Err(Refusal::Touches(at)) if edit.new_point().is_some() && self.nudge(edit, at) => {
                }
                Err(_) => break,
            }
        }
        false
    }

    async fn plan_all(&self, change: Change, edges: Vec<[u32; 2]>) -> BinaryHeap<Plan<N>> {
        let plans = slices::map(edges, |edge| self.plan(change, edge, 0, false)).await;
        Vec::from_iter(plans.into_iter().flatten()).into()
    }

    fn plan(
        &self,
        change: Change,
        edge: [u32; 2],
        attempt: usize,
        thorough: bool,
    ) -> Option<Plan<N>> {
        let mesh = self.mesh();
        let (mut edit, attempts) = match change {
            Change::Collapse => (self.merge(edge)?, ATTEMPTS.len()),
            Change::Split => (mesh.split(edge)?, OPTIONAL_ATTEMPTS),
            Change::Flip => (mesh.flip(edge).filter(|edit| self.clears_peaks(edit))?, 1),
            Change::Turn => (mesh.turn(edge)?, OPTIONAL_ATTEMPTS),
        };
        let (attempt, point) = (attempt..attempts).find_map(|attempt| match change {
            Change::Flip => Some((attempt, edit.point)),
            _ => Some((attempt, self.place(&edit, attempt, thorough)?)),
        })?;
        edit.point = point;
        let cost = self.cost(&edit);
        let is_wanted = match change {
            Change::Collapse | Change::Split => true,
            Change::Flip => cost < -WORTHWHILE * self.energy.unit || self.mends_sliver(&edit),
            Change::Turn => cost < 0.0,
        };
        is_wanted.then_some(Plan {
            cost,
            change,
            edge,
            attempt,
            is_thorough: thorough || change == Change::Flip,
            edit,
        })
    }

    /// With a skin, the new vertex starts at whichever of the ends and the middle bends best.
    fn merge(&self, edge: [u32; 2]) -> Option<Edit<N>> {
        let mut edit = self.mesh().merge(&edge)?;
        if self.bending.is_some() && !edit.on_mirror {
            let [a, b] = edge.map(|end| self.mesh().points[end as usize]);
            let mut best = (f64::INFINITY, edit.point);
            for start in [edit.point, a, b] {
                edit.point = start;
                let cost = self.bending_cost(&edit);
                if cost < best.0 {
                    best = (cost, start);
                }
            }
            edit.point = best.1;
        }
        Some(edit)
    }
}
