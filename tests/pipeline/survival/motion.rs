//! Fixed timesteps, shifted origins and rollback. The truth is a twin to which none of it happens.

use std::time::Duration;

use super::*;

struct Twins {
    app: App,
    tops: [Entity; 2],
    cages: [Entity; 2],
}

impl Twins {
    fn new(frame_rate: f64) -> Self {
        let mut app = app();
        app.set_frame_time(0.0);
        let pairs = [(); 2].map(|()| {
            let (cage, mesh) = app.bound_ball();
            let top = app.spawn((Transform::IDENTITY, Visibility::default()));
            app.entity(top).add_children(&[cage, mesh]);
            app.entity(cage).insert(SecondaryMotion::default());
            (top, cage)
        });
        app.set_frame_time(1.0 / frame_rate);
        (0..3).for_each(|_| app.update());
        Self {
            app,
            tops: pairs.map(|pair| pair.0),
            cages: pairs.map(|pair| pair.1),
        }
    }

    /// The largest lag of the first, and the largest difference between the two, in one frame.
    fn step(&mut self) -> Vec2 {
        self.app.update();
        let [a, b] = (self.cages).map(|cage| self.app.get::<CagePose>(cage).offsets().to_vec());
        let lags = a
            .iter()
            .zip(b)
            .map(|(a, b)| Vec2::new(a.length(), a.distance(b)));
        lags.fold(Vec2::ZERO, Vec2::max)
    }
}

type Placed<'a> = (&'a mut Transform, Option<&'a CageHandle>);

/// Moves an entity along a path in time, by whichever clock its schedule has.
fn mover(
    entities: Vec<Entity>,
    start: Duration,
    path: fn(f32, Transform) -> Transform,
) -> impl FnMut(Res<Time>, Query<Placed>) {
    move |time, mut transforms| {
        for &entity in &entities {
            let (mut transform, handle) = transforms.get_mut(entity).unwrap();
            let rest = Transform::from_translation(handle.map_or(Vec3::ZERO, CageHandle::rest));
            *transform = path(time.elapsed().saturating_sub(start).as_secs_f32(), rest);
        }
    }
}

fn stroll(t: f32, rest: Transform) -> Transform {
    let along = 2.0 * (t - (6.0 * t).sin() / 6.0);
    (rest.with_translation(rest.translation + along * Vec3::X))
        .with_rotation(Quat::from_rotation_y(0.5 * along))
}

#[test]
fn a_creature_moved_in_fixed_steps_jiggles_as_one_moved_smoothly() {
    for (frame_rate, by_handles) in [(60.0, false), (144.0, false), (45.0, true), (144.0, true)] {
        let mut twins = Twins::new(frame_rate);
        let start = twins.app.world().resource::<Time>().elapsed();
        let [smooth, stepped] = [0, 1].map(|twin| match by_handles {
            true => twins.app.get::<CageHandles>(twins.cages[twin]).to_vec(),
            false => vec![twins.tops[twin]],
        });
        (twins.app.add_systems(Update, mover(smooth, start, stroll)))
            .add_systems(FixedUpdate, mover(stepped, start, stroll));
        let frames = 0..2 * frame_rate as usize;
        let Vec2 { x: lag, y: error } = frames.map(|_| twins.step()).fold(Vec2::ZERO, Vec2::max);
        assert!(
            lag > 0.03 && error < 0.12 * lag,
            "{error} of {lag} at {frame_rate}"
        );
    }
}

