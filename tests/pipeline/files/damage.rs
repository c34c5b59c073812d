//! Files that cannot serve, and what the game is told of them.

use bevy_harmonic_cage::field::CageField;

use super::*;
use crate::scene_file::*;

#[track_caller]
fn assert_fails(app: &mut App, root: Entity, cause: &str) {
    let error = app.wait_for_error(root).expect(cause).to_string();
    assert!(error.contains(cause), "{error}");
}

fn spawn_saved(app: &mut App, path: &str) -> Entity {
    let mesh = Mesh3d(app.add(ball()));
    let saved = SavedCage(app.load(path));
    app.spawn((mesh, saved))
}

fn notes(file: &mut Value) -> &mut Value {
    &mut file["nodes"][0]["extras"]["harmonic_cage_design"]
}

#[test]
fn a_saved_cage_that_does_not_load_says_why() {
    type Damage = fn(&mut Value);
    // The accessors are the positions, the colours, the pose and the indices.
    let cases: [(Damage, &str); 7] = [
        (
            |file| *notes(file) = r#"{"version": 2}"#.into(),
            "has version 2; update",
        ),
        (|file| *notes(file) = "{".into(), "is damaged"),
        (
            |file| file["accessors"][2]["count"] = 7.into(),
            "accessor 2 is a pose",
        ),
        (
            |file| file["bufferViews"][2]["byteLength"] = 12.into(),
            "accessor 2 runs past",
        ),
        (
            |file| file["accessors"][3]["bufferView"] = 0.into(),
            "accessor 3 runs past",
        ),
        (
            |file| file["accessors"][3]["count"] = 3.into(),
            "the cage is flat",
        ),
        (
            |file| file["nodes"][0]["extras"] = json!({"harmonic_cage": false}),
            "like a cage",
        ),
    ];
    let project = Project::new();
    let sound = design(cube_mesh()).to_glb();
    let mut app = project.game();
    for (case, (damage, cause)) in cases.into_iter().enumerate() {
        let name = format!("{case}.cage.glb");
        project.write(&name, edited(&sound, damage));
        let pet = spawn_saved(&mut app, &format!("{name}#Cage"));
        assert_fails(&mut app, pet, cause);
        assert_fails(&mut app, pet, &name);
    }
    project.write("pet.cage.glb", sound);
    let pet = spawn_saved(&mut app, "pet.cage.glb");
    assert_fails(&mut app, pet, "add `#Cage`");
}

#[test]
fn a_scene_whose_cage_has_a_short_pose_says_so() {
    let mut file = SceneFile::pet();
    file.add_morph(&[Vec3::X; 7]);
    let project = file.project();
    let mut app = project.game();
    let root = app.spawn_scene("pet.gltf", ());
    assert_fails(&mut app, root, "pose or morph target of another length");
}

#[test]
fn a_binding_that_is_something_else_is_named() {
    let project = Project::new();
    let field = CageField::bake(&square(), &draft(), &default());
    let field = field.unwrap().to_bytes();
    let flipped = |at: usize| {
        let mut bytes = field.clone();
        bytes[at] ^= 1;
        bytes
    };
    project.write("sound.cagefield", &field);
    project.write("start.cagefield", flipped(0));
    project.write("middle.cagefield", flipped(100));
    project.write("short.cagefield", &field[..6]);
    project.write("pet.CageRecipe", crate::processing::RECIPE);
    project.write("baked/pet.cagebind", "");
    let mut app = shipped(&project);
    for (path, cause) in [
        ("sound.cagefield", "serves only a `DynamicBinding`"),
        (
            "start.cagefield",
            "not a .cagefield file, or its start is damaged",
        ),
        ("middle.cagefield", "the file is corrupt"),
        ("short.cagefield", "the file is cut off"),
        ("pet.CageRecipe", "in lower case"),
        ("baked", "this is a folder"),
    ] {
        let saved = Design {
            binding: Some(path.into()),
            ..design(square().mesh().clone())
        };
        project.write(&format!("{path}.cage.glb"), saved.to_glb());
        let pet = spawn_saved(&mut app, &format!("{path}.cage.glb#Cage"));
        app.run_until(|app| app.entity(pet).contains::<BakedBinding>());
        assert_fails(&mut app, pet, cause);
    }
}

#[test]
fn a_recipe_may_end_in_capitals() {
    let project = SceneFile::pet().project();
    let recipe = r#"(version: 1, model: "pet.gltf", settings: (method: MeanValue))"#;
    project.write("pet.CAGERECIPE", recipe);
    let mut app = project.game();
    let given = BakedBinding(app.load("pet.CAGERECIPE"));
    let root = app.spawn_scene("pet.gltf", given);
    app.wait_until_bound(root);
    let body = app.primitive("body");
    let settings = app.get::<DeformedMesh>(body).binding().settings();
    assert_eq!(settings.method(), Method::MeanValue);
}

/// WebGL2 keeps targets in a texture with a layer for each, and refuses one with no layers.
#[test]
fn the_mesh_of_a_saved_cage_has_each_pose_for_each_of_its_vertices() {
    let project = Project::new();
    project.write(
        "box.cage.glb",
        include_bytes!("../../fixtures/v1/box.cage.glb"),
    );
    for turn in [false, true] {
        let mut app = turning(&project, plugin(), [false, turn]);
        for primitive in 0..3 {
            let handle = app.load::<Mesh>(&format!("box.cage.glb#Mesh0/Primitive{primitive}"));
            app.run_until(|app| app.assets().contains(&handle));
            let mesh = app.assets().get(&handle).unwrap().clone();
            let targets = mesh.get_morph_targets().unwrap().iter();
            let expected = [0.5, -0.25].map(|scale| {
                mapped(
                    &positions_of(&mesh),
                    bevy::math::Affine3A::from_scale(Vec3::splat(scale)),
                )
            });
            assert_close(
                &Vec::from_iter(targets.map(|by| by.position)),
                &expected.concat(),
                0.0,
            );
        }
    }
}
