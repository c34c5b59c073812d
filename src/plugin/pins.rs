//! The driver that poses a cage from a few entities inside it.

use std::sync::{Arc, Weak};

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::entity_disabling::Disabled;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;

use super::bakes::Bakes;
use super::hierarchy::Hierarchy;
use super::jobs::Job;
use super::{
    BoundEntities, CageBakeSettings, CagePose, CageSettings, CageSystems, DeformedMesh, RestCage,
};
use crate::binding::{BakeSettings, Progress};
use crate::cage::Cage;
use crate::deform::{PinError, PinSolver};

/// An entity that drags one point inside a cage; the whole cage is posed to follow.
///
/// The point goes wherever the entity is, whatever its parent. With biharmonic coordinates the
/// shape keeps its thickness, and otherwise it stays as rigid as it can: see [`PinSolver`].
/// Pins overrule handles, so make the cage [`without_handles`](super::HarmonicCage::without_handles).
///
/// Adding or removing a pin takes about as long as a bake, during which the pose holds still.
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[relationship(relationship_target = CagePins)]
#[require(Transform)]
pub struct CagePin {
    #[relationship]
    #[entities]
    cage: Entity,
    rest: Vec3,
}

impl CagePin {
    /// Holds the point that is at `rest`, in the cage's space, when the cage is at rest.
    pub fn new(cage: Entity, rest: Vec3) -> Self {
        Self { cage, rest }
    }

    /// A pin that is a child of the cage and starts at `rest`.
    pub fn at(cage: Entity, rest: Vec3) -> impl Bundle {
        let transform = Transform::from_translation(rest);
        (Self::new(cage, rest), transform, ChildOf(cage))
    }

    /// The cage that this poses.
    pub fn cage(&self) -> Entity {
        self.cage
    }

    /// Where its point is at rest, in the cage's space.
    pub fn rest(&self) -> Vec3 {
        self.rest
    }
}

/// A cage's [`CagePin`] entities. When the last one goes, the cage stays as it was posed.
#[derive(Component, Reflect, Debug, Default, Deref)]
#[reflect(Component, Default, Debug)]
#[relationship_target(relationship = CagePin)]
#[require(PinStatus, PinState)]
pub struct CagePins(Vec<Entity>);

/// How a cage's pins are doing. The plugin keeps it on each cage that has any.
#[derive(Component, Reflect, Clone, Debug, Default, PartialEq)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum PinStatus {
    /// The cage is loading, its meshes are being bound, or the pins' own weights are being baked.
    #[default]
    Preparing,
    /// The cage is following the pins.
    Moving,
    /// The pose is final, and costs nothing until a pin moves.
    Settled,
    /// The pins have no effect. The error counts them in the order of [`CagePins`].
    Failed(PinError),
}

pub(super) fn build(app: &mut App) {
    app.register_type::<CagePin>()
        .register_type::<CagePins>()
        .register_type::<PinStatus>()
        .add_systems(
            PostUpdate,
            (forget_pins, prepare_pins, follow_pins)
                .chain()
                .in_set(CageSystems::Drive),
        );
}

/// A solver at rest, shared by the cages that are pinned alike.
struct Setup {
    cage: Arc<Cage>,
    settings: BakeSettings,
    rests: Vec<DVec3>,
    progress: Progress,
    job: Job<Result<PinSolver, PinError>>,
}

impl Setup {
    fn start(cage: &Arc<Cage>, settings: BakeSettings, rests: Vec<DVec3>, bakes: &Bakes) -> Self {
        let progress = Progress::default();
        let job = bakes.pool.spawn({
            let (cage, rests, progress) = (Arc::clone(cage), rests.clone(), progress.clone());
            move || {
                Ok(PinSolver::new_with_progress(
                    &cage, &rests, &settings, &progress,
                ))
            }
        });
        Self {
            cage: Arc::clone(cage),
            settings,
            rests,
            progress,
            job,
        }
    }
}

