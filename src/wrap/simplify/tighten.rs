//! The careful second stage: collapses the edges that add the least volume, and between rounds
//! slides vertices and flips edges to win volume back.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use glam::DVec3;
use rayon::prelude::*;

use super::fan::Fan;
use super::guard::{Guarded, Obstacle, Refusal};
use super::placement::{Energy, Placement};
use super::samples::Samples;
use crate::coordinates::Progress;
use crate::wrap::closed_mesh::{ClosedMesh, Edit, wall, worst_quality};
use crate::wrap::detail::Detail;
use crate::wrap::error::{WrapError, check};
use crate::wrap::unit_model::reflect;

/// No angle of a triangle of this quality is under 10 degrees.
const LEAST_QUALITY: f64 = 0.3;
/// The charge for shape, in cubes of the typical edge. More gives better triangles and a looser cage.
const SHAPE_WEIGHT: f64 = 0.003;
/// The share of the vertices that a round of collapses leaves. More is tighter, and slower.
const ROUND: f64 = 0.75;
/// Rounds without headway, each with more weight on shape, before giving up. More save a few
/// hulls, and delay the next attempt for the rest.
const PATIENCE: i32 = 5;
/// A round makes headway if it removes one in this many of the vertices over budget. More waits
/// longer for a hull that is nearly stuck.
const HEADWAY: usize = 12;
/// How much more shape weighs after each round without headway. More frees slivers sooner, and
/// swells the cage.
const EMPHASIS: f64 = 3.0;
/// Above this many times the budget, collapses are chosen with less care. Less is quicker, and
/// looser.
const EARLY: usize = 2;
/// Passes of slides and flips once the budget is met. Each wins less volume than the last.
const FINAL_PASSES: usize = 8;
/// The shares of a slide that are tried in turn. More gain a little in tight spots, at a plan each.
const SLIDE_SHARES: [f64; 3] = [1.0, 0.6, 0.25];
/// A slide or flip must gain this share of the weight on shape. More saves tests, and is looser.
const WORTHWHILE: f64 = 0.01;
/// How near facets may come to each other: the lesser of these shares of the clearance and of a
/// cell. More keeps limbs further apart, and refuses more edits between them.
const GAP: (f64, f64) = (0.2, 0.1);

/// One way to place a vertex.
struct Attempt {
    /// The room to leave, in clearances. The model may bulge between its samples.
    margin: f64,
    /// Where to start, from the middle of the merged vertices (0) to that of their neighbours (1).
    centring: f64,
    /// Whether to seek less volume, which in a tight spot runs into the cage's other side.
    presses: bool,
}

/// In the order in which they are tried. Later ones pass more often, and enclose more.
const ATTEMPTS: [Attempt; 6] = {
    const fn attempt(margin: f64, centring: f64, presses: bool) -> Attempt {
        Attempt {
            margin,
            centring,
            presses,
        }
    }
    [
        attempt(1.15, 0.0, true),
        attempt(1.15, 0.5, true),
        attempt(1.6, 0.0, true),
        attempt(1.15, 1.0, false),
        attempt(1.6, 0.0, false),
        attempt(3.0, 0.5, false),
    ]
};

/// `None` if the surface cannot be brought within `budget` without slivers.
pub(in crate::wrap) fn tighten<const N: usize>(
    mesh: &ClosedMesh<N>,
    obstacle: &Obstacle,
    detail: &Detail,
    budget: usize,
    progress: &Progress,
) -> Result<Option<ClosedMesh<N>>, WrapError> {
    let samples = Samples::new(mesh, obstacle, detail);
    let obstacle = obstacle.with_markers(samples.stand_ins);
    let mut cage = Tightener::new(mesh, &obstacle, samples.by_facet, detail);
    let halvings = |count: usize| (count as f32 / budget as f32).log2().max(0.0);
    let all_halvings = halvings(cage.vertex_count()) + 1.0;
    let mut stalls = 0;
    while cage.vertex_count() > budget || cage.has_slivers() {
        check(progress)?;
        let count = cage.vertex_count();
        progress.set(1.0 - (halvings(count) + 1.0) / all_halvings);
        cage.polish(EMPHASIS.powi(stalls));
        let is_early = count > EARLY * budget && stalls == 0;
        cage.collapse_to(budget.max((count as f64 * ROUND) as usize), is_early);
        let headway = count - cage.vertex_count();
        if headway * HEADWAY <= count.saturating_sub(budget) {
            stalls += 1;
            let is_hopeless = stalls > PATIENCE / 2 && count > EARLY * budget;
            if stalls > PATIENCE || is_hopeless {
                return Ok(None);
            }
            cage.collapse_slivers();
        }
    }
    for _ in 0..FINAL_PASSES {
        check(progress)?;
        cage.polish(1.0);
    }
    Ok(Some(cage.mesh().compacted()))
}

