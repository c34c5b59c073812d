//! Gives each pinned cage a solver, and runs it.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;
use bevy::utils::Parallel;

use super::pin::{CagePin, CagePins, PinStatus};
use super::setup::Setup;
use super::state::PinState;
use crate::binding::Method;
use crate::deform::PinError;
use crate::plugin::bind::{
    Anchor, CageFinder, CageModel, Inherited, MeshDeformer, OptionHolders, WeightSources,
};
use crate::plugin::cage::Layer;
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::tasks::JobCache;
use crate::plugin::{CageDerivatives, CagePose, CageStrength, DeformedMesh, RestCage};

/// Pins count as met if nothing moves the cage by this share of its diagonal after them.
const MET: f32 = 1e-3;

/// Each pinned cage, and the entity that its pins name: itself, or the root of its scene.
#[derive(Resource, Default, Deref)]
pub(crate) struct PinnedCages(EntityHashMap<Entity>);

type Mesh<'a> = (Entity, &'a DeformedMesh, &'a MeshDeformer);

#[derive(SystemParam)]
pub(super) struct PinnedModels<'w, 's> {
    models: AnyQuery<'w, 's, &'static CageModel>,
    meshes: AnyQuery<'w, 's, Mesh<'static>>,
}

impl PinnedModels<'_, '_> {
    fn meshes(&self, cage: Entity) -> impl Iterator<Item = Mesh<'_>> {
        let model = self.models.get(cage).into_iter();
        self.meshes
            .iter_many(model.flat_map(|model| &model.entities))
    }
}

#[derive(SystemParam)]
pub(super) struct Preparer<'w, 's> {
    pins: AnyQuery<'w, 's, &'static CagePin>,
    cages: AnyQuery<'w, 's, &'static RestCage>,
    anchors: AnyQuery<'w, 's, &'static Anchor>,
    models: PinnedModels<'w, 's>,
    sources: WeightSources<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
    jobs: ResMut<'w, JobCache>,
}

impl Preparer<'_, '_> {
    fn prepare(
        &mut self,
        (named, cage): (Entity, Entity),
        pins: &CagePins,
        state: &mut Mut<PinState>,
    ) -> Option<()> {
        let RestCage(shape) = self.cages.get(cage).ok()?;
        // The pins must be baked as the meshes were, so they wait for the first of those.
        let first = self.models.meshes(cage).next();
        let of_mesh = first.map(|(_, mesh, _)| mesh.binding().settings());
        let is_meshless = !self.models.models.contains(cage);
        let of_cage = is_meshless.then(|| self.sources.bake_settings(OptionHolders::of_cage(cage)));
        let settings = of_mesh
            .or(of_cage)
            .or(state.setup().map(|setup| setup.key.settings))?;
        let anchor = self.anchors.get(named).ok().filter(|_| named != cage);
        let to_cage = (anchor.and_then(|anchor| anchor.root_to_cage))
            .unwrap_or_else(|| self.hierarchy.relative_at_rest(Some(named), cage));
        let rests = (self.pins.iter_many(pins.iter()))
            .map(|pin| to_cage.transform_point3(pin.rest().into()));
        let setup = Setup::share(&mut self.jobs, shape, settings, rests.collect());
        if state.setup().is_none_or(|old| !Arc::ptr_eq(old, &setup)) {
            state.replace_setup(setup);
        }
        Some(())
    }
}

pub(super) fn forget_former_pins(
    former: AnyQuery<Entity, (With<PinState>, Without<CagePins>)>,
    mut pinned: ResMut<PinnedCages>,
    mut commands: Commands,
) {
    pinned.0.clear();
    for named in &former {
        commands.entity(named).try_remove::<(PinState, PinStatus)>();
    }
}

pub(super) fn prepare_pins(
    mut holders: AnyQuery<(Entity, &CagePins, &mut PinState)>,
    mut pinned: ResMut<PinnedCages>,
    finder: CageFinder,
    mut preparer: Preparer,
) {
    for (named, pins, mut state) in &mut holders {
        if let Some(cage) = finder.of(named) {
            pinned.0.entry(cage).or_insert(named);
            preparer.prepare((named, cage), pins, &mut state);
        }
    }
}

