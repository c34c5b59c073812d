//! Any mesh is a cage whose parts agree, or an error with a message.
#![no_main]

use bevy_harmonic_cage::cage::Cage;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    bevy_harmonic_cage_fuzz::use_one_thread();
    let cage = match Cage::new(bevy_harmonic_cage_fuzz::damaged_cage(bytes)) {
        Ok(cage) => cage,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    assert!(cage.diagonal().is_normal());
    assert_eq!(cage.repair_summary().is_none(), cage.repairs().is_empty());
    let is_handle = |vertex: &u32| cage.handle_of(*vertex) == Some(*vertex);
    assert!(cage.handles().iter().all(is_handle));
    assert!(cage.edges().iter().flatten().all(is_handle));
    let beyond = cage.bounds().1 + cage.diagonal();
    assert_eq!(cage.outside_vertices(&[beyond]), [0]);
});
