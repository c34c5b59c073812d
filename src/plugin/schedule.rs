//! Where the plugin's systems run in a frame. All ordering between folders is here.

use bevy::app::AnimationSystems;
use bevy::asset::AssetEventSystems;
use bevy::camera::visibility::VisibilitySystems;
use bevy::ecs::schedule::{ScheduleLabel, SingleThreadedExecutor};
use bevy::prelude::*;

/// The steps of a frame. All run in [`PostUpdate`], in the order listed.
///
/// Whatever a game does in [`Update`], or an `AnimationPlayer` does, shows in the same frame.
/// [`CageLayerSystems`] has the steps between [`Drive`](Self::Drive) and [`Bounds`](Self::Bounds).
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
    /// Reads the pose, moves [`Jiggle`](super::Jiggle), places attachments and writes each mesh's
    /// `Aabb`, before Bevy checks visibility.
    ///
    /// Write poses and strengths before it.
    Bounds,
    /// Rewrites the vertices of the meshes that changed and that a camera or a light can see.
    ///
    /// Read deformed vertices after it.
    Deform,
}

/// The steps that add to a driven [`CagePose`](super::CagePose), in [`PostUpdate`] and in the order
/// listed. They come after [`CageSystems::Drive`] and before [`CageSystems::Bounds`].
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// # fn record_poses() {}
/// # fn build(app: &mut App) {
/// app.add_systems(PostUpdate, record_poses.after(CageLayerSystems::CarryAgain));
/// # }
/// ```
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum CageLayerSystems {
    /// Adds named poses, and then taper, twist, bend and squash.
    Shape,
    /// Moves each cage that is bound to another with it. [`CageSystems::SecondaryMotion`] is next,
    /// and so feels that.
    Carry,
    /// Adds the deformation of soft bodies, blended between their last two steps.
    Simulate,
    /// Moves bound cages again, by the springs and the soft body of the cage that carries them.
    /// After it, the pose is final.
    CarryAgain,
}

/// Where each [`SoftBody`](super::SoftBody) is stepped and moved.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// # fn read_velocities() {}
/// # fn build(app: &mut App) {
/// app.add_systems(FixedPostUpdate, read_velocities.after(SoftBodySystems::Step));
/// # }
/// ```
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SoftBodySystems {
    /// Steps the bodies, in [`FixedPostUpdate`]. With Avian, it holds the whole physics step there,
    /// and the bodies' own part of it in `PhysicsSchedule`.
    Step,
    /// Writes the `Transform` of each free body and of its joints, in [`PostUpdate`] before transforms
    /// are propagated. Run inverse kinematics before it.
    Move,
}

/// Where each [`BodyShape`](super::BodyShape) moves its joints, in [`PostUpdate`] after animation and
/// before transforms are propagated. Run inverse kinematics after it.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// # fn plant_feet() {}
/// # fn build(app: &mut App) {
/// app.add_systems(PostUpdate, plant_feet.after(RefitSystems).before(TransformSystems::Propagate));
/// # }
/// ```
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RefitSystems;

/// All that [`CageSystems::Bind`] runs. It is a long chain of systems that mostly find nothing to
/// do, so handing each to another thread would cost more than running them all.
#[derive(ScheduleLabel, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct BindSchedule;

/// Work that waits for the start of [`BindSchedule`]. A game may remove a component after Bevy has
/// chosen the frame's pipelines, when it is too late to change what a mesh shows.
#[derive(Resource, Default)]
pub(super) struct NextBind(Vec<Chore>);

/// A `CommandQueue` would warn of those that are left when the app ends.
type Chore = Box<dyn FnOnce(&mut World) + Send + Sync>;

impl NextBind {
    pub(super) fn push(&mut self, chore: impl FnOnce(&mut World) + Send + Sync + 'static) {
        self.0.push(Box::new(chore));
    }
}

