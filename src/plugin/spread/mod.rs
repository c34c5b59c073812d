//! Values on a cage's vertices, spread over its meshes as vertex attributes.

mod attributes;
mod values;

use bevy::prelude::*;

pub(crate) use attributes::SpreadAttributes;
pub use values::{CageColors, CageNumbers};

use super::schedule::BoundsStep;

pub(super) fn plugin(app: &mut App) {
    app.register_type::<CageColors>()
        .register_type::<CageNumbers>()
        .add_systems(
            PostUpdate,
            attributes::spread_values
                .run_if(attributes::is_in_use)
                .in_set(BoundsStep::Displace),
        );
}
