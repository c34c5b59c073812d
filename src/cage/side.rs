/// Where a point lies, as seen from a closed surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Inside,
    On,
    Outside,
}

/// Where a point is, as a cage's surface sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Location {
    pub(crate) side: Side,
    /// The surface is at least this far away.
    pub(crate) clearance: f32,
}
