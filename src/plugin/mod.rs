//! Cages in a Bevy world: components, assets, background bakes and the per-frame systems.
//!
//! A [`HarmonicCage`] entity gains a [`RestCage`], a [`CagePose`] and its [`CageHandles`] once its
//! shape has loaded. Each mesh at or below a [`CageBound`] entity is then given weights, and a
//! [`DeformedMesh`] that follows the pose. [`CageSystems`] lists the steps of a frame.

mod assets;
mod auto_cage;
mod bakes;
mod bind;
mod bound;
mod cage;
mod cpu;
mod diagnostics;
mod error;
mod gizmos;
#[cfg(feature = "gltf")]
mod gltf;
mod handles;
mod hierarchy;
mod instance;
mod jobs;
#[cfg(feature = "animation")]
mod keyed_handles;
#[cfg(feature = "asset_loader")]
mod loading_state;
mod members;
mod mesh_cage;
mod paths;
mod pins;
mod pipeline;
mod placement;
mod pose;
mod progress;
mod promise;
mod recipe;
mod rig;
mod rigged_models;
mod schedule;
mod secondary_motion;
mod settings;
mod source;
mod spring;
mod sprite_mesh;
mod status;
mod surface_mesh;

use std::num::NonZeroUsize;

use bevy::prelude::*;

pub use assets::{BindingAsset, BindingLoader, BindingSaver, CageAsset, CageLoader, LoadError};
pub use auto_cage::{AutoCage, SkinFromModel};
pub(crate) use bakes::Prepared;
pub use bound::{BoundEntities, CageBound, NotCageBound};
pub use cage::{HarmonicCage, RestCage};
pub use diagnostics::CageDiagnosticsPlugin;
pub use error::{BindError, MeshError};
pub use gizmos::{CageGizmoPlugin, CageGizmos, ShowCageGizmo};
pub use handles::{CageHandle, CageHandles};
pub use instance::DeformedMesh;
#[cfg(feature = "asset_loader")]
pub use loading_state::BakesAfter;
pub use pins::{CagePin, CagePins, PinStatus};
pub use pose::CagePose;
pub use progress::BindProgress;
pub use schedule::CageSystems;
pub use secondary_motion::SecondaryMotion;
pub use settings::{
    AlwaysDeform, BakedBinding, CageBakeSettings, CageDerivatives, CageMask, CageSettings,
    CageStrength, DeformPath,
};
pub use sprite_mesh::sprite_mesh;
pub use status::{BindFailed, BindFinished, BindStatus};
#[cfg(feature = "editor")]
pub(crate) use {
    diagnostics::FrameCost,
    jobs::{BakePool, Job},
};

pub(crate) fn build(app: &mut App, bake_threads: Option<NonZeroUsize>) {
    schedule::configure(app);
    pins::build(app);
    auto_cage::build(app);
    pipeline::build(app);
    // Before `BindingLoader`: for an unknown extension, Bevy takes the last loader of a type.
    recipe::build(app, bake_threads);
    app.init_asset::<CageAsset>()
        .init_asset::<BindingAsset>()
        .init_asset_loader::<CageLoader>()
        .init_asset_loader::<BindingLoader>()
        .init_resource::<source::Sources>()
        .init_resource::<mesh_cage::MeshCages>()
        .init_resource::<diagnostics::FrameCost>()
        .insert_resource(bakes::Bakes::new(bake_threads))
        .register_type::<HarmonicCage>()
        .register_type::<CagePose>()
        .register_type::<CageHandle>()
        .register_type::<CageHandles>()
        .register_type::<CageBound>()
        .register_type::<BoundEntities>()
        .register_type::<NotCageBound>()
        .register_type::<BindStatus>()
        .register_type::<AlwaysDeform>()
        .register_type::<BakedBinding>()
        .register_type::<CageBakeSettings>()
        .register_type::<CageDerivatives>()
        .register_type::<CageMask>()
        .register_type::<CageSettings>()
        .register_type::<CageStrength>()
        .register_type::<DeformPath>()
        .add_systems(
            PostUpdate,
            (
                (
                    source::refresh_sources,
                    cage::load_cages,
                    members::anchor_roots,
                    members::find_members,
                    members::follow_swapped_meshes,
                    bind::bind_meshes,
                    status::report_status,
                )
                    .chain()
                    .in_set(CageSystems::Bind),
                handles::follow_handles.in_set(CageSystems::FollowHandles),
                (instance::displace_meshes, instance::write_aabbs)
                    .chain()
                    .in_set(CageSystems::Bounds),
                (paths::choose_paths, cpu::deform_meshes)
                    .chain()
                    .in_set(CageSystems::Deform),
            ),
        );
}

pub(crate) fn finish(app: &mut App) {
    // A server or a test may have no `MeshPlugin`.
    if !app.world().contains_resource::<Assets<Mesh>>() {
        app.init_asset::<Mesh>();
    }
}
