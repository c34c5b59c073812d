//! Any bytes are refused, or are a saved cage whose lists agree and that can be saved again.
#![no_main]

use bevy_harmonic_cage::formats::Design;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let no_buffer = |_: &str| Err(std::io::ErrorKind::NotFound.into());
    if let Ok(Some(design)) = Design::parse(bytes, no_buffer) {
        let count = design.cage.positions().len();
        assert!(design.poses.iter().all(|pose| pose.offsets.len() == count));
        assert_eq!(design.stiffness.len(), count);
        assert!(design.to_glb().starts_with(b"glTF"));
    }
});
