use bevy::input::keyboard::Key;
use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::cage::Dimension;

use crate::common::{TestApp, assert_close, mapped};
use crate::desk::Desk;

/// A bar 1.2 by 0.4, in a cage 1.6 by 0.8.
pub fn bar() -> Desk {
    let mut desk = Desk::blank();
    desk.draw_rectangle(0.6, 0.2);
    desk.push("Draw cage");
    desk.draw_rectangle(0.8, 0.4);
    desk
}

fn area(desk: &mut Desk) -> f32 {
    let (model, vertices) = (desk.model(), desk.vertices());
    let corners: Vec<usize> = desk.app.mesh(model).indices().unwrap().iter().collect();
    let triangles = corners.as_chunks::<3>().0.iter();
    let triangles = triangles.map(|triangle| triangle.map(|corner| vertices[corner]));
    triangles
        .map(|[a, b, c]| (b - a).cross(c - a).z / 2.0)
        .sum()
}

#[test]
fn a_drawn_cage_binds_a_drawn_shape() {
    let mut desk = bar();
    assert_eq!(desk.binding().dimension(), Dimension::Two);
    assert!((area(&mut desk) - 0.48).abs() < 1e-3);

    // Pushing the right side in to the middle squeezes the bar evenly.
    let rest = desk.vertices();
    desk.push("Pose");
    let corners = [(0.7, 0.5), (0.9, -0.5), (0.8, 0.4), (0.0, 0.4)];
    let [from, to, grip, goal] = corners.map(|(x, y)| desk.screen(Vec3::new(x, y, 0.0)));
    desk.drag(from, to);
    desk.drag(grip, goal);
    let scale = Vec3::new(0.5, 1.0, 1.0);
    let map = Affine3A::from_scale_rotation_translation(scale, Quat::IDENTITY, -0.4 * Vec3::X);
    assert_close(&desk.vertices(), &mapped(&rest, map), 1e-3);
}

#[test]
fn cage_vertices_are_inserted_and_deleted() {
    let mut desk = bar();
    let corners = desk.handles();
    let [from, to] = [0.4, 0.7].map(|y| desk.screen(Vec3::new(0.2, y, 0.0)));
    desk.drag(from, to);
    desk.settle();
    let peak = Vec3::new(0.2, 0.7, 0.0);
    assert_close(&desk.handles()[4..], &[peak], 1e-3);

    // The first vertex is also the end of the outline.
    desk.click_point(-0.8, -0.4);
    desk.press(Key::Delete);
    desk.settle();
    assert_close(&desk.handles(), &[&corners[1..], &[peak]].concat(), 1e-3);
    assert!(!desk.shows("Repaired"));
    desk.assert_shows("outside the cage");

    desk.control("zz");
    desk.settle();
    assert_eq!(desk.handles(), corners);
}

#[test]
fn an_outline_within_the_shape_is_a_hole() {
    let mut desk = Desk::blank();
    desk.draw_rectangle(0.5, 0.5);
    desk.draw_rectangle(0.25, 0.25);
    assert!((area(&mut desk) - 0.75).abs() < 1e-3);
}

#[test]
fn a_bad_outline_is_explained_and_can_be_put_right() {
    let mut desk = Desk::blank();
    desk.click_point(0.0, 0.0);
    desk.click_point(0.5, 0.5);
    desk.press(Key::Enter);
    desk.assert_shows("needs three points");
    desk.click_point(0.5, 0.0);
    desk.click_point(0.0, 0.5);
    desk.press(Key::Enter);
    desk.assert_shows("crosses itself");

    desk.control("zz");
    desk.press(Key::Enter);
    desk.settle();
    assert!((area(&mut desk) - 0.125).abs() < 1e-3);
}

#[test]
fn a_pinned_bar_meets_its_pins() {
    let mut desk = bar();
    let rest = desk.vertices();
    let nearest = |x: f32| {
        let miss = |vertex: &usize| rest[*vertex].distance(Vec3::X * x);
        (0..rest.len())
            .min_by(|a, b| miss(a).total_cmp(&miss(b)))
            .unwrap()
    };
    let (left, right) = (nearest(-0.5), nearest(0.5));
    let goal = Vec3::new(0.4, 0.4, 0.0);
    desk.push("Pins");
    desk.click_point(rest[left].x, rest[left].y);
    let (from, to) = (desk.screen(rest[right]), desk.screen(goal));
    desk.drag(from, to);
    desk.settle();
    let posed = desk.vertices();
    assert_close(&[posed[left], posed[right]], &[rest[left], goal], 5e-3);
}
