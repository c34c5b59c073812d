use bevy::input::keyboard::Key;
use bevy::math::Affine3A;
use bevy::prelude::*;

use crate::common::{assert_close, mapped};
use crate::desk::{Desk, VIEW};

const PULL: Vec2 = Vec2::new(-60.0, 40.0);

/// The handles that are no longer where they were.
fn moved(desk: &mut Desk, before: &[Vec3]) -> Vec<usize> {
    let now = desk.handles();
    (0..now.len()).filter(|&i| now[i] != before[i]).collect()
}

#[test]
fn a_drag_moves_the_mesh_and_undo_restores_it() {
    let mut desk = Desk::ball();
    let (rest, cage, from) = (desk.vertices(), desk.handles(), desk.handle_on_screen(7));
    desk.drag_handle(7, PULL);
    assert_eq!(moved(&mut desk, &cage), [7]);
    assert!(desk.handle_on_screen(7).distance(from + PULL) < 0.1);

    let (posed, handles, binding) = (desk.vertices(), desk.handles(), desk.binding());
    let shifts: Vec<Vec3> = handles.iter().zip(&cage).map(|(a, b)| a - b).collect();
    let shifts = binding.interpolate(&shifts).unwrap();
    let expected: Vec<Vec3> = rest.iter().zip(&shifts).map(|(a, b)| a + b).collect();
    assert!(shifts.iter().any(|shift| shift.length() > 0.05));
    assert_close(&posed, &expected, 1e-4);

    desk.control("z");
    assert_eq!(desk.vertices(), rest);
    desk.control("y");
    assert_eq!(desk.vertices(), posed);
    desk.push("Reset pose");
    assert_eq!(desk.vertices(), rest);
    desk.push("Undo");
    assert_eq!(desk.vertices(), posed);
}

#[test]
fn escape_cancels_a_drag_and_an_axis_key_constrains_it() {
    let mut desk = Desk::ball();
    let (rest, from) = (desk.handles(), desk.handle_on_screen(7));
    desk.drag_with(MouseButton::Left, from, from + PULL, |d| {
        d.press(Key::Escape)
    });
    assert_eq!(desk.handles(), rest);
    desk.drag_with(MouseButton::Left, from, from + PULL, |d| d.write("y"));
    let shift = desk.handles()[7] - rest[7];
    assert!(shift.y < -0.05 && shift.xz() == Vec2::ZERO, "{shift}");
}

#[test]
fn a_box_and_shift_clicks_choose_what_moves() {
    let mut desk = Desk::ball();
    let rest = desk.handles();
    // The top four.
    desk.drag(VIEW.min, Vec2::new(VIEW.max.x, VIEW.center().y));
    for vertex in [2, 5] {
        let at = desk.handle_on_screen(vertex);
        desk.holding(Key::Shift, |desk| desk.click(at));
    }
    desk.drag_handle(7, PULL);
    assert_eq!(moved(&mut desk, &rest), [3, 5, 6, 7]);
}

#[test]
fn a_selection_rotates_and_scales_about_its_centre() {
    let mut desk = Desk::ball();
    let (rest, centre) = (desk.vertices(), desk.screen(Vec3::ZERO));
    desk.write("as");
    let arm = desk.handle_on_screen(7) - centre;
    desk.drag_handle(7, -0.25 * arm);
    let shrunk = mapped(&rest, Affine3A::from_scale(Vec3::splat(0.75)));
    assert_close(&desk.vertices(), &shrunk, 2e-3);

    desk.push("Rotate");
    let from = desk.handle_on_screen(7);
    let to = centre - (from - centre).perp();
    desk.drag_with(MouseButton::Left, from, to, |desk| desk.write("z"));
    let quarter_turn = Affine3A::from_rotation_z(std::f32::consts::FRAC_PI_2);
    assert_close(&desk.vertices(), &mapped(&shrunk, quarter_turn), 2e-3);
}

#[test]
fn the_mirror_moves_the_twin() {
    let mut desk = Desk::ball();
    let rest = desk.handles();
    desk.push("Mirror X");
    desk.drag_handle(7, PULL);
    assert_eq!(moved(&mut desk, &rest), [6, 7]);
    let handles = desk.handles();
    assert_close(
        &[handles[6]],
        &[handles[7] * Vec3::new(-1.0, 1.0, 1.0)],
        1e-6,
    );
}

#[test]
fn pins_carry_the_model() {
    let mut desk = Desk::ball();
    let rest = desk.vertices();
    desk.push("Pins");
    desk.click(VIEW.min + 100.0);
    desk.assert_shows("not on the model");

    let pin = desk.screen(Vec3::ZERO);
    desk.drag(pin, pin + PULL);
    desk.settle();
    // One pin, at the ball's centre, moves it without bending it.
    let shift = desk.vertices()[0] - rest[0];
    assert!(desk.screen(shift).distance(pin + PULL) < 2.0);
    let shifted = mapped(&rest, Affine3A::from_translation(shift));
    assert_close(&desk.vertices(), &shifted, 5e-3);
    desk.control("z");
    assert_eq!(desk.vertices(), rest);
}
