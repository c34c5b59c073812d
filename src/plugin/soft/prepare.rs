//! Prepares the flesh of each soft body and obstacle, in the background.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;

use super::cage_frame::CageFrame;
use super::settings::{CageCollider, SoftBody};
use super::state::SoftBodyState;
use crate::cage::{Cage, Dimension};
use crate::plugin::bind::{CageFinder, CageModel, Checklist, MeshDeformer, Placements, Triangles};
use crate::plugin::motion::SkinUsers;
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};
use crate::plugin::wait::{NotReady, WaitCause};
use crate::plugin::warnings::Warnings;
use crate::plugin::{BindError, CageBound, DynamicBinding, HarmonicCage, RestCage};
use crate::soft::Flesh;

/// The job that finds a model's mass, stiffness and surface, in terms of its cage.
struct PrepareFlesh {
    model: Arc<Placements>,
    cage: u64,
    proportions: DVec3,
}

impl JobKind for PrepareFlesh {
    type Output = Arc<Flesh>;
    const CAUSE: WaitCause = WaitCause::Body;
    const IDLE_KEPT: usize = 4;
}

/// What the plugin has worked out for a soft body or an obstacle.
#[derive(Component, Default)]
pub(crate) struct Simulation {
    /// Its cage and its flesh, once all is well.
    pub(crate) ready: Option<(Entity, Arc<Flesh>)>,
    /// Its cage, even before that.
    pub(super) cage: Option<Entity>,
    /// The job for the model as it is now.
    job: Option<Arc<SharedJob<PrepareFlesh>>>,
    /// The one whose flesh is in use, which may be for the model as it was.
    in_use: Option<Arc<SharedJob<PrepareFlesh>>>,
    /// What the game has been told that it touches.
    pub(super) touches: Vec<Entity>,
}

impl Simulation {
    pub(crate) fn is_ready_on(&self, cage: Entity) -> bool {
        self.ready.as_ref().is_some_and(|ready| ready.0 == cage)
    }
}

type MovesNoMesh = (
    With<CageBound>,
    Or<(With<DynamicBinding>, With<HarmonicCage>)>,
);

#[derive(SystemParam)]
pub(super) struct Preparer<'w, 's> {
    cages: AnyQuery<'w, 's, (&'static RestCage, Option<&'static CageModel>)>,
    meshes: AnyQuery<'w, 's, &'static MeshDeformer>,
    indirect_roots: AnyQuery<'w, 's, (), MovesNoMesh>,
    finder: CageFinder<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
    jobs: ResMut<'w, JobCache>,
}

impl Preparer<'_, '_> {
    /// `None` while its meshes are being bound, which report that themselves.
    fn job(
        &mut self,
        cage: Entity,
        shape: &Arc<Cage>,
        proportions: DVec3,
    ) -> Result<Option<Arc<SharedJob<PrepareFlesh>>>, BindError> {
        let conflict = |second| BindError::Conflict {
            first: "`SoftBody` or `CageCollider`",
            second,
            advice: "it takes its shape from meshes that have a plain `CageBound` to it",
        };
        let Some(model) = self.cages.get(cage).ok().and_then(|(_, model)| model) else {
            let mut roots = self.finder.roots_of(cage).peekable();
            let is_indirect = roots.peek().is_some()
                && roots.all(|root| root != cage && self.indirect_roots.contains(root));
            let second = "on a cage that moves only other cages, or what has a `DynamicBinding`";
            return if is_indirect {
                Err(conflict(second))
            } else {
                Ok(None)
            };
        };
        if model.is_dynamic {
            return Err(conflict(
                "on a cage whose meshes all have a `DynamicBinding`",
            ));
        }
        let Some(mesh) = self.meshes.iter_many(&model.entities).next() else {
            return Ok(None);
        };
        let settings = mesh.shared.binding.settings();
        let record = &model.record;
        let stretch = proportions.to_array().map(f64::to_bits);
        let id = (shape.fingerprint(), record.fingerprint, stretch, settings);
        let fits = |key: &PrepareFlesh| record.is(&key.model);
        Ok(Some(self.jobs.share(id, fits, |pool| {
            let key = PrepareFlesh {
                model: Arc::clone(&record.placements),
                cage: shape.fingerprint(),
                proportions,
            };
            let shape = Arc::clone(shape);
            let record = Arc::clone(record);
            let job = pool.spawn(async move |progress| {
                let model = Triangles::of(&record.meshes);
                let model = (&model.positions[..], &model.corners[..]);
                let flesh = Flesh::in_slices(&shape, model, proportions, &settings, progress);
                Ok(Arc::new(flesh.await?))
            });
            (key, job)
        })))
    }

