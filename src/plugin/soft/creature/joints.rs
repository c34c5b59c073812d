//! Borrows a creature's joints from its clip, for each frame.
//!
//! The clip's pose is put back before animation runs, so that clips, body shapes and inverse
//! kinematics never see what a soft body has written.

use bevy::ecs::entity::MapEntities;
use bevy::prelude::*;

use crate::plugin::space::AnyQuery;

/// The part of a joint's `Transform` that a soft body writes.
#[derive(Reflect, Clone, Copy, Default, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin::soft"]
pub(crate) struct Pose {
    pub(crate) translation: Vec3,
    pub(crate) rotation: Quat,
}

impl Pose {
    pub(crate) fn of(transform: &Transform) -> Self {
        Self {
            translation: transform.translation,
            rotation: transform.rotation,
        }
    }

    pub(super) fn onto(self, transform: Transform) -> Transform {
        (transform.with_translation(self.translation)).with_rotation(self.rotation)
    }
}

#[derive(Reflect, MapEntities, Clone)]
#[type_path = "bevy_harmonic_cage::plugin::soft"]
pub(crate) struct Joint {
    #[entities]
    pub(super) entity: Entity,
    /// What the clip or the game last gave it, and what stands in its `Transform` instead.
    borrowed: Option<(Pose, Pose)>,
    /// The pose in which it went limp, or from which it is getting up.
    pub(crate) held: Option<Pose>,
    /// What was last drawn.
    #[reflect(ignore)]
    shown: Option<Pose>,
}

impl Joint {
    pub(super) fn new(entity: Entity) -> Self {
        Self {
            entity,
            borrowed: None,
            held: None,
            shown: None,
        }
    }

    pub(crate) fn is(&self, entity: Entity) -> bool {
        self.entity == entity
    }

    /// A clip writes only the channels that it keys, and the game may have written any since. So each
    /// is given back only if it is as it was left.
    pub(super) fn restore(&mut self, place: &mut Transform) {
        if let Some((original, written)) = self.borrowed.take() {
            if place.translation == written.translation {
                place.translation = original.translation;
            }
            if place.rotation == written.rotation {
                place.rotation = original.rotation;
            }
        }
    }

    /// It counts as a change only if it differs from the last frame's, so a corpse costs no propagation.
    fn write(&mut self, pose: Pose, mut place: Mut<Transform>) {
        self.borrowed = Some((Pose::of(&place), pose));
        *place.bypass_change_detection() = pose.onto(*place);
        if self.shown.replace(pose) != Some(pose) {
            place.set_changed();
        }
    }
}

/// The nodes of a soft creature's skeleton, parents first. It is cloned and saved with their transforms.
#[derive(Component, Reflect, Clone, Default)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct SoftJoints {
    #[entities]
    pub(crate) joints: Vec<Joint>,
}

impl SoftJoints {
    /// Holds the joints in these poses or, with none, lets their clip move them.
    pub(crate) fn hold(&mut self, poses: &[Pose]) {
        for (index, joint) in self.joints.iter_mut().enumerate() {
            joint.held = poses.get(index).copied();
        }
    }

    pub(crate) fn write(&mut self, poses: &[Pose], places: &mut AnyQuery<&mut Transform>) {
        for (joint, &pose) in self.joints.iter_mut().zip(poses) {
            if let Ok(place) = places.get_mut(joint.entity)
                && pose.translation.is_finite()
                && pose.rotation.is_finite()
            {
                joint.write(pose, place);
            }
        }
    }

    /// The poses in which they were last drawn, if all were.
    pub(crate) fn shown(&self) -> Option<Vec<Pose>> {
        self.joints.iter().map(|joint| joint.shown).collect()
    }

    /// The poses that the clip has given them.
    pub(crate) fn clip(&self, places: &AnyQuery<&mut Transform>) -> Vec<Pose> {
        let pose = |joint: &Joint| places.get(joint.entity).map(Pose::of).unwrap_or_default();
        self.joints.iter().map(pose).collect()
    }
}

pub(crate) fn restore_joints(
    mut creatures: Query<&mut SoftJoints>,
    mut places: AnyQuery<&mut Transform>,
) {
    for creature in &mut creatures {
        for joint in &mut creature.into_inner().joints {
            if let Ok(mut place) = places.get_mut(joint.entity) {
                // One that was not borrowed in the last frame has been drawn as its clip has it.
                if joint.borrowed.is_none() && joint.shown.take().is_some() {
                    place.set_changed();
                }
                joint.restore(place.bypass_change_detection());
            }
        }
    }
}
