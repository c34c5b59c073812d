//! No wait lasts for ever without a word.

use bevy::mesh::PrimitiveTopology;

use super::*;

fn waits(app: &mut App, root: Entity) -> Vec<(Entity, WaitCause)> {
    app.get::<BindWaits>(root).iter().collect()
}

#[test]
fn a_game_can_ask_what_is_awaited_and_a_long_wait_is_logged_once() {
    let mut app = app();
    let handle = app.assets::<CageAsset>().reserve_handle();
    let cage = app.spawn(HarmonicCage::new(handle.clone()));
    let root = app.spawn((Name::new("laggard"), Visibility::default(), CageBound(cage)));
    app.update();
    assert_eq!(waits(&mut app, root), [(root, WaitCause::NoMesh)]);

    let mesh = part(&mut app, root, Vec3::ZERO);
    app.insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_secs(1)));
    run(&mut app, 5);
    assert_eq!(waits(&mut app, root), [(mesh, WaitCause::CageAsset)]);
    assert_eq!(log::count("laggard"), 0);
    run(&mut app, 30);
    assert_eq!(
        log::count("laggard is still waiting for its cage's asset"),
        1
    );

    app.assets::<CageAsset>()
        .insert(&handle, cube().into())
        .unwrap();
    app.wait_until_bound(root);
    assert_eq!(waits(&mut app, root), []);
}

#[test]
fn a_body_on_a_cage_that_has_only_riders_is_refused() {
    let mut app = app();
    let (rider, _) = app.bound_ball();
    let carrier = app.spawn(HarmonicCage::lattice([2; 3], Vec3::splat(6.0)));
    app.entity(rider).insert(CageBound(carrier));
    app.entity(carrier).insert(SoftBody::default());
    assert_fails(&mut app, rider, &["`SoftBody`", "only other cages"]);
    app.entity(carrier)
        .remove::<SoftBody>()
        .insert(CageCollider);
    assert_fails(&mut app, rider, &["`CageCollider`", "only other cages"]);
}

#[test]
fn a_sprite_is_told_of_sprite_mesh() {
    let mut app = app();
    app.register_type::<Sprite>();
    let sprite = app.spawn((Sprite::default(), boxed()));
    assert_fails(&mut app, sprite, &["`sprite_mesh`"]);
    let springy = app.spawn((Sprite::default(), SecondaryMotion::default()));
    assert_fails(&mut app, springy, &["`sprite_mesh`"]);
}

#[test]
fn a_model_of_too_many_vertices_is_refused_before_any_work() {
    let mut app = app();
    let points = Vec::from_iter((0..100_000).map(|i| Vec3::splat(i as f32)));
    let cloud = Mesh::new(PrimitiveTopology::PointList, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, points);
    let cloud = Mesh3d(app.add(cloud));
    let root = app.spawn(AutoCage::default());
    for _ in 0..21 {
        app.spawn((cloud.clone(), ChildOf(root)));
    }
    run(&mut app, 2);
    let error = app.get::<BindStatus>(root).error().unwrap().to_string();
    assert!(error.contains("2100000"), "{error}");
}
