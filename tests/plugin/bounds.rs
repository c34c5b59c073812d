use bevy::camera::primitives::Aabb;
use bevy::math::{Affine3A, DVec3};
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

/// A cube with one corner pushed in, so that the closed forms have negative weights.
fn dented() -> Cage {
    let mut mesh = cube_mesh();
    mesh.positions_mut()[7] = DVec3::splat(0.1);
    Cage::new(mesh).unwrap()
}

/// The box that Bevy culled by in the last frame, and the box round the vertices.
fn boxes(app: &mut App, mesh: Entity) -> (Aabb, Aabb) {
    (
        *app.get(mesh),
        Aabb::enclosing(app.positions(mesh)).unwrap(),
    )
}

#[test]
fn bounds_from_the_pose_hold_every_vertex() {
    let mut random = fastrand::Rng::with_seed(4);
    let mut vector = move || Vec3::from([(); 3].map(|()| 2.0 * random.f32() - 1.0));
    let mut app = app();
    let solid =
        [Method::Harmonic, Method::MeanValue, Method::Green].map(|method| (method, dented()));
    let flat = [Method::Green, Method::Biharmonic].map(|method| (method, square()));
    for (method, shape) in solid.into_iter().chain(flat) {
        for (outside, masked) in [
            (Outside::Follow, false),
            (Outside::Follow, true),
            (Outside::Stay, false),
        ] {
            let cage = app.spawn_cage(shape.clone());
            let mesh = app.spawn_mesh(ball().translated_by(Vec3::splat(3.0)), cage);
            let place = Transform::from_translation(Vec3::splat(-4.8)).with_scale(Vec3::splat(1.5));
            let settings = CageBakeSettings(draft().with_method(method).with_outside(outside));
            app.entity(mesh).insert((place, settings));
            if masked {
                let mask = (0..ball().count_vertices()).map(|_| vector().x.abs());
                app.entity(mesh).insert(CageMask::new(mask));
            }
            app.wait_until_bound(mesh);

            for trial in 0..30 {
                let (turn, shift) = (Quat::from_scaled_axis(3.0 * vector()), 20.0 * vector());
                let noise = [0.0, 0.1, 3.0][trial % 3];
                let mut entity = app.entity(cage);
                let mut pose = entity.get_mut::<CagePose>().unwrap();
                pose.set_from_rest(|rest| turn * rest + shift + noise * vector());
                entity.insert(CageStrength([1.0, 0.3, -1.0, 2.0][trial % 4]));
                app.update();
                let (culled, exact) = boxes(&mut app, mesh);
                assert!(
                    culled.min().cmple(exact.min()).all() && culled.max().cmpge(exact.max()).all(),
                    "{method:?}, {outside:?}: {culled:?} does not hold {exact:?}"
                );
            }
        }
    }
}

#[test]
fn bounds_stay_close_enough_to_cull_by() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.pose(cage, Affine3A::from_translation(Vec3::splat(100.0)));
    let (culled, exact) = boxes(&mut app, mesh);
    assert!(culled.half_extents.abs_diff_eq(exact.half_extents, 0.05));

    app.pose(cage, Affine3A::from_rotation_y(std::f32::consts::PI));
    let (culled, _) = boxes(&mut app, mesh);
    assert!(
        culled.half_extents.max_element() < 1.01,
        "the cage's own box"
    );
}
