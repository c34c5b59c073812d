//! Ways to a moving creature that take no code: generated cages, glTF scenes and loading states.

mod advice;
mod auto_cage;
#[cfg(feature = "gltf")]
mod gltf;
#[cfg(feature = "asset_loader")]
mod loading_state;
mod own_cage;

use bevy::prelude::*;

pub use auto_cage::{AutoCage, SkinFromModel};
#[cfg(feature = "gltf")]
pub use gltf::SavedCage;
#[cfg(feature = "editor")]
pub(crate) use gltf::replace_character;
#[cfg(feature = "asset_loader")]
pub use loading_state::BakesAfter;

pub(super) fn plugin(app: &mut App) {
    app.add_plugins((
        advice::plugin,
        auto_cage::plugin,
        own_cage::plugin,
        #[cfg(feature = "gltf")]
        gltf::plugin,
        #[cfg(feature = "asset_loader")]
        loading_state::plugin,
    ));
}
