//! Prepares the flesh of each soft body and obstacle, in the background.

use std::sync::Arc;

use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::settings::{CageCollider, SoftBody};
use super::stance::Stance;
use super::state::SoftBodyState;
use crate::cage::{Cage, Dimension};
use crate::plugin::bind::{BodyStatus, BoundMesh, MeshDeformer, PlacedMesh, Triangles};
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::tasks::{BakePool, Job};
use crate::plugin::{BindError, BindStatus, CageBound, HarmonicCage, RestCage};
use crate::soft::Flesh;

/// More spare a creature that comes back its wait, and hold memory meanwhile.
const IDLE_FLESHES_KEPT: usize = 4;

type FleshJob = Job<Arc<Flesh>>;

/// What the plugin has worked out for a soft body or an obstacle.
#[derive(Component, Default)]
#[component(clone_behavior = Ignore)]
pub(crate) struct Simulation {
    /// Its cage and its flesh, once all is well.
    pub(crate) ready: Option<(Entity, Arc<Flesh>)>,
    /// Its cage, even before that.
    pub(super) cage: Option<Entity>,
    /// What the job is for.
    wish: Option<(Entity, Arc<Cage>, DVec3)>,
    job: Option<Arc<FleshJob>>,
    /// What the game has been told that it touches.
    pub(super) touches: Vec<Entity>,
}

#[derive(SystemParam)]
pub(super) struct Preparer<'w, 's> {
    cages: AnyQuery<'w, 's, &'static RestCage>,
    meshes: AnyQuery<'w, 's, (&'static BoundMesh, &'static MeshDeformer)>,
    hierarchy: Hierarchy<'w, 's>,
    pool: Res<'w, BakePool>,
    /// Instances of a creature share their flesh.
    jobs: Local<'s, Vec<(u64, Arc<FleshJob>)>>,
}

type Models = EntityHashMap<Vec<MeshDeformer>>;

impl Preparer<'_, '_> {
    fn models(&self) -> Models {
        let mut models = Models::default();
        for (bound, mesh) in self
            .meshes
            .iter()
            .filter(|(_, mesh)| !mesh.shared.is_dynamic)
        {
            let (shared, rest) = (Arc::clone(&mesh.shared), Arc::clone(&mesh.rest));
            models
                .entry(bound.cage)
                .or_default()
                .push(MeshDeformer { shared, rest });
        }
        models
    }

    fn job(
        &mut self,
        cage: &Arc<Cage>,
        proportions: DVec3,
        model: &[MeshDeformer],
    ) -> Arc<FleshJob> {
        let placed = |mesh: &MeshDeformer| PlacedMesh {
            snapshot: Arc::clone(&mesh.rest),
            model_to_cage: mesh.shared.cage_to_model.inverse(),
        };
        let identity = |mesh: &PlacedMesh| {
            (
                mesh.snapshot.shape_fingerprint,
                mesh.model_to_cage.to_cols_array().map(f64::to_bits),
            )
        };
        let mut meshes: Vec<PlacedMesh> = model.iter().map(placed).collect();
        meshes.sort_by_key(identity);
        let (settings, mut hasher) = (model[0].shared.binding.settings(), Xxh3::new());
        let parts = Vec::from_iter(meshes.iter().map(identity));
        std::hash::Hash::hash(
            &(
                cage.fingerprint(),
                proportions.to_array().map(f64::to_bits),
                settings,
                parts,
            ),
            &mut hasher,
        );
        if let Some((_, known)) = self.jobs.iter().find(|job| job.0 == hasher.digest()) {
            return Arc::clone(known);
        }
        let cage = Arc::clone(cage);
        let job = Arc::new(self.pool.spawn(async move |progress| {
            let Triangles {
                positions, corners, ..
            } = Triangles::of(&meshes);
            Ok(Arc::new(
                Flesh::in_slices(
                    &cage,
                    (&positions, &corners),
                    proportions,
                    &settings,
                    progress,
                )
                .await?,
            ))
        }));
        self.jobs.insert(0, (hasher.digest(), Arc::clone(&job)));
        job
    }

