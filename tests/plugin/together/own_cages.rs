//! Components that give an entity a cage, or that need one.

use super::*;

#[test]
fn an_own_cage_acts_and_then_the_one_that_it_is_bound_to() {
    let mut app = app();
    let room = app.spawn(HarmonicCage::lattice([2; 3], Vec3::splat(6.0)));
    let (root, body) = creature(&mut app, (boxed(), CageBound(room)));
    app.wait_until_bound(root);
    let wide = Affine3A::from_scale(Vec3::new(1.5, 1.0, 1.0));
    app.pose(root, wide);
    app.pose(room, skew());
    let rest = positions_of(&ball());
    assert_close(&app.positions(body), &mapped(&rest, skew() * wide), 5e-3);

    app.entity(root).remove::<AutoCage>();
    app.wait_until_bound(root);
    assert_eq!(*app.get::<CageBound>(root), CageBound(room));
    assert_close(&app.positions(body), &mapped(&rest, skew()), 5e-3);
}

#[cfg(feature = "gltf")]
#[test]
fn a_saved_cage_and_a_generated_one_take_over_from_each_other() {
    let mut app = app();
    let saved = SavedCage(app.add(cube()));
    let (root, body) = creature(&mut app, boxed());
    app.wait_until_bound(root);
    let reach = |app: &mut App| {
        app.wait_until_bound(root);
        app.pose(root, skew());
        assert_close(
            &app.positions(body),
            &mapped(&positions_of(&ball()), skew()),
            CLOSE,
        );
        app.get::<RestCage>(root).bounds().1.y
    };
    app.entity(root).insert(saved).remove::<AutoCage>();
    assert_eq!(reach(&mut app), 1.0);
    app.entity(root).insert(boxed()).remove::<SavedCage>();
    assert!(reach(&mut app) < 0.7);
}

#[test]
fn springs_and_soft_bodies_get_a_cage_with_no_handles_for_as_long_as_they_are_there() {
    let mut app = stepping_app();
    let card = app.add::<Mesh>(Rectangle::default());
    let springy = app.spawn((Mesh2d(card.clone()), SecondaryMotion::default()));
    let soft = app.spawn((
        Mesh2d(card.clone()),
        SoftBody::default().with_following(0.5),
    ));
    for root in [springy, soft] {
        app.wait_until_bound(root);
        assert!(!app.entity(root).contains::<CageHandles>());
        run(&mut app, 3);
        let rest = app.positions(root);
        app.entity(root).insert(Transform::from_xyz(0.1, 0.0, 0.0));
        run(&mut app, 2);
        assert!(
            app.positions(root)[0].x < rest[0].x - 0.02,
            "it does not lag"
        );

        app.entity(root)
            .remove::<(SecondaryMotion, SoftBody)>()
            .despawn_related::<Children>();
        run(&mut app, 2);
        assert_eq!(app.mesh_handle(root), card);
        assert!(
            !app.entity(root).contains::<HarmonicCage>()
                && !app.entity(root).contains::<BindStatus>()
        );
        app.entity(root).despawn();
    }
}

#[test]
fn on_the_parent_of_one_creature_they_serve_it_and_above_two_they_say_why_not() {
    let mut app = stepping_app();
    let parent = app.spawn((
        Transform::default(),
        Visibility::default(),
        SecondaryMotion::default(),
    ));
    let (_, body) = creature(&mut app, (boxed(), ChildOf(parent)));
    app.wait_until_bound(parent);
    run(&mut app, 3);
    app.entity(parent)
        .insert(Transform::from_xyz(0.1, 0.0, 0.0));
    app.update();
    assert!(app.positions(body)[0].x < positions_of(&ball())[0].x - 0.05);

    creature(&mut app, (boxed(), ChildOf(parent)));
    assert_fails(&mut app, parent, &["`SecondaryMotion`", "several cages"]);
}

#[test]
fn a_soft_body_on_both_a_cage_and_its_root_is_one_body() {
    let mut app = stepping_app();
    let (cage, mesh) = app.bound_ball();
    app.entity(cage)
        .insert((SoftBody::default(), ChildOf(mesh)));
    app.entity(mesh).insert(SoftBody::default());
    app.wait_until_bound(mesh);
    run(&mut app, 20);
    assert_close(&app.world_positions(mesh), &positions_of(&ball()), 2e-3);
    assert_eq!(log::count("overrules this one"), 1);
}
