//! The kinds of file that the editor saves.

use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Export {
    /// A drawn model, at rest.
    Shape,
    Cage,
    Binding,
    Posed,
}

impl Export {
    pub(crate) const ALL: [Self; 4] = [Self::Shape, Self::Cage, Self::Binding, Self::Posed];

    pub(crate) fn name(self) -> &'static str {
        ["shape", "cage", "binding", "posed model"][self as usize]
    }

    /// Where it goes by default, for the model at `path`.
    pub(super) fn beside(self, path: &Path) -> PathBuf {
        path.with_extension(["obj", "cage.obj", "cagebind", "posed.obj"][self as usize])
    }
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    (path.extension()).is_some_and(|given| given.eq_ignore_ascii_case(extension))
}
