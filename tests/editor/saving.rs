use std::fs;

use bevy::prelude::*;
use bevy::window::WindowCloseRequested;
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::prelude::*;

use crate::common::{self, TestApp, assert_close};
use crate::desk::{Desk, read_obj};
use crate::drawing::bar;
use crate::to_a_game::{game, load};

fn positions_in(desk: &Desk, file: &str) -> Vec<Vec3> {
    let obj = read_obj(&desk.path(file));
    obj.positions().iter().map(|at| at.as_vec3()).collect()
}

/// Loads the saved files in an app with no editor and no baking, and poses them as the editor has.
fn assert_a_game_agrees(desk: &mut Desk) {
    let assets = AssetPlugin {
        file_path: desk.path("").display().to_string(),
        ..default()
    };
    let mut game = common::app_with(assets, HarmonicCagePlugin::default().without_baking());
    game.finish();
    game.cleanup();
    let server = game.world().resource::<AssetServer>().clone();
    let cage = game.spawn(HarmonicCage::new(server.load("ball.cage.obj")).without_handles());
    let mesh = Mesh::new(default(), default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions_in(desk, "ball.obj"));
    let mesh = game.spawn_mesh(mesh, cage);
    let binding = BakedBinding(server.load("ball.cagebind"));
    game.entity(mesh).insert(binding);
    game.wait_until_bound(mesh);
    let mut cage = game.entity(cage);
    let mut pose = cage.get_mut::<CagePose>().unwrap();
    pose.positions_mut().copy_from_slice(&desk.handles());
    game.update();

    let posed = positions_in(desk, "ball.posed.obj");
    assert_ne!(posed, positions_in(desk, "ball.obj"));
    assert_close(&game.positions(mesh), &posed, 1e-5);
    assert_close(&desk.vertices(), &posed, 1e-5);
}

/// With a rest vertex moved, and another posed. The bake may still be running.
fn edited() -> Desk {
    let mut desk = Desk::ball();
    desk.write("3");
    desk.drag_handle(7, Vec2::new(20.0, -20.0));
    desk.write("1");
    desk.drag_handle(5, Vec2::new(-40.0, 20.0));
    desk
}

/// The ball's vertices in a game that has only the one line.
fn ball_in_a_game(desk: &Desk) -> Vec<Vec3> {
    let mut app = game(desk, HarmonicCagePlugin::default().without_baking());
    let mesh = Mesh::new(default(), default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions_in(desk, "ball.obj"));
    let mesh = Mesh3d(app.add(mesh));
    let ball = app.spawn((mesh, SavedCage(load(&app, "ball.cage.glb#Cage"))));
    app.wait_until_bound(ball);
    app.positions(ball)
}

fn ask_to_close(desk: &mut Desk) {
    let window = desk.window;
    desk.send(WindowCloseRequested { window });
    desk.settle();
}

fn is_open(desk: &Desk) -> bool {
    desk.app.world().get_entity(desk.window).is_ok()
}

#[test]
fn saved_files_load_in_a_plain_app() {
    let mut desk = edited();
    desk.control("s");
    desk.push("Save one file");
    desk.push("Save posed model");
    assert_a_game_agrees(&mut desk);
    let binding = Binding::from_bytes(&fs::read(desk.path("ball.cagebind")).unwrap());
    assert_eq!(binding.unwrap().settings().quality(), Quality::Standard);
    ask_to_close(&mut desk);
    assert!(!is_open(&desk));
}

#[test]
fn control_s_writes_what_a_game_loads_before_any_pose_is_named() {
    let mut desk = edited();
    desk.assert_shows("Save •");
    desk.control("s");
    desk.settle();
    assert!(!desk.shows("Save •") && !desk.path("ball.posed.obj").exists());
    assert_close(&ball_in_a_game(&desk), &desk.vertices(), 1e-4);
}

#[test]
fn a_saved_drawing_loads_in_a_plain_app() {
    let mut desk = bar();
    desk.push("Pose");
    desk.drag_handle(2, Vec2::new(-30.0, -60.0));
    desk.push("Save one file");
    desk.push_with_path("Save shape", "ball.obj");
    desk.push_with_path("Save cage", "ball.cage.obj");
    desk.push_with_path("Save binding", "ball.cagebind");
    desk.push_with_path("Save posed model", "ball.posed.obj");
    assert_a_game_agrees(&mut desk);
}

#[test]
fn unsaved_work_is_dropped_only_on_request() {
    let mut desk = edited();
    desk.settle();
    let (posed, on_disk) = (desk.vertices(), positions_in(&desk, "ball.cage.obj"));
    let departures: [fn(&mut Desk); 3] = [
        ask_to_close,
        |desk| desk.push("New drawing"),
        |desk| desk.drop_file(desk.path("ball.obj")),
    ];
    for depart in departures {
        depart(&mut desk);
        desk.assert_shows("There is unsaved work");
        desk.push("Cancel");
        assert!(is_open(&desk));
        assert_eq!(desk.vertices(), posed);
    }
    desk.drop_file(desk.path("ball.obj"));
    desk.push("Discard");
    assert_eq!(desk.handles(), on_disk);
}

#[test]
fn closing_can_save_first() {
    let mut desk = edited();
    desk.settle();
    let posed = desk.vertices();
    ask_to_close(&mut desk);
    desk.push("Save first");
    assert!(!is_open(&desk));
    assert_close(&ball_in_a_game(&desk), &posed, 1e-4);
    assert_ne!(positions_in(&desk, "ball.cage.obj")[7], Vec3::ONE);
}

#[test]
fn a_failed_save_is_shown_and_keeps_the_old_file_and_the_work() {
    let mut desk = edited();
    let path = desk.path("ball.cage.obj");
    let old = fs::read(&path).unwrap();
    let mut permissions = fs::metadata(&path).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&path, permissions).unwrap();
    ask_to_close(&mut desk);
    desk.push("Save first");
    desk.assert_shows("read-only");
    assert!(is_open(&desk));
    assert_eq!(fs::read(&path).unwrap(), old);
    desk.assert_shows("Save •");
}

#[test]
fn other_files_are_not_replaced_unasked() {
    let mut desk = edited();
    let model = fs::read(desk.path("ball.obj")).unwrap();
    desk.push("Save one file");
    desk.push_with_path("Save posed model", "ball.obj");
    desk.assert_shows("the model's own file");
    assert_eq!(fs::read(desk.path("ball.obj")).unwrap(), model);

    fs::write(desk.path("other.obj"), "precious").unwrap();
    desk.push_with_path("Save cage", "other.obj");
    desk.push("Cancel");
    assert_eq!(fs::read(desk.path("other.obj")).unwrap(), b"precious");
    desk.push("Save cage");
    desk.push("Replace");
    assert_eq!(positions_in(&desk, "other.obj").len(), 8);
}
