use bevy::prelude::*;
use bevy_egui::{EguiContexts, EguiPlugin, EguiPrimaryContextPass, egui};

use crate::common::TestApp;
use crate::desk::Desk;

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
