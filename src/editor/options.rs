//! Choices that are no part of the work: they are neither saved nor undone.

use super::session::{BoneChoice, Motion, Slice};
use crate::plugin::DeformPath;

pub(super) const AXES: [&str; 3] = ["X", "Y", "Z"];

#[derive(Clone, Copy, Default)]
pub(super) struct Playback {
    /// Among the file's animations. `None` is the rest pose.
    pub clip: Option<usize>,
    pub seconds: f32,
    pub is_playing: bool,
}

/// Motion that is tried on the spot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Trial {
    Hop,
    Drop,
}

pub(super) struct Options {
    pub motion: Motion,
    /// The axis that edits are mirrored along.
    pub mirror: Option<usize>,
    /// Of the soft selection, in cage diagonals.
    pub radius: f64,
    /// What the brush paints, and its radius on the screen.
    pub stiffness: f32,
    pub brush: f64,
    /// Whether a glTF model is shown as a game would show it.
    pub materials: bool,
    pub playback: Playback,
    pub trial: Option<Trial>,
    pub bones: BoneChoice,
    pub skeleton: bool,
    /// Whether the model is coloured by how its flesh moves.
    pub softness: bool,
    pub floor: bool,
    pub cage: bool,
    pub wireframe: bool,
    pub heat: bool,
    pub cells: bool,
    pub slice: Slice,
    pub path: DeformPath,
}

impl Options {
    /// Whether the model is where the cage is drawn.
    pub(super) fn is_at_rest(&self) -> bool {
        self.trial.is_none() && self.playback.clip.is_none()
    }
}

impl Default for Options {
    fn default() -> Self {
        Self {
            motion: Motion::Move,
            mirror: None,
            radius: 0.0,
            stiffness: 1.0,
            brush: 40.0,
            materials: true,
            playback: Playback::default(),
            trial: None,
            bones: BoneChoice::default(),
            skeleton: true,
            softness: false,
            floor: true,
            cage: true,
            wireframe: false,
            heat: true,
            cells: false,
            slice: Slice { axis: 2, at: 0.0 },
            path: DeformPath::Cpu,
        }
    }
}
