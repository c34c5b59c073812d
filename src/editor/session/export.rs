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
    /// The weights together with the flesh of a `Jiggle`.
    Flesh,
}

impl Export {
    pub(crate) const ALL: [Self; 7] = [
        Self::Shape,
        Self::Cage,
        Self::Binding,
        Self::Posed,
        Self::Design,
        Self::Recipe,
        Self::Flesh,
    ];

    /// What the user knows it as, and how its file's name ends.
    fn name_and_ending(self) -> (&'static str, &'static str) {
        match self {
            Self::Shape => ("shape", "obj"),
            Self::Cage => ("cage", "cage.obj"),
            Self::Binding => ("binding", "cagebind"),
            Self::Posed => ("posed model", "posed.obj"),
            Self::Design => ("work", "cage.glb"),
            Self::Recipe => ("recipe", "cagerecipe"),
            Self::Flesh => ("flesh", "cagejiggle"),
        }
    }

    pub(crate) fn name(self) -> &'static str {
        self.name_and_ending().0
    }

    /// Where it goes by default, for the model at `path`.
    pub(super) fn beside(self, path: &Path) -> PathBuf {
        path.with_extension(self.name_and_ending().1)
    }

    pub(super) fn extension(self) -> &'static str {
        let (_, ending) = self.name_and_ending();
        ending.rsplit('.').next().unwrap_or_default()
    }
}

pub(super) fn has_extension(path: &Path, extension: &str) -> bool {
    (path.extension()).is_some_and(|given| given.eq_ignore_ascii_case(extension))
}

/// The way from a folder to a file, with the slashes that assets use on every system.
pub(crate) fn way_from(folder: &Path, file: &Path) -> String {
    let whole = |path: &Path| std::path::absolute(Path::new(".").join(path)).unwrap_or_default();
    let folder = whole(folder);
    let file = whole(file);
    let shared = folder.iter().zip(&file).take_while(|(a, b)| a == b).count();
    let up = folder.iter().skip(shared).map(|_| "..".into());
    let down = file.iter().skip(shared).map(|part| part.to_string_lossy());
    up.chain(down).collect::<Vec<_>>().join("/")
}
