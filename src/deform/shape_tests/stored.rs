//! Bindings of solver version 2, whose cages were repaired in another way.

use super::*;
use crate::deform::method_tests::deformed;
use crate::formats::Obj;

#[test]
fn older_bindings_still_fit_and_follow_cages_that_are_now_repaired_otherwise() {
    let read = |name: String| {
        std::fs::read(format!(
            "{}/tests/fixtures/{name}",
            env!("CARGO_MANIFEST_DIR")
        ))
        .unwrap()
    };
    for (name, model) in [
        ("fin", "box"),
        ("touching", "box"),
        ("hand-closed", "square"),
    ] {
        let binding = Binding::try_from(read(format!("v2/{name}.cagebind"))).unwrap();
        let mut mesh = Obj::parse(&read(format!("{name}.cage.obj")))
            .unwrap()
            .cage_mesh();
        // Another loader's rounding changes the fingerprint, and a modeller's edit must not pass.
        for (shift, fits) in [(0.0, true), (1e-6, true), (1e-2, false)] {
            mesh.positions_mut()[2].x += shift;
            let checked = binding.check_cage(&fixtures::checked(mesh.clone()));
            assert_eq!(checked.is_ok(), fits, "{name}");
        }
        let model = Obj::parse(&read(format!("{model}.obj"))).unwrap();
        let turn =
            |all: &[DVec3]| Vec::from_iter(all.iter().map(|at| DVec3::new(-at.y, at.x, at.z)));
        let pose = turn(binding.cage_positions());
        let found = deformed(&binding, model.positions(), &Pose::new(&pose)).unwrap();
        assert_within(1e-3, &found, &turn(model.positions()));
    }
}
