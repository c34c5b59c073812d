use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

#[test]
fn a_stack_of_three_cages_composes_in_the_same_frame() {
    for is_dynamic in [false, true] {
        let mut app = app();
        let (face, mesh) = app.bound_ball();
        let [body, world] =
            [6.0, 20.0].map(|side| app.spawn(HarmonicCage::lattice([2; 3], Vec3::splat(side))));
        app.entity(face).insert(CageBound(body));
        app.entity(body).insert(CageBound(world));
        if is_dynamic {
            app.entity(face).insert(DynamicBinding::default());
        }
        app.wait_until_bound(body);
        app.wait_until_bound(face);
        let (smile, turn) = (
            Affine3A::from_scale(Vec3::new(1.5, 1.0, 0.7)),
            Affine3A::from_rotation_x(1.0),
        );
        app.move_handles(face, |at| smile.transform_point3(at));
        app.move_handles(body, |at| skew().transform_point3(at));
        app.pose(world, turn);
        let rest = positions_of(&ball());
        assert_close(
            &app.positions(mesh),
            &mapped(&rest, turn * skew() * smile),
            5e-3,
        );
        app.update();
        assert_eq!(app.vertices_deformed(), 0);

        app.entity(face).remove::<CageBound>();
        app.update();
        assert_close(&app.positions(mesh), &mapped(&rest, smile), 5e-3);
    }
}

#[test]
fn a_rider_takes_its_carriers_secondary_motion() {
    let mut app = app();
    let ((face, mesh), shift) = (app.bound_ball(), Affine3A::from_translation(Vec3::Y));
    let body = app.spawn(HarmonicCage::lattice([2; 3], Vec3::splat(6.0)));
    app.entity(face).insert(CageBound(body));
    app.wait_until_bound(face);
    let lift = move |mut poses: Query<&mut CagePose>| {
        poses.get_mut(body).unwrap().offsets_mut().fill(Vec3::Y)
    };
    app.add_systems(PostUpdate, lift.in_set(CageSystems::SecondaryMotion));
    app.update();
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), shift),
        1e-3,
    );
}

#[test]
fn a_loop_is_an_error_that_names_its_cages_until_it_is_broken() {
    let mut app = app();
    let cages = ["head", "neck", "tail"]
        .map(|name| app.spawn((HarmonicCage::lattice([2; 3], Vec3::ONE), Name::new(name))));
    for at in 0..3 {
        app.entity(cages[at]).insert(CageBound(cages[(at + 1) % 3]));
    }
    let error = app.wait_for_error(cages[0]).unwrap();
    assert!(matches!(&error, BindError::Loop { cages: named, .. } if *named == cages));
    assert!(
        error
            .to_string()
            .contains(&format!("neck ({}) to tail", cages[1]))
    );
    app.entity(cages[2]).remove::<CageBound>();
    app.wait_until_bound(cages[0]);
}
