use bevy::gltf::GltfPlugin;
use bevy::gltf::convert_coordinates::GltfConvertCoordinates;
use bevy::prelude::*;
use bevy::world_serialization::WorldSerializationPlugin;
use bevy_egui::{EguiContexts, EguiPlugin, EguiPrimaryContextPass, egui};

use crate::common::{TestApp, assert_close};
use crate::desk::{Desk, with_gltf};
use crate::to_a_game::vertices_below;

fn game_with_its_own_egui(app: &mut App) {
    fn score(mut contexts: EguiContexts) -> Result {
        egui::Area::new("score".into()).show(contexts.ctx_mut()?, |ui| ui.label("High score"));
        Ok(())
    }
    app.add_plugins(EguiPlugin::default())
        .add_systems(EguiPrimaryContextPass, score)
        .spawn(Camera3d::default());
}

#[test]
fn the_editor_comes_and_goes_beside_a_games_own_egui() {
    let mut desk = Desk::hidden(game_with_its_own_egui);
    desk.settle();
    assert_eq!(desk.named("cage editor camera"), None);
    for is_shown in [true, false] {
        desk.toggle();
        assert_eq!(desk.shows("New drawing"), is_shown);
        desk.assert_shows("High score");
    }
}

#[test]
fn a_hidden_editor_takes_no_input_and_keeps_its_work() {
    let mut desk = Desk::ball();
    desk.drag_handle(7, Vec2::splat(60.0));
    let (posed, camera) = (desk.vertices(), desk.named("cage editor camera").unwrap());
    desk.toggle();
    assert!(!desk.app.get::<Camera>(camera).is_active);
    assert_eq!(desk.named("cage editor model"), None);
    desk.control("z");
    desk.toggle();
    assert_eq!(desk.vertices(), posed);
}

fn game_that_turns_its_scenes(app: &mut App) {
    let gltf = GltfPlugin {
        convert_coordinates: GltfConvertCoordinates {
            rotate_scene_entity: true,
            rotate_meshes: true,
        },
        ..default()
    };
    app.add_plugins((WorldSerializationPlugin, AnimationPlugin, gltf));
}

#[test]
fn a_game_that_turns_its_scenes_shows_the_same_model_in_the_same_cage() {
    let [plain, turned] = [with_gltf, game_that_turns_its_scenes].map(|game| {
        let mut desk = Desk::in_the_game(game);
        desk.toggle();
        desk.push("Solver settings");
        desk.push("Mean value");
        desk.push_with_path("Open model", "pet.glb");
        for name in ["Jiggle", "Pose", "Box", "Generate cage"] {
            desk.push(name);
        }
        desk.drag_handle(0, Vec2::splat(40.0));
        let scene = desk.named("cage editor scene").unwrap();
        desk.app.wait_until_bound(scene);
        vertices_below(&mut desk.app, scene)
    });
    assert!(!plain.is_empty());
    assert_close(&turned, &plain, 1e-5);
}
