//! Springs that make a cage lag, overshoot and settle.

mod fixed_update;
mod settings;
mod spring;
mod state;
mod swing;

use bevy::prelude::*;

#[cfg(feature = "gltf")]
pub(crate) use settings::PaintedStiffness;
pub use settings::SecondaryMotion;
pub use state::SecondaryMotionState;

use crate::plugin::schedule::{BindSchedule, BindStep, CageSystems};

pub(super) fn plugin(app: &mut App) {
    let has_springs = any_with_component::<SecondaryMotionState>;
    app.register_type::<SecondaryMotion>()
        .register_type::<SecondaryMotionState>()
        .register_type::<settings::PaintedStiffness>()
        .init_resource::<swing::SwingingCages>()
        .add_observer(swing::restart_when_enabled)
        .init_resource::<fixed_update::HandlesFollowed>()
        .init_resource::<fixed_update::SpringStepStart>()
        // After `FixedFirst`, in which interpolating plugins put the true transforms back.
        .add_systems(FixedPreUpdate, fixed_update::begin_step.run_if(has_springs))
        .add_systems(FixedLast, fixed_update::end_step.run_if(has_springs))
        .add_systems(BindSchedule, swing::find_cages.in_set(BindStep::StackCages))
        .add_systems(
            PostUpdate,
            swing::swing_cages
                .run_if(has_springs)
                .in_set(CageSystems::SecondaryMotion),
        );
}
