use bevy::math::DVec3;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::{self, TestApp, assert_close};
use crate::desk::{Desk, ball_obj};

fn faces(desk: &mut Desk) -> Vec<Vec<u32>> {
    let cage = desk.cage();
    desk.app.get::<RestCage>(cage).mesh().faces().to_vec()
}

#[test]
fn an_edge_is_split_on_both_sides_of_the_mirror_and_collapsed_and_undone() {
    let mut desk = Desk::quads();
    let cube = faces(&mut desk);
    desk.push("Edit cage");
    desk.push("Mirror X");
    desk.select([5, 7]);
    desk.push("Split");
    let middle = desk.handles()[5].midpoint(desk.handles()[7]);
    assert_eq!(desk.handles()[8..], [middle, middle.with_x(-middle.x)]);

    desk.select([8, 7]);
    desk.push("Collapse");
    let handles = desk.handles();
    assert_eq!(handles.len(), 8);
    assert!(handles.iter().all(|at| handles.contains(&at.with_x(-at.x))));
    desk.push("Undo");
    desk.push("Undo");
    assert_eq!(faces(&mut desk), cube);
}

#[test]
fn an_edit_that_would_spoil_the_cage_is_refused() {
    let corners = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]];
    let corners = corners.map(|at| 2.0 * IVec3::from(at).as_dvec3());
    let faces_of = [[0, 1, 2], [0, 3, 1], [0, 2, 3], [1, 3, 2]];
    let mut desk = Desk::with(
        &ball_obj(|at| at),
        &CageMesh::new(corners.into()).with_faces(faces_of),
    );
    let before = faces(&mut desk);
    for edit in ["Flip", "Collapse"] {
        desk.select([0, 3]);
        desk.push(edit);
        desk.assert_shows("so it was not made");
        assert_eq!(faces(&mut desk), before);
    }

    let mut desk = Desk::ball();
    let rest = desk.handles();
    desk.push("Edit cage");
    let (from, to) = (
        desk.handle_on_screen(6),
        desk.screen(Vec3::new(2.0, -0.5, -0.5)),
    );
    desk.drag(from, to);
    desk.settle();
    desk.assert_shows("cross itself");
    assert_eq!(desk.handles(), rest);
}

#[test]
fn pushing_out_takes_the_model_in() {
    let mut desk = Desk::with(&ball_obj(|at| at + 0.6 * DVec3::X), &common::cube_mesh());
    assert!(!desk.binding().outside_vertices().is_empty());
    desk.push("Push out");
    assert!(desk.binding().outside_vertices().is_empty());
    assert_eq!(desk.handles()[0].x, -1.0);
}

#[test]
fn a_soft_selection_fades_along_the_cage() {
    let mut desk = Desk::quads();
    let rest = desk.handles();
    desk.slide("Radius", 1.0);
    desk.drag_handle(7, Vec2::new(40.0, -20.0));
    let posed = desk.handles();
    // One edge is 1 / sqrt(3) of the diagonal, and two are more than all of it.
    let near = 1.0 - 3_f32.sqrt().recip();
    for (vertex, (from, to)) in rest.iter().zip(&posed).enumerate() {
        let share = [0.0, 0.0, near * near * (3.0 - 2.0 * near), 1.0][vertex.count_ones() as usize];
        assert!(
            (to - from).distance((posed[7] - rest[7]) * share) < 1e-5,
            "{vertex}"
        );
    }
}

#[test]
fn inflating_moves_the_selection_or_else_all_along_the_normals() {
    let mut desk = Desk::quads();
    let cube = desk.handles();
    desk.push("Inflate");
    let larger = Vec::from_iter(cube.iter().map(|at| at * 1.02));
    assert_close(&desk.handles(), &larger, 1e-5);

    desk.push("Edit cage");
    desk.push("Mirror X");
    desk.drag_handle(7, Vec2::ZERO);
    desk.push("Deflate");
    let mut dented = cube;
    dented[6..].iter_mut().for_each(|at| *at *= 0.98);
    assert_close(&desk.handles(), &dented, 1e-5);
}
