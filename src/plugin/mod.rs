//! Cages in a Bevy world: components, assets, background bakes and the per-frame systems.
//!
//! A [`HarmonicCage`] entity gains a [`RestCage`], a [`CagePose`] and its [`CageHandles`] once its
//! shape has loaded. Each mesh at or below a [`CageBound`] entity is then given weights, and a
//! [`DeformedMesh`] that follows the pose. [`CageSystems`] lists the steps of a frame.

mod assets;
mod attach;
#[cfg(any(feature = "avian2d", feature = "avian3d"))]
mod avian;
mod bind;
mod body;
mod cage;
mod copies;
mod debug;
mod deform;
mod drivers;
mod dynamic;
mod error;
#[cfg(feature = "picking")]
mod hits;
mod jiggle;
mod motion;
mod schedule;
mod settings;
mod setup;
mod soft;
mod space;
mod spread;
mod tasks;
mod wait;
mod warnings;

use bevy::prelude::*;

pub use crate::body::ShapeError;
pub(crate) use assets::MeshSnapshot;
pub use assets::{
    BindingAsset, BindingLoader, BindingSaver, CageAsset, CageLoader, LoadError, sprite_mesh,
};
pub use attach::{AttachedEntities, CageAttached, ScaleWithCage};
#[cfg(any(feature = "avian2d", feature = "avian3d"))]
pub use avian::CageAvianPlugin;
#[cfg(feature = "motion_vectors")]
pub(crate) use bind::ExtraTargets;
pub use bind::{
    BakedBinding, BindFailed, BindFinished, BindProgress, BindStatus, BindWaits, BoundEntities,
    CageBakeSettings, CageBound, CageMask, NotCageBound,
};
pub(crate) use bind::{Lender, SharedDeformer, end_loans};
pub use body::{BodyShape, BodySize, Garment};
pub use cage::{CagePose, HarmonicCage, RestCage};
pub use debug::{CageDiagnosticsPlugin, CageGizmoPlugin, CageGizmos, ShowCageGizmo};
pub use deform::{AlwaysDeform, CageDerivatives, CageStrength, CageUpdateRate, DeformedMesh};
pub(crate) use deform::{
    AwaitPipelines, ComputePass, DrawnMesh, DrawnMeshItem, MotionVectors, ProxyTarget, Vertices,
    attributes_of,
};
pub use drivers::{
    CageBend, CageHandle, CageHandles, CagePin, CagePins, CageSquash, CageTaper, CageTwist,
    NamedPoses, PinState, PinStatus, SecondaryMotion, SecondaryMotionState, ShareNamedPoses,
};
pub use dynamic::DynamicBinding;
pub use error::{BindError, MeshError};
#[cfg(feature = "picking")]
pub use hits::{CageRayCast, RestHit};
pub use jiggle::{
    Jiggle, JiggleBlast, JiggleCollider, JiggleFrame, JiggleGrab, JiggleGravity, JiggleHit,
    JiggleWind,
};
pub use motion::OriginShifted;
pub use schedule::{CageLayerSystems, CageSystems, RefitSystems, SoftBodySystems};
pub use settings::{CageSettings, DeformPath};
#[cfg(feature = "asset_loader")]
pub use setup::BakesAfter;
#[cfg(feature = "gltf")]
pub use setup::SavedCage;
pub use setup::{AutoCage, SkinFromModel};
pub use soft::{
    CageCollider, CageColliderPart, CreatureHit, CreatureHits, PrepareSoftBody, SoftBody,
    SoftBodyCollider, SoftBodyHold, SoftBodyMotor, SoftBodyRecovery, SoftBodyRegions,
    SoftBodyState, SoftHoldBroken, SoftTouch, SoftTouchEnded, SoftTouchStarted,
};
pub(crate) use spread::SpreadAttributes;
pub use spread::{CageColors, CageNumbers};
pub(crate) use tasks::{Workers, on_frame_threads};
pub use wait::WaitCause;
#[cfg(feature = "editor")]
pub(crate) use {
    assets::{LoadedDesign, cut_out},
    bind::{BoundMesh, RestPlacement},
    deform::FrameCost,
    setup::replace_character,
    soft::TrialFloor,
    tasks::{BakePool, Job},
};

/// Adds each folder's plugin. A folder uses only those before it.
pub(crate) fn build(app: &mut App, workers: Workers) {
    app.init_resource::<warnings::Warnings>();
    app.add_plugins((
        schedule::plugin,
        settings::plugin,
        space::plugin,
        tasks::TasksPlugin {
            workers: workers.clone(),
        },
        copies::plugin,
        assets::CageAssetsPlugin { workers },
        cage::plugin,
        bind::BindPlugin,
        (
            motion::plugin,
            spread::plugin,
            deform::DeformPlugin,
            dynamic::plugin,
        ),
        attach::plugin,
        #[cfg(feature = "picking")]
        hits::plugin,
        drivers::plugin,
        soft::plugin,
        (jiggle::plugin, body::plugin),
        setup::plugin,
    ));
}