impl Drop for Setup {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

#[derive(Component, Default)]
struct PinState {
    setup: Option<Arc<Setup>>,
    solver: Option<PinSolver>,
    targets: Vec<DVec3>,
}

fn forget_pins(cages: Query<Entity, (With<PinState>, Without<CagePins>)>, mut commands: Commands) {
    for cage in &cages {
        commands.entity(cage).try_remove::<(PinState, PinStatus)>();
    }
}

/// Finds the settings that a cage's meshes were baked with, which its pins must share.
#[derive(SystemParam)]
struct MeshSettings<'w, 's> {
    meshes: Query<'w, 's, (Entity, &'static DeformedMesh)>,
    unbound: Query<'w, 's, Option<&'static CageBakeSettings>, Without<BoundEntities>>,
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

fn prepare_pins(
    mut cages: Query<(Entity, &CagePins, Option<&RestCage>, &mut PinState)>,
    pins: Query<&CagePin, Allow<Disabled>>,
    mut settings: MeshSettings,
    bakes: Res<Bakes>,
    mut setups: Local<Vec<Weak<Setup>>>,
) {
    setups.retain(|setup| setup.strong_count() > 0);
    if cages.is_empty() {
        return;
    }
    settings.refresh();
    for (entity, own_pins, cage, mut state) in &mut cages {
        let earlier = state.setup.as_ref().map(|setup| setup.settings);
        let (Some(RestCage(cage)), Some(settings)) = (cage, settings.of(entity).or(earlier)) else {
            *state = PinState::default();
            continue;
        };
        let rests = || {
            pins.iter_many(own_pins.iter())
                .map(|pin| pin.rest.as_dvec3())
        };
        // Bits are compared, or a pin at NaN would start anew in every frame.
        let bits = |at: DVec3| at.to_array().map(f64::to_bits);
        let fits = |setup: &Arc<Setup>| {
            Arc::ptr_eq(&setup.cage, cage)
                && setup.settings == settings
                && rests().map(bits).eq(setup.rests.iter().copied().map(bits))
        };
        if state.setup.as_ref().is_some_and(fits) {
            continue;
        }
        let shared = setups.iter().filter_map(Weak::upgrade).find(fits);
        state.solver = None;
        state.setup = Some(shared.unwrap_or_else(|| {
            let setup = Arc::new(Setup::start(cage, settings, rests().collect(), &bakes));
            setups.push(Arc::downgrade(&setup));
            setup
        }));
    }
}

fn follow_pins(
    mut cages: Query<(
        Entity,
        &CagePins,
        &mut PinState,
        &mut PinStatus,
        Option<&mut CagePose>,
    )>,
    hierarchy: Hierarchy,
) {
    let cages = cages.par_iter_mut();
    cages.for_each(|(cage, pins, mut state, mut status, pose)| {
        let targets = pins
            .iter()
            .map(|pin| hierarchy.relative(pin, cage).translation);
        let outcome = pose.map_or(Ok(PinStatus::Preparing), |pose| state.follow(targets, pose));
        let new = outcome.unwrap_or_else(PinStatus::Failed);
        if status.set_if_neq(new)
            && let PinStatus::Failed(error) = &*status
        {
            error!("the pins of cage {cage} have no effect: {error}");
        }
    });
}

impl PinState {
    fn follow(
        &mut self,
        targets: impl Iterator<Item = DVec3>,
        mut pose: Mut<CagePose>,
    ) -> Result<PinStatus, PinError> {
        let solver = match &mut self.solver {
            Some(solver) => solver,
            None => match self.setup.as_ref().and_then(|setup| setup.job.result()) {
                Some(Ok(solver)) => self.solver.insert(solver.clone()?),
                Some(Err(_)) => return Err(PinError::Unsolvable),
                None => return Ok(PinStatus::Preparing),
            },
        };
        self.targets.clear();
        self.targets.extend(targets);
        let solved = solver.solve(&self.targets)?.iter().map(|at| at.as_vec3());
        if !solved.clone().eq(pose.positions().iter().copied()) {
            for (position, solved) in pose.positions_mut().iter_mut().zip(solved) {
                *position = solved;
            }
        }
        Ok(match solver.is_settled() {
            true => PinStatus::Settled,
            false => PinStatus::Moving,
        })
    }
}
