//! Cage deformation for Bevy. A *cage* is a coarse mesh that surrounds a model. When the cage's
//! vertices move, the model follows smoothly.
//!
//! # In a game
//!
//! Add `HarmonicCagePlugin`. One line then gives any animated character flesh:
//!
//! ```no_run
//! # #[cfg(feature = "plugin")] {
//! use bevy::prelude::*;
//! use bevy_harmonic_cage::prelude::*;
//!
//! fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
//!     let character = WorldAssetRoot(assets.load("character.glb#Scene0"));
//!     commands.spawn((character, Jiggle::default()));
//! }
//!
//! App::new()
//!     .add_plugins((DefaultPlugins, HarmonicCagePlugin::default()))
//!     .add_systems(Startup, spawn)
//!     .run();
//! # }
//! ```
//!
//! To use a cage of your own, spawn a `HarmonicCage` and put `CageBound` on a mesh or a scene. Each
//! cage vertex becomes an entity that you can move. In the background, the plugin works out the
//! *weights*, which say how strongly each cage vertex pulls on each model vertex. That step is
//! called *baking*.
//!
//! # Without Bevy
//!
//! Baking a [`Cage`](cage::Cage) and some points gives a [`Binding`](binding::Binding), which holds
//! the weights. A [`Deformer`](deform::Deformer) uses the binding to move a mesh with the cage.
//!
//! ```
//! use bevy_harmonic_cage::binding::Binding;
//! use bevy_harmonic_cage::deform::{Deformer, Displacements, Model, Output, Pose};
//! use bevy_harmonic_cage::glam::DVec3;
//! use bevy_harmonic_cage::prelude::*;
//!
//! let mut corners = vec![DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z];
//! let faces = [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]];
//! let cage = Cage::new(CageMesh::new(corners.clone()).with_faces(faces))?;
//! let binding = Binding::bake(&cage, &[DVec3::splat(0.25)], &BakeSettings::default())?;
//! let mut vertices = [[0.25; 3]];
//! let deformer = Deformer::new(&binding, &Model::new(&vertices))?;
//!
//! corners[3].z += 1.0;
//! let mut displacements = Displacements::default();
//! deformer.displace(&Pose::new(&corners), &mut displacements)?;
//! deformer.deform(&displacements, Output::new(&mut vertices))?;
//! assert!((vertices[0][2] - 0.5).abs() < 1e-4);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Features
//!
//! | Feature | Default | What it adds |
//! |---|---|---|
//! | `plugin` | yes | The Bevy plugin. Without it, the crate does not compile Bevy. |
//! | `gltf` | yes | A glTF scene follows the cage that it holds. |
//! | `animation` | yes | An `AnimationClip` can move a cage's vertices. |
//! | `motion_vectors` | yes | Motion blur and temporal anti-aliasing see the deformation. |
//! | `picking` | yes | Pointers and `CageRayCast` hit the posed surface. |
//! | `sprite` | yes | A `Sprite` can jiggle. |
//! | `avian3d`, `avian2d` | no | Soft bodies meet the world of the Avian physics engine. |
//! | `asset_loader` | no | A `bevy_asset_loader` loading state can wait for bakes. |
//! | `editor` | no | A cage editor, made with egui. |
//! | `cli` | no | The `harmonic-cage` command. |
//!
//! # If something is wrong
//!
//! - **The mesh stays at rest for many seconds.** Optimise this crate in your dev profile, with
//!   `[profile.dev.package.bevy_harmonic_cage] opt-level = 3`.
//! - **The mesh never moves.** Read the `BindStatus` of the `CageBound` entity, which names the
//!   cause.
//! - **Moving the mesh's entity does nothing.** Vertices go where the cage puts them, so move a
//!   parent of both the mesh and the cage.
//! - **One limb drags another.** Their cages overlap at rest, or share vertices. Part them.
//!
//! The manual is in the repository's `docs/` folder, and its `troubleshooting.md` lists more faults.

// So that `pub` always means public, and a promise.
#![warn(unreachable_pub)]

#[cfg(feature = "plugin")]
mod app;
pub mod binding;
// For the `harmonic-cage` command. No part of the interface.
#[doc(hidden)]
pub mod body;
pub mod cage;
mod character;
mod clusters;
mod coordinates;
pub mod deform;
#[cfg(feature = "editor")]
pub mod editor;
mod eigen;
pub mod field;
mod fill;
pub mod formats;
// For the `harmonic-cage` command and the fuzzer. No part of the interface.
#[doc(hidden)]
pub mod jiggle;
mod memory;
mod oscillator;
mod outline;
#[cfg(feature = "plugin")]
pub mod plugin;
pub mod prelude;
#[cfg(feature = "plugin")]
mod render;
mod rotation;
mod simd;
mod slices;
pub mod soft;
mod spatial_order;
#[cfg(feature = "plugin")]
mod touch;
mod voxels;
pub mod wrap;

#[cfg(feature = "plugin")]
pub use app::HarmonicCagePlugin;
/// The vector types of this crate's interfaces, which are also Bevy's.
pub use glam;

/// Compiles the manual's code. `.ci/run` checks that no page with Rust in it is missing here.
#[cfg(all(doctest, feature = "plugin"))]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/body-shapes.md")]
    struct BodyShapes;
    #[doc = include_str!("../docs/copies.md")]
    struct Copies;
    #[doc = include_str!("../docs/death.md")]
    struct Death;
    #[cfg(feature = "editor")]
    #[doc = include_str!("../docs/editor.md")]
    struct Editor;
    #[cfg(feature = "picking")]
    #[doc = include_str!("../docs/equipment.md")]
    struct Equipment;
    #[doc = include_str!("../docs/generated-cages.md")]
    struct GeneratedCages;
    #[doc = include_str!("../docs/gpu.md")]
    struct Gpu;
    #[doc = include_str!("../docs/jiggle.md")]
    struct Jiggle;
    #[doc = include_str!("../docs/pipeline.md")]
    struct Pipeline;
    #[doc = include_str!("../docs/posing.md")]
    struct Posing;
    #[doc = include_str!("../docs/shipping.md")]
    struct Shipping;
    #[cfg(feature = "avian3d")]
    #[doc = include_str!("../docs/soft-bodies.md")]
    struct SoftBodies;
    #[doc = include_str!("../docs/space.md")]
    struct Space;
    #[cfg(feature = "sprite")]
    #[doc = include_str!("../docs/sprites.md")]
    struct Sprites;
    #[cfg(feature = "picking")]
    #[doc = include_str!("../docs/touch.md")]
    struct Touch;
    #[cfg(feature = "avian3d")]
    #[doc = include_str!("../docs/tutorial.md")]
    struct Tutorial;
}
