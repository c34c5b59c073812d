use std::fmt;

/// Something that was wrong with a cage, and what was done about it.
///
/// Fields count vertices from 0. Messages count from 1, as OBJ files do.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repair {
    /// These vertices were copies of others, which now move them.
    WeldedVertices(Vec<u32>),
    /// This many faces or edges repeated another and were dropped.
    RemovedDoubles(usize),
    /// This many faces or edges had no area or length and were dropped.
    RemovedCollapsed(usize),
    /// This many faces were wound inward and were turned.
    TurnedFaces(usize),
    /// A hole with this rim was closed by a face, or in 2D by an edge.
    CappedHole(Vec<u32>),
    /// Points, edges or faces that are not inside the cage were ignored, with these vertices.
    IgnoredOutsideParts(Vec<u32>),
    /// These vertices are on no wall and are not marked as points, so they were ignored.
    IgnoredStrayVertices(Vec<u32>),
    /// The cage passes through itself near this vertex. Everything it wraps counts as inside.
    SelfIntersection(u32),
}

impl fmt::Display for Repair {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WeldedVertices(vertices) => write!(f, "welded split {}", Vertices(vertices)),
            Self::RemovedDoubles(1) => write!(f, "removed a doubled face or edge"),
            Self::RemovedDoubles(count) => write!(f, "removed {count} doubled faces or edges"),
            Self::RemovedCollapsed(1) => write!(f, "removed a collapsed face or edge"),
            Self::RemovedCollapsed(count) => write!(f, "removed {count} collapsed faces or edges"),
            Self::TurnedFaces(1) => write!(f, "turned a face that was wound inward"),
            Self::TurnedFaces(count) => write!(f, "turned {count} faces that were wound inward"),
            Self::CappedHole(rim) => write!(f, "capped a hole at {}", Vertices(rim)),
            Self::IgnoredOutsideParts(vertices) => write!(
                f,
                "ignored loose parts that are not inside it, at {}",
                Vertices(vertices)
            ),
            Self::IgnoredStrayVertices(vertices) => {
                write!(f, "ignored stray {}", Vertices(vertices))
            }
            Self::SelfIntersection(vertex) => write!(
                f,
                "it intersects itself near {}, and the overlap counts as inside",
                Vertices(&[*vertex])
            ),
        }
    }
}

/// One sentence, however many holes there were.
pub(in crate::cage) fn summary(repairs: &[Repair]) -> Option<String> {
    const HOLES_NAMED: usize = 3;
    let (holes, others): (Vec<_>, Vec<_>) = repairs
        .iter()
        .partition(|repair| matches!(repair, Repair::CappedHole(_)));
    let mut clauses = Vec::from_iter(holes.iter().take(HOLES_NAMED).map(ToString::to_string));
    if holes.len() > HOLES_NAMED {
        clauses.push(format!("capped {} holes in all", holes.len()));
    }
    clauses.extend(others.iter().map(ToString::to_string));
    (!clauses.is_empty()).then(|| format!("repaired the cage: {}", clauses.join("; ")))
}

/// Shows the first few of some vertices, counting from 1.
pub(in crate::cage) struct Vertices<'a>(pub(in crate::cage) &'a [u32]);

impl fmt::Display for Vertices<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMED: usize = 6;
        let name = |&vertex: &u32| (u64::from(vertex) + 1).to_string();
        let mut names: Vec<String> = self.0.iter().take(NAMED).map(name).collect();
        if self.0.len() > NAMED {
            names.push(format!("{} more", self.0.len() - NAMED));
        }
        match &names[..] {
            [] => write!(f, "no vertex"),
            [only] => write!(f, "vertex {only}"),
            [rest @ .., last] => write!(f, "vertices {} and {last}", rest.join(", ")),
        }
    }
}
