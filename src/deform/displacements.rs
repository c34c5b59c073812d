use glam::DVec3;

use crate::coordinates::Workspace;

/// A pose as the kernel reads it. Keep one from frame to frame, so that nothing is allocated.
///
/// Two are equal if they deform a mesh alike.
#[derive(Clone, Debug, Default)]
pub struct Displacements {
    pub(super) values: Vec<[f32; 4]>,
    pub(super) is_mirrored: bool,
    pub(super) controls: Vec<DVec3>,
    pub(super) boundary: Vec<DVec3>,
    pub(super) workspace: Workspace,
}

impl Displacements {
    /// Each control's offset from rest, in the mesh's space, padded with a zero.
    pub(crate) fn values(&self) -> &[[f32; 4]] {
        &self.values
    }

    /// Whether the cage is inside out, which turns normals round.
    pub(crate) fn is_mirrored(&self) -> bool {
        self.is_mirrored
    }
}

impl PartialEq for Displacements {
    fn eq(&self, other: &Self) -> bool {
        self.values == other.values && self.is_mirrored == other.is_mirrored
    }
}
