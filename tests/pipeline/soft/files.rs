//! Soft bodies that are prepared before shipping, or were saved by an earlier release.

use bevy_harmonic_cage::soft::{Body, BodyFile};

use super::*;
use crate::jiggle::SNOWMAN;

const VERSION_1: &[u8] = include_bytes!("../../fixtures/v1/snowman.cagebody");

#[test]
fn a_stored_file_and_a_recipe_each_spare_the_bake() {
    let recipe = br#"(version: 1, model: "model.glb", soft_body: true, generate: (vertices: 24), settings: (quality: Draft))"#;
    for (name, contents) in [("model.cagebody", VERSION_1), ("model.cagerecipe", recipe)] {
        let mut twins = Twins::of_file_in(physics, SNOWMAN, ());
        twins.project.write(name, contents);
        twins.app.world_mut().resource_mut::<CageSettings>().baking = false;
        let given = BakedBinding(twins.app.load(name));
        let aloft = Transform::from_xyz(0.0, 0.3, 0.0);
        twins
            .app
            .entity(twins.soft)
            .insert((SoftBody::default(), given, aloft));
        twins.app.wait_until_bound(twins.soft);
        twins.swing(0.3, Twins::step);
        let lowest = quantile(surface(&twins).iter().map(|at| at.y), 0.0);
        assert!(lowest.abs() < 0.02, "{name}: {lowest}");
    }
    assert_eq!(log::count("the soft body in the `BakedBinding`"), 0);
}

#[test]
fn a_damaged_file_is_refused() {
    for length in (0..VERSION_1.len()).step_by(9_973) {
        assert!(BodyFile::from_bytes(&VERSION_1[..length]).is_err());
    }
    let mut flipped = VERSION_1.to_vec();
    flipped[5_000] ^= 1;
    let error = BodyFile::from_bytes(&flipped).err().unwrap();
    assert!(error.to_string().contains("checksum"), "{error}");
}

#[test]
fn a_body_and_its_settings_from_the_first_release_still_load() {
    let text = include_str!("../fixtures/v1.soft_body.ron");
    let from_text: Body = ron::from_str(text).unwrap();
    let from_bytes: Body =
        postcard::from_bytes(include_bytes!("../fixtures/v1.soft_body.postcard")).unwrap();
    assert!(from_text == from_bytes && from_text.is_asleep() && from_text.touches() == [0]);

    let mut app = app();
    let scene = r#"(resources: {}, entities: {4294967290: (components: {
        "bevy_harmonic_cage::plugin::SoftBody": (mass: None, density: 2.0, frequency: 5.0, damping: 0.3,
            volume_keeping: 0.8, friction: 0.6, following: 0.0, dent_strain: None),
        "bevy_harmonic_cage::plugin::SoftBodyHold": (body: 4294967290, point: (1.0, 0.0, 0.0)),
    })})"#;
    let scene = crate::survival::Survivor::read_ron(&mut app, scene);
    let body = crate::survival::Survivor::restore(&mut app, &scene, scene.entities[0].entity);
    assert_eq!(
        *app.get::<SoftBody>(body),
        SoftBody::default().with_density(2.0).with_frequency(5.0)
    );
    assert_eq!(
        *app.get::<SoftBodyHold>(body),
        SoftBodyHold::new(body, Vec3::X)
    );
}
