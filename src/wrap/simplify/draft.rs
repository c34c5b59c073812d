//! A valid cage that is being worked on, with what is needed to plan and to price its edits.

use glam::DVec3;

use super::bending::{Bending, Probes};
use super::energy::{Energy, LEAST_QUALITY};
use super::fan::{Fan, batches};
use super::guard::{Guarded, Refusal};
use super::placement::Placement;
use super::relax::{Care, relaxed};
use super::samples::Samples;
use super::settle::settle;
use crate::slices;
use crate::wrap::closed_mesh::{ClosedMesh, Edit, quality, size, wall, worst_quality};
use crate::wrap::obstacle::Obstacle;
use crate::wrap::prism::Prism;
use crate::wrap::unit_model::reflect;

/// The room that a nudge leaves, in clearances. More needs fewer nudges, and is looser.
const ROOM: f64 = 1.25;
/// In typical edges. Longer nudges save planning again, and leave spikes.
const LONGEST_NUDGE: f64 = 0.15;
/// Rounds of placement for an edit that is about to be made. More have fewer refused, and are slower.
const THOROUGH_ROUNDS: usize = 4;
/// The same for an edit that is only being priced. More rank edits better.
const QUICK_ROUNDS: usize = 2;

/// One way to place a vertex.
pub(super) struct Attempt {
    /// The room to leave, in clearances. The model may bulge between its samples.
    pub(super) margin: f64,
    /// Where to start, from the edit's own point (0) to the middle of its neighbours (1).
    pub(super) centring: f64,
    /// Whether to seek less volume, which in a tight spot runs into the cage's other side.
    pub(super) presses: bool,
}

#[derive(Clone)]
pub(super) struct Draft<'a, const N: usize> {
    guarded: Guarded<'a, N>,
    obstacle: &'a Obstacle,
    samples: Samples,
    probes: Option<&'a Probes<'a>>,
    bending: Option<Bending<'a>>,
    pub(super) energy: Energy,
    gap: f64,
}

impl<'a, const N: usize> Draft<'a, N> {
    /// Facets that do not meet are kept `gap` apart.
    pub(super) async fn new(
        mesh: &ClosedMesh<N>,
        obstacle: &'a Obstacle,
        samples: Samples,
        probes: Option<&'a Probes<'_>>,
        gap: f64,
    ) -> Self {
        Self {
            guarded: Guarded::new(mesh, obstacle, gap),
            obstacle,
            bending: bending(probes, mesh, &samples).await,
            samples,
            probes,
            energy: Energy::default(),
            gap,
        }
    }

    pub(super) fn mesh(&self) -> &ClosedMesh<N> {
        self.guarded.mesh()
    }

    pub(super) fn vertex_count(&self) -> usize {
        self.mesh().vertex_count()
    }

    pub(super) fn is_skinned(&self) -> bool {
        self.probes.is_some()
    }

    pub(super) fn has_slivers(&self) -> bool {
        self.slivers().next().is_some()
    }

    pub(super) fn slivers(&self) -> impl Iterator<Item = [u32; N]> {
        let facets = self.mesh().facets().map(|(_, facet)| facet);
        facets.filter(|&facet| quality(self.mesh().corners(facet)) < LEAST_QUALITY)
    }

    /// What cages are compared by. Less is better.
    pub(super) fn score(&self) -> f64 {
        let mesh = self.mesh();
        let facets = mesh.leading_facets().into_iter();
        let bending = self.bending.as_ref().map_or(0.0, |b| b.total(mesh));
        bending + facets.map(|(_, f)| size(mesh.corners(f))).sum::<f64>()
    }

    /// Moves every vertex, with `emphasis` times the usual weight on shape.
    pub(super) async fn relax(&mut self, care: Care, emphasis: f64) {
        self.samples.compact(self.guarded.mesh());
        let mut mesh = self.mesh().compacted();
        self.energy = Energy {
            unit: mesh.typical_length().powi(3),
            emphasis,
        };
        let pulls = match bending(self.probes, &mesh, &self.samples).await {
            Some(bending) => bending.pulls(&mesh, &self.samples).await,
            None => Vec::new(),
        };
        let goals = relaxed(
            &mesh,
            &self.samples,
            self.energy,
            &pulls,
            care,
            self.obstacle.clearance,
        )
        .await;
        for (facet, point) in settle(&mut mesh, &goals, self.obstacle, self.gap).await {
            self.samples.push(facet, leading(&mesh, point));
        }
        self.samples.follow(&mesh).await;
        self.guarded = Guarded::new(&mesh, self.obstacle, self.gap);
        slices::pause().await;
        self.bending = bending(self.probes, self.guarded.mesh(), &self.samples).await;
    }

