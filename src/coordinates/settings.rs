use std::fmt;

use serde::{Deserialize, Serialize};

/// A system of cage coordinates.
// Files store a variant by its position: add new ones last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// Harmonic coordinates: never negative, and local as measured inside the cage, so that one
    /// limb never drags another.
    #[default]
    Harmonic,
}

impl Method {
    /// The weight below which a control is dropped from a vertex.
    pub(crate) fn pruning_threshold(self) -> f64 {
        match self {
            Self::Harmonic => 5e-4,
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Harmonic => "harmonic",
        })
    }
}

/// How much time a bake spends on accuracy. It does not change the cost of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Quality {
    /// For previews while a cage is being edited.
    Draft,
    /// For games.
    #[default]
    Standard,
    /// For bakes at build time, and for models that almost touch their cage.
    High,
}

impl fmt::Display for Quality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Draft => "draft",
            Self::Standard => "standard",
            Self::High => "high",
        })
    }
}
