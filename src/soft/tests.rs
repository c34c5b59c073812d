use glam::{DVec3, Quat, Vec3};

use super::*;
use crate::binding::{BakeSettings, Progress, Quality};
use crate::cage::{Cage, CageMesh};

const STEP: f32 = 1.0 / 64.0;
const GRAVITY: Vec3 = Vec3::new(0.0, -9.81, 0.0);

/// The plane y = 0, with no thickness.
struct Floor;

impl Shape for Floor {
    fn distance(&self, point: DVec3, _: f32) -> Option<(f32, Vec3)> {
        Some((point.y.abs() as f32, Vec3::Y * point.y.signum() as f32))
    }
}

struct Ball(DVec3, f32);

impl Shape for Ball {
    fn distance(&self, point: DVec3, _: f32) -> Option<(f32, Vec3)> {
        let way = (point - self.0).as_vec3();
        Some((way.length() - self.1, way.normalize()))
    }
}

/// A block that fills a lattice. With no depth, it is flat.
struct Block {
    flesh: Flesh,
    cage: Cage,
}

impl Block {
    fn new(counts: [u32; 3], size: DVec3) -> Self {
        Self::round_model(counts, counts, size, false)
    }

    /// The model has vertices of its own. An open one lacks its top.
    fn round_model(counts: [u32; 3], model: [u32; 3], size: DVec3, is_open: bool) -> Self {
        let cage = Cage::new(CageMesh::lattice(counts, size).unwrap()).unwrap();
        let [l, m, n] = model;
        let model = CageMesh::lattice(model, size).unwrap();
        let is_outer = |quad: &&Vec<u32>| {
            let middle = model.positions()[quad[0] as usize]
                .midpoint(model.positions()[quad[2] as usize])
                / size;
            middle.abs().max_element() > 0.499 && !(is_open && middle.y > 0.499)
        };
        let cells = (0..l * (m - 1)).filter(|at| n == 1 && at % l < l - 1);
        let cells = cells.map(|at| vec![at, at + 1, at + l + 1, at + l]);
        let quads = Vec::from_iter(model.faces().iter().filter(is_outer).cloned().chain(cells));
        let triangles = Vec::from_iter(
            quads
                .iter()
                .flat_map(|at| [[at[0], at[1], at[2]], [at[0], at[2], at[3]]]),
        );
        let settings = BakeSettings::default().with_quality(Quality::Draft);
        let flesh = Flesh::new(
            &cage,
            model.positions(),
            &triangles,
            DVec3::ONE,
            &settings,
            &Progress::default(),
        );
        Self {
            flesh: flesh.unwrap(),
            cage,
        }
    }

    fn both() -> [Self; 2] {
        [3, 1].map(|depth| Self::new([3, 3, depth], DVec3::splat(0.6)))
    }

    fn at(&self, height: f64) -> Body {
        Body::new(&self.flesh, DVec3::Y * height, Quat::IDENTITY, 1.0)
    }

    fn run(
        &self,
        bodies: &mut [Body],
        material: Material,
        seconds: f32,
        set_up: impl Fn(&mut Participant),
    ) {
        let all = bodies.iter_mut().zip(1..).map(|(body, id)| {
            let mut each = Participant::new(body, &self.flesh, material);
            each.id = id;
            set_up(&mut each);
            each
        });
        step(&mut Vec::from_iter(all), &mut [], seconds);
    }

    fn drop(&self, bodies: &mut [Body], material: Material, steps: usize) {
        for _ in 0..steps {
            self.run(bodies, material, STEP, |each| {
                each.gravity = GRAVITY;
                each.colliders.push(Collider::new(0, &Floor, 0.6));
            });
        }
    }

    /// The lowest and the highest point of its surface.
    fn heights(&self, body: &Body) -> [f32; 2] {
        let points = self.flesh.surface.points.iter();
        let all = points.map(|point| point.weights.blend(&body.handles).y + body.centre().y as f32);
        [
            all.clone().fold(f32::MAX, f32::min),
            all.fold(f32::MIN, f32::max),
        ]
    }

