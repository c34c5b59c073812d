//! Results go to stdout, and everything else to stderr. Neither panics on a closed pipe.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use bevy_harmonic_cage::binding::Progress;
use indicatif::{ProgressBar, ProgressStyle};

use crate::failure::{Failure, Result};

pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        // A reader such as `head` has all that it wants.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.map_err(|error| Failure::Input(format!("cannot print: {error}"))),
    }
}

pub fn note(message: impl Display) {
    // There is nowhere left to report a failure of stderr.
    let _ = writeln!(io::stderr(), "{message}");
}

pub fn warn(message: impl Display) {
    note(format_args!("warning: {message}"));
}

/// Runs `work`, with a progress bar if stderr is a terminal.
pub fn with_progress<T>(label: &'static str, work: impl FnOnce(&Progress) -> T) -> T {
    let progress = &Progress::default();
    if !io::stderr().is_terminal() {
        return work(progress);
    }
    let style = ProgressStyle::with_template("{msg} [{bar:40}] {percent}% {elapsed}");
    let style = style.expect("the template is valid").progress_chars("=> ");
    let bar = ProgressBar::new(1000).with_style(style).with_message(label);
    thread::scope(|scope| {
        let (_working, done) = mpsc::channel::<()>();
        scope.spawn(move || {
            while done.recv_timeout(Duration::from_millis(50)) == Err(RecvTimeoutError::Timeout) {
                bar.set_position((progress.fraction() * 1000.0) as u64);
            }
            bar.finish_and_clear();
        });
        work(progress)
    })
}

/// The first few of some vertices, counted from 1 as in an OBJ file.
pub fn some_vertices(vertices: &[u32]) -> String {
    const SHOWN: usize = 8;
    let numbers = vertices.iter().take(SHOWN).map(|i| (i + 1).to_string());
    let more = (vertices.len() > SHOWN).then(|| "...".to_owned());
    numbers.chain(more).collect::<Vec<_>>().join(", ")
}

pub fn yes_or_no(is_so: bool) -> String {
    if is_so { "yes" } else { "no" }.to_owned()
}

pub fn print_table(rows: &[(&str, String)]) -> Result {
    let width = rows.iter().map(|row| row.0.len()).max().unwrap_or(0);
    print(|out| (rows.iter()).try_for_each(|(name, value)| writeln!(out, "{name:width$}  {value}")))
}
