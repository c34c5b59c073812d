//! The file that the editor saves: a cage in glTF, with all that goes with it.
//!
//! Poses are morph targets and stiffness is a vertex colour, so that a modelling tool shows them.
//! What glTF has no place for is in one custom property.
//!
//! That property's `extras` has the fields of `Extras`, which include those below. Each is optional,
//! so a file that lacks them is still of version 1, and a release that does not know them ignores them.
//!
//! | Field | Meaning |
//! |---|---|
//! | `starts_posed` | A game starts each pose at its entry in `weights`, and adds `offsets` as a last pose, called `unnamed`. Without it, all start at 0. |
//! | `is_cage_automatic` | The editor generated the cage unasked, and may do so again. |
//! | `character.jiggle` | The `strength` (0 to 1), `frequency` (0.1 to 100), `damping` and `reach` (0 to 10), `squash` (0 to 4) and `has_soles` of a `Jiggle`, and its lists `softness` and `swing` (0 to 4) |
//! | `character.shape` | The `fat` (-3 to 3) of a `BodyShape`, and its lists `lengths` and `girths` (0.05 to 20) |
//! | `character.left_out` | The names of the nodes whose meshes are no part of the model. A node with no name goes by Bevy's, such as `GltfNode7`. |
//! | `character.hidden` | Those of them that are not drawn |
//!
//! An entry for bones is `[pattern, number]`. A list may have 4,096 entries, and a name 1,024 bytes.
//! A file with anything out of bounds is refused.

mod character;
mod notes;
mod read;
#[cfg(test)]
mod tests;
mod write;

use glam::DVec3;
use serde::{Deserialize, Serialize};

#[cfg(feature = "editor")]
pub(crate) use character::BoneValues;
pub(crate) use character::CharacterSettings;
#[cfg(any(test, feature = "gltf"))]
pub(crate) use character::{JiggleSettings, ShapeSettings};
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
    /// Whether a game starts with those two. Files of the first release meant them for the editor.
    pub starts_posed: bool,
    /// Whether the editor generated the cage unasked, and nobody has changed it.
    pub is_cage_automatic: bool,
    /// Flesh, proportions and meshes.
    pub character: CharacterSettings,
}

impl Design {
    /// As many as Bevy gives a mesh.
    pub const MOST_POSES: usize = 256;

    /// As a game starts with it: any pose in hand is one more pose, and each has its first weight.
    #[cfg(any(test, feature = "gltf"))]
    pub(crate) fn into_started(mut self) -> Self {
        let extras = &mut self.extras;
        let is_posed = extras.offsets.iter().any(|&offset| offset != DVec3::ZERO);
        if !extras.starts_posed {
            extras.weights.fill(0.0);
        } else if is_posed && self.poses.len() < Self::MOST_POSES {
            extras.weights.push(1.0);
            self.poses.push(NamedPose {
                name: "unnamed".into(),
                offsets: std::mem::take(&mut extras.offsets),
            });
        }
        self
    }
}
