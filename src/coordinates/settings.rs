use std::fmt;

use serde::{Deserialize, Serialize};

use crate::cage::{Cage, Repair};

/// A system of cage coordinates.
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

/// How much time a bake spends on accuracy. It does not change the cost of a frame, except
/// for a field, whose cells it also makes smaller.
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
