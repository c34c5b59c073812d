//! Cages that are simulated as soft bodies.
//!
//! `prepare` gets a body ready, with the job in `flesh`. In each fixed step, `stepping` brings it up
//! to date with its entity and hands it to the solver. In each frame, `interpolation` draws it.

// Much of it serves only a physics engine.
#![cfg_attr(
    not(any(feature = "avian2d", feature = "avian3d")),
    allow(dead_code, unused_imports)
)]

mod cage_frame;
mod creature;
mod flesh;
mod hits;
mod holds;
mod interpolation;
mod motor;
mod prepare;
mod recovery;
mod settings;
mod simulation;
mod softness;
mod state;
mod stepping;
mod touches;

use bevy::prelude::*;

pub use hits::{CreatureHit, CreatureHits};
pub use holds::{SoftBodyHold, SoftHoldBroken};
pub use motor::SoftBodyMotor;
pub use recovery::SoftBodyRecovery;
pub use settings::{CageCollider, CageColliderPart, PrepareSoftBody, SoftBody, SoftBodyCollider};
pub(super) use simulation::Simulation;
pub use softness::SoftBodyRegions;
pub use state::SoftBodyState;
#[cfg(feature = "editor")]
pub(crate) use stepping::TrialFloor;
pub(super) use stepping::{Admission, Engines, SoftBodies, SolverBody, Surroundings};
pub use touches::{SoftTouch, SoftTouchEnded, SoftTouchStarted};

use super::cage::{Layer, has_layer};
use super::copies::follow_clones;
use super::schedule::{BindSchedule, BindStep, CageLayerSystems, CageSystems, SoftBodySystems};

pub(super) fn plugin(app: &mut App) {
    app.register_required_components::<SoftBody, Simulation>()
        .register_required_components::<CageCollider, Simulation>()
        .register_required_components::<PrepareSoftBody, Simulation>()
        .register_required_components::<SoftBodyRecovery, Simulation>();
    follow_clones::<creature::SoftJoints>(app);
    let has_bodies = any_with_component::<SoftBody>;
    let is_getting_up = any_with_component::<SoftBodyRecovery>;
    app.init_resource::<Engines>()
        .register_type::<CageCollider>()
        .register_type::<PrepareSoftBody>()
        .register_type::<SoftBody>()
        .register_type::<SoftBodyCollider>()
        .register_type::<SoftBodyMotor>()
        .register_type::<SoftBodyRecovery>()
        .register_type::<SoftBodyRegions>()
        .register_type::<SoftBodyState>()
        .register_type::<creature::SoftJoints>()
        .add_plugins(holds::plugin)
        .add_observer(creature::release_joints)
        .add_systems(FixedFirst, stepping::begin_tick.run_if(has_bodies))
        .add_systems(
            FixedPostUpdate,
            stepping::step_without_engine
                .run_if(has_bodies)
                .in_set(SoftBodySystems::Step)
                .ambiguous_with_all(),
        )
        .add_systems(
            BindSchedule,
            (
                prepare::forget_former_bodies,
                prepare::prepare_bodies,
                prepare::choose_histories,
            )
                .chain()
                .in_set(BindStep::PrepareBodies),
        )
        .add_systems(
            PostUpdate,
            (
                // Bevy's own systems move other entities, and offer no sets to run before.
                creature::restore_joints
                    .run_if(any_with_component::<creature::SoftJoints>)
                    .before(CageSystems::Bind)
                    .ambiguous_with_all(),
                (
                    interpolation::move_entities.run_if(has_bodies),
                    recovery::blend_into_clips.run_if(is_getting_up),
                )
                    .chain()
                    .in_set(SoftBodySystems::Move),
                (
                    interpolation::pose_cages.run_if(
                        has_bodies
                            .or_else(is_getting_up)
                            .or_else(has_layer(Layer::Simulated)),
                    ),
                    creature::record_motion.run_if(any_with_component::<creature::MotionHistory>),
                )
                    .in_set(CageLayerSystems::Simulate),
            ),
        );
}