/// The steps within [`BindSchedule`], in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum BindStep {
    Slice,
    PublishJobs,
    MendCopies,
    PutOnGarments,
    NoteSkins,
    SupplyShapes,
    FindMeshes,
    /// Before cages are generated, so that this short job is not queued behind that long one.
    GiveFlesh,
    GenerateCages,
    LoadCages,
    PrepareDrivers,
    ImplyCages,
    BorrowSkins,
    GiveFields,
    StackCages,
    GiveWeights,
    ShapeBodies,
    RebaseDeformers,
    SharePoses,
    ShowTargets,
    PrepareBodies,
    Report,
}

/// The steps within [`CageSystems::Drive`], in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum DriveStep {
    ListBorrowedBones,
    ListOwnBones,
    SampleSkins,
    PreparePins,
    Rigs,
    Pins,
}

/// The steps within [`CageSystems::Bounds`], in order.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum BoundsStep {
    Jiggle,
    Touch,
    Displace,
    WeighPoses,
    Warp,
    CarryAttachments,
    WriteBoxes,
}

/// For systems that read the finished pose.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct PoseIsFinal;

pub(super) fn plugin(app: &mut App) {
    app.edit_schedule(BindSchedule, |steps| {
        _ = steps.set_executor(SingleThreadedExecutor::new())
    });
    app.init_resource::<NextBind>();
    let bind = |world: &mut World| {
        for chore in std::mem::take(&mut world.resource_mut::<NextBind>().0) {
            chore(world);
            world.flush();
        }
        world.run_schedule(BindSchedule);
    };
    app.add_systems(
        PostUpdate,
        bind.in_set(CageSystems::Bind).ambiguous_with_all(),
    );
    app.configure_sets(
        PostUpdate,
        (
            CageSystems::Bind
                .before(AnimationSystems)
                .before(AssetEventSystems)
                .before(TransformSystems::Propagate),
            RefitSystems.after(AnimationSystems),
            SoftBodySystems::Move
                .after(AnimationSystems)
                .before(TransformSystems::Propagate),
            CageSystems::FollowHandles
                .after(AnimationSystems)
                .after(TransformSystems::Propagate),
            CageSystems::Drive,
            CageLayerSystems::Shape,
            CageLayerSystems::Carry,
            CageSystems::SecondaryMotion,
            CageLayerSystems::Simulate,
            CageLayerSystems::CarryAgain,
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
        BindSchedule,
        (
            (
                BindStep::Slice,
                BindStep::PublishJobs,
                BindStep::MendCopies,
                BindStep::PutOnGarments,
                BindStep::NoteSkins,
                BindStep::SupplyShapes,
                BindStep::FindMeshes,
                BindStep::GiveFlesh,
                BindStep::GenerateCages,
                BindStep::LoadCages,
                BindStep::PrepareDrivers,
                BindStep::ImplyCages,
                BindStep::BorrowSkins,
            )
                .chain(),
            (
                BindStep::GiveFields,
                BindStep::StackCages,
                BindStep::GiveWeights,
                BindStep::ShapeBodies,
                BindStep::RebaseDeformers,
                BindStep::SharePoses,
                BindStep::ShowTargets,
                BindStep::PrepareBodies,
                BindStep::Report,
            )
                .chain(),
        )
            .chain(),
    )
    .configure_sets(
        PostUpdate,
        (
            DriveStep::ListBorrowedBones,
            DriveStep::ListOwnBones,
            DriveStep::SampleSkins,
            DriveStep::PreparePins,
            DriveStep::Rigs,
            DriveStep::Pins,
        )
            .chain()
            .in_set(CageSystems::Drive),
    )
    .configure_sets(
        PostUpdate,
        (
            BoundsStep::Jiggle,
            BoundsStep::Touch,
            BoundsStep::Displace,
            BoundsStep::WeighPoses,
            BoundsStep::Warp,
            BoundsStep::CarryAttachments,
            BoundsStep::WriteBoxes,
        )
            .chain()
            .in_set(CageSystems::Bounds),
    );
}
