//! Soft bodies that have skeletons.
//!
//! `history` remembers how a creature was moving before it became soft. `skeleton` fits its bones to
//! the simulated flesh, so that the skin and the props go with that, and `joints` writes them.
//! `anatomy` says which bones move a place on the model.

mod anatomy;
mod history;
mod joints;
mod skeleton;

pub(super) use anatomy::{Anatomy, ModelVertex};
pub(super) use history::{MotionHistory, record_motion};
pub(super) use joints::{Pose, SoftJoints, restore_joints};
pub(super) use skeleton::{Skeleton, release_joints};
