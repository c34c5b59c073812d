use std::f32::consts::TAU;

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;
use crate::project::*;
use crate::rigged_cages::CREATURE;

struct Jelly {
    app: App,
    body: Entity,
    cage: Entity,
    mesh: Entity,
    rate: u32,
}

impl Jelly {
    fn new(motion: SecondaryMotion, rate: u32) -> Self {
        let mut app = app();
        let (cage, mesh) = app.bound_ball();
        let body = app.spawn((Transform::IDENTITY, Visibility::default()));
        app.entity(body).add_children(&[cage, mesh]);
        app.entity(cage).insert(motion.with_limit(f32::INFINITY));
        app.set_frame_time(1.0 / f64::from(rate));
        (0..3).for_each(|_| app.update());
        Self {
            app,
            body,
            cage,
            mesh,
            rate,
        }
    }

    fn move_to(&mut self, x: f32) {
        self.app
            .entity(self.body)
            .insert(Transform::from_xyz(x, 0.0, 0.0));
        self.app.update();
    }

    fn lag(&mut self, vertex: usize) -> f32 {
        self.app.get::<CagePose>(self.cage).offsets()[vertex].x
    }

    /// The lag of vertex 0 along a path, thirty times a second.
    fn follow(&mut self, seconds: u32, path: impl Fn(f32) -> f32) -> Vec<f32> {
        let rate = self.rate;
        let lags = (1..=seconds * rate).map(|frame| {
            self.move_to(path(frame as f32 / rate as f32));
            self.lag(0)
        });
        let every = rate as usize / 30;
        lags.skip(every - 1).step_by(every).collect()
    }
}

fn largest(values: impl IntoIterator<Item = f32>) -> f32 {
    values.into_iter().map(f32::abs).fold(0.0, f32::max)
}

#[test]
fn a_sudden_start_gives_the_damped_oscillators_exact_swing_at_any_frame_rate() {
    let (speed, natural, damping) = (2.0, TAU * 3.0, 0.25_f32);
    let damped = natural * (1.0 - damping * damping).sqrt();
    let exact = |t: f32| -speed / damped * (-damping * natural * t).exp() * (damped * t).sin();
    for rate in [30, 240] {
        let lags = Jelly::new(default(), rate).follow(1, |t| speed * t);
        assert!(
            lags[1] < -0.05 && lags[7] > 0.02,
            "no lag and overshoot: {lags:?}"
        );
        let errors = (1..).zip(lags).map(|(i, lag)| lag - exact(i as f32 / 30.0));
        assert!(largest(errors) < 1e-4, "at {rate} frames a second");
    }
}

#[test]
fn a_curved_path_looks_alike_at_30_and_240_frames_a_second() {
    let path = |t: f32| 0.5 - 0.5 * (TAU * 1.5 * t).cos();
    let [slow, fast] = [30, 240].map(|rate| Jelly::new(default(), rate).follow(2, path));
    let difference = largest(slow.iter().zip(&fast).map(|(a, b)| a - b)) / largest(fast);
    println!("30 and 240 frames a second differ by {difference:.3} of the swing");
    assert!(difference < 0.05, "{difference}");
}

#[test]
fn the_mesh_swings_then_sleeps_exactly_at_rest() {
    let mut jelly = Jelly::new(default(), 30);
    let rest = positions_of(&ball());
    jelly.move_to(0.2);
    let lag = jelly.lag(0);
    let expected: Vec<Vec3> = rest.iter().map(|at| at + lag * Vec3::X).collect();
    assert!(lag < -0.1);
    assert_close(&jelly.app.positions(jelly.mesh), &expected, CLOSE);
    jelly.follow(3, |_| 0.2);
    assert_eq!(jelly.app.vertices_deformed(), 0);
    assert_eq!(jelly.app.positions(jelly.mesh), rest);

    // Handles wake it too, and taking the component away ends the swing.
    jelly.app.pose(jelly.cage, skew());
    assert_ne!(jelly.lag(0), 0.0);
    jelly.app.entity(jelly.cage).remove::<SecondaryMotion>();
    jelly.app.update();
    assert_close(
        &jelly.app.positions(jelly.mesh),
        &mapped(&rest, skew()),
        CLOSE,
    );
}

#[test]
fn stiffness_scales_the_sag_under_steady_acceleration() {
    let motion = SecondaryMotion::default().with_damping(1.0);
    let mut jelly = Jelly::new(motion.with_stiffness([0.0, 0.5, 1.0]), 240);
    jelly.follow(1, |t| 5.0 * t * t);
    let sag = -10.0 / (TAU * 3.0).powi(2);
    for (vertex, share) in [1.0, 0.5, 0.0, 0.0].into_iter().enumerate() {
        assert!(
            (jelly.lag(vertex) / sag - share).abs() < 0.01,
            "vertex {vertex}"
        );
    }
}

#[test]
fn a_reset_hides_a_teleport_even_at_speed() {
    let mut jelly = Jelly::new(default(), 30);
    jelly.follow(1, |t| 3.0 * t);
    jelly
        .app
        .entity(jelly.cage)
        .get_mut::<SecondaryMotion>()
        .unwrap()
        .reset();
    assert!(largest(jelly.follow(1, |t| 100.0 + 3.0 * t)) < 1e-4);
}

#[test]
fn wild_settings_frame_times_and_jumps_stay_within_the_limit() {
    let mut random = fastrand::Rng::with_seed(5);
    let mut jelly = Jelly::new(default(), 30);
    let values = [0.0, -1.0, 0.01, 1.0, 3.0, 1e6, f32::INFINITY, f32::NAN];
    for _ in 0..300 {
        let [frequency, damping, stiffness] = [(); 3].map(|()| random.choice(values).unwrap());
        let motion = (SecondaryMotion::default().with_frequency(frequency))
            .with_damping(damping)
            .with_stiffness_from(move |_| stiffness);
        jelly.app.entity(jelly.cage).insert(motion);
        jelly
            .app
            .set_frame_time(random.choice([0.0, 1e-6, 0.016, 0.25]).unwrap());
        jelly.move_to(1e4 * random.f32());
        assert!(jelly.lag(0).abs() <= 0.1001 * 12.0_f32.sqrt());
    }
}

#[test]
fn on_a_scenes_root_it_uses_the_stiffness_painted_on_the_cage() {
    let project = Project::new();
    project.write("creature.glb", CREATURE);
    let mut app = project.game();
    app.world_mut().resource_mut::<CageSettings>().baking = false;
    app.set_frame_time(1.0 / 30.0);
    let root = app.spawn_scene("creature.glb", SecondaryMotion::default());
    (0..3).for_each(|_| app.update());
    app.entity(root).insert(Transform::from_xyz(0.1, 0.0, 0.0));
    app.update();
    let cage = app.cage_of(root);
    let pose = app.get::<CagePose>(cage);
    let lag_where = |chosen: fn(f32) -> bool| {
        let vertices = pose.rest().iter().zip(pose.offsets());
        largest(
            vertices
                .filter(|(at, _)| chosen(at.y))
                .map(|(_, lag)| lag.x),
        )
    };
    assert_eq!(lag_where(|y| y < 0.1), 0.0, "the feet are rigid");
    assert!(lag_where(|y| y > 1.9) > 0.05, "the ears are loose");
}
