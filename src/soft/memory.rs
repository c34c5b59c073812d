//! What a body keeps of its contacts from one step to the next.

use std::collections::BTreeMap;

use glam::Vec3A;
use serde::{Deserialize, Serialize};

/// The last step's contacts, by what they met and their point.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Memory(pub(super) BTreeMap<(u64, u32), Remembered>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Remembered {
    pub(super) normal: Vec3A,
    /// At the step's end.
    pub(super) gap: f32,
    /// For each second, since steps may differ.
    pub(super) force: Vec3A,
    pub(super) warmth: u8,
}
