//! In 2D.

use std::any::TypeId;

use bevy::camera::visibility::VisibilityClass;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use super::twins::*;
use crate::common::*;

#[test]
fn a_2d_mesh_wobbles_in_its_plane_and_shares_its_mesh_again_at_rest() {
    let spawn = |app: &mut App| {
        let mesh = Mesh2d(app.add(Capsule2d::new(30.0, 40.0)));
        app.spawn(mesh)
    };
    let mut twins = Twins::new(|_| {}, Jiggle::default(), spawn);
    let source = twins.app.mesh_handle(twins.soft);
    let largest = twins.largest(1.3, |twins| {
        let shifts = twins.hop();
        assert!(shifts.iter().all(|shift| shift.z == 0.0));
        assert!(!twins.app.mesh(twins.soft).has_morph_targets());
        shifts
    });
    assert!(
        (0.015..0.12).contains(&quantile(largest.clone(), 1.0)),
        "{largest:?}"
    );
    assert!(
        largest
            .iter()
            .zip(&twins.rest)
            .all(|(&most, at)| at.y > -45.0 || most == 0.0)
    );
    twins.swing(3.0, Twins::step);
    assert_eq!(twins.app.mesh_handle(twins.soft), source);
}

#[cfg(feature = "sprite")]
#[test]
fn a_sprite_gets_a_grid_that_follows_it_and_gives_it_back() {
    let mut twins = Twins::of_sprite();
    let soft = twins.soft;
    let is_drawn = |app: &mut App| {
        app.get::<VisibilityClass>(soft)
            .contains(&TypeId::of::<Sprite>())
    };
    assert!(!is_drawn(&mut twins.app));
    assert!((twins.size - 40.0_f32.hypot(60.0)).abs() < 1e-3);

    let rest = twins.rest.clone();
    twins.step();
    twins.edit(soft, |sprite: &mut Sprite| sprite.flip_x = true);
    for _ in 0..10 {
        twins.step();
        assert_close(
            &drawn::surface(twins.app.world(), soft),
            &Vec::from_iter(rest.iter().map(|at| at.with_x(-at.x))),
            1e-3,
        );
    }

    let copy = twins
        .app
        .entity(soft)
        .clone_and_spawn_with_opt_out(|cloner| _ = cloner.linked_cloning(true));
    twins.app.update();
    twins.app.wait_until_bound(copy);
    assert_eq!(drawn::meshes_below(twins.app.world(), copy).len(), 1);

    twins.app.entity(soft).remove::<Jiggle>();
    twins.app.update();
    assert!(is_drawn(&mut twins.app) && drawn::meshes_below(twins.app.world(), soft).is_empty());
}
