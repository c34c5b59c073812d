use std::fmt::Display;
use std::path::Path;
use std::process::ExitCode;

use crate::console;

pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

/// Why the command stopped.
pub enum Failure {
    Input(String),
    Usage(String),
}

impl Failure {
    pub fn report(self) -> ExitCode {
        let (message, code) = match self {
            Self::Input(message) => (message, 1),
            Self::Usage(message) => (message, 2),
        };
        console::note(format_args!("error: {message}"));
        ExitCode::from(code)
    }
}

pub trait Blame<T> {
    /// Names the file that an error is about.
    fn blame(self, path: &Path) -> Result<T>;
}

impl<T, E: Display> Blame<T> for Result<T, E> {
    fn blame(self, path: &Path) -> Result<T> {
        self.map_err(|error| Failure::Input(format!("{}: {error}", path.display())))
    }
}
