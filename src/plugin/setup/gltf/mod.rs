//! Binds a glTF scene to the cages that it holds.
//!
//! The cage is read from the file as the command reads it, in the scene's space, and not from
//! Bevy's meshes, which may be re-indexed or turned. A binding baked by either fits the other.

mod character;
mod extension;
mod flesh;
mod left_out;
mod nodes;
mod options;
mod saved;
mod scene_cage;
mod spawn;
mod turned;

use bevy::gltf::extensions::GltfExtensionHandlers;
use bevy::prelude::*;

#[cfg(feature = "editor")]
pub(crate) use character::replace_character;
pub use saved::SavedCage;
pub(super) use scene_cage::SceneCage;

use crate::plugin::copies::follow_clones;
use crate::plugin::schedule::{BindSchedule, BindStep};

pub(super) fn plugin(app: &mut App) {
    follow_clones::<spawn::BoundByScene>(app);
    app.register_type::<scene_cage::SceneCage>()
        .register_type::<SavedCage>()
        .register_type::<left_out::LeftOut>()
        .register_type::<flesh::SceneJiggle>()
        .register_type::<spawn::BoundByScene>()
        .register_type::<turned::TurnedScene>()
        .add_systems(
            BindSchedule,
            (
                spawn::spawn_scene_cages,
                turned::turn_cages,
                saved::apply_designs,
                left_out::leave_meshes_out,
                flesh::give_jiggle,
            )
                .chain()
                .in_set(BindStep::SupplyShapes),
        );
    let handlers = app
        .world_mut()
        .get_resource_or_init::<GltfExtensionHandlers>();
    bevy::tasks::block_on(handlers.0.write()).push(Box::new(extension::CageExtension::default()));
}
