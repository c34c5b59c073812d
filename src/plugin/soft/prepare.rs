//! Gets each soft body and obstacle ready, as its model is bound and whenever that changes.

use std::sync::Arc;

use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;

use super::cage_frame::CageFrame;
use super::creature::{Anatomy, MotionHistory, Skeleton, SoftJoints};
use super::flesh::{PrepareFlesh, PreparedFlesh};
use super::recovery::SoftBodyRecovery;
use super::settings::{CageCollider, PrepareSoftBody, SoftBody};
use super::simulation::Simulation;
use super::softness::{SoftBodyRegions, Stiffness};
use super::state::SoftBodyState;
use super::stepping::Engines;
use crate::cage::{Cage, Dimension};
use crate::plugin::bind::{
    BoundMesh, CageFinder, CageModel, Checklist, MeshDeformer, RigidPart, WeightSources,
};
use crate::plugin::motion::{BoneFolds, FrameMotion, SkinUsers};
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::{JobCache, SharedJob};
use crate::plugin::wait::NotReady;
use crate::plugin::warnings::Warnings;
use crate::plugin::{BindError, CageBound, DynamicBinding, HarmonicCage, RestCage};
use crate::soft::Flesh;

/// Flesh serves a cage that is stretched by up to this factor more along one axis than along another.
/// Past that, its points are too far apart and its modes are those of another shape.
const MOST_STRETCH: f64 = 1.7;

type MovesNoMesh = (
    With<CageBound>,
    Or<(With<DynamicBinding>, With<HarmonicCage>)>,
);
type CageParts<'a> = (
    Ref<'a, RestCage>,
    Option<Ref<'a, CageModel>>,
    Option<Ref<'a, BoneFolds>>,
);

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Owner {
    entity: Entity,
    own: &'static mut Simulation,
    soft: Option<(Ref<'static, SoftBody>, &'static mut SoftBodyState)>,
    regions: Option<Ref<'static, SoftBodyRegions>>,
    joints: Option<&'static mut SoftJoints>,
    is_obstacle: Has<CageCollider>,
    is_waiting_to_be_soft: Has<PrepareSoftBody>,
}

#[derive(SystemParam)]
pub(super) struct Preparer<'w, 's> {
    cages: AnyQuery<'w, 's, CageParts<'static>>,
    meshes: AnyQuery<'w, 's, (Entity, &'static BoundMesh, &'static MeshDeformer)>,
    indirect_roots: AnyQuery<'w, 's, (), MovesNoMesh>,
    finder: CageFinder<'w, 's>,
    anatomy: Anatomy<'w, 's>,
    sources: WeightSources<'w, 's>,
    jobs: ResMut<'w, JobCache>,
    warnings: Res<'w, Warnings>,
    commands: Commands<'w, 's>,
}

fn is_like(proportions: DVec3, other: DVec3) -> bool {
    let ratios = (proportions / other).abs();
    ratios.max_element() < MOST_STRETCH * ratios.min_element()
}

impl Preparer<'_, '_> {
    /// The flesh that is in use, if it is the latest and the model has not changed. A whole crowd may be
    /// prepared, and is only looked over.
    fn unchanged_flesh(&self, cage: Entity, own: &Simulation) -> Option<Arc<Flesh>> {
        let (shape, model, _) = self.cages.get(cage).ok()?;
        let (job, in_use) = own.job.as_ref().zip(own.in_use.as_ref())?;
        let is_same = Arc::ptr_eq(job, in_use) && !shape.is_changed() && !model?.is_changed();
        Some(Arc::clone(&job.output().ok().filter(|_| is_same)?.flesh))
    }

    /// The flesh that a recipe has prepared for a model, unless that is stale.
    fn given(&self, shape: &Cage, model: &CageModel) -> Option<Arc<Flesh>> {
        let meshes = || self.meshes.iter_many(&model.entities);
        let (mesh, asset) = meshes().find_map(|(mesh, bound, _)| {
            Some((
                mesh,
                self.sources.given(bound.option_holders(mesh)).ok()??.ok()?,
            ))
        })?;
        let flesh = asset.soft_flesh.as_ref()?;
        // The weights beside it have been checked against each mesh.
        let is_fresh = flesh.is_for(shape)
            && meshes().all(|(.., own)| Arc::ptr_eq(&own.shared.binding, &asset.binding));
        if !is_fresh {
            let message = "the soft body in the `BakedBinding` is for another cage or other \
                           meshes, or the model has been turned; it is prepared anew";
            self.warnings.once(mesh, message);
        }
        is_fresh.then(|| Arc::clone(flesh))
    }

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
        let Some(model) = self.cages.get(cage).ok().and_then(|(_, model, _)| model) else {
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
        let Some((.., mesh)) = self.meshes.iter_many(&model.entities).next() else {
            return Ok(None);
        };
        let settings = (proportions, mesh.shared.binding.settings());
        let given = self.given(shape, &model);
        let given = given.filter(|given| is_like(given.proportions, proportions));
        let model = (shape, &model.record);
        Ok(Some(PrepareFlesh::share(
            &mut self.jobs,
            model,
            settings,
            given.as_ref(),
        )))
    }

