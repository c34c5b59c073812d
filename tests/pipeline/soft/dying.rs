//! Going limp, getting up, and following a clip.

use bevy::ecs::system::RunSystemOnce;

use super::*;
use crate::survival::Survivor;

fn state(twins: &mut Twins) -> &SoftBodyState {
    twins.app.get(twins.soft)
}

fn stop_clips(twins: &mut Twins) {
    for top in [twins.plain, twins.soft] {
        let player = twins.below(top, |_: &AnimationPlayer| true);
        twins.edit(player, |player: &mut AnimationPlayer| {
            _ = player.pause_all()
        });
    }
}

#[test]
fn it_starts_at_once_from_its_pose_with_the_velocity_of_each_limb() {
    for has_more in [false, true] {
        let mut twins = runner((PrepareSoftBody, GravityScale(0.0), ColliderDisabled));
        if has_more {
            let shape = BodyShape::default().with_fat(0.8).with_length("Leg", 1.3);
            twins
                .app
                .entity(twins.soft)
                .insert((Jiggle::default(), shape));
            twins.app.wait_until_bound(twins.soft);
        }
        twins.frame_time = 1.0 / 128.0;
        let mut frames = Vec::new();
        for frame in 0..20 {
            if frame < 16 {
                twins.edit(twins.soft, |place: &mut Transform| {
                    place.translation.z += 3.0 / 128.0
                });
            } else if frame == 16 {
                // As a game does, it stops all else in the same frame.
                stop_clips(&mut twins);
                twins.app.entity(twins.soft).insert(SoftBody::limp());
            }
            twins.step();
            frames.push(surface(&twins));
        }
        let speed = state(&mut twins).velocity().z;
        assert!((speed - 3.0).abs() < 0.4, "{speed}");
        let moves = |frame: usize| {
            Vec::from_iter(
                frames[frame]
                    .iter()
                    .zip(&frames[frame - 1])
                    .map(|(a, b)| a - b),
            )
        };
        let longest = |frame| quantile(moves(frame).iter().map(|it| it.length()), 1.0);
        for frame in 16..20 {
            assert!(
                longest(frame) < longest(15) + 0.01 * twins.size,
                "{frame}: {}",
                longest(frame)
            );
        }
        // The feet go on as they went, against the body.
        let feet = twins.on_bones(&["foot"]);
        let stride = |frame| {
            let own = moves(frame).into_iter().zip(&feet).filter(|it| *it.1);
            Vec::from_iter(own.map(|it| it.0 - Vec3::Z * 3.0 / 128.0))
        };
        let dot = |a: &[Vec3], b: &[Vec3]| a.iter().zip(b).map(|(a, b)| a.dot(*b)).sum::<f32>();
        let kept = dot(&stride(19), &stride(15)) / dot(&stride(15), &stride(15));
        assert!((0.5..1.3).contains(&kept), "{kept}");
    }
}

#[test]
fn a_still_pose_does_not_jump_and_a_new_shape_has_its_own_mass() {
    let mut twins = runner((PrepareSoftBody, GravityScale(0.0), ColliderDisabled));
    stop_clips(&mut twins);
    twins.swing(0.1, Twins::step);
    twins.app.entity(twins.soft).insert(SoftBody::default());
    let jump = twins.swing(0.3, Twins::step);
    assert!(jump < 0.002, "{jump}");
    let mass = state(&mut twins).mass();
    twins
        .app
        .entity(twins.soft)
        .insert(BodyShape::default().with_fat(1.0));
    twins.app.wait_until_bound(twins.soft);
    twins.swing(0.1, Twins::step);
    assert!(state(&mut twins).mass() > 1.15 * mass);
}