    /// How far it is from its rest shape, however it is turned.
    fn distortion(&self, body: &Body) -> f32 {
        let rest = self
            .cage
            .positions()
            .iter()
            .map(|at| body.frame(&self.flesh).1 * at.as_vec3());
        (body.vertices(&self.flesh).zip(rest))
            .fold(0.0, |most, (now, rest)| most.max(now.distance(rest)))
    }
}

#[test]
fn an_open_model_has_the_volume_that_it_all_but_encloses() {
    let size = DVec3::new(0.5, 1.0, 0.7);
    for (block, volume) in [
        (Block::round_model([2; 3], [2; 3], size, true), 0.35),
        (Block::new([2, 2, 1], size), 0.5),
    ] {
        assert!(
            (block.flesh.volume(1.0) / volume - 1.0).abs() < 0.03,
            "{:?}",
            block.flesh
        );
    }
}

#[test]
fn a_hanging_bar_has_the_stretch_and_period_of_its_material_at_any_step_and_size() {
    let bar = Block::new([2, 9, 2], DVec3::new(0.1, 1.0, 0.1));
    let material = Material {
        frequency: 5.0,
        damping: 0.1,
        volume_keeping: 0.0,
        ..Material::default()
    };
    let wave_speed = 2.0 * material.frequency * bar.cage.diagonal() as f32;
    for (seconds, scale) in [(STEP, 1.0), (STEP / 4.0, 1.0), (STEP, 100.0)] {
        let mut bodies = [Body::new(&bar.flesh, DVec3::ZERO, Quat::IDENTITY, scale)];
        let top = bar.cage.positions().iter().filter(|at| at.y == 0.5);
        let holds = Vec::from_iter(top.map(|at| Hold::new(at.as_vec3(), at * f64::from(scale))));
        let stretch = |_| {
            bar.run(&mut bodies, material, seconds, |each| {
                each.gravity = GRAVITY * scale;
                each.holds = holds.clone();
            });
            -0.5 - bar.heights(&bodies[0])[0] / scale
        };
        let stretches = Vec::from_iter((0..(4.0 / seconds) as usize).map(stretch));
        let settled = stretches[stretches.len() - 1];
        let expected = 9.81 / (2.0 * wave_speed * wave_speed);
        assert!(
            (settled / expected - 1.0).abs() < 0.08,
            "{settled} is not {expected}"
        );
        let mut falls = (1..stretches.len())
            .filter(|&at| stretches[at - 1] < settled && stretches[at] >= settled);
        let first = falls.next().unwrap();
        let third = falls.nth(1).unwrap();
        let period = (third - first) as f32 * seconds / 2.0;
        assert!(
            (period * wave_speed / 4.0 - 1.0).abs() < 0.08,
            "{period} at {seconds}"
        );
    }
}

#[test]
fn a_block_slides_only_on_a_slope_steeper_than_its_friction() {
    for block in [2, 1].map(|depth| Block::new([3, 2, depth], DVec3::new(0.7, 0.2, 0.7))) {
        for slope in [0.46_f32, 0.54, 0.8] {
            let mut bodies = [block.at(0.1)];
            let gravity = Quat::from_rotation_z(slope.atan()) * GRAVITY;
            for _ in 0..128 {
                block.run(&mut bodies, Material::default(), STEP, |each| {
                    each.gravity = gravity;
                    each.colliders.push(Collider::new(0, &Floor, 0.5));
                });
            }
            let speed = bodies[0].velocity().x;
            let expected = 2.0 * (gravity.x + 0.5 * gravity.y).max(0.0);
            assert!(
                (speed - expected).abs() < 0.02 + 0.1 * expected,
                "{slope}: {speed} is not {expected}"
            );
        }
    }
}

#[test]
fn free_flight_keeps_momentum_and_spin() {
    for block in Block::both() {
        let mut bodies = [block.at(0.0)];
        let kick = Vec3::new(0.0, 1.5, 0.0);
        let point = DVec3::new(0.3, 0.1, 0.0);
        let arm = (point - bodies[0].centre()).as_vec3();
        bodies[0].strike(&block.flesh, kick, point);
        (0..300).for_each(|_| block.run(&mut bodies, Material::default(), STEP, |_| {}));
        let [body] = &bodies;
        assert!(body.velocity().distance(kick) < 1e-3);
        assert!(Vec3::from(body.shape.cross(&body.velocity)).distance(arm.cross(kick)) < 1e-3);
        // That of a square about its middle.
        assert!((body.spin().z * 0.06 / arm.cross(kick).z - 1.0).abs() < 0.08);
    }
}

