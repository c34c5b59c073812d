use bevy::gltf::GltfPlugin;
use bevy::gltf::convert_coordinates::GltfConvertCoordinates;
use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::formats::GltfMeshes;
use bevy_harmonic_cage::prelude::*;
use serde_json::json;

use crate::CLOSE;
use crate::common::*;
use crate::project::*;
use crate::scene_file::*;

/// Poses the pet's cage by its handles, and checks both of its meshes.
#[track_caller]
pub fn assert_pet_follows(app: &mut App, root: Entity) {
    app.wait_until_bound(root);
    let cage = app.cage_of(root);
    app.pose(cage, Affine3A::IDENTITY);
    let parts = ["body", "head"].map(|name| app.primitive(name));
    let rest = parts.map(|part| app.world_positions(part));
    app.pose(cage, skew());
    let to_world = app.get::<GlobalTransform>(cage).affine();
    for (part, rest) in parts.into_iter().zip(rest) {
        let expected = mapped(&rest, to_world * skew() * to_world.inverse());
        assert_close(&app.world_positions(part), &expected, 2.0 * CLOSE);
    }
}

/// What `harmonic-cage bake pet.gltf --cage pet.gltf` does.
pub fn baked_by_the_command(file: &SceneFile) -> Vec<u8> {
    let (json, buffer) = file.contents();
    let meshes = GltfMeshes::parse(json.as_bytes(), |_| Ok(buffer.to_vec())).unwrap();
    let cage = Cage::new(meshes.cage_mesh()).unwrap();
    let binding = Binding::bake(&cage, meshes.model().unwrap().positions(), &draft());
    binding.unwrap().to_bytes()
}

#[test]
fn spawning_a_scene_binds_every_primitive_hides_the_cage_and_makes_handles() {
    let project = SceneFile::pet().project();
    let mut app = project.game();
    let place = Transform::from_xyz(4.0, 0.0, 1.0).with_rotation(Quat::from_rotation_y(1.0));
    let root = app.spawn_scene("pet.gltf", place);
    app.wait_until_bound(root);

    let (cage, shell) = (app.cage_of(root), app.primitive("pet.cage"));
    assert!(!app.get::<InheritedVisibility>(shell).get());
    assert!(!app.entity(shell).contains::<DeformedMesh>());
    let node = app.named("pet.cage");
    let corners = mapped(
        &cube_triangles().0,
        app.get::<GlobalTransform>(node).affine(),
    );
    let handles = app.get::<CageHandles>(cage).to_vec().into_iter();
    let handles: Vec<Vec3> =
        (handles.map(|h| app.get::<GlobalTransform>(h).translation())).collect();
    assert_close(&handles, &corners, 1e-5);
    assert_pet_follows(&mut app, root);

    app.entity(root).despawn();
    let world = app.world_mut();
    assert_eq!(world.query::<&Transform>().iter(world).count(), 0);
}

#[test]
fn what_the_command_bakes_loads_however_bevy_turns_and_re_indexes_the_meshes() {
    let mut file = SceneFile::pet();
    file.nodes[2]["extras"] = json!({"cage_binding": "baked/pet.cagebind"});
    let project = file.project();
    project.write("baked/pet.cagebind", baked_by_the_command(&file));
    for turn in [false, true] {
        let gltf = GltfPlugin {
            convert_coordinates: GltfConvertCoordinates {
                rotate_scene_entity: turn,
                rotate_meshes: turn,
            },
            ..default()
        };
        let mut app = finished(unfinished(
            project.assets(),
            plugin().without_baking(),
            gltf,
        ));
        let root = app.spawn_scene("pet.gltf", ());
        assert_pet_follows(&mut app, root);
        let body = app.primitive("body");
        assert!(app.positions(body).len() > ball().count_vertices());
    }
}

