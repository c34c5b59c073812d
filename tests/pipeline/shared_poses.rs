//! `ShareNamedPoses`. The truth is a creature with vertices of its own.

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::project::Project;

const POSES: [fn(Vec3) -> Vec3; 2] = [
    |at| Quat::from_rotation_y(0.6 * at.y) * at,
    |at| at * Vec3::new(1.3 + 0.2 * at.y, 1.0, 0.8),
];

fn creatures<const N: usize>(app: &mut App) -> [Entity; N] {
    let parts = (
        Mesh3d(app.add(ball())),
        SavedCage(app.cube_with_poses(&POSES)),
    );
    let all = [(); N].map(|()| app.spawn(parts.clone()));
    all.iter().for_each(|&each| app.wait_until_bound(each));
    all
}

fn blend(app: &mut App, creature: Entity, weights: [f32; 2]) {
    let mut creature = app.entity(creature);
    let mut own = creature.get_mut::<MorphWeights>().unwrap();
    own.weights_mut().copy_from_slice(&weights);
}

#[track_caller]
fn assert_alike(app: &mut App, pair: [Entity; 2]) {
    let [found, expected] = pair.map(|each| drawn::morphed(app.world(), each));
    assert_ne!(expected, positions_of(&ball()));
    assert_close(&found, &expected, 5e-4);
}

#[test]
fn a_crowd_shares_one_mesh_and_each_shows_its_own_blend() {
    let project = Project::new();
    let mut app = project.game();
    let [plain, first, second] = creatures(&mut app);
    for each in [first, second] {
        app.entity(each).insert(ShareNamedPoses);
    }
    app.update();
    blend(&mut app, second, [0.3, 0.0]);
    for weights in [[1.0, 0.0], [0.4, -0.7]] {
        blend(&mut app, plain, weights);
        blend(&mut app, first, weights);
        app.update();
        assert_eq!(app.vertices_deformed(), ball().count_vertices());
        assert_eq!(app.mesh_handle(first), app.mesh_handle(second));
        assert_alike(&mut app, [first, plain]);
    }

    let clone = app
        .entity(first)
        .clone_and_spawn_with_opt_out(|all| _ = all.linked_cloning(true));
    app.wait_until_bound(clone);
    (0..12).for_each(|_| app.update());
    assert_eq!(app.mesh_handle(clone), app.mesh_handle(second));
    assert_alike(&mut app, [clone, plain]);
}

#[test]
fn one_that_is_moved_in_another_way_has_its_own_vertices_for_as_long_as_that_lasts() {
    let project = Project::new();
    let mut app = project.game();
    let [plain, moved, other] = creatures(&mut app);
    for each in [moved, other] {
        app.entity(each).insert(ShareNamedPoses);
    }
    for each in [plain, moved] {
        blend(&mut app, each, [0.5, 0.5]);
        app.move_handles(each, |at| skew().transform_point3(at));
    }
    app.update();
    assert_alike(&mut app, [moved, plain]);
    assert_ne!(app.mesh_handle(moved), app.mesh_handle(other));

    for each in [plain, moved] {
        app.move_handles(each, |at| at);
    }
    for _ in 0..12 {
        app.update();
        assert_alike(&mut app, [moved, plain]);
    }
    assert_eq!(app.mesh_handle(moved), app.mesh_handle(other));

    app.entity(moved).remove::<ShareNamedPoses>();
    app.update();
    assert_alike(&mut app, [moved, plain]);
    assert_eq!(app.positions(moved), app.positions(plain));
}
