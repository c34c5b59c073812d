use glam::DVec3;

use super::*;
use crate::binding::Quality;
use crate::cage::fixtures;
use crate::formats::GltfMeshes;

fn design(cage: CageMesh) -> Design {
    let each = |scale: f64| Vec::from_iter(cage.positions().iter().map(|at| at * scale));
    let pose = |(name, scale): (&str, f64)| NamedPose {
        name: name.into(),
        offsets: each(scale),
    };
    Design {
        poses: [("fat", 0.5), ("très \"mince\"", -0.25)].map(pose).into(),
        stiffness: Vec::from_iter((0..cage.positions().len()).map(|at| at as f32 / 16.0)),
        binding: Some("pet.cagebind".into()),
        extras: Extras {
            settings: BakeSettings::default().with_quality(Quality::High),
            jiggle: Some([2.0, 0.5, 0.25]),
            soft: None,
            pins: vec![[DVec3::X, DVec3::Y]],
            offsets: each(0.125),
            weights: vec![0.5, 0.0],
            ..Extras::default()
        },
        cage,
    }
}

/// A box of quads, with a handle and an edge inside it.
fn steered_box() -> CageMesh {
    let inner = [0.25, 0.5, 0.75].map(DVec3::splat);
    let cage = fixtures::with_vertices(fixtures::quad_box(DVec3::ONE).mesh(), &inner);
    cage.with_lines([[8, 9]]).with_points([10])
}

fn parse(bytes: &[u8]) -> Result<Option<Design>, String> {
    let no_buffer = |_: &str| Err(std::io::ErrorKind::NotFound.into());
    Design::parse(bytes, no_buffer).map_err(|error| error.to_string())
}

fn replaced(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let at = bytes
        .windows(old.len())
        .position(|part| part == old)
        .unwrap();
    [&bytes[..at], new, &bytes[at + old.len()..]].concat()
}

#[test]
fn all_of_it_comes_back_and_the_command_reads_the_same_cage() {
    for cage in [steered_box(), fixtures::rectangle(2.0, 1.0).mesh().clone()] {
        let saved = design(cage);
        let bytes = saved.to_glb();
        let meshes = GltfMeshes::parse(&bytes, |_| unreachable!()).unwrap();
        assert_eq!(meshes.cage_mesh(), saved.cage);
        assert_eq!(parse(&bytes), Ok(Some(saved)));
    }
}

#[test]
fn version_1_opens() {
    let bytes = include_bytes!("../../../../tests/fixtures/v1/box.cage.glb");
    assert_eq!(parse(bytes), Ok(Some(design(steered_box()))));
}

fn character() -> Design {
    let mut design = design(steered_box());
    design.extras.starts_posed = true;
    design.extras.is_cage_automatic = true;
    design.extras.character = CharacterSettings {
        jiggle: Some(JiggleSettings {
            strength: 0.75,
            frequency: 2.5,
            damping: 0.125,
            reach: 1.5,
            squash: 0.5,
            has_soles: false,
            softness: vec![("Spine".into(), 2.25)],
            swing: vec![("E*ar.L".into(), 0.0)],
        }),
        shape: ShapeSettings {
            fat: -0.5,
            lengths: vec![("UpperLeg".into(), 1.25)],
            girths: vec![("Chest".into(), 1.75)],
        },
        left_out: vec!["Staff".into(), "Book".into()],
        hidden: vec!["Book".into()],
    };
    design
}

#[test]
fn version_1_with_a_character_opens() {
    let bytes = include_bytes!("../../../../tests/fixtures/v1/character.cage.glb");
    assert_eq!(parse(bytes), Ok(Some(character())));
    assert_eq!(parse(&character().to_glb()), Ok(Some(character())));
}

#[test]
fn only_a_file_that_says_so_starts_posed() {
    let old = design(steered_box()).into_started();
    assert_eq!(old.extras.weights, [0.0, 0.0]);
    let new = character().into_started();
    assert_eq!(new.extras.weights, [0.5, 0.0, 1.0]);
    assert_eq!(new.poses[2].offsets, character().extras.offsets);
}

#[test]
fn settings_out_of_bounds_are_refused_by_name() {
    let refusal = |spoil: fn(&mut CharacterSettings)| {
        let mut design = character();
        spoil(&mut design.extras.character);
        parse(&design.to_glb()).unwrap_err()
    };
    assert!(refusal(|it| it.shape.girths[0].1 = 0.0).contains("`girths` has 0"));
    assert!(refusal(|it| it.hidden.resize(4097, "a".into())).contains("`hidden` has over"));
    assert!(refusal(|it| it.left_out[0] = "a".repeat(1025)).contains("`left_out` has a name"));
    let endless = replaced(&character().to_glb(), b"2.25", b"9e99");
    assert!(parse(&endless).unwrap_err().contains("damaged"));
}

#[test]
fn a_cage_that_another_program_has_rejoined_keeps_its_poses_but_not_its_quads() {
    let saved = design(fixtures::quad_box(DVec3::ONE).mesh().clone());
    let read = parse(&replaced(
        &saved.to_glb(),
        br#"vertices\":8"#,
        br#"vertices\":9"#,
    ));
    let read = read.unwrap().unwrap();
    assert_eq!((read.cage.faces().len(), read.poses), (12, saved.poses));
}

#[test]
fn a_later_version_and_damage_are_errors() {
    let bytes = character().to_glb();
    let later = parse(&replaced(&bytes, br#"version\":1"#, br#"version\":2"#));
    assert!(later.unwrap_err().contains("version 2; update"));

    let (mut random, mut accepted) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..2000 {
        let (mut bytes, at) = (bytes.clone(), random.usize(..bytes.len()));
        bytes[at] = random.choice(*b"0179\xff[]").unwrap();
        if let Ok(Some(read)) = parse(&bytes) {
            let count = read.cage.positions().len();
            assert!(read.poses.iter().all(|pose| pose.offsets.len() == count));
            assert_eq!(
                (read.stiffness.len(), read.extras.offsets.len()),
                (count, count)
            );
            accepted += 1;
        }
    }
    assert!(accepted > 200, "{accepted}");
}
