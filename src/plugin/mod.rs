//! Cages in a Bevy world: components, assets, background bakes and the per-frame systems.
//!
//! A [`HarmonicCage`] entity gains a [`RestCage`], a [`CagePose`] and its [`CageHandles`] once its
//! shape has loaded. Each mesh at or below a [`CageBound`] entity is then given weights, and a
//! [`DeformedMesh`] that follows the pose. [`CageSystems`] lists the steps of a frame.

mod assets;
mod bind;
mod cage;
mod copies;
mod debug;
mod deform;
mod drivers;
mod error;
mod schedule;
mod settings;
mod setup;
mod space;
mod tasks;

use std::num::NonZeroUsize;

use bevy::prelude::*;

pub use assets::{
    BindingAsset, BindingLoader, BindingSaver, CageAsset, CageLoader, LoadError, sprite_mesh,
};
pub(crate) use bind::SharedDeformer;
pub use bind::{
    BakedBinding, BindFailed, BindFinished, BindProgress, BindStatus, BoundEntities,
    CageBakeSettings, CageBound, CageMask, NotCageBound,
};
pub use cage::{CagePose, HarmonicCage, RestCage};
pub use debug::{CageDiagnosticsPlugin, CageGizmoPlugin, CageGizmos, ShowCageGizmo};
pub use deform::{AlwaysDeform, CageDerivatives, CageStrength, DeformedMesh};
pub(crate) use deform::{DrawnMesh, DrawnMeshItem};
pub use drivers::{
    CageHandle, CageHandles, CagePin, CagePins, OriginShifted, PinState, PinStatus,
    SecondaryMotion, SecondaryMotionState,
};
pub use error::{BindError, MeshError};
pub use schedule::CageSystems;
pub use settings::{CageSettings, DeformPath};
#[cfg(feature = "asset_loader")]
pub use setup::BakesAfter;
pub use setup::{AutoCage, SkinFromModel};
pub(crate) use tasks::on_frame_threads;
#[cfg(feature = "editor")]
pub(crate) use {
    deform::FrameCost,
    tasks::{BakePool, Job},
};

/// Adds each folder's plugin. A folder uses only those before it.
pub(crate) fn build(app: &mut App, bake_threads: Option<NonZeroUsize>) {
    app.add_plugins((
        schedule::plugin,
        settings::plugin,
        space::plugin,
        tasks::TasksPlugin { bake_threads },
        copies::plugin,
        assets::CageAssetsPlugin { bake_threads },
        cage::plugin,
        bind::BindPlugin,
        deform::DeformPlugin,
        drivers::plugin,
        setup::plugin,
    ));
}
