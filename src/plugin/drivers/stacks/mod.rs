//! Cages that are bound to other cages. The bound one is the *rider*, and the other its *carrier*.

mod carry;
mod rider;

use bevy::prelude::*;

use crate::plugin::cage::{Layer, has_layer};
use crate::plugin::schedule::{BindSchedule, BindStep, CageLayerSystems};

pub(super) fn plugin(app: &mut App) {
    let has_riders = any_with_component::<rider::Rider>;
    app.add_systems(
        BindSchedule,
        (rider::find_riders, rider::bind_riders)
            .chain()
            .in_set(BindStep::StackCages),
    )
    .add_systems(
        PostUpdate,
        (
            (
                carry::drop_former_riders.run_if(has_layer(Layer::Carried)),
                carry::carry_riders.run_if(has_riders),
            )
                .chain()
                .in_set(CageLayerSystems::Carry),
            (carry::carry_riders.run_if(has_riders)).in_set(CageLayerSystems::CarryAgain),
        ),
    );
}