#[test]
fn a_steady_walk_causes_no_lag_in_fixed_steps_whether_or_not_the_game_eases_it() {
    let mut twins = Twins::new(144.0);
    let eased = twins.tops[0];
    let walk = |t: f32, _| Transform::from_xyz(3.0 * t, 0.0, 0.0);
    let start = twins.app.world().resource::<Time<Fixed>>().elapsed();
    let at = move |time: &Time<Fixed>, steps_back: f32| {
        let t = (time.elapsed() - start).as_secs_f32() - steps_back * time.delta_secs();
        walk(t, Transform::IDENTITY)
    };
    let put_back = move |time: Res<Time<Fixed>>, mut commands: Commands| {
        commands.entity(eased).insert(at(&time, 1.0));
    };
    let ease = move |time: Res<Time<Fixed>>, mut commands: Commands| {
        (commands.entity(eased)).insert(at(&time, 1.0 - time.overstep_fraction()));
    };
    (twins.app.add_systems(FixedFirst, put_back))
        .add_systems(FixedUpdate, mover(twins.tops.to_vec(), start, walk))
        .add_systems(Update, ease);
    (0..400).for_each(|_| twins.app.update());
    let worst = (0..50).map(|_| twins.step()).fold(Vec2::ZERO, Vec2::max);
    assert!(worst.max_element() < 1e-4, "{worst}");
}

#[test]
fn a_shift_of_the_origin_kicks_no_spring() {
    for (offset, is_announced) in [(300.0, false), (0.7, true)] {
        let mut twins = Twins::new(60.0);
        let mut worst = Vec2::ZERO;
        for frame in 1..40 {
            let place = Transform::from_xyz(0.05 * frame as f32, 0.0, 0.0);
            let shift = Vec3::Z * offset * f32::from(frame >= 4);
            let shifted = place.with_translation(place.translation + shift);
            twins.app.entity(twins.tops[0]).insert(place);
            twins.app.entity(twins.tops[1]).insert(shifted);
            if frame == 4 && is_announced {
                twins.app.world_mut().write_message(OriginShifted(shift));
            }
            // The message is for all, so the first twin goes with it.
            if is_announced {
                twins.app.entity(twins.tops[0]).insert(shifted);
            }
            worst = worst.max(twins.step());
            let lags = twins.app.get::<CagePose>(twins.cages[1]).offsets();
            assert!(lags.iter().all(|lag| lag.z.abs() < 1e-6), "{lags:?}");
        }
        assert!(worst.x > 0.05 && worst.y < 1e-5, "{worst}");
    }
}

#[test]
fn a_creature_does_not_swing_from_where_it_went_into_a_pool() {
    let mut twins = Twins::new(60.0);
    twins.app.set_disabled(twins.tops[1], true);
    (twins.app.entity(twins.tops[1])).insert(Transform::from_xyz(1.0, 0.0, 0.0));
    twins.app.update();
    twins.app.set_disabled(twins.tops[1], false);
    (0..5).for_each(|_| assert_eq!(twins.step(), Vec2::ZERO));
}

#[test]
fn restored_state_replays_the_same_poses_bit_for_bit() {
    let mut twins = Twins::new(60.0);
    let (app, cage) = (&mut twins.app, twins.cages[0]);
    let rests = [-0.5 * Vec3::X, 0.5 * Vec3::X, 0.5 * Vec3::Y];
    let pins = rests.map(|rest| app.spawn(CagePin::at(cage, rest)));
    app.wait_for(twins.tops[0]);
    let play = |app: &mut App, frames: std::ops::Range<u8>| {
        let poses = frames.map(|frame| {
            let at = Quat::from_rotation_x(0.2 * f32::from(frame)) * Vec3::new(0.1, 0.8, 0.0);
            app.entity(pins[2]).insert(Transform::from_translation(at));
            app.update();
            app.get::<CagePose>(cage).clone()
        });
        poses.collect::<Vec<_>>()
    };
    play(app, 0..5);
    let saved = (
        app.get::<CagePose>(cage).clone(),
        app.get::<PinState>(cage).clone(),
        app.get::<SecondaryMotionState>(cage).clone(),
    );
    let first = play(app, 5..15);
    assert!(first[0].offsets().iter().any(|lag| lag.length() > 0.01));
    assert_ne!(play(app, 5..15), first);
    app.entity(cage).insert(saved);
    assert_eq!(play(app, 5..15), first);
}
