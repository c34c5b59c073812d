use bevy::animation::animated_field;
use bevy::animation::{AnimatedBy, AnimationTargetId};
use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;
use crate::project::*;

#[test]
fn a_clip_keys_handles_and_the_mesh_follows_in_the_same_frame() {
    let mut app = Project::new().game();
    let (cage, mesh) = app.bound_ball();
    let mut clip = AnimationClip::default();
    for (vertex, &rest) in app.get::<CagePose>(cage).rest().iter().enumerate() {
        let keys = [(0.0, rest), (1.0, skew().transform_point3(rest))];
        let curve = AnimatableKeyframeCurve::new(keys).unwrap();
        let curve = AnimatableCurve::new(animated_field!(Transform::translation), curve);
        clip.add_curve_to_target(CageHandle::animation_target(vertex), curve);
    }
    let clip = app.add(clip);
    app.play(cage, clip);
    app.set_frame_time(0.2);
    for time in [0.2, 0.4, 0.6] {
        app.update();
        let rest = positions_of(&ball()).into_iter();
        let expected: Vec<Vec3> =
            (rest.map(|p| p.lerp(skew().transform_point3(p), time))).collect();
        assert_close(&app.positions(mesh), &expected, CLOSE);
    }
}

#[test]
fn handles_follow_the_bone_that_they_are_parented_to() {
    let mut app = Project::new().game();
    let (cage, mesh) = app.bound_ball();
    let bone = app.spawn(Transform::IDENTITY);
    let handles = app.get::<CageHandles>(cage).to_vec();
    app.entity(bone).add_children(&handles);
    let turn = Quat::from_rotation_x(0.8);
    app.entity(bone).insert(Transform::from_rotation(turn));
    app.update();
    let expected = mapped(&positions_of(&ball()), Affine3A::from_quat(turn));
    assert_close(&app.positions(mesh), &expected, CLOSE);
}

#[test]
fn a_clip_keys_a_ready_made_pose() {
    let mut app = Project::new().game();
    let (cage, mesh) = app.bound_ball();
    let (mut clip, target) = (
        AnimationClip::default(),
        AnimationTargetId::from_name(&"cage".into()),
    );
    let curve = AnimatableKeyframeCurve::new([(0.0, 0.0), (1.0, 1.0)]).unwrap();
    clip.add_curve_to_target(
        target,
        AnimatableCurve::new(animated_field!(CageSquash::amount), curve),
    );
    let (clip, squash) = (app.add(clip), CageSquash::default().with_pivot(0.5));
    app.entity(cage).insert((squash, target, AnimatedBy(cage)));
    app.play(cage, clip);
    app.set_frame_time(0.25);
    (0..3).for_each(|_| app.update());
    let map = Affine3A::from_scale(Vec3::new(2.0, 0.25, 2.0));
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), map),
        CLOSE,
    );
}
