//! A field with a right checksum and any grid is refused, or safe to deform with.
#![no_main]

use std::sync::Arc;

use bevy_harmonic_cage::deform::{Output, Pose};
use bevy_harmonic_cage::field::{CageField, PosedField};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    bevy_harmonic_cage_fuzz::use_one_thread();
    let field = match CageField::from_bytes(&bevy_harmonic_cage_fuzz::resealed(bytes)) {
        Ok(field) => Arc::new(field),
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    let pose: Vec<_> = (field.binding().cage_positions().iter().map(|at| *at * *at)).collect();
    let mut posed = PosedField::new(field, 1.0);
    if posed.set_pose(&Pose::new(&pose)).is_ok() {
        let mut positions = [0.0, 0.4, -1.5, 30.0, 1e30].map(|at| [at; 3]);
        posed.deform(Output::new(&mut positions));
        assert!(positions.as_flattened().iter().all(|at| at.is_finite()));
    }
});
