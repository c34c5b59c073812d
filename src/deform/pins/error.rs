use crate::binding::BakeError;

/// Why pins could not pose a cage. Messages count pins from 1.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum PinError {
    /// The list of pins is empty.
    #[error("there are no pins; add at least one")]
    NoPins,
    /// The problem is past a limit on its size.
    #[error("there are {count} {what}, and pins work with at most {limit}; use fewer")]
    TooMany {
        /// Pins or cage vertices.
        what: &'static str,
        /// How many there are.
        count: usize,
        /// How many there may be.
        limit: usize,
    },
    /// A pin or its target is NaN, infinite or too large for `f32`.
    #[error("the position of pin {} is not a finite number", pin + 1)]
    NotFinite {
        /// Its index, from 0.
        pin: usize,
    },
    /// A pin's rest position is outside the cage.
    #[error("pin {} starts outside the cage; place it inside the shape at rest", pin + 1)]
    OutsideCage {
        /// Its index, from 0.
        pin: usize,
    },
    /// There is not one target for each pin.
    #[error("there are {found} targets for {expected} pins; give one for each, in order")]
    WrongTargetCount {
        /// The number of pins.
        expected: usize,
        /// The number of targets.
        found: usize,
    },
    /// The solve broke down, and the pose is back at rest.
    #[error("no pose meets the pins; bring their targets nearer to each other")]
    Unsolvable,
    /// The pins' weights could not be baked.
    #[error(transparent)]
    Bake(#[from] BakeError),
    /// The pins pose the cage, but something then takes the model away from them.
    #[error("`CagePin`s are not met, because {by} acts after them; remove one or the other")]
    #[non_exhaustive]
    Unmet {
        /// What acts after them.
        by: &'static str,
    },
}
