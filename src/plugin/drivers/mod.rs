//! What writes a cage's pose: handles, a rig, pins, ready-made poses, another cage and secondary motion.

mod activity;
mod handles;
mod pins;
mod rig;
mod secondary_motion;
mod shapes;
mod stacks;

use bevy::prelude::*;

pub(super) use activity::CageActivity;
pub(super) use handles::follow_handles;
pub use handles::{CageHandle, CageHandles};
pub use pins::{CagePin, CagePins, PinState, PinStatus};
#[cfg(feature = "gltf")]
pub(super) use rig::{CageRig, RigSection};
#[cfg(feature = "gltf")]
pub(super) use secondary_motion::PaintedStiffness;
pub use secondary_motion::{SecondaryMotion, SecondaryMotionState};
pub(super) use shapes::BodyPoses;
pub use shapes::{CageBend, CageSquash, CageTaper, CageTwist, NamedPoses, ShareNamedPoses};

pub(super) fn plugin(app: &mut App) {
    app.add_plugins((
        handles::plugin,
        pins::plugin,
        rig::plugin,
        secondary_motion::plugin,
        shapes::plugin,
        stacks::plugin,
    ));
}
