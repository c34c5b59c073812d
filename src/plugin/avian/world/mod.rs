//! The systems for one of Avian's two crates, which the parent module names `avian`.

mod obstacles;
mod rigids;
mod shapes;
mod step;

use bevy::prelude::*;

use super::avian::prelude::*;
use crate::plugin::{SoftBody, SoftBodySystems};

/// Says whether the app has this crate's physics.
pub(crate) fn join(app: &mut App) -> bool {
    if !app.world().contains_resource::<Time<Physics>>() {
        return false;
    }
    // Later in the step, the trees of colliders may be away being rebuilt.
    let systems = (
        obstacles::move_obstacles,
        step::step_bodies
            .run_if(any_with_component::<SoftBody>)
            .in_set(SoftBodySystems::Step),
        step::wake_unsupported,
    );
    let systems =
        (systems.chain().after(PhysicsStepSystems::First)).before(PhysicsStepSystems::BroadPhase);
    app.init_resource::<step::Loads>()
        .configure_sets(
            FixedPostUpdate,
            PhysicsSystems::StepSimulation.in_set(SoftBodySystems::Step),
        )
        .add_systems(PhysicsSchedule, systems.ambiguous_with_all());
    true
}