    fn advance(
        &mut self,
        cage: Entity,
        own: &mut Simulation,
        soft: Option<(&SoftBody, Mut<SoftBodyState>)>,
        models: &mut Option<Models>,
    ) -> Result<BindStatus, BindError> {
        if let Some((settings, _)) = &soft {
            settings.material(1.0)?;
        }
        let Ok(RestCage(shape)) = self.cages.get(cage) else {
            return Ok(BindStatus::Waiting);
        };
        let (shape, is_flat) = (Arc::clone(shape), shape.dimension() == Dimension::Two);
        let stance =
            Stance::of(cage, is_flat, &self.hierarchy).ok_or(BindError::SingularTransform)?;
        // An obstacle takes its scale as it is posed.
        let proportions = if soft.is_some() {
            stance.proportions
        } else {
            DVec3::ONE
        };
        let is_current = (own.wish.as_ref()).is_some_and(|wish| {
            (wish.0, wish.2) == (cage, proportions) && Arc::ptr_eq(&wish.1, &shape)
        });
        if !is_current {
            let model = models.get_or_insert_with(|| self.models()).get(&cage);
            own.job = model.map(|model| self.job(&shape, proportions, model));
            own.wish = Some((cage, shape, proportions));
        }
        let Some(job) = &own.job else {
            return Ok(BindStatus::Waiting);
        };
        let Some(flesh) = job.result().cloned().transpose()? else {
            return Ok(BindStatus::Baking {
                progress: job.fraction(),
            });
        };
        if let Some((settings, mut state)) = soft {
            let mass = settings.material(flesh.volume(stance.scale))?.mass;
            if state.mass != mass {
                state.mass = mass;
            }
            if !state.body.as_ref().is_some_and(|body| body.fits(&flesh)) {
                state.restart(&flesh, &stance);
            }
        }
        own.ready = Some((cage, flesh));
        Ok(BindStatus::Bound)
    }
}

type Owner<'a> = (
    Entity,
    Has<HarmonicCage>,
    Option<&'a CageBound>,
    &'a mut Simulation,
    Option<(&'a SoftBody, &'a mut SoftBodyState)>,
);

pub(super) fn prepare_bodies(
    mut owners: AnyQuery<Owner>,
    mut statuses: AnyQuery<(Entity, &mut BodyStatus)>,
    (rebound, mut unbound): (
        AnyQuery<&BoundMesh, Changed<MeshDeformer>>,
        RemovedComponents<MeshDeformer>,
    ),
    mut preparer: Preparer,
    mut commands: Commands,
) {
    let has_lost_meshes = unbound.read().count() > 0;
    let rebound: EntityHashSet = rebound.iter().map(|bound| bound.cage).collect();
    let (mut models, mut simulated) = (None, EntityHashSet::new());
    for (owner, is_cage, bound, mut own, soft) in &mut owners {
        own.ready = None;
        let cage = bound.filter(|_| !is_cage).map_or(owner, |bound| bound.0);
        own.cage = Some(cage);
        if has_lost_meshes || rebound.contains(&cage) {
            own.wish = None;
        }
        let status = preparer
            .advance(cage, &mut own, soft, &mut models)
            .unwrap_or_else(BindStatus::Failed);
        // Of two owners of one cage, the first speaks for it.
        match statuses.get_mut(cage) {
            _ if !simulated.insert(cage) => {}
            Ok((_, mut shown)) if shown.0.differs_from(&status) => shown.0 = status,
            Ok(_) => {}
            Err(_) => _ = commands.entity(cage).try_insert(BodyStatus(status)),
        }
    }
    Job::sweep(&mut preparer.jobs, IDLE_FLESHES_KEPT);
    for (cage, _) in statuses
        .iter()
        .filter(|(cage, _)| !simulated.contains(cage))
    {
        commands.entity(cage).try_remove::<BodyStatus>();
    }
}

type Unwanted = (With<Simulation>, Without<SoftBody>, Without<CageCollider>);

pub(super) fn forget_former_bodies(
    states: AnyQuery<Entity, (With<SoftBodyState>, Without<SoftBody>)>,
    simulations: AnyQuery<Entity, Unwanted>,
    mut commands: Commands,
) {
    (states.iter()).for_each(|owner| _ = commands.entity(owner).try_remove::<SoftBodyState>());
    (simulations.iter()).for_each(|owner| _ = commands.entity(owner).try_remove::<Simulation>());
}
