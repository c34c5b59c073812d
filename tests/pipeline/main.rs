//! From an artist's files to a moving creature, in a real app with files on disk.
#![cfg(all(feature = "gltf", feature = "animation"))]

#[path = "../common/mod.rs"]
pub mod common;

#[cfg(feature = "avian3d")]
mod arena;
mod body;
mod characters;
mod files;
mod gltf_scenes;
mod hot_reload;
mod jiggle;
mod keyed_handles;
#[cfg(feature = "asset_loader")]
mod loading_states;
#[cfg(all(feature = "avian2d", feature = "avian3d"))]
mod pairs;
mod processing;
mod project;
mod props;
mod rigged_cages;
mod rigged_models;
mod scene_file;
mod secondary_motion;
mod several_creatures;
mod shared_poses;
#[cfg(feature = "avian3d")]
mod soft;
mod survival;
mod touch;

/// A margin for weights rounded to 16 bits, in a cage whose side is 2.
const CLOSE: f32 = 5e-4;
