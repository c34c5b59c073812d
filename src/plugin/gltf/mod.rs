//! Binds a glTF scene to the cage that it holds.
//!
//! The cage is read from the file as the command reads it, in the scene's space, and not from
//! Bevy's meshes, which may be re-indexed or turned. A binding baked by either fits the other.

mod extension;
mod options;
mod spawn;

use bevy::gltf::extensions::GltfExtensionHandlers;
use bevy::prelude::*;

pub(super) use spawn::spawn_scene_cages;

pub(super) fn build(app: &mut App) {
    app.register_type::<extension::SceneCage>();
    let handlers = app
        .world_mut()
        .get_resource_or_init::<GltfExtensionHandlers>();
    bevy::tasks::block_on(handlers.0.write()).push(Box::new(extension::CageExtension::default()));
}
