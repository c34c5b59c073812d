use std::fs;

use bevy::asset::saver::{SavedAsset, save_using_saver};
use bevy::math::DVec3;
use bevy::prelude::*;
use bevy::tasks::block_on;
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::binding::BindingError;
use bevy_harmonic_cage::formats::cage_to_obj;
use bevy_harmonic_cage::plugin::BindingSaver;
use bevy_harmonic_cage::prelude::*;
use tempfile::TempDir;

use crate::CLOSE;
use crate::common::*;

fn app_in(folder: &TempDir, plugin: HarmonicCagePlugin) -> App {
    let assets = AssetPlugin {
        file_path: folder.path().to_str().unwrap().into(),
        watch_for_changes_override: Some(false),
        ..default()
    };
    let mut app = app_with(assets, plugin);
    app.finish();
    app
}

fn bake(meshes: &[Mesh]) -> Binding {
    let points: Vec<DVec3> = meshes
        .iter()
        .flat_map(positions_of)
        .map(DVec3::from)
        .collect();
    Binding::bake(&cube(), &points, &draft()).unwrap()
}

#[test]
fn one_saved_binding_serves_a_scene_with_baking_off() {
    let folder = TempDir::new().unwrap();
    fs::write(
        folder.path().join("cube.cage.obj"),
        cage_to_obj(&cube_mesh()),
    )
    .unwrap();
    let block = Mesh::from(Cuboid::from_length(0.3));
    let shift = Transform::from_xyz(0.5, 0.0, 0.0);
    let binding = BindingAsset::from(bake(&[ball(), block.clone().transformed_by(shift)]));

    let mut app = app_in(&folder, plugin().without_baking());
    let server = app.world().resource::<AssetServer>().clone();
    let (path, saved) = ("scene.cagebind".into(), SavedAsset::from_asset(&binding));
    block_on(save_using_saver(
        server.clone(),
        &BindingSaver::default(),
        &path,
        saved,
        &(),
    ))
    .unwrap();

    let cage = app.spawn(HarmonicCage::new(server.load("cube.cage.obj")));
    let root = app.spawn_mesh(ball().with_duplicated_vertices(), cage);
    app.entity(root).insert(BakedBinding(server.load(path)));
    let child = (Mesh3d(app.add(block)), shift, ChildOf(root));
    let child = app.spawn(child);
    app.wait_until_bound(root);
    let rest = [root, child].map(|mesh| app.world_positions(mesh));
    app.pose(cage, skew());
    for (mesh, rest) in [root, child].into_iter().zip(rest) {
        assert_close(&app.world_positions(mesh), &mapped(&rest, skew()), CLOSE);
    }
}

#[test]
fn a_stale_binding_is_an_error_until_baking_is_allowed() {
    let folder = TempDir::new().unwrap();
    let mut app = app_in(&folder, plugin().without_baking());
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(ball(), cage);
    assert!(matches!(
        app.wait_for_error(mesh),
        Some(BindError::BakingIsOff)
    ));

    let stale = BakedBinding(app.add(bake(&[Cuboid::default().into()])));
    app.entity(mesh).insert(stale);
    let error = app.wait_for_error(mesh);
    assert!(matches!(
        error,
        Some(BindError::Binding(BindingError::StaleModel { .. }))
    ));
    app.pose(cage, skew());
    assert_eq!(app.mesh(mesh), &ball());

    app.world_mut().resource_mut::<CageSettings>().baking = true;
    app.wait_until_bound(mesh);
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), skew()),
        CLOSE,
    );
}

#[test]
fn a_binding_that_does_not_load_is_baked_again_or_named() {
    let folder = TempDir::new().unwrap();
    fs::write(
        folder.path().join("cut.cagebind"),
        &bake(&[ball()]).to_bytes()[..99],
    )
    .unwrap();
    let mut app = app_in(&folder, plugin());
    let given = BakedBinding(app.world().resource::<AssetServer>().load("cut.cagebind"));
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(ball(), cage);
    app.entity(mesh).insert(given);
    app.wait_until_bound(mesh);

    app.world_mut().resource_mut::<CageSettings>().baking = false;
    let error = app.wait_for_error(mesh).unwrap().to_string();
    assert!(
        error.contains("cut.cagebind") && error.contains("cut off"),
        "{error}"
    );
}
