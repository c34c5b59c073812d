use serde::{Deserialize, Serialize};

use crate::coordinates::{Method, Quality};

/// What becomes of model vertices that lie outside the cage.
///
/// A vertex on the cage's surface counts as inside.
///
/// Vertices that follow the cage may have negative weights. They are exact under an affine pose or,
/// with Green and biharmonic coordinates, under one that only moves or turns. Weights are stored in
/// 16 bits, so "exact" means to about 0.0001 of the diagonal near the cage. The error is larger far
/// from the cage, where the weights grow large.
///
/// The model's triangles decide which limb such a vertex belongs to:
///
/// - Where the mesh bulges out of one limb's cage towards another, its own limb alone moves it,
///   while the bulge reaches less than 40% of the other limb's thickness.
/// - Where it spans the gap between two limbs, as a skirt does, both move it in one smooth ramp.
/// - Where it reaches far from the cage, each face on that side moves it as one affine map, so that
///   their details are not magnified.
///
/// The plugin, the command and `Binding::bake_mesh` use the triangles. `Binding::bake` has only
/// points, so every limb near a vertex has a share in it. The same is true in a cage of more than
/// 4,096 vertices.
// Files store a variant by its position: add new ones last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Outside {
    /// They follow the cage, continuously with their neighbours.
    #[default]
    Follow,
    /// They stay put, after a smooth fade: for a cage round part of a model.
    Stay,
    /// The bake fails.
    Refuse,
}

impl Outside {
    /// As [`Method::NAMED`].
    #[doc(hidden)]
    pub const NAMED: &[(&str, Self)] = &[
        ("follow", Self::Follow),
        ("stay", Self::Stay),
        ("refuse", Self::Refuse),
    ];
}

/// How to bake.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct BakeSettings {
    method: Method,
    quality: Quality,
    pruning: bool,
    outside: Outside,
}

impl Default for BakeSettings {
    fn default() -> Self {
        Self {
            method: Method::default(),
            quality: Quality::default(),
            pruning: true,
            outside: Outside::default(),
        }
    }
}

impl BakeSettings {
    /// Chooses the coordinates.
    #[must_use]
    pub fn with_method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Trades baking time for accuracy.
    #[must_use]
    pub fn with_quality(self, quality: Quality) -> Self {
        Self { quality, ..self }
    }

    /// Whether to drop weights too small to see, which makes frames cheaper. On by default.
    #[must_use]
    pub fn with_pruning(self, pruning: bool) -> Self {
        Self { pruning, ..self }
    }

    /// Chooses what becomes of vertices outside the cage.
    #[must_use]
    pub fn with_outside(self, outside: Outside) -> Self {
        Self { outside, ..self }
    }

    /// The coordinates.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The trade of baking time for accuracy.
    pub fn quality(&self) -> Quality {
        self.quality
    }

    /// Whether weights too small to see are dropped.
    pub fn pruning(&self) -> bool {
        self.pruning
    }

    /// What becomes of vertices outside the cage.
    pub fn outside(&self) -> Outside {
        self.outside
    }
}
