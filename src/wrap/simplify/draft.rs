//! A valid cage that is being worked on, with what is needed to plan and to price its edits.

use glam::DVec3;

use super::bending::Bending;
use super::energy::{Energy, LEAST_QUALITY};
use super::fan::{Fan, batches};
use super::guard::{Guarded, Refusal};
use super::samples::Samples;
use crate::wrap::closed_mesh::{ClosedMesh, Edit, quality, size, worst_quality};
use crate::wrap::prism::Prism;
use crate::wrap::unit_model::reflect;

/// The room that a nudge leaves, in clearances. More needs fewer nudges, and is looser.
const ROOM: f64 = 1.25;
/// In typical edges. Longer nudges save planning again, and leave spikes.
const LONGEST_NUDGE: f64 = 0.15;

#[derive(Clone)]
pub(super) struct Draft<'a, const N: usize> {
    pub(super) guarded: Guarded<'a, N>,
    pub(super) samples: Samples,
    /// `None` without a skin.
    pub(super) bending: Option<Bending<'a>>,
    pub(super) energy: Energy,
}

impl<const N: usize> Draft<'_, N> {
    pub(super) fn mesh(&self) -> &ClosedMesh<N> {
        self.guarded.mesh()
    }

    pub(super) fn vertex_count(&self) -> usize {
        self.mesh().vertex_count()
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
        let fan = Fan::new(self.mesh().after(edit));
        let peaks = edit.removed.iter().flat_map(|&id| self.samples.peaks(id));
        let peaks = batches(peaks.copied());
        let floor = -self.guarded.obstacle.clearance as f32;
        let mut places = peaks.iter().map(|batch| fan.nearest(batch));
        places.all(|(_, height, _)| height.max_element() < floor)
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
        let wanted = ROOM * self.guarded.obstacle.clearance;
        let faces = Vec::from_iter(self.mesh().hinges(edit).map(|[a, b]| [a, b, edit.point]));
        let fan = Fan::new(faces.iter().copied());
        let (nearest, ..) = fan.nearest(&batches([point].into_iter())[0]);
        let prism = Prism::new(faces[nearest.x as usize]);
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
                let before = Fan::new(mesh.before(edit));
                let over = before.over([point].into_iter()).next().unwrap_or(0);
                self.samples.push(edit.removed[over], point);
            }
            Err(Refusal::Tangles) => {}
        }
        result
    }
}

/// The point, or its image if that is on the side that is edited directly.
pub(super) fn leading<const N: usize>(mesh: &ClosedMesh<N>, point: DVec3) -> DVec3 {
    let is_image = mesh.is_mirrored() && point.x < 0.0;
    if is_image { reflect(point) } else { point }
}
