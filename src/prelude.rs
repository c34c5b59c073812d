//! What most games need: `use bevy_harmonic_cage::prelude::*;`.

#[cfg(feature = "plugin")]
pub use crate::HarmonicCagePlugin;
pub use crate::binding::{BakeSettings, Method, Outside, Quality};
pub use crate::cage::{Cage, CageMesh};
pub use crate::deform::BoundaryDerivatives;
#[cfg(feature = "asset_loader")]
pub use crate::plugin::BakesAfter;
#[cfg(any(feature = "avian2d", feature = "avian3d"))]
pub use crate::plugin::CageAvianPlugin;
#[cfg(feature = "gltf")]
pub use crate::plugin::SavedCage;
#[cfg(feature = "plugin")]
pub use crate::plugin::{
    AlwaysDeform, AutoCage, BakedBinding, BindError, BindFailed, BindFinished, BindProgress,
    BindStatus, BindWaits, BindingAsset, BodyShape, BodySize, CageAsset, CageAttached,
    CageBakeSettings, CageBend, CageBound, CageCollider, CageColliderPart, CageColors,
    CageDerivatives, CageDiagnosticsPlugin, CageGizmoPlugin, CageGizmos, CageHandle, CageHandles,
    CageLayerSystems, CageMask, CageNumbers, CagePin, CagePins, CagePose, CageSettings, CageSquash,
    CageStrength, CageSystems, CageTaper, CageTwist, CageUpdateRate, CreatureHit, CreatureHits,
    DeformPath, DeformedMesh, DynamicBinding, Garment, HarmonicCage, Jiggle, JiggleBlast,
    JiggleCollider, JiggleFrame, JiggleGrab, JiggleGravity, JiggleHit, JiggleWind, NamedPoses,
    NotCageBound, OriginShifted, PinState, PinStatus, PrepareSoftBody, RefitSystems, RestCage,
    ScaleWithCage, SecondaryMotion, SecondaryMotionState, ShareNamedPoses, ShowCageGizmo,
    SkinFromModel, SoftBody, SoftBodyCollider, SoftBodyHold, SoftBodyMotor, SoftBodyRecovery,
    SoftBodyRegions, SoftBodyState, SoftBodySystems, SoftHoldBroken, SoftTouch, SoftTouchEnded,
    SoftTouchStarted, WaitCause, sprite_mesh,
};
#[cfg(feature = "picking")]
pub use crate::plugin::{CageRayCast, RestHit};
pub use crate::wrap::WrapSettings;
