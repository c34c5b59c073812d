//! In Avian's 2D world.

use avian2d::prelude::*;

use super::*;

#[test]
fn a_mirrored_sprite_in_pixels_rests_on_a_line_under_a_crate() {
    let mut app = app_with(AssetPlugin::default(), plugin());
    app.add_plugins((
        PhysicsPlugins::default().with_length_unit(100.0),
        CageAvianPlugin::default(),
    ))
    .insert_resource(Gravity(Vec2::NEG_Y * 981.0));
    app.finish();
    app.spawn((
        RigidBody::Static,
        Collider::polyline(vec![Vec2::X * -900.0, Vec2::X * 900.0], None),
    ));
    let place = Transform::from_xyz(0.0, 70.0, 5.0).with_scale(Vec3::new(-100.0, 100.0, 1.0));
    let shape = (Mesh2d(app.add(Rectangle::new(1.2, 0.6))), AutoCage::new(12));
    let body = app.spawn((shape, SoftBody::default(), place));
    app.get_ready(body);
    let top = app.spawn((
        RigidBody::Dynamic,
        Collider::rectangle(30.0, 30.0),
        Transform::from_xyz(0.0, 130.0, 0.0),
    ));
    app.steps(400);
    assert!(app.lowest(body).abs() < 0.5 && app.state(body).is_asleep());
    let expected = [Vec3::new(0.0, 29.0, 5.0), Vec3::Y * 73.0];
    assert_close(&[app.place(body), app.place(top)], &expected, 4.0);
    assert_eq!(app.get::<Transform>(body).scale, place.scale);
}
