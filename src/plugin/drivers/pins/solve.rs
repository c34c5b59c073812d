//! Gives each pinned cage a solver, and runs it.

use std::sync::{Arc, Weak};

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;
use bevy::utils::Parallel;

use super::pin::{CagePin, CagePins, PinStatus};
use super::setup::Setup;
use super::state::PinState;
use crate::binding::BakeSettings;
use crate::deform::PinSolver;
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::tasks::BakePool;
use crate::plugin::{
    BoundEntities, CageBakeSettings, CagePose, CageSettings, DeformedMesh, RestCage,
};

pub(super) fn forget_pins(
    cages: AnyQuery<Entity, (With<PinState>, Without<CagePins>)>,
    mut commands: Commands,
) {
    for cage in &cages {
        commands.entity(cage).try_remove::<(PinState, PinStatus)>();
    }
}

/// Finds the settings that a cage's meshes were baked with, which its pins must share.
#[derive(SystemParam)]
pub(super) struct MeshSettings<'w, 's> {
    meshes: AnyQuery<'w, 's, (Entity, &'static DeformedMesh)>,
    unbound: AnyQuery<'w, 's, Option<&'static CageBakeSettings>, Without<BoundEntities>>,
    defaults: Res<'w, CageSettings>,
    /// For each cage, one mesh that is the same from frame to frame, and its settings.
    found: Local<'s, EntityHashMap<(Entity, BakeSettings)>>,
}

impl MeshSettings<'_, '_> {
    fn refresh(&mut self) {
        self.found.clear();
        for (entity, mesh) in &self.meshes {
            let own = (entity, mesh.binding().settings());
            let chosen = self.found.entry(mesh.cage()).or_insert(own);
            if entity < chosen.0 {
                *chosen = own;
            }
        }
    }

    /// `None` while the cage's meshes are first being bound.
    fn of(&self, cage: Entity) -> Option<BakeSettings> {
        match self.unbound.get(cage) {
            Ok(own) => Some(own.map_or(self.defaults.bake, |own| own.0)),
            Err(_) => Some(self.found.get(&cage)?.1),
        }
    }
}

pub(super) fn prepare_pins(
    mut cages: AnyQuery<(Entity, &CagePins, &RestCage, &mut PinState)>,
    pins: AnyQuery<&CagePin>,
    mut settings: MeshSettings,
    pool: Res<BakePool>,
    mut setups: Local<Vec<Weak<Setup>>>,
) {
    setups.retain(|setup| setup.strong_count() > 0);
    if cages.is_empty() {
        return;
    }
    settings.refresh();
    for (entity, own_pins, RestCage(cage), mut state) in &mut cages {
        let earlier = state.setup().map(|setup| setup.settings);
        let Some(settings) = settings.of(entity).or(earlier) else {
            continue;
        };
        let rests = || pins.iter_many(own_pins.iter()).map(|pin| pin.rest().into());
        let fits = |setup: &Arc<Setup>| setup.is_for(cage, settings, rests());
        if state.setup().is_some_and(fits) {
            continue;
        }
        let shared = setups.iter().filter_map(Weak::upgrade).find(fits);
        state.replace_setup(shared.unwrap_or_else(|| {
            let setup = Arc::new(Setup::start(cage, settings, rests().collect(), &pool));
            setups.push(Arc::downgrade(&setup));
            setup
        }));
    }
}

type Pinned<'a> = (
    Entity,
    &'a CagePins,
    &'a mut PinState,
    &'a mut PinStatus,
    Option<(&'a mut CagePose, &'a RestCage)>,
);

pub(super) fn follow_pins(
    mut cages: Query<Pinned>,
    hierarchy: Hierarchy,
    targets: Local<Parallel<Vec<DVec3>>>,
) {
    cages.par_iter_mut().for_each_init(
        || targets.borrow_local_mut(),
        |targets, (cage, pins, mut state, mut status, loaded)| {
            targets.clear();
            targets.extend((pins.iter()).map(|pin| hierarchy.relative(pin, cage).translation));
            let new = loaded.map_or(PinStatus::Preparing, |(pose, _)| {
                match state.solve(targets) {
                    Ok(Some(solver)) => write_pose(solver, pose),
                    Ok(None) => PinStatus::Preparing,
                    Err(error) => PinStatus::Failed(error),
                }
            });
            if status.set_if_neq(new)
                && let PinStatus::Failed(error) = &*status
            {
                error!("the pins of cage {cage} have no effect: {error}");
            }
        },
    );
}

fn write_pose(solver: &PinSolver, mut pose: Mut<CagePose>) -> PinStatus {
    let solved = solver.pose().iter().map(|at| at.as_vec3());
    if !solved.clone().eq(pose.positions().iter().copied()) {
        for (position, solved) in pose.positions_mut().iter_mut().zip(solved) {
            *position = solved;
        }
    }
    match solver.is_settled() {
        true => PinStatus::Settled,
        false => PinStatus::Moving,
    }
}
