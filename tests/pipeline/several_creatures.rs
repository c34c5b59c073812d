//! Files that hold more than one caged creature.

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;
use serde_json::json;

use crate::CLOSE;
use crate::common::*;
use crate::project::*;
use crate::scene_file::*;

/// A `cat` and a `dog`, each a ball in a box, and a `rock` that belongs to neither.
fn farm() -> SceneFile {
    let mut file = SceneFile::default();
    let ball = ball();
    let indices = ball.indices().unwrap().iter().map(|index| index as u32);
    let ball = [(positions_of(&ball), indices.collect())];
    for (name, x) in [("cat", -3.0), ("dog", 3.0)] {
        let first = file.nodes.len();
        file.add(&format!("{name} body"), default(), &ball);
        file.add(&format!("{name}.cage"), default(), &[cube_triangles()]);
        file.group(name, x * Vec3::X, &[first, first + 1]);
    }
    file.add("rock", Transform::from_xyz(0.0, 5.0, 0.0), &ball);
    file
}

fn assert_each_follows_its_own_cage(app: &mut App) {
    let creatures = ["cat", "dog"].map(|name| app.named(name));
    app.run_until(|app| (creatures.iter()).all(|&top| app.entity(top).contains::<CageBound>()));
    creatures.iter().for_each(|&top| app.wait_until_bound(top));
    let cages = creatures.map(|top| app.cage_of(top));
    let [cat, dog, rock] = ["cat body", "dog body", "rock"].map(|name| app.primitive(name));
    assert_eq!(app.get::<CageHandles>(cages[0]).len(), 8);
    assert!(!app.entity(rock).contains::<DeformedMesh>());

    let rest = [cat, dog].map(|body| app.world_positions(body));
    app.pose(cages[0], skew());
    assert_close(
        &app.world_positions(cat),
        &mapped(&rest[0], skew()),
        4.0 * CLOSE,
    );
    assert_close(&app.world_positions(dog), &rest[1], 0.0);
}

#[test]
fn a_cage_binds_what_shares_its_parent() {
    let project = farm().project();
    let mut app = project.game();
    app.spawn_scene("pet.gltf", ());
    assert_each_follows_its_own_cage(&mut app);
}

#[test]
fn each_creature_can_have_a_recipe() {
    let mut file = farm();
    file.nodes[1]["extras"] = json!({"cage_binding": "cat.cagerecipe"});
    file.nodes[4]["extras"] = json!({"cage_binding": "dog.cagerecipe"});
    let project = file.project();
    for name in ["cat", "dog"] {
        let recipe = format!(r#"(version: 1, model: "pet.gltf", creature: "{name}")"#);
        project.write(&format!("{name}.cagerecipe"), recipe);
    }
    let mut app = project.game();
    app.spawn_scene("pet.gltf", ());
    assert_each_follows_its_own_cage(&mut app);
    let body = app.primitive("dog body");
    let binding = app.get::<DeformedMesh>(body).binding();
    // The game's own bakes are drafts.
    assert_eq!(binding.settings().quality(), Quality::Standard);
    assert_eq!(binding.vertex_count(), ball().count_vertices());
}

#[test]
fn a_binding_of_the_whole_file_keeps_its_cages_as_one() {
    let project = farm().project();
    project.write("all.cagerecipe", r#"(version: 1, model: "pet.gltf")"#);
    let mut app = project.game();
    let binding = BakedBinding(app.load("all.cagerecipe"));
    let root = app.spawn_scene("pet.gltf", binding);
    app.run_until(|app| app.entity(root).contains::<CageBound>());
    app.wait_until_bound(root);
    let cage = app.cage_of(root);
    assert_eq!(app.get::<CageHandles>(cage).len(), 16);
}