#[test]
fn it_lands_and_sleeps_at_any_stiffness_and_wakes_when_the_floor_goes() {
    for block in Block::both() {
        for frequency in [3.5, 7.0, 1e9] {
            let mut bodies = [block.at(0.8)];
            let material = Material {
                frequency,
                ..Material::default()
            };
            block.drop(&mut bodies, material, 400);
            assert!(bodies[0].is_asleep(), "{frequency}");
            assert!(block.heights(&bodies[0])[0].abs() < 0.003);
            assert_eq!(bodies[0].touches(), [0]);
            block.run(&mut bodies, material, STEP, |each| each.gravity = GRAVITY);
            assert!(bodies[0].velocity().y < -0.1);
        }
    }
}

#[test]
fn it_lands_on_a_thin_floor_at_any_step_and_speed() {
    for block in Block::both() {
        for (seconds, steps, speed) in [(STEP, 60, 20.0), (0.25, 20, 0.0), (1e-4, 600, 20.0)] {
            let mut bodies = [block.at(0.5)];
            bodies[0].set_motion(&block.flesh, Vec3::NEG_Y * speed, Vec3::Z);
            // The kinetic and potential energy of its centre, for a unit mass.
            let energy = |body: &Body| {
                body.velocity().length_squared() / 2.0 - GRAVITY.y * body.centre().y as f32
            };
            let start_energy = energy(&bodies[0]);
            let mut deepest = f32::MAX;
            for _ in 0..steps {
                block.run(&mut bodies, Material::default(), seconds, |each| {
                    each.gravity = GRAVITY;
                    each.colliders.push(Collider::new(0, &Floor, 0.6));
                });
                let [low, high] = block.heights(&bodies[0]);
                deepest = deepest.min(low);
                assert!(high - low < 2.0, "{seconds}: {low} to {high}");
                assert!(energy(&bodies[0]) < 1.01 * start_energy, "{seconds}");
            }
            // In free fall it would be at least a metre below the floor. A solver that diverges
            // leaves it where it started, 0.2 above.
            assert!((-0.05..0.01).contains(&deepest), "{seconds}: {deepest}");

            // It comes to rest on a face, as the cube or the square that it was.
            block.drop(&mut bodies, Material::default(), 1_000);
            let [body] = &bodies;
            assert!(body.is_asleep(), "{seconds}");
            assert!(
                (0.28..0.3).contains(&body.centre().y),
                "{seconds}: {}",
                body.centre()
            );
            assert!(
                block.distortion(body) < 0.02,
                "{seconds}: {}",
                block.distortion(body)
            );
        }
    }
}

#[test]
fn it_recovers_from_being_flat_or_inside_out_unless_it_dents() {
    for block in Block::both() {
        for (squash, dent_strain) in [(0.0, f32::INFINITY), (-1.0, f32::INFINITY), (0.5, 0.02)] {
            let mut bodies = [block.at(0.0)];
            let material = Material {
                dent_strain,
                ..Material::default()
            };
            let crushed = Vec::from_iter(
                bodies[0]
                    .vertices(&block.flesh)
                    .map(|at| at.with_y(at.y * squash)),
            );
            bodies[0].set_vertices(&block.flesh, &crushed);
            (0..300).for_each(|_| block.run(&mut bodies, material, STEP, |_| {}));
            let distortion = block.distortion(&bodies[0]);
            assert!(
                if squash > 0.0 {
                    distortion > 0.03
                } else {
                    distortion < 0.01
                },
                "{squash}: {distortion}"
            );
        }
    }
}

