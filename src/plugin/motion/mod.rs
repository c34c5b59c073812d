//! The sampler of skeletons and velocities, from which every feature learns how a creature moves.
//!
//! Once a frame, each [`CageSkin`] that something needs gets its bones' matrices. A
//! [`VelocityTracker`] turns that motion into velocities, and alone knows what is no motion at all:
//! teleports, loops, flips, hidden bones and shifts of the origin. A [`BoneSampler`] does both for
//! points that ride on bones, and needs no cage.

mod between_frames;
mod bone_rules;
mod bones;
mod character;
mod fixed_steps;
mod folds;
mod skin;
mod velocity;
mod weights;

use bevy::prelude::*;

pub(super) use between_frames::{FrameMotion, PoseTrail, StepClock};
pub(super) use bone_rules::{BoneRule, MOST_SOFTNESS};
pub(super) use bones::{BoneSampler, FrameClock, Motions, SamplerScratch};
pub(super) use character::{
    ATTRIBUTE_OPACITY, ATTRIBUTE_SOFTNESS, Instance, Model, ModelReader, Pivots, numbers,
};
pub(super) use fixed_steps::{FixedMovers, FixedSteps, Overstep};
pub(super) use folds::BoneFolds;
pub(super) use skin::{Bone, CageSkin, SkinSection, SkinUsers};
pub use velocity::OriginShifted;
pub(super) use velocity::{MotionSample, TELEPORT, TrackedPoint, VelocityTracker, mean_scale};
pub(crate) use weights::{RigWeights, SharedWeights};

use super::schedule::{BindSchedule, BindStep, DriveStep};

pub(super) fn plugin(app: &mut App) {
    let is_tracking = any_with_component::<fixed_steps::FixedMotion>;
    app.init_resource::<SkinUsers>()
        .init_resource::<fixed_steps::StepStart>()
        // After `FixedFirst`, in which interpolating plugins put the true transforms back.
        .add_systems(
            FixedPreUpdate,
            (
                fixed_steps::note_start,
                fixed_steps::begin_step.run_if(is_tracking),
            ),
        )
        .add_systems(FixedLast, fixed_steps::end_step.run_if(is_tracking))
        .init_resource::<between_frames::RunningStep>()
        .add_systems(
            FixedPreUpdate,
            (between_frames::open_step, between_frames::measure).chain(),
        )
        .add_systems(
            FixedLast,
            (between_frames::note_places, between_frames::close_step).chain(),
        )
        .add_message::<OriginShifted>()
        .add_systems(BindSchedule, skin::provide_skins.in_set(BindStep::Report))
        .add_systems(
            PostUpdate,
            skin::sample_skins.in_set(DriveStep::SampleSkins),
        )
        .configure_sets(
            PostUpdate,
            (
                DriveStep::ListOwnBones,
                DriveStep::ListBorrowedBones,
                DriveStep::SampleSkins,
                DriveStep::Rigs,
            )
                .run_if(any_with_component::<CageSkin>),
        );
}