    fn advance(&mut self, cage: Entity, owner: &mut OwnerItem) -> Result<(), NotReady> {
        if let Some((settings, _)) = &owner.soft {
            settings.material(1.0)?;
        } else if let Some(flesh) = self.unchanged_flesh(cage, &owner.own) {
            owner.own.ready = Some((cage, flesh));
            owner.own.stiffness = None;
            return Ok(());
        }
        let Ok(shape) = self.cages.get(cage).map(|(shape, ..)| Arc::clone(&shape.0)) else {
            return Ok(());
        };
        let is_flat = shape.dimension() == Dimension::Two;
        let frame = CageFrame::of(cage, is_flat, &self.anatomy.hierarchy);
        let frame = frame.ok_or(BindError::SingularTransform)?;
        let own = &mut *owner.own;
        own.in_use
            .take_if(|old| old.key.cage != shape.fingerprint());
        // An obstacle takes its scale as it is posed.
        let is_soft = owner.soft.is_some() || owner.is_waiting_to_be_soft;
        let wanted = if is_soft {
            frame.proportions()
        } else {
            DVec3::ONE
        };
        // Other proportions get their own flesh only if they differ much, and have stopped changing.
        let is_steady = std::mem::replace(&mut own.proportions, wanted) == wanted;
        let known = own.job.as_ref().map(|job| job.key.proportions);
        let kept = known.filter(|&known| !is_steady || is_like(known, wanted));
        own.job = self.job(cage, &shape, kept.unwrap_or(wanted))?;
        // When a mesh comes or goes, the body carries on with the flesh that it has, and takes the new
        // one when it is not deformed.
        let is_undeformed = (owner.soft.as_ref())
            .is_none_or(|(_, state)| state.is_undeformed(shape.diagonal() as f32));
        let takes_over = |new: &Arc<SharedJob<PrepareFlesh>>| {
            own.in_use.as_ref().is_none_or(|old| {
                new.output().is_ok()
                    && (is_undeformed || old.key.proportions != new.key.proportions)
            })
        };
        let Some(job) = own.job.clone().filter(takes_over).or(own.in_use.clone()) else {
            return Ok(());
        };
        let prepared = job.output()?;
        let old = own.in_use.replace(Arc::clone(&job));
        let is_new_flesh = !old.as_ref().is_some_and(|old| Arc::ptr_eq(old, &job));
        own.ready = Some((cage, Arc::clone(&prepared.flesh)));
        let Some((settings, state)) = &mut owner.soft else {
            own.stiffness = None;
            return Ok(());
        };
        let flesh = &prepared.flesh;
        if !state.take_flesh(flesh) {
            state.restart(flesh, &frame, old.is_some());
        }
        if state.is_new || state.mass == 0.0 {
            state.mass = settings.material(frame.volume(flesh))?.mass;
        }
        if is_new_flesh {
            own.stiffness = None;
        }
        self.study(cage, (&job.key, prepared), owner)
    }

    /// Finds a soft body's skeleton and the stiffness of its parts, if those may have changed.
    fn study(
        &mut self,
        cage: Entity,
        (key, prepared): (&PrepareFlesh, &PreparedFlesh),
        owner: &mut OwnerItem,
    ) -> Result<(), NotReady> {
        let Ok((_, Some(model), folds)) = self.cages.get(cage) else {
            return Ok(());
        };
        let own = &mut *owner.own;
        if folds.is_none_or(|folds| folds.is_changed()) && own.swelling.take().is_some() {
            own.is_fitted_asleep = false;
        }
        let is_limp = (owner.soft.as_ref()).is_some_and(|(settings, _)| settings.limpness > 0.0);
        let has_news = model.is_changed()
            || owner.regions.as_ref().is_some_and(Ref::is_changed)
            || std::mem::replace(&mut own.is_limp, is_limp) != is_limp;
        if has_news || own.stiffness.is_none() {
            // The cells of flesh that is on its way out name the vertices of another model.
            let is_current = model.record.is(&key.model);
            let cells = if is_current { &prepared.cells[..] } else { &[] };
            let new = Stiffness::of(owner.regions.as_deref(), cells, &model, &self.anatomy);
            own.stiffness = own.stiffness.take().filter(|_| !is_current).or(Some(new));
            let ends = (owner.entity, cage);
            let known = owner.joints.as_deref();
            let (mut skeleton, joints) = Skeleton::new(ends, &model, is_limp, known, &self.anatomy);
            skeleton.skin = own.skeleton.skin.take().filter(|_| !skeleton.is_empty());
            for &mesh in own
                .skeleton
                .props
                .iter()
                .filter(|it| !skeleton.props.contains(it))
            {
                self.commands.entity(mesh).try_remove::<RigidPart>();
            }
            for &mesh in &skeleton.props {
                self.commands.entity(mesh).try_insert(RigidPart);
            }
            let mut entity = self.commands.entity(owner.entity);
            if skeleton.is_empty() {
                entity.try_remove::<SoftJoints>();
            } else {
                entity.try_insert(joints);
            }
            own.skeleton = skeleton;
            own.is_fitted_asleep = false;
        }
        let fault = own.stiffness.as_ref().and_then(|it| it.fault.clone());
        fault.map_or(Ok(()), |fault| Err(fault.into()))
    }
}

