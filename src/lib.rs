//! Cage deformation for Bevy: move the vertices of a coarse cage, and the mesh inside follows.
//!
//! # In a game
//!
//! Add `HarmonicCagePlugin`, spawn a `HarmonicCage`, and put `CageBound` on a mesh or a scene.
//! Weights are baked in the background, and each cage vertex becomes an entity to move.
//!
//! ```no_run
//! # #[cfg(feature = "plugin")] {
//! use bevy::prelude::*;
//! use bevy_harmonic_cage::prelude::*;
//!
//! fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
//!     let cage = commands.spawn(HarmonicCage::new(assets.load("lizard.cage.obj"))).id();
//!     commands.spawn((Mesh3d(assets.load("lizard.glb#Mesh0/Primitive0")), CageBound(cage)));
//! }
//!
//! App::new()
//!     .add_plugins((DefaultPlugins, HarmonicCagePlugin::default()))
//!     .add_systems(Startup, spawn)
//!     .run();
//! # }
//! ```
//!
//! # Without Bevy
//!
//! A [`Cage`](cage::Cage) and points bake to a [`Binding`](binding::Binding), which a
//! [`Deformer`](deform::Deformer) applies to a mesh.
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
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `plugin` | yes | The Bevy plugin. Without it the crate does not compile Bevy |
//! | `gltf` | yes | Binding a glTF scene to the cage that it holds |
//! | `animation` | yes | Keying handles in an `AnimationClip` |
//! | `asset_loader` | no | Waiting for bakes in a `bevy_asset_loader` state |
//! | `editor` | no | An egui cage editor |
//! | `cli` | no | The `harmonic-cage` command |
//!
//! # If something is wrong
//!
//! - **The mesh stays at rest for many seconds.** Optimise this crate in your dev profile:
//!   `[profile.dev.package.bevy_harmonic_cage] opt-level = 3`.
//! - **It never moves.** Read the `BindStatus` of the `CageBound` entity, which names the cause.
//! - **Moving the mesh's entity does nothing.** Vertices go where the cage puts them, so move a
//!   parent of both.
//! - **One limb drags another.** Their cages touch at rest; open a gap, however thin.
//!
//! The manual in `docs/` has more, in `troubleshooting.md`.

// So that `pub` always means public, and a promise.
#![warn(unreachable_pub)]

#[cfg(feature = "plugin")]
mod app;
pub mod binding;
pub mod cage;
mod coordinates;
pub mod deform;
#[cfg(feature = "editor")]
pub mod editor;
mod fill;
pub mod formats;
mod memory;
mod outline;
#[cfg(feature = "plugin")]
pub mod plugin;
pub mod prelude;
#[cfg(feature = "plugin")]
mod render;
mod simd;
mod spatial_order;
pub mod wrap;

#[cfg(feature = "plugin")]
pub use app::HarmonicCagePlugin;
/// The vector types of this crate's interfaces, which are also Bevy's.
pub use glam;

/// Compiles the manual's code.
#[cfg(all(doctest, feature = "plugin"))]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/guide.md")]
    struct Guide;
    #[doc = include_str!("../docs/methods.md")]
    struct Methods;
}
