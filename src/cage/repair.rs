use std::fmt;

/// Something that was wrong with a cage, and what was done about it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repair {
    /// Vertices that nothing uses were ignored.
    IgnoredStrayVertices(Vec<u32>),
}

impl fmt::Display for Repair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::IgnoredStrayVertices(vertices) => {
                write!(f, "ignored {} stray vertices", vertices.len())
            }
        }
    }
}
