//! Bevy's `rotate_scene_entity` and `rotate_meshes`, under which all must be as it is without them.

use bevy::math::Affine3A;
use bevy_harmonic_cage::binding::Binding;

use super::*;
use crate::scene_file::*;

const TURNS: [[bool; 2]; 3] = [[true, false], [false, true], [true, true]];

/// Takes the world back to the file's space.
fn unturn([scenes, _]: [bool; 2]) -> Affine3A {
    Affine3A::from_rotation_y(if scenes { std::f32::consts::PI } else { 0.0 })
}

/// A model and a saved cage, with its binding, of which neither is the same when turned.
fn saved(is_flat: bool, method: Method) -> Project {
    let mut file = SceneFile::default();
    let (corners, indices) = cube_triangles();
    let size = Vec3::new(0.4, 0.3, if is_flat { 0.0 } else { 0.5 });
    let corners = corners.iter().map(|at| at * size + 0.2 * Vec3::X).collect();
    let faces = if is_flat { &indices[6..12] } else { &indices };
    file.add("body", Transform::IDENTITY, &[(corners, faces.to_vec())]);
    let (json, buffer) = file.contents();
    let meshes = GltfMeshes::parse(json.as_bytes(), |_| Ok(buffer.to_vec())).unwrap();

    let mut shape = if is_flat { square() } else { cube() }.mesh().clone();
    shape.positions_mut()[1] *= 1.3;
    let cage = Cage::new(shape.clone()).unwrap();
    let points = meshes.model().unwrap().positions();
    let binding = Binding::bake(&cage, points, &draft().with_method(method));
    let project = file.project();
    project.write("pet.cagebind", binding.unwrap().to_bytes());
    project.write("pet.cage.glb", design(shape).to_glb());
    project
}

/// The posed model's vertices and normals, and the handles, in the file's space.
fn posed(project: &Project, turn: [bool; 2], is_on_parent: bool) -> Vec<Vec3> {
    let mut app = turning(project, plugin().without_baking(), turn);
    let saved = SavedCage(app.load("pet.cage.glb#Cage"));
    let cage = app.spawn((Transform::IDENTITY, saved));
    // The cage is there, and posed, before anything shows that it must turn.
    app.run_until(|app| app.entity(cage).contains::<MorphWeights>());
    (app.entity(cage).get_mut::<MorphWeights>().unwrap()).weights_mut()[0] = 1.0;
    let scene = WorldAssetRoot(app.load("pet.gltf#Scene0"));
    let root = if is_on_parent {
        app.spawn(ChildOf(cage))
    } else {
        cage
    };
    app.entity(root).insert(scene);
    app.wait_until_bound(cage);
    app.update();

    let body = app.primitive("body");
    let to_world = app.get::<GlobalTransform>(body).rotation();
    let mut all = app.world_positions(body);
    all.extend(
        normals_of(app.mesh(body))
            .iter()
            .map(|&normal| to_world * normal),
    );
    for handle in app.get::<CageHandles>(cage).to_vec() {
        all.push(app.get::<GlobalTransform>(handle).translation());
    }
    mapped(&all, unturn(turn))
}

#[test]
fn a_saved_cage_turns_with_its_poses_and_weights() {
    let project = saved(false, Method::Harmonic);
    let expected = posed(&project, [false; 2], false);
    assert!(expected[0].x < -0.25, "the pose does nothing");
    for turn in TURNS {
        assert_close(&posed(&project, turn, false), &expected, CLOSE);
    }
    assert_close(&posed(&project, TURNS[0], true), &expected, CLOSE);
}

#[test]
fn weights_for_faces_turn_too_in_2d_and_3d() {
    for is_flat in [false, true] {
        for method in [Method::Green, Method::Biharmonic] {
            let project = saved(is_flat, method);
            let expected = posed(&project, [false; 2], false);
            assert_close(&posed(&project, TURNS[0], false), &expected, CLOSE);
        }
    }
}

#[test]
fn a_turned_scene_that_a_plain_mesh_holds_does_not_turn_its_cage() {
    let project = saved(false, Method::MeanValue);
    let mut app = turning(&project, plugin(), TURNS[0]);
    let mesh = Mesh3d(app.add(ball()));
    let saved = SavedCage(app.load("pet.cage.glb#Cage"));
    let pet = app.spawn((mesh, saved));
    app.spawn_scene("pet.gltf", ChildOf(pet));
    app.wait_until_bound(pet);
    assert_eq!(app.get::<CagePose>(pet).rest()[0], Vec3::NEG_ONE);
}

#[test]
fn a_recipes_generated_cage_and_weights_turn() {
    let mut file = SceneFile::pet();
    file.nodes.pop();
    let project = file.project();
    let fields = "generate: (vertices: 14), settings: (method: MeanValue)";
    project.write(
        "pet.cagerecipe",
        format!(r#"(version: 1, model: "pet.gltf", {fields})"#),
    );
    let [plain, turned] = [[false; 2], TURNS[2]].map(|turn| {
        let mut app = turning(&project, plugin(), turn);
        let given = BakedBinding(app.load("pet.cagerecipe"));
        let root = app.spawn_scene("pet.gltf", (AutoCage::default(), given));
        crate::gltf_scenes::assert_pet_follows(&mut app, root);
        let head = app.primitive("head");
        let settings = app.get::<DeformedMesh>(head).binding().settings();
        assert_eq!(settings.method(), Method::MeanValue);
        mapped(app.get::<CagePose>(root).rest(), unturn(turn))
    });
    assert_close(&turned, &plain, 1e-5);
}

#[test]
fn a_prop_on_a_posed_bone_is_bound_at_the_same_place() {
    let project = Project::new();
    project.write(
        "model.gltf",
        include_str!("../../fixtures/exports/posed-skeleton/model.gltf"),
    );
    project.write(
        "model.cage.obj",
        include_str!("../../fixtures/exports/posed-skeleton/cage.obj"),
    );
    let sword = |turn| {
        let mut app = turning(&project, plugin(), turn);
        let saved = SavedCage(app.load("model.cage.obj"));
        let root = app.spawn_scene("model.gltf", saved);
        app.wait_until_bound(root);
        app.pose(root, unturn(turn) * skew() * unturn(turn));
        let sword = app.primitive("sword");
        mapped(&app.world_positions(sword), unturn(turn))
    };
    let expected = sword([false; 2]);
    for turn in TURNS {
        assert_close(&sword(turn), &expected, 4.0 * CLOSE);
    }
}
