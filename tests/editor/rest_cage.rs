use bevy::input::ButtonState;
use bevy::input::keyboard::Key;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::{TestApp, assert_close};
use crate::desk::Desk;

#[test]
fn a_drag_that_is_still_held_bakes_a_draft_and_then_the_chosen_quality() {
    let mut desk = Desk::ball();
    let (rest, cage, from) = (desk.vertices(), desk.cage(), desk.handle_on_screen(7));
    desk.push("Edit cage");
    desk.point_at(from);
    desk.button(MouseButton::Left, ButtonState::Pressed);
    desk.point_at(from + Vec2::new(30.0, -30.0));

    let mut qualities = Vec::new();
    desk.app.run_until(|app| {
        let handle = app.get::<BakedBinding>(cage).0.clone();
        let bindings = app.assets::<BindingAsset>();
        let binding = bindings.get(&handle).unwrap();
        if binding.cage_positions()[7].as_vec3() != Vec3::ONE {
            qualities.push(binding.settings().quality());
        }
        qualities.contains(&Quality::Standard)
    });
    assert_eq!(qualities[0], Quality::Draft);
    desk.button(MouseButton::Left, ButtonState::Released);
    desk.settle();
    assert!(
        desk.handle_on_screen(7)
            .distance(from + Vec2::new(30.0, -30.0))
            < 0.1
    );
    assert_eq!(desk.vertices(), rest);
}

#[test]
fn an_interior_handle_steers_and_can_be_deleted() {
    let mut desk = Desk::ball();
    let rest = desk.vertices();
    desk.push("Solver settings");
    desk.push("Draft");
    desk.push("Add handle");
    desk.click_point(0.0, 0.0);
    desk.settle();
    assert_close(&desk.handles()[8..], &[Vec3::ZERO], 0.02);

    desk.push("Pose");
    desk.drag_handle(8, Vec2::new(80.0, 0.0));
    let posed = desk.vertices();
    assert!(posed.iter().zip(&rest).all(|(a, b)| a.distance(*b) > 1e-3));

    desk.push("Edit cage");
    desk.press(Key::Delete);
    desk.settle();
    assert_eq!(desk.handles().len(), 8);
    desk.drag_handle(7, Vec2::ZERO);
    desk.press(Key::Delete);
    desk.assert_shows("can be deleted");
    assert_eq!(desk.handles().len(), 8);
}

#[test]
fn a_generated_cage_binds_and_can_be_undone() {
    let mut desk = Desk::ball();
    let cube = desk.handles();
    for name in ["Solver settings", "Draft", "Box", "Generate cage"] {
        desk.push(name);
    }
    assert!((9..=100).contains(&desk.handles().len()));
    assert_eq!(desk.binding().cage_positions().len(), desk.handles().len());
    assert!(desk.binding().outside_vertices().is_empty());
    desk.control("z");
    desk.settle();
    assert_eq!(desk.handles(), cube);
}