struct Tightener<'a, const N: usize> {
    guarded: Guarded<'a, N>,
    obstacle: &'a Obstacle,
    /// The points of the model under each facet. With a mirror, only on the side x >= 0.
    samples: Vec<Vec<DVec3>>,
    energy: Energy,
    gap: f64,
}

/// A planned collapse. The cheapest is the greatest.
struct Collapse<const N: usize> {
    cost: f64,
    edge: [u32; 2],
    attempt: usize,
    edit: Edit<N>,
}

impl<const N: usize> Ord for Collapse<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.cost.total_cmp(&self.cost)
    }
}

impl<const N: usize> PartialOrd for Collapse<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<const N: usize> PartialEq for Collapse<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<const N: usize> Eq for Collapse<N> {}

impl<'a, const N: usize> Tightener<'a, N> {
    fn new(
        mesh: &ClosedMesh<N>,
        obstacle: &'a Obstacle,
        samples: Vec<Vec<DVec3>>,
        detail: &Detail,
    ) -> Self {
        let gap = (GAP.0 * obstacle.clearance).min(GAP.1 * detail.cell);
        Self {
            guarded: Guarded::new(mesh, obstacle, gap),
            obstacle,
            samples,
            energy: Energy { shape_weight: 0.0 },
            gap,
        }
    }

    fn mesh(&self) -> &ClosedMesh<N> {
        self.guarded.mesh()
    }

    fn vertex_count(&self) -> usize {
        self.mesh().vertex_count()
    }

    fn has_slivers(&self) -> bool {
        let mesh = self.mesh();
        worst_quality(mesh.facets().map(|(_, facet)| mesh.corners(facet))) < LEAST_QUALITY
    }

    /// One pass of flips and slides, with `emphasis` times the usual weight on shape.
    fn polish(&mut self, emphasis: f64) {
        let mesh = self.guarded.mesh();
        let live = mesh.facets().map(|(id, _)| id as usize);
        self.samples = live
            .map(|id| std::mem::take(&mut self.samples[id]))
            .collect();
        self.energy.shape_weight = emphasis * SHAPE_WEIGHT * mesh.typical_length().powi(3);
        self.guarded = Guarded::new(mesh, self.obstacle, self.gap);
        for edge in self.mesh().edges() {
            if let Some(edit) = self.mesh().flip(edge).filter(|edit| self.improves(edit)) {
                self.apply(&edit);
            }
        }
        for vertex in 0..self.mesh().points.len() as u32 {
            self.slide(vertex);
        }
    }

    fn slide(&mut self, vertex: u32) {
        let start = self.mesh().points[vertex as usize];
        for share in SLIDE_SHARES {
            let Some(mut edit) = self.plan(&[vertex], &ATTEMPTS[0]) else {
                return;
            };
            edit.point = start.lerp(edit.point, share);
            // A refusal may have added a sample, which is why each try is planned afresh.
            if !self.improves(&edit) || self.apply(&edit) {
                return;
            }
        }
    }

    /// Early on, when each choice matters little, only the shorter edges are considered.
    fn collapse_to(&mut self, target: usize, is_early: bool) {
        if self.vertex_count() <= target {
            return;
        }
        let mut edges = self.mesh().edges();
        if is_early {
            edges.sort_by(|&a, &b| self.mesh().length(a).total_cmp(&self.mesh().length(b)));
            edges.truncate(edges.len() / 2);
        }
        let edges = edges.into_par_iter();
        let planned: Vec<_> = edges
            .filter_map(|edge| self.plan_collapse(edge, 0))
            .collect();
        let mut queue = BinaryHeap::from(planned);
        while self.vertex_count() > target
            && let Some(next) = queue.pop()
        {
            let is_stale = |&id: &u32| self.mesh().facet(id).is_none();
            let new = self.mesh().points.len() as u32;
            if next.edit.removed.iter().any(is_stale) {
                queue.extend(self.plan_collapse(next.edge, next.attempt));
            } else if self.apply(&next.edit) {
                let neighbours = self.mesh().successors(new).filter(|_| !is_early);
                queue.extend(neighbours.filter_map(|other| self.plan_collapse([new, other], 0)));
            } else {
                queue.extend(self.plan_collapse(next.edge, next.attempt + 1));
            }
        }
    }

