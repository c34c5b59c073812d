//! Any text is a recipe or an error with a message.
#![no_main]

// The parser is private, and needs nothing of Bevy.
#[path = "../../../src/plugin/assets/recipe/file.rs"]
mod file;
#[path = "../../../src/formats"]
mod formats {
    #[expect(dead_code, reason = "recipes are only read")]
    pub mod encoding;
}

use bevy_harmonic_cage::{binding, wrap};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Err(error) = file::Recipe::parse(bytes) {
        assert!(!error.to_string().is_empty());
    }
});
