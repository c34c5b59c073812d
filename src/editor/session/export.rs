//! The kinds of file that the editor saves.

use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Export {
    /// A drawn model, at rest.
    Shape,
    Cage,
    Binding,
    Posed,
    /// The cage with its poses and settings, as glTF.
    Design,
    Recipe,
}

impl Export {
    pub(crate) const ALL: [Self; 6] = [
        Self::Shape,
        Self::Cage,
        Self::Binding,
        Self::Posed,
        Self::Design,
        Self::Recipe,
    ];

    pub(crate) fn name(self) -> &'static str {
        [
            "shape",
            "cage",
            "binding",
            "posed model",
            "cage with its poses",
            "recipe",
        ][self as usize]
    }

    /// Where it goes by default, for the model at `path`.
    pub(super) fn beside(self, path: &Path) -> PathBuf {
        path.with_extension(self.ending())
    }

    pub(super) fn extension(self) -> &'static str {
        self.ending().rsplit('.').next().unwrap_or_default()
    }

    fn ending(self) -> &'static str {
        [
            "obj",
            "cage.obj",
            "cagebind",
            "posed.obj",
            "cage.glb",
            "cagerecipe",
        ][self as usize]
    }
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    (path.extension()).is_some_and(|given| given.eq_ignore_ascii_case(extension))
}

/// The way from a folder to a file, with the slashes that assets use on every system.
pub(crate) fn way_from(folder: &Path, file: &Path) -> String {
    let whole = |path: &Path| std::path::absolute(Path::new(".").join(path)).unwrap_or_default();
    let (folder, file) = (whole(folder), whole(file));
    let shared = folder.iter().zip(&file).take_while(|(a, b)| a == b).count();
    let up = folder.iter().skip(shared).map(|_| "..".into());
    let down = file.iter().skip(shared).map(|part| part.to_string_lossy());
    up.chain(down).collect::<Vec<_>>().join("/")
}