#[test]
fn bodies_pile_up_alike_on_any_number_of_threads() {
    for block in [3, 1].map(|depth| Block::new([3, 2, depth], DVec3::new(0.7, 0.3, 0.7))) {
        let [one, four] = [1, 4].map(|threads| {
            let mut bodies = [0.2, 0.6, 1.0, 1.4].map(|height| block.at(height));
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            pool.install(|| block.drop(&mut bodies, Material::default(), 150));
            bodies
        });
        assert_eq!(one, four);
        for [below, above] in one.array_windows() {
            let rise = above.centre().y - below.centre().y;
            assert!((0.26..0.31).contains(&rise), "{rise}");
        }
        assert_eq!(one[1].touches(), [1, 3]);
    }
}

#[test]
fn a_thrown_ball_gives_it_the_momentum_that_it_loses() {
    for block in Block::both() {
        let mut body = block.at(0.0);
        let mut ball = Rigid::new(DVec3::NEG_X);
        ball.velocity = Vec3::X * 5.0;
        ball.inverse_mass = Vec3::splat(2.0);
        for _ in 0..40 {
            let shape = Ball(ball.centre, 0.15);
            let mut each = Participant::new(&mut body, &block.flesh, Material::default());
            each.colliders.push(Collider {
                rigid: Some(0),
                ..Collider::new(7, &shape, 0.5)
            });
            step(&mut [each], std::slice::from_mut(&mut ball), STEP);
            ball.velocity += 2.0 * std::mem::take(&mut ball.impulse);
            ball.centre += (ball.velocity * STEP).as_dvec3();
        }
        assert!((body.velocity() + ball.velocity / 2.0).distance(Vec3::X * 2.5) < 1e-3);
        assert!(
            ball.velocity.x <= body.velocity().x + 0.05 && ball.centre.x < body.centre().x - 0.4
        );
    }
}

#[test]
fn a_body_that_follows_is_pushed_in_by_a_wall_and_springs_back() {
    for block in Block::both() {
        let mut bodies = [block.at(1.0)];
        let material = Material {
            following: 1.0,
            ..Material::default()
        };
        let tall = Vec::from_iter(
            block
                .cage
                .positions()
                .iter()
                .map(|at| at.with_y(1.5 * at.y).as_vec3()),
        );
        for (height, expected) in [(0.35, [0.0, 0.8]), (0.6, [0.15, 1.05])] {
            bodies[0].set_target(
                &block.flesh,
                &tall,
                Some((DVec3::Y * height, Quat::IDENTITY)),
            );
            block.drop(&mut bodies, material, 150);
            let [low, high] = block.heights(&bodies[0]);
            assert!(
                (low - expected[0]).abs() < 0.003 && (high - expected[1]).abs() < 0.05,
                "{low} {high}"
            );
            assert!(bodies[0].is_asleep());
        }
    }
}

#[test]
fn bad_input_is_named_or_ignored() {
    let block = Block::new([2; 3], DVec3::ONE);
    let soggy = Material {
        damping: f32::NAN,
        ..Material::default()
    };
    assert_eq!(soggy.check().unwrap_err().setting, "damping");
    let mut bodies = [block.at(0.0)];
    bodies[0].strike(&block.flesh, Vec3::NAN, DVec3::ZERO);
    block.run(&mut bodies, soggy, STEP, |each| each.gravity = GRAVITY);
    block.run(&mut bodies, Material::default(), STEP, |each| {
        each.gravity = Vec3::INFINITY
    });
    assert!(bodies[0].fits(&block.flesh) && bodies[0].centre() == block.at(0.0).centre());
    let speck = Flesh::new(
        &block.cage,
        &[DVec3::ZERO],
        &[[0; 3]],
        DVec3::ONE,
        &BakeSettings::default(),
        &Progress::default(),
    );
    assert!(matches!(speck, Err(FleshError::NoSize)));
}

#[test]
fn a_model_of_few_vertices_in_a_fine_cage_stands_firm() {
    let block = Block::round_model([4; 3], [2; 3], DVec3::splat(0.6), false);
    let mut bodies = [block.at(0.35)];
    block.drop(&mut bodies, Material::default(), 200);
    assert!(
        (0.28..0.3).contains(&bodies[0].centre().y),
        "{}",
        bodies[0].centre()
    );
}
