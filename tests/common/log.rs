//! Warnings and errors logged by any test in this process.

use std::io;
use std::sync::Mutex;

use bevy::log::{Level, tracing_subscriber};

static LOG: Mutex<String> = Mutex::new(String::new());

struct Recorder;

impl io::Write for Recorder {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let text = String::from_utf8_lossy(bytes);
        eprint!("{text}");
        LOG.lock().unwrap().push_str(&text);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Starts recording, unless another test has.
pub fn record() {
    let log = tracing_subscriber::fmt().with_max_level(Level::WARN);
    log.with_writer(|| Recorder).try_init().ok();
}

/// How often `text` has been logged. Choose one that no other test causes.
pub fn count(text: &str) -> usize {
    LOG.lock().unwrap().matches(text).count()
}
