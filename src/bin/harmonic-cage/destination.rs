use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::failure::{Blame, Failure, Result};
use crate::whole_file::write_whole;

/// The extensions that promise a format. A file may have any other, or none.
const FORMATS: &str = "obj glb gltf cagebind cagebody cagefield cagejiggle cagerecipe ply stl off fbx dae blend \
                       usd usda usdc usdz abc 3ds 3mf x3d wrl vrm";

/// An output path, checked before any long work is spent on it.
pub struct Destination<'a>(&'a Path);

impl<'a> Destination<'a> {
    /// Refuses one of `inputs`, and a name that promises another format than `extension`.
    pub fn new<'i>(
        path: &'a Path,
        extension: &str,
        inputs: impl IntoIterator<Item = &'i PathBuf>,
    ) -> Result<Self> {
        let refuse = |cause: &str| Err(Failure::Usage(format!("{}: {cause}", path.display())));
        if inputs.into_iter().any(|input| is_same_file(input, path)) {
            return refuse("the output would overwrite an input; give -o another name");
        }
        let given = path.extension().unwrap_or_default();
        let is_other = |known: &str| known != extension && given.eq_ignore_ascii_case(known);
        if FORMATS.split(' ').any(is_other) {
            return refuse(&format!(
                "this command writes .{extension} files; give -o such a name"
            ));
        }
        if path.is_dir() {
            return Err("this is a folder; give -o the name of a file").blame(path);
        }
        if !Path::new(".").join(path).parent().is_some_and(Path::is_dir) {
            return Err("its folder does not exist; create it first").blame(path);
        }
        Ok(Self(path))
    }

    pub fn write(self, contents: &[u8]) -> Result {
        self.fill(|out| out.write_all(contents))
    }

    pub fn fill(self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result {
        write_whole(self.0, write)
            .map_err(|error| format!("cannot write it: {error}"))
            .blame(self.0)
    }
}

pub fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!((fs::canonicalize(a), fs::canonicalize(b)), (Ok(a), Ok(b)) if a == b)
}