#[test]
fn a_limp_body_lies_down_and_gets_up_again_into_its_clip() {
    let mut twins = runner(PrepareSoftBody);
    let standing = quantile(twins.rest.iter().map(|at| at.y), 1.0);
    twins.app.entity(twins.soft).insert(SoftBody::limp());
    twins.edit(twins.soft, |state: &mut SoftBodyState| {
        state.set_velocity(Vec3::Z * 2.0)
    });
    twins.swing(5.0, Twins::step);
    let lying = surface(&twins);
    let [low, high] = [0.0, 1.0].map(|end| quantile(lying.iter().map(|at| at.y), end));
    assert!(
        low.abs() < 0.03 * twins.size && high < 0.55 * standing,
        "{low} to {high}"
    );
    assert!(state(&mut twins).is_asleep());
    twins.swing(0.2, Twins::step);
    assert_eq!(surface(&twins), lying, "the clip must not move it");

    // A clone lies alike, and so does a copy from a saved scene.
    twins
        .app
        .entity(twins.soft)
        .insert(CollisionLayers::new(2, 1));
    let scene = twins.app.save(twins.soft);
    let text = twins.app.to_ron(&scene);
    for is_clone in [true, false] {
        let copy = if is_clone {
            twins.app.clone_tree(twins.soft)
        } else {
            let scene = twins.app.read_ron(&text);
            twins.app.restore(&scene, twins.soft)
        };
        twins
            .app
            .entity(copy)
            .insert((ChildOf(twins.ground), CollisionLayers::new(2, 1)));
        twins.app.set_frame_time(0.0);
        twins.app.wait_until_bound(copy);
        twins.swing(0.1, Twins::step);
        let copied = farthest(&drawn::surface(twins.app.world(), copy), &lying);
        assert!(copied < 0.01 * twins.size, "{is_clone}: {copied}");
        twins.app.entity(copy).despawn();
    }

    twins
        .app
        .entity(twins.soft)
        .insert(SoftBodyRecovery::new(1.0));
    let mut before = surface(&twins);
    for frame in 0..70 {
        twins.step();
        let now = surface(&twins);
        let step = farthest(&before, &now) / twins.size;
        assert!(step < if frame < 2 { 0.01 } else { 0.1 }, "{frame}: {step}");
        // The tip of a tail may swing through the floor.
        assert!(
            quantile(now.iter().map(|at| at.y), 0.1) > -0.03 * twins.size,
            "{frame}"
        );
        before = now;
    }
    let entity = twins.app.entity(twins.soft);
    assert!(!entity.contains::<SoftBody>() && !entity.contains::<SoftBodyRecovery>());
    let place = *twins.app.get::<Transform>(twins.soft);
    assert!(
        place.up().y > 0.9999 && place.translation.y.abs() < 0.02 * twins.size,
        "{place:?}"
    );
    twins.app.entity(twins.plain).insert(place);
    assert!(twins.swing(0.3, Twins::step) < 1e-4);
}

#[test]
fn a_body_that_follows_a_run_keeps_running_at_any_frame_rate() {
    let mut twins = runner(SoftBody::default().with_following(0.7));
    for rate in [30.0, 60.0, 144.0_f32] {
        twins.frame_time = rate.recip();
        let lag = twins.swing(1.0, |twins| {
            twins.edit(twins.ground, |place: &mut Transform| {
                place.translation.z += 0.5 / rate
            });
            twins.step()
        });
        assert!((0.002..0.05).contains(&lag), "{rate}: {lag}");
    }
}

#[test]
fn a_hit_on_an_obstacle_names_the_creature_and_the_bone() {
    let mut twins = runner(CageCollider);
    stop_clips(&mut twins);
    twins.swing(0.1, Twins::step);
    let [_, head] = twins.bones("Head");
    let aim = twins.app.get::<GlobalTransform>(head).translation() + Vec3::Y * 0.15;
    let shoot = move |spatial: SpatialQuery, hits: CreatureHits| {
        let ray = spatial.cast_ray(aim + Vec3::X * 5.0, Dir3::NEG_X, 9.0, true, &default())?;
        hits.get(ray.entity, aim + Vec3::X * (5.0 - ray.distance))
    };
    let hit = twins
        .app
        .world_mut()
        .run_system_once(shoot)
        .unwrap()
        .unwrap();
    assert_eq!((hit.creature, hit.bone), (twins.soft, head));
}

#[test]
fn regions_give_as_their_softness_says() {
    let mut twins = runner((SoftBody::default(), GravityScale(0.0), ColliderDisabled));
    stop_clips(&mut twins);
    let top = twins
        .rest
        .iter()
        .copied()
        .filter(|at| at.x.abs() < 0.05)
        .max_by(|a, b| a.y.total_cmp(&b.y))
        .unwrap();
    twins.app.spawn((
        SoftBodyHold::new(twins.soft, top),
        Transform::from_translation(top),
    ));
    let [firm, usual, soft] = [0.0, 1.0, 3.0].map(|softness| {
        let regions = SoftBodyRegions::default()
            .with_softness("*", 1.0)
            .with_softness("head", softness);
        let regions = regions
            .with_softness("neck", softness)
            .with_softness("chest", softness);
        twins
            .app
            .entity(twins.soft)
            .insert((regions, GravityScale(1.0), LinearDamping(3.0)));
        twins.swing(2.5, Twins::step);
        top.y - state(&mut twins).centre().unwrap().y
    });
    assert!(
        firm < usual - 0.005 && usual < soft - 0.005,
        "{firm}, {usual}, {soft}"
    );
    twins
        .app
        .entity(twins.soft)
        .insert(SoftBodyRegions::default().with_softness("wing", 2.0));
    let error = twins.app.wait_for_error(twins.soft).unwrap().to_string();
    assert!(
        error.contains("`wing`") && error.contains("Head"),
        "{error}"
    );
}

