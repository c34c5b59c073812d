//! A file with a right checksum and any flesh is refused, or safe to simulate.
#![no_main]

use bevy_harmonic_cage::glam::{DVec3, Quat, Vec3};
use bevy_harmonic_cage::soft::{Body, BodyFile, Material, Participant, step};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    bevy_harmonic_cage_fuzz::use_one_thread();
    match BodyFile::from_bytes(&bevy_harmonic_cage_fuzz::resealed(bytes)) {
        Ok(BodyFile { flesh, .. }) => {
            let mut pair = [0.0, 0.1].map(|x| Body::new(&flesh, DVec3::X * x, Quat::IDENTITY, 1.0));
            pair[0].strike(&flesh, Vec3::X, DVec3::ZERO);
            let both = pair.each_mut();
            let mut both = both.map(|body| Participant::new(body, &flesh, Material::default()));
            both[1].id = 1;
            step(&mut both, &mut [], 0.02);
        }
        Err(error) => assert!(!error.to_string().is_empty()),
    }
});
