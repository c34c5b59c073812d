//! The systems for one of Avian's two crates, which the parent module names `avian`.

mod hooks;
mod hulls;
mod joints;
mod near;
mod obstacles;
mod own;
mod queries;
mod rigids;
mod shapes;
mod step;

use bevy::prelude::*;

pub(crate) use hooks::add_hooks;

use super::avian::prelude::*;
use crate::plugin::SoftBodySystems;

/// The parts of the soft bodies' step. A game's hooks may read anything, and so have their own.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum StepStage {
    Gather,
    Hooks,
    Solve,
}

/// Says whether the app has this crate's physics.
pub(crate) fn join(app: &mut App) -> bool {
    if !app.world().contains_resource::<Time<Physics>>() {
        return false;
    }
    let stages = (StepStage::Gather, StepStage::Hooks, StepStage::Solve).chain();
    let stages = stages
        .run_if(step::PendingStep::is_needed)
        .in_set(SoftBodySystems::Step);
    // Later in the step, the trees of colliders may be away being rebuilt.
    let stages = stages
        .after(PhysicsStepSystems::First)
        .before(PhysicsStepSystems::BroadPhase);
    let systems = (
        (queries::update_query_shapes, obstacles::move_obstacles)
            .chain()
            .after(PhysicsStepSystems::First)
            .before(StepStage::Gather),
        step::gather.in_set(StepStage::Gather),
        step::step_bodies.in_set(StepStage::Solve),
        obstacles::forget_own_pairs
            .after(PhysicsStepSystems::BroadPhase)
            .before(PhysicsStepSystems::NarrowPhase),
    );
    own::plugin(app);
    app.init_resource::<step::PendingStep>()
        .init_resource::<obstacles::KnownObstacles>()
        .configure_sets(
            FixedPostUpdate,
            PhysicsSystems::StepSimulation.in_set(SoftBodySystems::Step),
        )
        .configure_sets(PhysicsSchedule, stages)
        .add_systems(PhysicsSchedule, systems.ambiguous_with_all());
    true
}
