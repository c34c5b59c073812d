use std::fmt;

use serde::{Deserialize, Serialize};

use crate::cage::{Cage, Repair};

/// A system of cage coordinates.
///
/// With every method but Green, the model meets the cage. Mean value coordinates take a cage of up
/// to 10,000 vertices, or 1,500 with interior distance, and Green ones 10,000. Biharmonic ones take
/// 512 edges in 2D, or 2,000 triangles in 3D. For Green and biharmonic coordinates in 3D, a quad
/// counts as four triangles. Only harmonic coordinates take interior controls.
///
/// # Flattening and mirroring
///
/// A pose may scale a cage through zero, as when a sprite turns round. Green and biharmonic
/// coordinates push the model along the cage's normals, which reverse at that moment. So the push
/// fades out as a shell is flattened below a tenth of its volume (in 2D, its area), and the model
/// passes through without a jump. Shrinking a shell evenly does not count as flattening it.
///
/// Each shell of a cage may be mirrored on its own, under any method. A vertex's normal is turned
/// round when mirrored shells hold more than half of its weight. A cage of more than 1,024 shells
/// counts as one.
// Files store a variant by its position: add new ones last.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Method {
    /// Harmonic coordinates: never negative, and local as measured inside the cage, so that one
    /// limb never drags another.
    #[default]
    Harmonic,
    /// Mean value coordinates: a closed form, exact on the cage. Where the cage is concave, weights
    /// turn negative and one limb disturbs another.
    MeanValue,
    /// Mean value coordinates weakened by distance through the cage, so that limbs disturb each
    /// other much less.
    MeanValueInteriorDistance,
    /// Green coordinates: details keep their shape, and a stretched limb grows with its length.
    /// The model follows the cage loosely, and may leave it.
    ///
    /// In 2D, angles are kept exactly.
    Green,
    /// Biharmonic coordinates: the model meets the cage and keeps its thickness, with control over
    /// the stretch across the cage. See [`BoundaryDerivatives`](super::BoundaryDerivatives).
    Biharmonic,
}

impl Method {
    /// Each, in order, with its name in the command and in custom properties.
    #[doc(hidden)]
    pub const NAMED: &[(&str, Self)] = &[
        ("harmonic", Self::Harmonic),
        ("mean-value", Self::MeanValue),
        ("mean-value-id", Self::MeanValueInteriorDistance),
        ("green", Self::Green),
        ("biharmonic", Self::Biharmonic),
    ];

    /// Why this method may deform a model badly in `cage`, and what to use instead. The bake still
    /// runs, since the trouble may be far from the model.
    pub fn warning_for(self, cage: &Cage) -> Option<String> {
        let overlaps = |repair: &Repair| matches!(repair, Repair::SelfIntersection(_));
        (self != Self::Harmonic && cage.repairs().iter().any(overlaps)).then(|| {
            format!(
                "{self} coordinates may tear or fling the model where the cage overlaps itself; \
                 part the overlap, or use harmonic"
            )
        })
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMED[*self as usize].0)
    }
}

/// How much time a bake spends on accuracy. A higher one also prunes less, so that a frame costs
/// a little more, and makes the cells of a field smaller.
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

impl Quality {
    /// As [`Method::NAMED`].
    #[doc(hidden)]
    pub const NAMED: &[(&str, Self)] = &[
        ("draft", Self::Draft),
        ("standard", Self::Standard),
        ("high", Self::High),
    ];
}

impl fmt::Display for Quality {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(Self::NAMED[*self as usize].0)
    }
}
