//! Springs that make a cage lag, overshoot and settle.

mod fixed_steps;
mod sampling;
mod settings;
mod spring;
mod state;
mod swing;

use bevy::prelude::*;

#[cfg(feature = "gltf")]
pub(crate) use settings::PaintedStiffness;
pub use settings::SecondaryMotion;
pub use state::SecondaryMotionState;
pub use swing::OriginShifted;

use crate::plugin::schedule::CageSystems;

pub(super) fn plugin(app: &mut App) {
    app.register_type::<SecondaryMotion>()
        .register_type::<SecondaryMotionState>()
        .register_type::<settings::PaintedStiffness>()
        .add_message::<OriginShifted>()
        .add_observer(swing::restart_when_enabled)
        .init_resource::<sampling::HandlesFollowed>()
        // After `FixedFirst`, in which interpolating plugins put the true transforms back.
        .add_systems(FixedPreUpdate, sampling::begin_step)
        .add_systems(FixedLast, sampling::end_step)
        .add_systems(
            PostUpdate,
            swing::swing_cages.in_set(CageSystems::SecondaryMotion),
        );
}
