use bevy::math::DVec3;
use bevy::mesh::VertexAttributeValues;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::{TestApp, assert_close, cube_mesh};
use crate::desk::{Desk, VIEW, ball_obj};

pub fn colors(desk: &mut Desk) -> Vec<Vec4> {
    let model = desk.model();
    match desk.app.mesh(model).attribute(Mesh::ATTRIBUTE_COLOR) {
        Some(VertexAttributeValues::Float32x4(all)) => all.iter().map(|&c| c.into()).collect(),
        _ => panic!("the model has no colours"),
    }
}

#[test]
fn framing_fits_a_model_of_any_size_and_place() {
    for (scale, centre) in [(1e-3, 0.0), (1e3, 5e4)] {
        let place = |at: DVec3| at * scale + centre;
        let mut cage = cube_mesh();
        (cage.positions_mut().iter_mut()).for_each(|at| *at = place(*at));
        let mut desk = Desk::with(&ball_obj(place), &cage);
        let corners = (0..8).map(|vertex| desk.handle_on_screen(vertex));
        let shown = corners.fold(Rect::EMPTY, |all, at| all.union_point(at));
        assert_eq!(VIEW.union(shown), VIEW);
        assert!(shown.height() > 0.6 * VIEW.height());
    }
}

#[test]
fn picking_is_right_after_orbit_pan_and_zoom() {
    let mut desk = Desk::ball();
    let (middle, step) = (VIEW.center(), Vec2::new(40.0, 25.0));
    let before = desk.handle_on_screen(7);
    desk.drag_with(MouseButton::Right, middle, middle + step, |_| {});
    assert!(desk.handle_on_screen(7).distance(before) > 10.0);
    let before = desk.screen(Vec3::ZERO);
    desk.drag_with(MouseButton::Middle, middle, middle + step, |_| {});
    assert!(desk.screen(Vec3::ZERO).distance(before + step) < 0.1);

    for notches in [-8.0, 12.0] {
        let (at, far_end) = (desk.handle_on_screen(7), desk.handle_on_screen(6));
        desk.scroll(at, notches);
        assert!(desk.handle_on_screen(7).distance(at) < 0.1);
        let is_larger = desk.handle_on_screen(6).distance(at) > far_end.distance(at);
        assert_eq!(is_larger, notches > 0.0);
        desk.drag_handle(7, -step);
        assert!(desk.handle_on_screen(7).distance(at - step) < 0.1);
    }
}

#[test]
fn the_heat_map_is_hottest_near_the_selected_handle() {
    let mut desk = Desk::ball();
    let plain = colors(&mut desk);
    desk.drag_handle(7, Vec2::ZERO);
    desk.settle();
    let (vertices, heat) = (desk.vertices(), colors(&mut desk));
    let hottest = (0..heat.len()).max_by(|&a, &b| heat[a].x.total_cmp(&heat[b].x));
    assert!(vertices[hottest.unwrap()].angle_between(Vec3::ONE) < 0.4);
    desk.push("Heat map");
    assert_eq!(colors(&mut desk), plain);
}

#[test]
fn the_wireframe_follows_the_pose() {
    let mut desk = Desk::ball();
    desk.push("Wireframe");
    desk.drag_handle(7, Vec2::splat(60.0));
    let (model, wire) = (desk.model(), desk.named("cage editor wireframe").unwrap());
    assert_close(&desk.app.positions(wire), &desk.app.positions(model), 1e-6);
    desk.write("w");
    assert_eq!(desk.named("cage editor wireframe"), None);
}

#[test]
fn settings_reach_the_binding_and_their_cost_is_shown() {
    let mut desk = Desk::ball();
    assert!(!desk.shows("Mean value") && !desk.shows("Solver cells"));
    for name in [
        "Solver settings",
        "Mean value",
        "High",
        "Prune small weights",
        "GPU",
    ] {
        desk.push(name);
    }
    let (binding, cage) = (desk.binding(), desk.cage());
    let settings = BakeSettings::default().with_method(Method::MeanValue);
    let settings = settings.with_quality(Quality::High).with_pruning(false);
    assert_eq!(binding.settings(), settings);
    assert_eq!(*desk.app.get::<DeformPath>(cage), DeformPath::Gpu);
    desk.assert_shows(&format!("{} kB", binding.to_bytes().len().div_ceil(1000)));
    // There is no renderer here, and the panel says what really ran.
    desk.assert_shows("ms on the CPU");

    desk.push("Biharmonic");
    assert_eq!(desk.binding().settings().method(), Method::Biharmonic);
    desk.control("z");
    desk.settle();
    assert_eq!(desk.binding().settings(), settings);
}

#[test]
fn cells_and_outside_vertices_are_reported() {
    let mut desk = Desk::with(&ball_obj(|at| at + 0.6 * DVec3::X), &cube_mesh());
    let outside = desk.vertices().iter().filter(|at| at.x > 1.0).count();
    desk.assert_shows(&format!("{outside} vertices are outside"));
    let tinted = colors(&mut desk)
        .iter()
        .filter(|color| color.x == 1.0)
        .count();
    assert_eq!(tinted, outside);

    desk.push("Solver settings");
    desk.push("Solver cells");
    desk.assert_shows(" boundary");
    assert!(!desk.shows_exactly("0 inside") && !desk.shows_exactly("0 boundary"));
}

#[test]
fn the_model_is_seen_from_each_side_and_stands_on_the_floor() {
    let mut desk = Desk::ball();
    for (name, toward_eye) in [
        ("Front", Vec3::Z),
        ("Side", Vec3::X),
        ("Back", Vec3::NEG_Z),
        ("Top", Vec3::Y),
    ] {
        desk.push(name);
        let camera = desk.named("cage editor camera").unwrap();
        assert!(
            desk.app
                .get::<Transform>(camera)
                .back()
                .abs_diff_eq(toward_eye, 1e-5)
        );
    }
    let floor = desk.named("cage editor floor").unwrap();
    let lowest = desk.vertices().iter().map(|at| at.y).fold(0.0, f32::min);
    assert!((desk.app.get::<Transform>(floor).translation.y - lowest).abs() < 1e-5);
    desk.push("Floor");
    assert_eq!(desk.named("cage editor floor"), None);
}
