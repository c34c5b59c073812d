//! Whatever repair accepts, each method bakes to a partition of unity or refuses with a message.
#![no_main]

use bevy_harmonic_cage::binding::{BakeSettings, Binding, Method, Quality};
use bevy_harmonic_cage::cage::Cage;
use bevy_harmonic_cage::glam::DVec3;

const METHODS: [Method; 5] = [
    Method::Harmonic,
    Method::MeanValue,
    Method::MeanValueInteriorDistance,
    Method::Green,
    Method::Biharmonic,
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    bevy_harmonic_cage_fuzz::use_one_thread();
    let [method, edits @ ..] = bytes else { return };
    let Ok(cage) = Cage::new(bevy_harmonic_cage_fuzz::damaged_cage(edits)) else {
        return;
    };
    let (min, max) = cage.bounds();
    // Each point is on the way from a vertex to the middle, so some lie on walls and some outside.
    let points: Vec<DVec3> = (cage.handles().iter())
        .map(|&handle| cage.positions()[handle as usize])
        .flat_map(|at| [0.0, 0.3, -0.1].map(|share| at.lerp(min.midpoint(max), share)))
        .collect();
    let method = METHODS[usize::from(*method) % METHODS.len()];
    let settings = BakeSettings::default().with_quality(Quality::Draft);
    let binding = match Binding::bake(&cage, &points, &settings.with_method(method)) {
        Ok(binding) => binding,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    for vertex in 0..points.len() {
        let weights = || binding.weights(vertex).map(|(_, weight)| f64::from(weight));
        let (sum, size): (f64, f64) = (weights().sum(), weights().map(f64::abs).sum());
        assert!((sum - 1.0).abs() < 1e-3 * size, "{method}, {vertex}: {sum}");
    }
    assert_eq!(Binding::from_bytes(&binding.to_bytes()), Ok(binding));
});
