use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;
use crate::gltf_scenes::{assert_pet_follows, baked_by_the_command};
use crate::processing::box_obj;
use crate::project::*;
use crate::scene_file::*;

fn watching(project: &Project) -> App {
    let assets = AssetPlugin {
        watch_for_changes_override: Some(true),
        ..project.assets()
    };
    finished(unfinished(assets, plugin(), default()))
}

#[test]
fn saving_a_cage_rebinds_and_keeps_its_pose() {
    let project = Project::new();
    project.write("box.cage.obj", box_obj(1.0));
    let mut app = watching(&project);
    let cage = HarmonicCage::new(app.load("box.cage.obj"));
    let cage = app.spawn(cage);
    let mesh = app.spawn_mesh(ball(), cage);
    app.wait_until_bound(mesh);
    app.move_handles(cage, |rest| 2.0 * rest);

    project.write("box.cage.obj", box_obj(2.0));
    app.run_until(|app| app.get::<DeformedMesh>(mesh).binding().cage_positions()[7].x == 2.0);
    // Each corner has still moved by 1, which is now half of its distance from the centre.
    let expected: Vec<Vec3> = positions_of(&ball()).iter().map(|at| 1.5 * at).collect();
    assert_close(&app.positions(mesh), &expected, 2.0 * CLOSE);
}

#[test]
fn exporting_a_model_again_rebakes_its_stale_binding_with_a_warning() {
    let mut file = SceneFile::pet();
    let project = file.project();
    project.write("pet.cagebind", baked_by_the_command(&file));
    let mut app = watching(&project);
    let binding = BakedBinding(app.load("pet.cagebind"));
    let root = app.spawn_scene("pet.gltf", binding);
    assert_pet_follows(&mut app, root);

    let old_cage = app.cage_of(root);
    let warnings = log::count("baking in place of the `BakedBinding`");
    file.nodes[1]["translation"][0] = 0.3.into();
    project.write("pet.gltf", file.contents().0);
    app.run_until(|app| app.entity(root).get::<CageBound>() != Some(&CageBound(old_cage)));
    assert_pet_follows(&mut app, root);
    assert!(log::count("baking in place of the `BakedBinding`") > warnings);

    let mut shipped = finished(unfinished(
        project.assets(),
        plugin().without_baking(),
        default(),
    ));
    let binding = BakedBinding(shipped.load("pet.cagebind"));
    let root = shipped.spawn_scene("pet.gltf", binding);
    assert!(matches!(
        shipped.wait_for_error(root),
        Some(BindError::Binding(_))
    ));
}
