//! Where the plugin's systems run in a frame. All ordering between folders is here.

use bevy::app::AnimationSystems;
use bevy::asset::AssetEventSystems;
use bevy::camera::visibility::VisibilitySystems;
use bevy::prelude::*;

/// The steps of a frame. All run in [`PostUpdate`], in the order listed.
///
/// Whatever a game does in [`Update`], or an `AnimationPlayer` does, shows in the same frame.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CageSystems {
    /// Loads cages, spawns handles, finds bound meshes, starts bakes and takes their results.
    ///
    /// It runs before animation, so that a new scene is bound as it was authored. Spawn cages
    /// before it for them to be seen in the same frame.
    Bind,
    /// Copies the handles that moved into [`CagePose`](super::CagePose).
    ///
    /// It runs after animation and transform propagation. Move handles before it.
    FollowHandles,
    /// For systems that write [`CagePose::positions_mut`](super::CagePose::positions_mut) from
    /// this frame's transforms.
    Drive,
    /// For systems that read the driven pose and write
    /// [`CagePose::offsets_mut`](super::CagePose::offsets_mut).
    SecondaryMotion,
    /// Reads the pose, places attachments and writes each mesh's `Aabb`, before Bevy checks
    /// visibility.
    ///
    /// Write poses and strengths before it.
    Bounds,
    /// Rewrites the vertices of the meshes that changed and that a camera or a light can see.
    ///
    /// Read deformed vertices after it.
    Deform,
}

/// The steps within [`CageSystems::Bind`], in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum BindStep {
    Slice,
    MendCopies,
    NoteSkins,
    SupplyShapes,
    LoadCages,
    PrepareDrivers,
    FindMeshes,
    GenerateCages,
    GiveFields,
    StackCages,
    PrepareBodies,
    GiveWeights,
}

/// The steps within [`CageSystems::Drive`], in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum DriveStep {
    Rigs,
    BorrowedSkins,
    Pins,
}

/// The steps that add to a driven pose. A stacked cage is carried before secondary motion, which
/// then feels that, and again after, by the secondary motion of the cage below it.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum LayerStep {
    Shape,
    Carry,
    Simulate,
    CarryAgain,
}

/// The steps within [`CageSystems::Bounds`], in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum BoundsStep {
    Displace,
    Warp,
    CarryAttachments,
    WriteBoxes,
}

/// Moves the entities of soft bodies.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct MoveBodies;

/// For systems that read the finished pose.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PoseIsFinal;

pub(super) fn plugin(app: &mut App) {
    app.configure_sets(
        PostUpdate,
        (
            CageSystems::Bind
                .before(AnimationSystems)
                .before(AssetEventSystems)
                .before(TransformSystems::Propagate),
            MoveBodies
                .after(AnimationSystems)
                .before(TransformSystems::Propagate),
            CageSystems::FollowHandles
                .after(AnimationSystems)
                .after(TransformSystems::Propagate),
            CageSystems::Drive,
            LayerStep::Shape,
            LayerStep::Carry,
            CageSystems::SecondaryMotion,
            LayerStep::Simulate,
            LayerStep::CarryAgain,
            PoseIsFinal,
            CageSystems::Bounds
                .after(VisibilitySystems::CalculateBounds)
                .after(VisibilitySystems::VisibilityPropagate)
                .before(VisibilitySystems::CheckVisibility),
            CageSystems::Deform.after(VisibilitySystems::MarkNewlyHiddenEntitiesInvisible),
        )
            .chain(),
    )
    .configure_sets(
        PostUpdate,
        (
            BindStep::Slice,
            BindStep::MendCopies,
            BindStep::NoteSkins,
            BindStep::SupplyShapes,
            BindStep::LoadCages,
            BindStep::PrepareDrivers,
            BindStep::FindMeshes,
            BindStep::GenerateCages,
            BindStep::GiveFields,
            BindStep::StackCages,
            BindStep::PrepareBodies,
            BindStep::GiveWeights,
        )
            .chain()
            .in_set(CageSystems::Bind),
    )
    .configure_sets(
        PostUpdate,
        (DriveStep::Rigs, DriveStep::BorrowedSkins, DriveStep::Pins)
            .chain()
            .in_set(CageSystems::Drive),
    )
    .configure_sets(
        PostUpdate,
        (
            BoundsStep::Displace,
            BoundsStep::Warp,
            BoundsStep::CarryAttachments,
            BoundsStep::WriteBoxes,
        )
            .chain()
            .in_set(CageSystems::Bounds),
    );
}
