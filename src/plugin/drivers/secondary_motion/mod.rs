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

use crate::plugin::schedule::{BindStep, CageSystems};

pub(super) fn plugin(app: &mut App) {
    app.register_type::<SecondaryMotion>()
        .register_type::<SecondaryMotionState>()
        .register_type::<settings::PaintedStiffness>()
        .init_resource::<swing::SwingingCages>()
        .add_observer(swing::restart_when_enabled)
        .init_resource::<fixed_update::HandlesFollowed>()
        // After `FixedFirst`, in which interpolating plugins put the true transforms back.
        .add_systems(FixedPreUpdate, fixed_update::begin_step)
        .add_systems(FixedLast, fixed_update::end_step)
        .add_systems(
            PostUpdate,
            (
                swing::find_cages.in_set(BindStep::StackCages),
                swing::swing_cages.in_set(CageSystems::SecondaryMotion),
            ),
        );
}