    /// Finds a place for the vertex that an edit adds.
    ///
    /// A quick look is enough to compare edits. Only one that is `thorough` is likely to be valid.
    pub(super) fn place(
        &self,
        mut edit: Edit<N>,
        attempt: &Attempt,
        thorough: bool,
    ) -> Option<Edit<N>> {
        let hinges: Vec<_> = self.mesh().hinges(&edit).collect();
        let ids = edit.removed.iter();
        let samples = match thorough {
            true => batches(ids.flat_map(|&id| self.samples.under(id)).map(|s| s.point)),
            false => batches(ids.flat_map(|&id| self.samples.peaks(id)).copied()),
        };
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
            rounds: if thorough {
                THOROUGH_ROUNDS
            } else {
                QUICK_ROUNDS
            },
        };
        edit.point = placement.solve::<N>(start)?;
        Some(edit)
    }

    pub(super) fn cost(&self, edit: &Edit<N>) -> f64 {
        let mesh = self.mesh();
        let change = self.energy.of(mesh.after(edit)) - self.energy.of(mesh.before(edit));
        // An edit on the mirror does the work of an ordinary edit and its image.
        self.bending_cost(edit) + if edit.on_mirror { 0.5 * change } else { change }
    }

    pub(super) fn bending_cost(&self, edit: &Edit<N>) -> f64 {
        let bending = self.bending.as_ref();
        bending.map_or(0.0, |b| b.change(self.mesh(), &self.samples, edit))
    }

    /// A quick test that most edits fail if the exact one would.
    pub(super) fn clears_peaks(&self, edit: &Edit<N>) -> bool {
        let fan = Fan::new(self.mesh().after(edit).map(wall));
        let peaks = batches(
            edit.removed
                .iter()
                .flat_map(|&id| self.samples.peaks(id))
                .copied(),
        );
        let floor = -self.obstacle.clearance as f32;
        (peaks.iter()).all(|batch| fan.nearest(batch).height.max_element() < floor)
    }

    pub(super) fn keeps_shape(&self, edit: &Edit<N>) -> bool {
        worst_quality(self.mesh().after(edit)) >= LEAST_QUALITY || self.mends_sliver(edit)
    }

    pub(super) fn mends_sliver(&self, edit: &Edit<N>) -> bool {
        let before = worst_quality(self.mesh().before(edit));
        before < LEAST_QUALITY && worst_quality(self.mesh().after(edit)) > before
    }

    pub(super) fn is_stale(&self, edit: &Edit<N>) -> bool {
        (edit.removed.iter()).any(|&id| self.mesh().facet(id).is_none())
    }

    /// Moves an edit's vertex outward until its facets clear a point. False if that takes a leap.
    pub(super) fn nudge(&self, edit: &mut Edit<N>, point: DVec3) -> bool {
        let wanted = ROOM * self.obstacle.clearance;
        let tip = edit.point;
        let prisms = (self.mesh().hinges(edit)).map(|[a, b]| Prism::new([a, b, tip]));
        let prisms: Vec<_> = prisms.collect();
        let fan = Fan::new((self.mesh().hinges(edit)).map(|[a, b]| [a, b, tip]));
        let prism = &prisms[fan.nearest(&batches([point].into_iter())[0]).triangle.x as usize];
        let Some(room) = prism.room(point, wanted) else {
            return false;
        };
        let step = (wanted - room.depth) / room.shares[2];
        edit.point += prism.normal * step;
        !edit.on_mirror && step < LONGEST_NUDGE * self.energy.unit.cbrt() && self.keeps_shape(edit)
    }

    /// Makes the edit if it is valid. If the model was in the way, that point becomes a sample.
    pub(super) fn apply(&mut self, edit: &Edit<N>) -> Result<(), Refusal> {
        let result = self.guarded.apply(edit);
        let mesh = self.guarded.mesh();
        match result {
            Ok(()) => {
                self.samples.hand_over(mesh, edit);
                if let Some(bending) = &mut self.bending {
                    bending.extend(mesh, &self.samples);
                }
            }
            Err(Refusal::Touches(point)) => {
                let point = leading(mesh, point);
                let before = Fan::new(mesh.before(edit).map(wall));
                let over = before.over([point].into_iter()).next().unwrap_or(0);
                self.samples.push(edit.removed[over], point);
            }
            Err(Refusal::Tangles) => {}
        }
        result
    }
}

/// The point, or its image if that is on the side that is edited directly.
fn leading<const N: usize>(mesh: &ClosedMesh<N>, point: DVec3) -> DVec3 {
    let is_image = mesh.is_mirrored() && point.x < 0.0;
    if is_image { reflect(point) } else { point }
}

async fn bending<'a, const N: usize>(
    probes: Option<&'a Probes<'_>>,
    mesh: &ClosedMesh<N>,
    samples: &Samples,
) -> Option<Bending<'a>> {
    Some(Bending::new(probes?, mesh, samples).await)
}
