use glam::DVec3;

use super::*;
use crate::binding::entries::Entry;
use crate::binding::tests::small_binding;
use crate::binding::{BakeSettings, Method, Rows};
use crate::cage::Cage;
use crate::deform::{Deformer, Displacements, Model, Output, Pose};
use crate::formats::Obj;

#[test]
fn every_way_to_write_gives_the_same_file() {
    let binding = small_binding().2;
    let mut written = Vec::new();
    binding.write_to(&mut written).unwrap();
    assert_eq!(written.len(), binding.file_size());
    assert!(written == binding.to_bytes());
}

#[test]
fn an_index_past_the_end_is_refused() {
    let sound = small_binding().2;
    let reread = |change: &dyn Fn(&mut Contents)| {
        let mut binding = sound.clone();
        change(&mut binding.0);
        Binding::try_from(binding.to_bytes()).map(drop)
    };
    let with_control = |control: u16| {
        reread(&|contents| {
            let entry = Entry {
                control,
                weight: 1,
                gradient: [0; 3],
            };
            let steps = contents.weights.of(0).steps;
            contents.weights.rows = Rows::default();
            contents.weights.rows.push(&[entry], steps, false);
            contents.weights.row_of_vertex.fill(0);
        })
    };
    let controls = sound.cage_positions().len() as u16;
    assert_eq!(with_control(controls - 1), Ok(()));
    assert_eq!(with_control(controls), Err(MALFORMED_WEIGHTS));
    assert_eq!(with_control(u16::MAX), Err(MALFORMED_WEIGHTS));
    let rows = sound.0.weights.rows.len() as u32;
    let past_the_rows = reread(&|contents| contents.weights.row_of_vertex[3] = rows);
    assert_eq!(past_the_rows, Err(MALFORMED_WEIGHTS));
}

#[test]
fn damaged_files_are_refused_for_the_right_reason() {
    let bytes = small_binding().2.to_bytes();
    for length in 0..bytes.len() {
        let result = Binding::from_bytes(&bytes[..length]);
        assert!(
            matches!(result, Err(BindingError::CutOff { .. })),
            "{length}"
        );
    }
    let flipped = |index: usize| {
        let mut bytes = bytes.clone();
        bytes[index] ^= 0x10;
        Binding::from_bytes(&bytes).unwrap_err()
    };
    assert_eq!(flipped(0), BindingError::NotABinding);
    assert!(matches!(
        flipped(8),
        BindingError::NewerVersion { found: 19, .. }
    ));
    assert!((20..bytes.len()).all(|index| matches!(flipped(index), BindingError::Corrupt(_))));
}

#[test]
fn hostile_contents_under_a_valid_checksum_never_panic() {
    let (_, positions, binding) = small_binding();
    let normals = vec![[0.0, 1.0, 0.0]; positions.len()];
    let bytes = binding.to_bytes();
    let mut random = fastrand::Rng::with_seed(6);
    let mut deformed = 0;
    for _ in 0..3000 {
        let mut bytes = bytes.clone();
        for _ in 0..random.usize(1..4) {
            let index = random.usize(HEADER_SIZE..bytes.len());
            bytes[index] = [0, 0x7f, 0xff, random.u8(..)][random.usize(..4)];
        }
        let header = BINDING.header(&[&bytes[HEADER_SIZE..]]);
        bytes[..HEADER_SIZE].copy_from_slice(&header);
        let Ok(binding) = Binding::from_bytes(&bytes) else {
            continue;
        };
        let heat = vec![1.0_f32; binding.cage_positions().len()];
        assert_eq!(
            binding.interpolate(&heat).unwrap().len(),
            binding.vertex_count()
        );
        let mut displacements = Displacements::default();
        if let Ok(deformer) =
            Deformer::new(&binding, &Model::new(&positions).with_normals(&normals))
            && deformer
                .displace(&Pose::new(binding.cage_positions()), &mut displacements)
                .is_ok()
        {
            let (mut positions, mut normals) = (positions.clone(), normals.clone());
            let output = Output::new(&mut positions).with_normals(&mut normals);
            deformer.deform(&displacements, output).unwrap();
            deformed += 1;
        }
    }
    assert!(
        deformed > 300,
        "the damage must reach the kernel: {deformed}"
    );
}

/// Each version's folder has bakes of `square.obj` in `square.cage.obj`, and of `box.obj` in
/// `box.cage.obj`. Never rewrite them.
fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/tests/fixtures/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

#[test]
fn files_of_every_version_open_and_deform() {
    (1..=FORMAT_VERSION).for_each(open_and_deform);
}

#[test]
fn a_migrated_file_saves_in_the_current_version_with_nothing_lost() {
    let old = Binding::from_bytes(&fixture("v1/green.cagebind")).unwrap();
    let bytes = old.to_bytes();
    assert_eq!(bytes[8..12], FORMAT_VERSION.to_le_bytes());
    assert_eq!(Binding::try_from(bytes), Ok(old));
}

fn open_and_deform(version: u32) {
    let open =
        |method: Method| Binding::try_from(fixture(&format!("v{version}/{method}.cagebind")));
    for (method, shape) in [
        (Method::Harmonic, "box"),
        (Method::MeanValue, "box"),
        (Method::MeanValueInteriorDistance, "box"),
        (Method::Green, "box"),
        (Method::Biharmonic, "square"),
    ] {
        let (model, cage) = (
            &fixture(&format!("{shape}.obj")),
            &fixture(&format!("{shape}.cage.obj")),
        );
        let binding = open(method).unwrap();
        assert_eq!(
            binding.settings(),
            BakeSettings::default().with_method(method)
        );
        assert_eq!(binding.outside_vertices(), [2]);
        let cage = Cage::new(Obj::parse(cage).unwrap().cage_mesh()).unwrap();
        assert_eq!(binding.cage_fingerprint(), cage.fingerprint());

        let model = Obj::parse(model).unwrap();
        let rest = model.positions();
        let mut positions: Vec<[f32; 3]> = rest.iter().map(|at| at.as_vec3().into()).collect();
        let deformer = Deformer::new(&binding, &Model::new(&positions)).unwrap();
        let turn = |at: &DVec3| DVec3::new(3.0 - at.y, at.x, at.z);
        let posed: Vec<_> = cage.positions().iter().map(turn).collect();
        let mut displacements = Displacements::default();
        deformer
            .displace(&Pose::new(&posed), &mut displacements)
            .unwrap();
        deformer
            .deform(&displacements, Output::new(&mut positions))
            .unwrap();
        for (found, rest) in positions.into_iter().zip(rest) {
            assert!(
                turn(rest).as_vec3().distance(found.into()) < 1e-4,
                "{method}"
            );
        }
    }

    // In a box of quads, harmonic coordinates are trilinear.
    let binding = open(Method::Harmonic).unwrap();
    for (corner, weight) in binding.weights(0) {
        let shares = 1.0 - binding.cage_positions()[corner as usize] - DVec3::new(0.2, 0.4, 0.7);
        assert!((f64::from(weight) - shares.abs().element_product()).abs() < 2e-3);
    }
}
