//! A sword on the hand of a skeleton that starts away from its bind pose.

use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;
use crate::project::*;

fn armed(cages: HarmonicCagePlugin) -> (Project, App, Entity, Entity) {
    let project = Project::new();
    let model = include_str!("../fixtures/exports/posed-skeleton/model.gltf");
    let cage = include_str!("../fixtures/exports/posed-skeleton/cage.obj");
    let binding = include_bytes!("../fixtures/v2/posed-skeleton.cagebind");
    project.write("model.gltf", model);
    project.write("model.cage.obj", cage);
    project.write("model.cagebind", binding);
    let mut app = finished(unfinished(project.assets(), cages, default()));
    let cage = HarmonicCage::new(app.load("model.cage.obj"));
    let cage = app.spawn(cage);
    let root = app.spawn_scene("model.gltf", CageBound(cage));
    (project, app, root, cage)
}

/// How far the sword moves when the cage doubles in length.
fn travel_of_sword(app: &mut App, root: Entity, cage: Entity) -> Vec3 {
    app.wait_until_bound(root);
    let sword = app.primitive("sword");
    let centre = |app: &mut App| {
        let points = app.world_positions(sword);
        points.iter().sum::<Vec3>() / points.len() as f32
    };
    let rest = centre(app);
    app.pose(cage, Affine3A::from_scale(Vec3::new(2.0, 1.0, 1.0)));
    centre(app) - rest
}

#[test]
fn a_prop_is_bound_where_the_bind_pose_has_its_hand() {
    let (_project, mut app, root, cage) = armed(plugin());
    let travel = travel_of_sword(&mut app, root, cage);
    assert_close(&[travel], &[2.0 * Vec3::X], 4.0 * CLOSE);
}

#[test]
fn a_binding_that_has_the_prop_where_its_node_is_still_works() {
    let (_project, mut app, root, cage) = armed(plugin().without_baking());
    let binding = BakedBinding(app.load("model.cagebind"));
    app.entity(root).insert(binding);
    app.run_until(|app| app.get::<BindStatus>(root).is_bound());
    let travel = travel_of_sword(&mut app, root, cage);
    assert_close(&[travel], &[Vec3::X], 4.0 * CLOSE);
}
