//! The driver that poses a cage from a few entities inside it.

mod pin;
mod setup;
mod solve;
mod state;

use bevy::prelude::*;

pub use pin::{CagePin, CagePins, PinStatus};
pub(super) use solve::PinnedCages;
pub use state::PinState;

use crate::plugin::copies::follow_relationship;
use crate::plugin::schedule::{BindSchedule, BindStep, DriveStep, PoseIsFinal};

pub(super) fn plugin(app: &mut App) {
    follow_relationship::<CagePin>(app);
    app.init_resource::<PinnedCages>()
        .register_type::<CagePin>()
        .register_type::<CagePins>()
        .register_type::<PinState>()
        .register_type::<PinStatus>()
        .add_systems(
            BindSchedule,
            solve::forget_former_pins.in_set(BindStep::PrepareDrivers),
        )
        .add_systems(
            PostUpdate,
            (
                solve::prepare_pins.in_set(DriveStep::PreparePins),
                (solve::solve_pins, solve::write_poses)
                    .chain()
                    .in_set(DriveStep::Pins),
                solve::report_pins.in_set(PoseIsFinal),
            )
                .run_if(any_with_component::<CagePins>),
        );
}
