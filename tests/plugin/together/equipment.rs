//! Meshes that come and go.

use super::*;

#[test]
fn a_posed_body_keeps_its_shape_in_every_frame_and_its_cage_grows_once_it_rests() {
    let mut app = app();
    let (root, body) = creature(&mut app, boxed());
    app.wait_until_bound(root);
    app.move_handles(root, |at| at + Vec3::X * at.y * at.z);
    app.update();
    let shape = app.positions(body);

    let pack = part(&mut app, root, Vec3::Y);
    app.run_until(|app| {
        assert_eq!(app.positions(body), shape);
        app.get::<BindStatus>(root).is_bound() && app.entity(pack).contains::<DeformedMesh>()
    });

    app.move_handles(root, |at| at);
    app.run_until(|app| {
        assert_close(&app.positions(body), &positions_of(&ball()), CLOSE);
        app.get::<RestCage>(root).contains((Vec3::Y * 1.5).into())
            && app.get::<BindStatus>(root).is_bound()
    });
}

#[test]
fn a_pose_is_not_carried_onto_a_cage_that_is_generated_anew() {
    let mut app = app();
    let (root, body) = creature(&mut app, boxed());
    app.wait_until_bound(root);
    app.pose(root, skew());
    let before = app.get::<RestCage>(root).fingerprint();
    app.entity(root)
        .insert(AutoCage(boxed().0.with_clearance(0.1)));
    app.run_until(|app| app.get::<RestCage>(root).fingerprint() != before);
    app.wait_until_bound(root);
    let pose = app.get::<CagePose>(root);
    assert_eq!(pose.positions(), pose.rest());
    assert_close(&app.positions(body), &positions_of(&ball()), CLOSE);
}

#[test]
fn parts_that_load_one_after_another_are_all_enclosed() {
    for frames_apart in [1, 30] {
        let mut app = stepping_app();
        let (root, _) = creature(&mut app, (boxed(), SecondaryMotion::default()));
        for at in [Vec3::X, Vec3::Y] {
            run(&mut app, frames_apart);
            let handle = app.assets::<Mesh>().reserve_handle();
            app.spawn((
                Mesh3d(handle.clone()),
                Transform::from_translation(2.0 * at),
                ChildOf(root),
            ));
            run(&mut app, frames_apart);
            app.assets::<Mesh>().insert(&handle, ball()).unwrap();
        }
        app.wait_until_bound(root);
        let cage = app.get::<RestCage>(root);
        assert!(
            [Vec3::NEG_X * 0.5, Vec3::X * 2.5, Vec3::Y * 2.5]
                .iter()
                .all(|&at| cage.contains(at.into()))
        );
    }
}

#[test]
fn a_soft_body_flies_on_while_a_mesh_joins_it() {
    let mut app = stepping_app();
    let (root, _) = creature(&mut app, (boxed(), SoftBody::default()));
    app.wait_until_bound(root);
    app.entity(root)
        .get_mut::<SoftBodyState>()
        .unwrap()
        .set_velocity(Vec3::X);
    run(&mut app, 3);
    let mut before = app.get::<Transform>(root).translation;
    let hat = part(&mut app, root, Vec3::Y * 0.5);
    let mut frames_bound = 0;
    app.run_until(|app| {
        let now = app.get::<Transform>(root).translation;
        assert_close(&[now - before], &[Vec3::X / 64.0], 1e-3);
        before = now;
        frames_bound += usize::from(app.get::<BindStatus>(root).is_bound());
        frames_bound > 5 && app.entity(hat).contains::<DeformedMesh>()
    });
}
