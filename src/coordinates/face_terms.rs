use glam::DVec3;
use serde::{Deserialize, Serialize};

use crate::cage::Boundary;

/// The control vectors that a method adds to the cage's vertices, computed from the pose.
// Files store a variant by its position: add new ones last.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum FaceTerms {
    #[default]
    None,
}

impl FaceTerms {
    /// Whether terms read from a file fit the boundary.
    pub(crate) fn is_valid(&self, _boundary: &Boundary) -> bool {
        true
    }

    /// Appends each term's vector at rest.
    pub(crate) fn append_rest(&self, boundary: &Boundary, controls: &mut Vec<DVec3>) {
        self.append_posed(boundary, &boundary.points, controls);
    }

    /// Appends each term's vector, given where the boundary's points are.
    pub(crate) fn append_posed(
        &self,
        _boundary: &Boundary,
        _posed: &[DVec3],
        _controls: &mut Vec<DVec3>,
    ) {
    }
}