    fn advance(
        &mut self,
        cage: Entity,
        own: &mut Simulation,
        soft: Option<(&SoftBody, Mut<SoftBodyState>)>,
    ) -> Result<(), NotReady> {
        if let Some((settings, _)) = &soft {
            settings.material(1.0)?;
        }
        let Ok(shape) = self.cages.get(cage).map(|(shape, _)| Arc::clone(&shape.0)) else {
            return Ok(());
        };
        let frame = CageFrame::of(cage, shape.dimension() == Dimension::Two, &self.hierarchy);
        let frame = frame.ok_or(BindError::SingularTransform)?;
        // An obstacle takes its scale as it is posed.
        let proportions = if soft.is_some() {
            frame.proportions
        } else {
            DVec3::ONE
        };
        own.job = self.job(cage, &shape, proportions)?;
        // When a mesh comes or goes, the body carries on with the flesh that it has. It takes the
        // new one when it is not deformed, since that would be lost.
        own.in_use.take_if(|old| {
            (old.key.cage, old.key.proportions) != (shape.fingerprint(), proportions)
        });
        let is_undeformed = soft
            .as_ref()
            .is_none_or(|(_, state)| state.is_undeformed(shape.diagonal() as f32));
        let takes_over = |new: &Arc<SharedJob<_>>| {
            own.in_use.is_none() || (is_undeformed && new.output().is_ok())
        };
        let had_flesh = own.in_use.is_some();
        let Some(job) = own.job.clone().filter(takes_over).or(own.in_use.clone()) else {
            return Ok(());
        };
        let flesh = Arc::clone(job.output()?);
        own.in_use = Some(job);
        if let Some((settings, mut state)) = soft {
            let mass = settings.material(flesh.volume(frame.scale))?.mass;
            if state.mass != mass {
                state.mass = mass;
            }
            if !state.body.as_ref().is_some_and(|body| body.fits(&flesh)) {
                state.restart(&flesh, &frame, had_flesh);
            }
        }
        own.ready = Some((cage, flesh));
        Ok(())
    }
}

type Owner<'a> = (
    Entity,
    &'a mut Simulation,
    Option<(&'a SoftBody, &'a mut SoftBodyState)>,
);

pub(super) fn prepare_bodies(
    mut owners: AnyQuery<Owner>,
    mut preparer: Preparer,
    mut checklist: ResMut<Checklist>,
    mut skin_users: ResMut<SkinUsers>,
    warnings: Res<Warnings>,
) {
    // A cage is one body. As with springs, a root overrules the cage itself.
    let mut bodies = EntityHashMap::new();
    for (owner, mut own, soft) in &mut owners {
        let cage = preparer.finder.of(owner);
        if own.cage != cage {
            *own = Simulation {
                cage,
                touches: std::mem::take(&mut own.touches),
                ..default()
            };
        }
        if let Some(cage) = cage.filter(|_| soft.is_some()) {
            let chosen = bodies.entry(cage).or_insert(owner);
            *chosen = std::cmp::min_by_key(*chosen, owner, |&each| (each == cage, each.index()));
        }
    }
    for (owner, mut own, soft) in &mut owners {
        own.ready = None;
        let Some(cage) = own.cage else {
            continue;
        };
        if soft.is_some() && bodies[&cage] != owner {
            warnings.once(
                owner,
                "its cage has a `SoftBody` on another entity, which overrules this one; remove one",
            );
            own.cage = None;
            continue;
        }
        skin_users.insert(cage);
        if let Err(why) = preparer.advance(cage, &mut own, soft) {
            (preparer.finder.roots_of(cage))
                .for_each(|root| checklist.note(root, owner, why.clone()));
        }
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
