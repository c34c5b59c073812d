//! Drops a soft body on a floor: `cargo bench --bench soft [-- MODEL.obj CAGE.obj]`.
//!
//! The model is scaled to a diagonal of 1 m, and falls 0.5 m at 64 steps a second. Depths and volumes
//! are measured on all of the model's vertices. Set `RAYON_NUM_THREADS=1` to compare the pile with one
//! body.

use std::time::Instant;

use bevy_harmonic_cage::binding::{Binding, Progress};
use bevy_harmonic_cage::formats::Obj;
use bevy_harmonic_cage::glam::{DVec3, Quat, Vec3};
use bevy_harmonic_cage::prelude::*;
use bevy_harmonic_cage::soft::{Body, Collider, Flesh, Material, Participant, Shape, step};

const RATE: usize = 64;

/// The plane y = 0, with no thickness.
struct Floor;

impl Shape for Floor {
    fn distance(&self, point: DVec3, _: f32) -> Option<(f32, Vec3)> {
        Some((point.y.abs() as f32, Vec3::Y * point.y.signum() as f32))
    }
}

struct Scene {
    flesh: Flesh,
    binding: Binding,
    triangles: Vec<[u32; 3]>,
    scale: f32,
    lowest: f64,
}

impl Scene {
    fn body(&self, x: f64, y: f64) -> Body {
        let place = DVec3::new(x, y - self.lowest * f64::from(self.scale), 0.0);
        Body::new(&self.flesh, place, Quat::IDENTITY, self.scale)
    }

    /// Returns the milliseconds that it took.
    fn step(&self, bodies: &mut [Body]) -> f64 {
        let start = Instant::now();
        let all = bodies.iter_mut().zip(1..).map(|(body, id)| {
            let mut each = Participant::new(body, &self.flesh, Material::default());
            (each.id, each.gravity) = (id, Vec3::Y * -9.81);
            each.colliders.push(Collider::new(0, &Floor, 0.6));
            each
        });
        step(&mut all.collect::<Vec<_>>(), &mut [], 1.0 / RATE as f32);
        start.elapsed().as_secs_f64() * 1e3
    }

    /// The lowest vertex, the height and the volume.
    fn measure(&self, body: &Body) -> [f32; 3] {
        let model = self
            .binding
            .interpolate(&Vec::from_iter(body.vertices(&self.flesh)))
            .unwrap();
        let [low, high] =
            [f32::min, f32::max].map(|most| model.iter().map(|at| at.y).reduce(most).unwrap());
        let faces = self
            .triangles
            .iter()
            .map(|face| face.map(|at| model[at as usize]));
        let volume: f32 = faces.map(|[a, b, c]| a.dot(b.cross(c)) / 6.0).sum();
        [low + body.centre().y as f32, high - low, volume]
    }

    /// Returns the mean milliseconds of a step.
    fn report_drop(&self, speed: f32) -> f64 {
        let mut bodies = [self.body(0.0, 0.5)];
        bodies[0].set_motion(&self.flesh, Vec3::NEG_Y * speed, Vec3::ZERO);
        let ([_, height, volume], mut least) = (self.measure(&bodies[0]), [f32::MAX; 3]);
        let (mut times, mut last) = (Vec::new(), [0.0; 3]);
        while !bodies[0].is_asleep() && times.len() < 20 * RATE {
            times.push(self.step(&mut bodies));
            last = self.measure(&bodies[0]);
            // Later it may topple, which is no squash.
            let landing = if times.len() < 28 { last[1] } else { f32::MAX };
            least = [
                least[0].min(last[0]),
                least[1].min(landing),
                least[2].min(last[2] / volume),
            ];
        }
        let mean = times.iter().sum::<f64>() / times.len() as f64;
        println!(
            "at {speed} m/s: deepest {:.1} mm, at rest {:.1} mm; squash {:.0} mm; volume least {:.3}, at rest {:.3}; \
             asleep after {:.1} s; {mean:.3} ms a step, and {:.4} asleep",
            -1e3 * least[0],
            -1e3 * last[0],
            1e3 * (height - least[1]),
            least[2],
            last[2] / volume,
            times.len() as f64 / RATE as f64,
            (0..100).map(|_| self.step(&mut bodies)).sum::<f64>() / 100.0,
        );
        mean
    }
}

fn main() {
    let mut paths = std::env::args().skip(1).filter(|arg| !arg.starts_with('-'));
    let [model, cage] = ["assets/creature.obj", "assets/creature.cage.obj"].map(|usual| {
        Obj::parse(&std::fs::read(paths.next().unwrap_or(usual.into())).unwrap()).unwrap()
    });
    let (cage, settings) = (
        Cage::new(cage.cage_mesh()).unwrap(),
        BakeSettings::default(),
    );
    let surface = model.surface();
    let (points, triangles) = (surface.positions(), surface.triangles().to_vec());
    let [min, max] =
        [DVec3::min, DVec3::max].map(|most| points.iter().copied().reduce(most).unwrap());
    let start = Instant::now();
    let flesh = Flesh::new(
        &cage,
        points,
        &triangles,
        DVec3::ONE,
        &settings,
        &Progress::default(),
    )
    .unwrap();
    println!("{flesh:?} took {:.2} s", start.elapsed().as_secs_f64());
    let scene = Scene {
        flesh,
        binding: Binding::bake_mesh(&cage, points, &triangles, &settings, &Progress::default())
            .unwrap(),
        triangles,
        scale: min.distance(max).recip() as f32,
        lowest: min.y,
    };
    let alone = scene.report_drop(0.0);
    scene.report_drop(20.0);
    for count in [1, 10, 100] {
        let mut bodies = Vec::from_iter((0..count).map(|at| scene.body(3.0 * f64::from(at), 0.5)));
        let time: f64 = (0..RATE).map(|_| scene.step(&mut bodies)).sum();
        println!(
            "{count} apart: {:.3} ms a body",
            time / RATE as f64 / f64::from(count)
        );
    }
    let mut pile =
        Vec::from_iter((0..5).map(|at| scene.body(0.02 * f64::from(at), 0.1 + f64::from(at))));
    // Only while it is awake, as with the one.
    let awake =
        std::iter::from_fn(|| (!pile.iter().all(Body::is_asleep)).then(|| scene.step(&mut pile)));
    let times = Vec::from_iter(awake.take(20 * RATE));
    let each = times.iter().sum::<f64>() / (5 * times.len()) as f64;
    println!(
        "5 in a pile: {each:.3} ms a body, or {:.1} times one alone; asleep after {:.1} s",
        each / alone,
        times.len() as f64 / RATE as f64,
    );
}
