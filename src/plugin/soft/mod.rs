//! Cages that are simulated as soft bodies.

mod prepare;
mod settings;
mod showing;
mod stance;
mod state;
mod stepping;
mod touches;

use bevy::prelude::*;

#[cfg(any(feature = "avian2d", feature = "avian3d"))]
pub(super) use self::{
    prepare::Simulation,
    stepping::{Engines, Entrant, SoftBodies, Surroundings},
};
pub use settings::{CageCollider, SoftBody, SoftBodyHold};
pub use state::SoftBodyState;
#[cfg(feature = "editor")]
pub(crate) use stepping::TrialFloor;
pub use touches::{SoftTouchEnded, SoftTouchStarted};

use super::copies::follow_clones;
use super::schedule::{BindStep, LayerStep, MoveBodies};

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
                .ambiguous_with_all(),
        )
        .add_systems(FixedLast, stepping::end_tick.run_if(has_bodies))
        .add_systems(
            PostUpdate,
            (
                (prepare::forget_former_bodies, prepare::prepare_bodies)
                    .chain()
                    .in_set(BindStep::PrepareBodies),
                showing::move_entities.run_if(has_bodies).in_set(MoveBodies),
                showing::pose_cages.in_set(LayerStep::Simulate),
            ),
        );
}
