//! Blends a soft body back into its clip, from where it lies.

use std::f32::consts::FRAC_PI_2;

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::cage_frame::CageFrame;
use super::creature::{Pose, SoftJoints};
use super::settings::SoftBody;
use crate::plugin::space::AnyQuery;
use crate::soft::{Flesh, upright_turn};

/// Ends a [`SoftBody`], and blends the model from how it lies into whatever clip it plays.
///
/// In the same frame, the `SoftBody` is removed and the entity is stood upright on the ground under
/// the body, where the game may move it again. The component removes itself when the blend is over.
/// Up is +Y. Play a clip of getting up if there is one, though any will do.
///
/// Nothing collides during the blend, so a tail may swing through the floor.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn get_up(mut commands: Commands, fallen: Query<(Entity, &SoftBodyState)>) {
///     for (creature, _) in fallen.iter().filter(|(_, body)| body.is_asleep()) {
///         commands.entity(creature).insert(SoftBodyRecovery::new(0.8));
///     }
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug)]
#[reflect(Component, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct SoftBodyRecovery {
    seconds: f32,
    elapsed: f32,
    pub(super) lying: Option<Lying>,
}

/// The part of how a body lay that its joints do not hold.
#[derive(Reflect, Clone, Debug, Default)]
#[type_path = "bevy_harmonic_cage::plugin::soft"]
pub(super) struct Lying {
    /// From the cage's space as it is now to where that was. It is the identity if there are joints.
    pub(super) offset: Transform,
    /// What the simulation added to each vertex of the pose. It is known at the end of the first frame.
    pub(super) shifts: Option<Vec<Vec3>>,
}

impl SoftBodyRecovery {
    /// A blend that takes this long.
    pub fn new(seconds: f32) -> Self {
        Self {
            seconds,
            elapsed: 0.0,
            lying: None,
        }
    }

    /// From 0 as it starts to 1 when it is over.
    fn progress(&self) -> f32 {
        if self.elapsed < self.seconds && self.seconds.is_finite() {
            self.elapsed / self.seconds
        } else {
            1.0
        }
    }

    /// How far the rotations have come, and the translations. Hips that rise as a sine while they
    /// turn evenly keep the feet on the floor.
    pub(super) fn shares(&self) -> [f32; 2] {
        let turned = SmoothStepCurve.sample_clamped(self.progress());
        [turned, (turned * FRAC_PI_2).sin()]
    }

    /// What is to be added to each vertex of the pose.
    pub(super) fn shifts(&self, pose: impl Iterator<Item = Vec3>) -> Option<Vec<Vec3>> {
        let Lying { offset, shifts } = self.lying.as_ref()?;
        let [turned, risen] = self.shares();
        let pose = Vec::from_iter(pose);
        let middle = pose.iter().sum::<Vec3>() / pose.len() as f32;
        let centre = offset.transform_point(middle).lerp(middle, risen);
        let turn = offset.rotation.slerp(Quat::IDENTITY, turned);
        let shift = |(&at, &shift): (&Vec3, &Vec3)| {
            centre + turn * (at + shift * (1.0 - turned) - middle) - at
        };
        Some(pose.iter().zip(shifts.as_ref()?).map(shift).collect())
    }
}

/// Where a cage stands upright on the ground under its body. `rest` and `lying` are its vertices.
pub(super) fn standing_place(
    frame: &CageFrame,
    flesh: &Flesh,
    [rest, lying]: [Vec<Vec3A>; 2],
) -> (DVec3, Quat) {
    let turn = upright_turn(frame.turn * frame.top(), Vec3::Y) * frame.turn;
    // The point under the middle of the model, at the height of its lowest.
    let foot = |vertices: &[Vec3A], turn: Quat| {
        let corners = flesh.posed_hulls(vertices).into_iter().flatten();
        let corners =
            Vec::from_iter(corners.map(|at| turn.as_dquat() * (frame.stretch * at.as_dvec3())));
        let lowest = corners.iter().map(|at| at.y).fold(f64::MAX, f64::min);
        (corners.iter().sum::<DVec3>() / corners.len() as f64).with_y(lowest)
    };
    let mut shift = foot(&lying, frame.turn) - foot(&rest, turn);
    shift.z *= f64::from(!flesh.is_flat);
    (frame.to_world.translation + shift, turn)
}

impl Lying {
    /// `offset` takes the cage's space as it is now to where that was.
    pub(super) fn new(offset: DAffine3) -> Self {
        Self {
            offset: Transform::from_matrix(offset.as_affine3a().into()),
            shifts: None,
        }
    }
}

pub(super) fn blend_into_clips(
    mut creatures: Query<(
        Entity,
        &mut SoftBodyRecovery,
        Option<&mut SoftJoints>,
        Has<SoftBody>,
    )>,
    mut places: AnyQuery<&mut Transform>,
    time: Res<Time>,
    mut commands: Commands,
) {
    for (entity, mut recovery, joints, is_soft) in &mut creatures {
        let is_first_frame = recovery.lying.as_ref().is_none_or(|it| it.shifts.is_none());
        if is_soft && is_first_frame {
            commands.entity(entity).try_remove::<SoftBody>();
        }
        // It was never simulated, or it is up, or it has been knocked down again.
        if recovery.lying.is_none() || recovery.progress() == 1.0 || (is_soft && !is_first_frame) {
            commands.entity(entity).try_remove::<SoftBodyRecovery>();
            continue;
        }
        recovery.elapsed += time.delta_secs() * f32::from(!is_first_frame);
        let Some(mut joints) = joints else { continue };
        let [turned, risen] = recovery.shares();
        let mut poses = joints.clip(&places);
        for (pose, joint) in poses.iter_mut().zip(&joints.joints) {
            let held = joint.held.unwrap_or(*pose);
            *pose = Pose {
                translation: held.translation.lerp(pose.translation, risen),
                rotation: held.rotation.slerp(pose.rotation, turned),
            };
        }
        joints.write(&poses, &mut places);
    }
}
