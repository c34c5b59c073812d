use std::collections::BTreeSet;

use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::cage::{Boundary, Cage, Dimension, bounds_of};
use crate::coordinates::{FaceTerms, Shell};

/// What a binding needs of its cage to turn a pose into controls.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Rig {
    pub(crate) dimension: Dimension,
    /// The cage's vertices at rest.
    pub(crate) cage: Vec<DVec3>,
    /// The cage's edges, to know it again.
    pub(crate) edges: Vec<[u32; 2]>,
    pub(crate) boundary: Boundary,
    pub(crate) face_terms: FaceTerms,
}

impl Rig {
    pub(super) fn new(cage: &Cage, face_terms: FaceTerms) -> Self {
        // The cage's own boundary has touching walls parted, but the rest pose must move nothing.
        let authored = Vec::from_iter(cage.positions().iter().map(|&at| cage.flatten(at)));
        let mut boundary = cage.boundary().clone();
        cage.boundary().pose_into(&authored, &mut boundary.points);
        Self {
            dimension: cage.dimension(),
            cage: cage.positions().to_vec(),
            edges: cage.edges().to_vec(),
            boundary,
            face_terms,
        }
    }

    /// The cage's vertices, then the face terms' vectors.
    pub(crate) fn rest_controls(&self) -> Vec<DVec3> {
        let mut controls = self.cage.clone();
        let rest = (&self.boundary, &*self.shells());
        (self.face_terms).append_posed(rest, &self.boundary.points, &mut controls);
        controls
    }

    pub(crate) fn shells(&self) -> Vec<Shell> {
        Shell::all(&self.boundary, &self.cage)
    }

    pub(crate) fn diagonal(&self) -> f64 {
        let (min, max) = bounds_of(self.boundary.points.iter().copied());
        min.distance(max)
    }

    /// Whether `cage` is this one but for the rounding of another loader or exporter.
    pub(super) fn fits(&self, cage: &Cage, solver_version: u32) -> bool {
        let tolerance = 1e-5 * cage.diagonal();
        let is_close = |(a, b): (&DVec3, &DVec3)| a.distance(*b) <= tolerance;
        let was_repaired_otherwise = solver_version < 3 && cage.is_altered();
        self.cage.len() == cage.positions().len()
            && self.cage.iter().zip(cage.positions()).all(is_close)
            && (self.edges == cage.edges() || was_repaired_otherwise && self.covers_edges_of(cage))
    }

    /// Before solver version 3, repair kept fins and slips of the hand, and fused touching walls.
    /// So only the edges between vertices that were handles then, and are now, can be compared.
    fn covers_edges_of(&self, cage: &Cage) -> bool {
        let welded = |&[a, b]: &[u32; 2]| Some([cage.handle_of(a)?, cage.handle_of(b)?]);
        let baked: BTreeSet<_> = self.edges.iter().filter_map(welded).collect();
        let handles: BTreeSet<_> = baked.iter().flatten().collect();
        (cage.edges().iter())
            .filter(|edge| edge.iter().all(|end| handles.contains(end)))
            .all(|&[a, b]| baked.contains(&[a, b]) || baked.contains(&[b, a]))
    }

    /// Whether a rig read from a file is safe to use.
    pub(super) fn is_valid(&self) -> bool {
        !self.cage.is_empty()
            && self.cage.iter().all(|position| position.is_finite())
            && !self.boundary.points.is_empty()
            && self.boundary.is_valid(self.cage.len())
            && self.diagonal().is_normal()
            && self.face_terms.is_valid(&self.boundary)
    }
}

/// A rig's controls at rest, as a bake consults them for every vertex.
pub(super) struct Controls {
    pub(super) units: Vec<UnitControl>,
    pub(super) diagonal: f64,
    pub(super) is_flat: bool,
    pub(super) centre: DVec3,
    /// From the cage's space to diagonals. In 2D it also drops z.
    pub(super) scale: DVec3,
}

/// A control, in diagonals from the cage's centre.
pub(super) struct UnitControl {
    /// Of the vertex, or of the middle of the face.
    pub(super) place: DVec3,
    /// A face's vector.
    pub(super) term: Option<DVec3>,
    /// How far a pose moves it, compared with a vertex.
    pub(super) leverage: f64,
}

/// A face term counts as a vertex would if it is this long, in diagonals. Raising it prunes more
/// of them.
const FULL_TERM: f64 = 0.25;

impl Controls {
    pub(super) fn new(rig: &Rig) -> Self {
        let boundary = &rig.boundary;
        let (min, max) = bounds_of(boundary.points.iter().copied());
        let centre = min.midpoint(max);
        let diagonal = min.distance(max);
        let is_flat = rig.dimension == Dimension::Two;
        let scale = DVec3::new(1.0, 1.0, f64::from(!is_flat)) / diagonal;
        let vertices = rig.cage.iter().map(|&vertex| UnitControl {
            place: (vertex - centre) * scale,
            term: None,
            leverage: 1.0,
        });
        let faces = (boundary.edges.iter().map(|edge| &edge[..]))
            .chain(boundary.triangles.iter().map(|triangle| &triangle[..]));
        let rest = rig.rest_controls();
        let terms = faces.zip(&rest[rig.cage.len()..]).map(|(corners, &term)| {
            let sum: DVec3 = corners.iter().map(|&at| boundary.points[at as usize]).sum();
            UnitControl {
                place: (sum / corners.len() as f64 - centre) * scale,
                term: Some(term * scale),
                leverage: (term * scale).length() / FULL_TERM,
            }
        });
        Self {
            units: vertices.chain(terms).collect(),
            diagonal,
            is_flat,
            centre,
            scale,
        }
    }
}
