//! The file that the editor saves: a cage in glTF, with all that goes with it.
//!
//! Poses are morph targets and stiffness is a vertex colour, so that a modelling tool shows them.
//! What glTF has no place for is in one custom property.

mod notes;
mod read;
#[cfg(test)]
mod tests;
mod write;

use glam::DVec3;
use serde::{Deserialize, Serialize};

pub(super) use notes::Notes;

use crate::binding::BakeSettings;
use crate::cage::CageMesh;

/// A cage, and all that the editor keeps with it. Each list of vertices is in the cage's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Design {
    /// At rest.
    pub cage: CageMesh,
    /// Its morph targets.
    pub poses: Vec<NamedPose>,
    /// For secondary motion, from 0 to 1.
    pub stiffness: Vec<f32>,
    /// The path of its weights, from the file's folder.
    pub binding: Option<String>,
    /// All the rest.
    pub extras: Extras,
}

/// A morph target of a cage.
#[derive(Clone, Debug, PartialEq)]
pub struct NamedPose {
    /// What a game finds it by.
    pub name: String,
    /// How far it moves each vertex.
    pub offsets: Vec<DVec3>,
}

/// What a modelling tool does not show.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Extras {
    /// How the weights are baked.
    pub settings: BakeSettings,
    /// The frequency, damping and limit of secondary motion, if it is on.
    pub jiggle: Option<[f32; 3]>,
    /// The frequency, damping and volume keeping of a soft body, if they were changed.
    pub soft: Option<[f32; 3]>,
    /// Where each pin is at rest, and its target.
    pub pins: Vec<[DVec3; 2]>,
    /// The pose that was being made, and the weight that each named pose had.
    pub offsets: Vec<DVec3>,
    /// See `offsets`.
    pub weights: Vec<f32>,
}

impl Design {
    /// As many as Bevy gives a mesh.
    pub const MOST_POSES: usize = 256;
}
