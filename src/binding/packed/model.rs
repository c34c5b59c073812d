use glam::DAffine3;

use crate::binding::BindingError;

/// A mesh at rest, borrowed.
#[derive(Clone, Copy, Debug)]
pub struct Model<'a> {
    pub(super) positions: &'a [[f32; 3]],
    pub(super) normals: Option<&'a [[f32; 3]]>,
    pub(super) tangents: Option<&'a [[f32; 4]]>,
    pub(super) mask: Option<&'a [f32]>,
    pub(crate) model_to_cage: DAffine3,
}

impl<'a> Model<'a> {
    /// A mesh with positions alone, in the cage's space.
    pub fn new(positions: &'a [[f32; 3]]) -> Self {
        Self {
            positions,
            normals: None,
            tangents: None,
            mask: None,
            model_to_cage: DAffine3::IDENTITY,
        }
    }

    /// Carries a normal for each vertex.
    #[must_use]
    pub fn with_normals(mut self, normals: &'a [[f32; 3]]) -> Self {
        self.normals = Some(normals);
        self
    }

    /// Carries a tangent for each vertex, with its handedness last.
    #[must_use]
    pub fn with_tangents(mut self, tangents: &'a [[f32; 4]]) -> Self {
        self.tangents = Some(tangents);
        self
    }

    /// Scales the cage's effect on each vertex: 0 stays put and 1 follows.
    #[must_use]
    pub fn with_mask(mut self, mask: &'a [f32]) -> Self {
        self.mask = Some(mask);
        self
    }

    /// Says where the mesh lay in the cage's space when it was baked.
    #[must_use]
    pub fn with_model_to_cage(mut self, model_to_cage: DAffine3) -> Self {
        self.model_to_cage = model_to_cage;
        self
    }

    pub(super) fn check(&self) -> Result<(), BindingError> {
        let expected = self.positions.len();
        for (what, found) in [
            ("normals", self.normals.map(<[_]>::len)),
            ("tangents", self.tangents.map(<[_]>::len)),
            ("mask values", self.mask.map(<[_]>::len)),
        ] {
            if let Some(found) = found.filter(|&found| found != expected) {
                return Err(BindingError::WrongLength {
                    what,
                    expected,
                    found,
                });
            }
        }
        if !self.model_to_cage.is_finite() || !self.model_to_cage.matrix3.determinant().is_normal()
        {
            return Err(BindingError::DegeneratePlacement);
        }
        Ok(())
    }
}
