//! Takes one set of vertices from its inputs to a deformer: a mesh's, or a stacked cage's.

use std::sync::Arc;

use bevy::math::DAffine3;
use bevy::prelude::*;

use super::bakes::{Bake, Draft};
use super::deformer::{Holding, Pack, SharedDeformer};
use super::source::{Choice, WeightSource};
use crate::binding::{BakeSettings, Binding};
use crate::plugin::bind::placed::PlacedMesh;
use crate::plugin::tasks::{JobCache, SharedJob};
use crate::plugin::wait::{NotReady, WaitCause};
use crate::plugin::warnings::Warnings;

/// All that a deformer depends on.
pub(crate) struct Inputs {
    pub(crate) source: WeightSource<Binding>,
    pub(crate) mesh: PlacedMesh,
    /// Where a binding from an earlier release may have the mesh.
    pub(crate) earlier: Vec<DAffine3>,
    pub(crate) holding: Holding,
}

impl PartialEq for Inputs {
    fn eq(&self, other: &Self) -> bool {
        let identity = |of: &Self| {
            (
                Arc::as_ptr(&of.mesh.snapshot),
                of.mesh.model_to_cage,
                of.holding.identity(),
            )
        };
        self.source == other.source && identity(self) == identity(other)
    }
}

/// The jobs that some inputs have led to. Holding them keeps them in the cache.
pub(crate) struct WeightsRequest {
    pub(crate) inputs: Inputs,
    bake: Option<Arc<SharedJob<Bake>>>,
    /// Whether that was started for these vertices, so that its failure is theirs.
    owns_bake: bool,
    draft: Option<Arc<Draft>>,
    /// The last bake that ended, for other inputs, from which a draft can be made.
    earlier_bake: Option<Arc<SharedJob<Bake>>>,
    packs: Vec<Arc<SharedJob<Pack>>>,
    /// The settings of a bake that nobody has started.
    pub(super) wanted_bake: Option<BakeSettings>,
}

impl WeightsRequest {
    /// Makes `slot` a request for `inputs`, and says whether it was not one.
    pub(crate) fn renew(slot: &mut Option<Self>, inputs: Inputs) -> bool {
        if slot.as_ref().is_some_and(|old| old.inputs == inputs) {
            return false;
        }
        let earlier_bake = slot.take().and_then(|old| {
            old.bake
                .filter(|job| job.output().is_ok())
                .or(old.earlier_bake)
        });
        *slot = Some(Self {
            inputs,
            bake: None,
            owns_bake: false,
            draft: None,
            earlier_bake,
            packs: Vec::new(),
            wanted_bake: None,
        });
        true
    }

    /// The deformer, once it is there. If it needs a new bake, that is left for
    /// [`start_bake`](Self::start_bake), so that a scene's meshes can share one.
    pub(crate) fn poll(
        &mut self,
        entity: Entity,
        jobs: &mut JobCache,
        warnings: &Warnings,
    ) -> Result<Arc<SharedDeformer>, NotReady> {
        let Inputs { source, mesh, .. } = &self.inputs;
        let mut pack =
            |binding: &_, place| hold_pack(&mut self.packs, &self.inputs, binding, place, jobs);
        let fit = |given: &Arc<Binding>| {
            let first = pack(given, mesh.model_to_cage);
            let has_failed = |outcome: &Result<_, _>| matches!(outcome, Err(NotReady::Failed(_)));
            let mut others = self.inputs.earlier.iter().map(|&place| pack(given, place));
            let other = has_failed(&first).then(|| others.find(|outcome| !has_failed(outcome)));
            other.flatten().unwrap_or(first)
        };
        let settings = match source.given_or_bake(entity, warnings, fit) {
            Ok(Choice::Bake(settings)) => settings,
            Ok(Choice::Given(deformer)) => return Ok(deformer),
            Err(why) => return Err(why.without_progress()),
        };
        // Any mesh of a bake may be why it failed.
        self.bake
            .take_if(|job| !self.owns_bake && matches!(job.output(), Err(NotReady::Failed(_))));
        if self.bake.is_none() {
            self.bake = Bake::find(jobs, &source.cage, settings, mesh);
            self.draft = self.bake.as_ref().and_then(|job| job.key.draft.upgrade());
        }
        self.wanted_bake = self.bake.is_none().then_some(settings);
        let unstarted = NotReady::Baking(WaitCause::Weights, 0.0);
        let bake = self.bake.clone().ok_or(unstarted)?;
        match self.pack_as_baked(bake.output()?, jobs) {
            Err(NotReady::Baking(cause, _)) => Err(NotReady::Baking(cause, 1.0)),
            outcome => {
                (self.draft, self.earlier_bake) = default();
                self.packs.drain(..self.packs.len() - 1);
                outcome
            }
        }
    }

    /// A deformer for the meantime. It is given out once.
    pub(super) fn take_draft(&mut self, jobs: &mut JobCache) -> Option<Arc<SharedDeformer>> {
        let binding = self.draft.as_ref()?.result()?.clone().ok()?;
        let deformer = self.pack_as_baked(&binding, jobs).ok()?;
        self.draft = None;
        Some(deformer)
    }

    /// At the bake's own placement, so that instances within a tolerance of it share the result.
    fn pack_as_baked(
        &mut self,
        binding: &Arc<Binding>,
        jobs: &mut JobCache,
    ) -> Result<Arc<SharedDeformer>, NotReady> {
        let Inputs { source, mesh, .. } = &self.inputs;
        let place = (self.bake.as_ref()).and_then(|job| job.key.place_of(mesh, &source.cage));
        let place = place.unwrap_or(mesh.model_to_cage);
        hold_pack(&mut self.packs, &self.inputs, binding, place, jobs)
    }

    /// Starts the one bake that some requests want, which agree on the cage and the settings.
    pub(crate) fn start_bake(
        requests: &mut [Self],
        whole_model: Vec<PlacedMesh>,
        jobs: &mut JobCache,
    ) {
        let Some(first) = requests.first() else {
            return;
        };
        let Some(settings) = first.wanted_bake else {
            return;
        };
        let meshes = Vec::from_iter(requests.iter().map(|each| each.inputs.mesh.clone()));
        let cage = (&first.inputs.source.cage, settings);
        let earlier = first.earlier_bake.as_deref();
        let (bake, draft) = Bake::share(jobs, cage, &meshes, earlier, whole_model);
        for request in requests {
            request.bake = Some(Arc::clone(&bake));
            request.draft.clone_from(&draft);
            request.owns_bake = true;
            request.wanted_bake = None;
        }
    }
}

fn hold_pack(
    held: &mut Vec<Arc<SharedJob<Pack>>>,
    inputs: &Inputs,
    binding: &Arc<Binding>,
    model_to_cage: DAffine3,
    jobs: &mut JobCache,
) -> Result<Arc<SharedDeformer>, NotReady> {
    let mesh = PlacedMesh::new(Arc::clone(&inputs.mesh.snapshot), model_to_cage);
    let job = Pack::share(jobs, &inputs.source.cage, binding, mesh, &inputs.holding);
    let outcome = job.output().cloned();
    // The newest is last.
    held.retain(|other| !Arc::ptr_eq(other, &job));
    held.push(job);
    outcome
}
