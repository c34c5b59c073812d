use glam::DVec3;

use crate::coordinates::Workspace;

/// A pose as the kernel reads it. Keep one from frame to frame, so that nothing is allocated.
///
/// Two are equal if they deform a mesh alike.
#[derive(Clone, Debug, Default)]
pub struct Displacements {
    pub(super) values: Vec<[f32; 4]>,
    pub(super) mirrored: Mirrored,
    pub(super) controls: Vec<DVec3>,
    pub(super) boundary: Vec<DVec3>,
    pub(super) workspace: Workspace,
}

/// How much of a cage is inside out, which turns normals round.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Mirrored {
    #[default]
    NoShell,
    SomeShells,
    EveryShell,
}

impl Displacements {
    /// Each control's offset from rest, in the mesh's space. The fourth number is 1 for the vertices
    /// of a mirrored shell, if other shells are not mirrored, and otherwise 0.
    pub(crate) fn values(&self) -> &[[f32; 4]] {
        &self.values
    }

    /// Takes what `other` would do to a mesh, and none of its working space.
    #[cfg(feature = "plugin")]
    pub(crate) fn copy_result(&mut self, other: &Self) {
        self.values.clone_from(&other.values);
        self.mirrored = other.mirrored;
    }

    /// Whether the whole cage is inside out.
    #[cfg(feature = "plugin")]
    pub(crate) fn is_mirrored(&self) -> bool {
        self.mirrored == Mirrored::EveryShell
    }
}

impl PartialEq for Displacements {
    fn eq(&self, other: &Self) -> bool {
        self.values == other.values && self.mirrored == other.mirrored
    }
}
