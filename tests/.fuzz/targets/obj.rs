//! An OBJ file that opens has sound geometry, and the same geometry when written again.
#![no_main]

use bevy_harmonic_cage::formats::Obj;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    bevy_harmonic_cage_fuzz::use_one_thread();
    let obj = match Obj::parse(bytes) {
        Ok(obj) => obj,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    assert!(obj.positions().iter().all(|at| at.is_finite()));
    let surface = obj.surface();
    let (positions, normals) = (surface.positions(), surface.normals());
    assert_eq!(positions.len(), normals.len());
    let mut corners = surface.triangles().iter().flatten();
    assert!(corners.all(|&corner| (corner as usize) < positions.len()));

    let written = obj.rewrite_surface(positions, normals);
    let again = Obj::parse(&written.expect("its own pose fits")).expect("what we write opens");
    assert_eq!(again.cage_mesh(), obj.cage_mesh());
});