#[test]
fn a_clip_that_plays_on_is_joined_with_no_jump() {
    for body in [
        SoftBody::default(),
        SoftBody::limp(),
        SoftBody::default().with_following(0.7),
    ] {
        let mut twins = runner((PrepareSoftBody, GravityScale(0.0), ColliderDisabled));
        twins.frame_time = 1.0 / 128.0;
        twins.swing(0.1, Twins::step);
        twins.app.entity(twins.soft).insert(body);
        let jump = twins.swing(0.012, Twins::step);
        assert!(jump < 0.01, "{body:?}: {jump}");
    }
}

#[test]
fn a_prop_that_came_with_the_model_stays_rigid_and_in_its_hand() {
    let model = include_bytes!("../../fixtures/exports/posed-skeleton/model.gltf");
    let mut twins = Twins::of_file_in(physics, model, (AutoCage::new(24), SoftBody::jelly()));
    let [_, sword] = twins.bones("sword");
    let hand = twins.app.get::<ChildOf>(sword).parent();
    let in_hand = |twins: &Twins| {
        let place = twins.app.world().get::<GlobalTransform>(hand).unwrap();
        mapped(
            &drawn::surface(twins.app.world(), sword),
            place.affine().inverse(),
        )
    };
    let held = in_hand(&twins);
    twins.app.entity(twins.soft).insert((
        Transform::from_xyz(0.0, twins.size, 0.0),
        AngularVelocity(Vec3::Z * 4.0),
    ));
    let mut most_bent = 0.0_f32;
    for _ in 0..90 {
        twins.step();
        assert_close(&in_hand(&twins), &held, 1e-3);
        let pose = twins.app.get::<CagePose>(twins.soft);
        most_bent = most_bent.max(farthest(&Vec::from_iter(pose.vertices()), pose.rest()));
    }
    assert!(most_bent > 0.005 * twins.size, "{most_bent}");
}

#[test]
fn a_limp_body_lies_down_from_any_stride_at_any_size() {
    let mut twins = runner(PrepareSoftBody);
    for (scale, speed) in [(1.0, 0.0), (1.0, 2.8), (1.0, 2.8), (0.2, 0.5), (5.0, 0.0)] {
        let place = Transform::from_scale(Vec3::splat(scale));
        twins.app.entity(twins.soft).insert(place);
        twins.swing(0.23, |twins| {
            twins.edit(twins.soft, |place: &mut Transform| {
                place.translation.z += speed / 60.0
            });
            twins.step()
        });
        twins.app.entity(twins.soft).insert(SoftBody::limp());
        twins.swing(2.5 * f32::sqrt(scale), Twins::step);
        let [_, head] = twins.bones("Head");
        let height = twins.app.get::<GlobalTransform>(head).translation().y / (scale * twins.size);
        assert!(height < 0.25, "{scale}, {speed}: {height}");
        twins.app.entity(twins.soft).remove::<SoftBody>();
        twins.step();
    }
}

#[test]
fn a_limp_body_that_lands_on_its_head_by_a_wall_lies_down() {
    let mut twins = runner(PrepareSoftBody);
    let wall = Transform::from_xyz(0.0, 0.0, -0.6);
    (twins.app).spawn((RigidBody::Static, Collider::half_space(Vec3::Z), wall));
    for lean in [-0.3, -0.2, 0.0] {
        let upside_down = Quat::from_rotation_x(std::f32::consts::PI + lean);
        let place = Transform::from_xyz(0.0, 2.0, 0.0).with_rotation(upside_down);
        twins.app.entity(twins.soft).insert(place);
        twins.swing(0.1, Twins::step);
        twins.app.entity(twins.soft).insert(SoftBody::limp());
        twins.swing(2.5, Twins::step);
        let [_, hips] = twins.bones("Hips");
        let height = twins.app.get::<GlobalTransform>(hips).translation().y / twins.size;
        assert!(height < 0.18, "{lean}: {height}");
        twins.app.entity(twins.soft).remove::<SoftBody>();
        twins.step();
    }
}