/// Finds what takes a model away from pins that its cage meets.
#[derive(SystemParam)]
pub(super) struct Disturbances<'w, 's> {
    models: PinnedModels<'w, 's>,
    strengths: Inherited<'w, 's, CageStrength>,
    derivatives: Inherited<'w, 's, CageDerivatives>,
}

impl Disturbances<'_, '_> {
    fn of(&self, cage: Entity, shape: &RestCage, pose: &CagePose) -> Option<&'static str> {
        let slight = MET * shape.diagonal() as f32;
        if pose.is_shifted(Layer::Shaped, slight) {
            return Some("a named pose, or `CageSquash`, `CageBend`, `CageTwist` or `CageTaper`");
        }
        if pose.is_shifted(Layer::Carried, slight) {
            return Some("the cage that this one is `CageBound` to");
        }
        // The rest only change how much of a pose the model takes.
        let mut meshes = self
            .models
            .meshes(cage)
            .filter(|_| !pose.is_at_rest(slight));
        meshes.find_map(|(mesh, deformed, deformer)| {
            let holders = OptionHolders {
                mesh,
                root: deformed.root(),
                cage,
            };
            let is_biharmonic = deformed.binding().settings().method() == Method::Biharmonic;
            let derivatives = self.derivatives.get(holders).filter(|_| is_biharmonic);
            if self.strengths.get(holders).is_some_and(|own| own.0 != 1.0) {
                Some("`CageStrength`")
            } else if deformer.shared.is_masked {
                Some("`CageMask`")
            } else {
                derivatives
                    .is_some_and(|own| *own != default())
                    .then_some("`CageDerivatives`")
            }
        })
    }
}

/// Solves in parallel, for the pins that name each entity.
pub(super) fn solve_pins(
    mut holders: Query<(Entity, &CagePins, &mut PinState)>,
    finder: CageFinder,
    hierarchy: Hierarchy,
    targets: Local<Parallel<Vec<DVec3>>>,
) {
    holders.par_iter_mut().for_each_init(
        || targets.borrow_local_mut(),
        |targets, (named, pins, mut state)| {
            let cage = finder.of(named).unwrap_or(named);
            targets.clear();
            targets.extend((pins.iter()).map(|pin| hierarchy.relative(pin, cage).translation));
            state.solve(targets);
        },
    );
}

pub(super) fn write_poses(
    pinned: Res<PinnedCages>,
    states: Query<&PinState>,
    mut poses: Query<&mut CagePose>,
) {
    for (&cage, &named) in pinned.iter() {
        if let Ok(Ok(Some(solver))) = states.get(named).map(PinState::solver)
            && let Ok(mut pose) = poses.get_mut(cage)
        {
            let solved = solver.pose().iter().map(|at| at.as_vec3());
            if !solved.clone().eq(pose.positions().iter().copied()) {
                (pose.positions_mut().iter_mut().zip(solved))
                    .for_each(|(position, solved)| *position = solved);
            }
        }
    }
}

/// Once the pose is final, since that tells whether the pins are met.
pub(super) fn report_pins(
    mut holders: Query<(Entity, &PinState, &mut PinStatus)>,
    cages: Query<(&RestCage, &CagePose)>,
    (finder, pinned): (CageFinder, Res<PinnedCages>),
    disturbances: Disturbances,
) {
    for (named, state, mut status) in &mut holders {
        let loaded = finder
            .of(named)
            .and_then(|cage| Some((cage, cages.get(cage).ok()?)));
        let new = match (loaded, state.solver()) {
            (None, _) | (_, Ok(None)) => PinStatus::Preparing,
            (_, Err(error)) => PinStatus::Failed(error.clone()),
            (Some((cage, (shape, pose))), Ok(Some(solver))) => {
                let rivals = (pinned.get(&cage) != Some(&named))
                    .then_some("another entity's pins on the same cage");
                match rivals.or_else(|| disturbances.of(cage, shape, pose)) {
                    Some(by) => PinStatus::Failed(PinError::Unmet { by }),
                    None if solver.is_settled() => PinStatus::Settled,
                    None => PinStatus::Moving,
                }
            }
        };
        if status.set_if_neq(new)
            && let PinStatus::Failed(error) = &*status
        {
            error!("the pins of {named} have failed: {error}");
        }
    }
}
