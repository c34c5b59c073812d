//! Cages that are simulated as soft bodies.

mod cage_frame;
mod interpolation;
mod prepare;
mod settings;
mod state;
mod stepping;
mod touches;

use bevy::prelude::*;

use super::cage::{Layer, has_layer};
pub(super) use prepare::Simulation;
pub use settings::{CageCollider, SoftBody, SoftBodyHold};
pub use state::SoftBodyState;
#[cfg(feature = "editor")]
pub(crate) use stepping::TrialFloor;
#[cfg(any(feature = "avian2d", feature = "avian3d"))]
pub(super) use stepping::{Engines, SoftBodies, SolverBody, Surroundings};
pub use touches::{SoftTouchEnded, SoftTouchStarted};

use super::copies::follow_clones;
use super::schedule::{BindSchedule, BindStep, CageLayerSystems, SoftBodySystems};

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<SoftBody, prepare::Simulation>()
        .register_required_components::<CageCollider, prepare::Simulation>();
    follow_clones::<SoftBodyHold>(app);
    let has_bodies = any_with_component::<SoftBody>;
    app.init_resource::<stepping::Engines>()
        .register_type::<CageCollider>()
        .register_type::<SoftBody>()
        .register_type::<SoftBodyHold>()
        .register_type::<SoftBodyState>()
        .add_systems(FixedFirst, stepping::begin_tick.run_if(has_bodies))
        .add_systems(
            FixedPostUpdate,
            stepping::step_without_engine
                .run_if(has_bodies)
                .in_set(SoftBodySystems::Step)
                .ambiguous_with_all(),
        )
        .add_systems(FixedLast, stepping::end_tick.run_if(has_bodies))
        .add_systems(
            BindSchedule,
            (prepare::forget_former_bodies, prepare::prepare_bodies)
                .chain()
                .in_set(BindStep::PrepareBodies),
        )
        .add_systems(
            PostUpdate,
            (
                interpolation::move_entities
                    .run_if(has_bodies)
                    .in_set(SoftBodySystems::Move),
                interpolation::pose_cages
                    .run_if(has_bodies.or_else(has_layer(Layer::Simulated)))
                    .in_set(CageLayerSystems::Simulate),
            ),
        );
}