    /// Removes what slivers it can, even if that takes the cage below its budget.
    fn collapse_slivers(&mut self) {
        for edge in self.mesh().edges() {
            if let Some(Collapse { edit, .. }) = self.plan_collapse(edge, 0)
                && self.mends_sliver(&edit)
            {
                self.apply(&edit);
            }
        }
    }

    /// The first plan, from `first_attempt` on, that makes no sliver.
    fn plan_collapse(&self, edge: [u32; 2], first_attempt: usize) -> Option<Collapse<N>> {
        (first_attempt..ATTEMPTS.len()).find_map(|attempt| {
            let edit = self
                .plan(&edge, &ATTEMPTS[attempt])
                .filter(|e| self.keeps_shape(e))?;
            Some(Collapse {
                cost: self.cost(&edit),
                edge,
                attempt,
                edit,
            })
        })
    }

    /// Plans to merge `vertices` into one.
    fn plan(&self, vertices: &[u32], attempt: &Attempt) -> Option<Edit<N>> {
        let mut edit = self.mesh().merge(vertices)?;
        let hinges: Vec<_> = self.mesh().hinges(&edit).collect();
        let mut samples = Vec::new();
        for &id in &edit.removed {
            samples.extend_from_slice(&self.samples[id as usize]);
        }
        let mut start = edit.point;
        if N == 3 {
            let centre = hinges.iter().map(|hinge| hinge[0]).sum::<DVec3>() / hinges.len() as f64;
            start = start.lerp(centre, attempt.centring);
        }
        let placement = Placement {
            hinges: &hinges,
            samples: &samples,
            margin: attempt.margin * self.obstacle.clearance,
            presses: attempt.presses,
            energy: self.energy,
            on_mirror: edit.on_mirror,
        };
        edit.point = placement.solve::<N>(start)?;
        Some(edit)
    }

    fn cost(&self, edit: &Edit<N>) -> f64 {
        let mesh = self.mesh();
        let change = self.energy.of(mesh.after(edit)) - self.energy.of(mesh.before(edit));
        // An edit on the mirror does the work of an ordinary edit and its image.
        if edit.on_mirror { 0.5 * change } else { change }
    }

    fn keeps_shape(&self, edit: &Edit<N>) -> bool {
        worst_quality(self.mesh().after(edit)) >= LEAST_QUALITY || self.mends_sliver(edit)
    }

    fn mends_sliver(&self, edit: &Edit<N>) -> bool {
        let before = worst_quality(self.mesh().before(edit));
        before < LEAST_QUALITY && worst_quality(self.mesh().after(edit)) > before
    }

    fn improves(&self, edit: &Edit<N>) -> bool {
        let worthwhile = WORTHWHILE * self.energy.shape_weight;
        self.mends_sliver(edit) || (self.cost(edit) < -worthwhile && self.keeps_shape(edit))
    }

    /// Whether the edit was made. If the model was in the way, that point becomes a sample.
    fn apply(&mut self, edit: &Edit<N>) -> bool {
        let first = self.mesh().next_facet() as usize;
        match self.guarded.apply(edit) {
            Ok(()) => {
                let added = Fan::new(self.mesh().after(edit).map(wall));
                let count = self.mesh().next_facet() as usize;
                self.samples.resize_with(count, Vec::new);
                for &id in &edit.removed {
                    for sample in std::mem::take(&mut self.samples[id as usize]) {
                        let nearest = added.nearest(sample);
                        // In a sharp crease the nearest facet can be the wrong one.
                        if added.prisms()[nearest].locate(sample).0 < 0.0 {
                            self.samples[first + nearest].push(sample);
                        }
                    }
                }
                true
            }
            Err(Refusal::Touches(point)) => {
                let is_image = self.mesh().is_mirrored() && point.x < 0.0;
                let point = if is_image { reflect(point) } else { point };
                let nearest = Fan::new(self.mesh().before(edit).map(wall)).nearest(point);
                self.samples[edit.removed[nearest] as usize].push(point);
                false
            }
            Err(Refusal::Tangles) => false,
        }
    }
}