#[test]
fn a_cage_may_be_marked_by_a_property_and_split_between_materials() {
    let mut file = SceneFile::pet();
    file.nodes.pop();
    let (corners, indices) = cube_triangles();
    let halves = [&indices[..18], &indices[18..]].map(|half| (corners.clone(), half.to_vec()));
    file.add("box", Transform::from_scale(Vec3::splat(1.5)), &halves);
    file.nodes[2]["extras"] = json!({"harmonic_cage": true, "cage_method": "Mean-Value",
        "cage_quality": "superb"});
    let project = file.project();
    let mut app = project.game();
    let root = app.spawn_scene("pet.gltf", ());
    assert_pet_follows(&mut app, root);
    let (cage, body) = (app.cage_of(root), app.primitive("body"));
    assert_eq!(app.get::<CageHandles>(cage).len(), 8);
    let settings = app.get::<DeformedMesh>(body).binding().settings();
    assert_eq!(
        (settings.method(), settings.quality()),
        (Method::MeanValue, Quality::Draft)
    );
    assert_eq!(
        log::count("\"superb\"; use one of draft, standard, high"),
        1
    );
}

#[test]
fn a_bird_cage_can_stay_a_prop() {
    let mut file = SceneFile::pet();
    let by_the_game = file.project();
    file.nodes[2]["extras"] = json!({"harmonic_cage": false});
    let by_the_artist = file.project();
    let (mut first, mut second) = (by_the_game.game(), by_the_artist.game());
    let roots = [
        first.spawn_scene("pet.gltf", NotCageBound),
        second.spawn_scene("pet.gltf", ()),
    ];
    for (mut app, root) in [first, second].into_iter().zip(roots) {
        app.update();
        let prop = app.primitive("pet.cage");
        assert!(app.get::<InheritedVisibility>(prop).get());
        assert!(!app.entity(root).contains::<CageBound>());
    }
}

#[test]
fn a_faulty_cage_fails_the_bind_but_not_the_scene() {
    let mut file = SceneFile::pet();
    file.nodes.pop();
    file.add(
        "cage",
        Transform::IDENTITY,
        &[(vec![Vec3::ONE; 3], vec![0, 1, 2])],
    );
    let project = file.project();
    let mut app = project.game();
    let root = app.spawn_scene("pet.gltf", ());
    assert!(matches!(app.wait_for_error(root), Some(BindError::Cage(_))));
    let body = app.primitive("body");
    assert!(app.get::<InheritedVisibility>(body).get());
}

#[test]
fn the_games_own_cage_binds_a_scene_whose_nodes_still_animate() {
    let project = SceneFile::pet().project();
    let mut app = project.game();
    let cage = app.spawn_cage(cube());
    (app.entity(cage)).insert(Transform::from_scale(Vec3::splat(1.5)));
    let root = app.spawn_scene("pet.gltf", CageBound(cage));
    assert_pet_follows(&mut app, root);
    assert_eq!(app.cage_of(root), cage);

    let (node, head) = (app.named("head"), app.primitive("head"));
    let before = app.world_positions(head);
    app.entity(node).get_mut::<Transform>().unwrap().translation += Vec3::Y;
    app.update();
    let expected = mapped(&before, Affine3A::from_translation(Vec3::Y));
    assert_close(&app.world_positions(head), &expected, 1e-5);
    assert_eq!(app.vertices_deformed(), 0);
}

#[test]
fn the_model_follows_the_cages_node() {
    let project = SceneFile::pet().project();
    let mut app = project.game();
    let root = app.spawn_scene("pet.gltf", ());
    app.wait_until_bound(root);
    let (node, body) = (app.named("pet.cage"), app.primitive("body"));
    let (rest, before) = (app.world_positions(body), *app.get::<Transform>(node));
    let after = Transform::from_xyz(1.0, 0.0, 0.0).with_scale(Vec3::new(1.0, 2.0, 1.0));
    app.entity(node).insert(after);
    app.update();
    let motion = after.compute_affine() * before.compute_affine().inverse();
    assert_close(
        &app.world_positions(body),
        &mapped(&rest, motion),
        2.0 * CLOSE,
    );
}

#[test]
fn a_cage_loads_by_its_label_with_no_scene() {
    let project = SceneFile::pet().project();
    let mut app = project.game();
    let cage = app.load::<CageAsset>("pet.gltf#Scene0/Cage");
    let state = |app: &App| app.world().resource::<AssetServer>().load_state(&cage);
    app.run_until(|app| state(app).is_loaded() || state(app).is_failed());
    assert!(state(&app).is_loaded());
    assert_eq!(app.assets().get(&cage).unwrap().handles().len(), 8);
}
