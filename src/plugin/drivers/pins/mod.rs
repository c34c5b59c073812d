//! The driver that poses a cage from a few entities inside it.

mod pin;
mod setup;
mod solve;
mod state;

use bevy::prelude::*;

pub use pin::{CagePin, CagePins, PinStatus};
pub use state::PinState;

use crate::plugin::copies::follow_relationship;
use crate::plugin::schedule::DriveStep;

pub(super) fn plugin(app: &mut App) {
    follow_relationship::<CagePin>(app);
    app.register_type::<CagePin>()
        .register_type::<CagePins>()
        .register_type::<PinState>()
        .register_type::<PinStatus>()
        .add_systems(
            PostUpdate,
            (solve::forget_pins, solve::prepare_pins, solve::follow_pins)
                .chain()
                .in_set(DriveStep::Pins),
        );
}
