//! A file with a right checksum and any contents is refused, or safe to deform with.
#![no_main]

use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::deform::{
    BoundaryDerivatives, Deformer, Displacements, Model, Output, Pose,
};
use bevy_harmonic_cage::formats::Obj;

const MODELS: [&[u8]; 2] = [
    include_bytes!("../../fixtures/box.obj"),
    include_bytes!("../../fixtures/square.obj"),
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    bevy_harmonic_cage_fuzz::use_one_thread();
    let binding = match Binding::try_from(bevy_harmonic_cage_fuzz::resealed(bytes)) {
        Ok(binding) => binding,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    let saved = binding.to_bytes();
    assert!(Binding::from_bytes(&saved).is_ok_and(|again| again.to_bytes() == saved));
    let spread = binding.interpolate(&vec![1.0_f32; binding.cage_positions().len()]);
    assert_eq!(spread.map(|all| all.len()), Ok(binding.vertex_count()));
    for model in MODELS {
        deform(&binding, &Obj::parse(model).expect("the fixture opens"));
    }
});

fn deform(binding: &Binding, model: &Obj) {
    let rest = model.positions().iter();
    let mut positions: Vec<[f32; 3]> = rest.map(|at| at.as_vec3().into()).collect();
    let mut normals = vec![[0.0, 0.0, 1.0]; positions.len()];
    let Ok(deformer) = Deformer::new(binding, &Model::new(&positions).with_normals(&normals))
    else {
        return;
    };
    let posed: Vec<_> = (binding.cage_positions().iter().map(|at| *at * *at)).collect();
    let mut displacements = Displacements::default();
    for derivatives in [
        BoundaryDerivatives::Conformal,
        BoundaryDerivatives::AsHarmonicAsPossible,
    ] {
        let pose = Pose::new(&posed).with_derivatives(&derivatives);
        if deformer.displace(&pose, &mut displacements).is_ok() {
            let output = Output::new(&mut positions).with_normals(&mut normals);
            assert!(deformer.deform(&displacements, output).is_ok());
            assert!(deformer.bounds(&displacements).is_some());
        }
    }
}