pub(super) fn prepare_bodies(
    mut owners: AnyQuery<Owner>,
    mut preparer: Preparer,
    (mut histories, moving): (
        AnyQuery<&mut MotionHistory>,
        AnyQuery<(), With<FrameMotion>>,
    ),
    mut former_regions: RemovedComponents<SoftBodyRegions>,
    (mut checklist, mut skin_users): (ResMut<Checklist>, ResMut<SkinUsers>),
) {
    for owner in former_regions.read() {
        if let Ok(mut owner) = owners.get_mut(owner) {
            owner.own.stiffness = None;
        }
    }
    // A cage is one body. As with springs, a root overrules the cage itself.
    let mut bodies = EntityHashMap::new();
    for mut owner in &mut owners {
        let cage = preparer.finder.of(owner.entity);
        if owner.own.cage != cage {
            owner.own.start_again(cage);
        }
        if let Some(cage) = cage.filter(|_| owner.soft.is_some()) {
            let chosen = bodies.entry(cage).or_insert(owner.entity);
            let rank = |&each: &Entity| (each == cage, each.index());
            *chosen = std::cmp::min_by_key(*chosen, owner.entity, rank);
        }
    }
    for mut owner in &mut owners {
        owner.own.ready = None;
        let Some(cage) = owner.own.cage else {
            continue;
        };
        if owner.soft.is_some() && bodies[&cage] != owner.entity {
            preparer.warnings.once(
                owner.entity,
                "its cage has a `SoftBody` on another entity, which overrules this one; remove one",
            );
            owner.own.cage = None;
            continue;
        }
        if owner.soft.is_some() || owner.is_obstacle {
            skin_users.insert(cage);
            if !moving.contains(cage) {
                (preparer.commands.entity(cage)).try_insert(FrameMotion::default());
            }
        }
        if owner.soft.as_ref().is_some_and(|soft| soft.0.is_added()) {
            (histories.get_mut(cage).iter_mut()).for_each(|history| history.keep());
        }
        if let Err(why) = preparer.advance(cage, &mut owner) {
            (preparer.finder.roots_of(cage))
                .for_each(|root| checklist.note(root, owner.entity, why.clone()));
        }
    }
}

/// Gives a history to each cage that may become a soft body, which in a game with physics is any.
pub(super) fn choose_histories(
    cages: AnyQuery<(Entity, Has<MotionHistory>), With<CageModel>>,
    owners: AnyQuery<(&Simulation, Option<&SoftBodyState>)>,
    engines: Res<Engines>,
    mut commands: Commands,
) {
    let mut asked = EntityHashSet::new();
    let mut running = EntityHashSet::new();
    for (own, state) in &owners {
        let is_running = state.is_some_and(|state| state.body.is_some() && !state.is_new);
        if is_running { &mut running } else { &mut asked }.extend(own.cage);
    }
    let has_physics = engines.has_flat || engines.has_solid;
    for (cage, has_history) in &cages {
        let is_wanted = (has_physics || asked.contains(&cage)) && !running.contains(&cage);
        if is_wanted && !has_history {
            commands.entity(cage).try_insert(MotionHistory::default());
        } else if has_history && !is_wanted {
            commands.entity(cage).try_remove::<MotionHistory>();
        }
    }
}

type NoLongerSoft = (With<SoftBodyState>, Without<SoftBody>);
type Former<C> = (With<C>, Without<SoftBody>, Without<SoftBodyRecovery>);
type Unwanted = (
    Former<Simulation>,
    Without<CageCollider>,
    Without<PrepareSoftBody>,
);

pub(super) fn forget_former_bodies(
    mut states: AnyQuery<(Entity, Option<&mut Simulation>), NoLongerSoft>,
    skeletons: AnyQuery<Entity, Former<SoftJoints>>,
    simulations: AnyQuery<Entity, Unwanted>,
    mut commands: Commands,
) {
    for (owner, own) in &mut states {
        commands.entity(owner).try_remove::<SoftBodyState>();
        if let Some(mut own) = own {
            own.skeleton = default();
            own.offset = default();
            own.touches.clear();
        }
    }
    (skeletons.iter()).for_each(|owner| _ = commands.entity(owner).try_remove::<SoftJoints>());
    (simulations.iter()).for_each(|owner| _ = commands.entity(owner).try_remove::<Simulation>());
}
