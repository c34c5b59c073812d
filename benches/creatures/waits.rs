//! How long it takes until characters are bound, and the longest frames on the way.

use std::path::Path;
use std::thread::sleep;
use std::time::{Duration, Instant};

use bevy::mesh::morph::MeshMorphWeights;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::{frame, median};
use crate::crowd::{Crowd, FRAME, RUNNERS, Setup, finish};

const TRIALS: usize = 5;

/// Runs at 60 frames a second until `is_done`, and returns the time since `start`.
fn wait(crowd: &mut Crowd, start: Instant, is_done: impl Fn(&mut Crowd) -> bool) -> Duration {
    loop {
        let took = frame(&mut crowd.app).main;
        if is_done(crowd) {
            return start.elapsed();
        }
        assert!(start.elapsed().as_secs() < 600, "it never happens");
        sleep(FRAME.saturating_sub(took));
    }
}

fn is_bound(crowd: &mut Crowd) -> bool {
    crowd.bound_count() > 0
}

fn is_jiggling(crowd: &mut Crowd) -> bool {
    let world = crowd.app.world_mut();
    let mut meshes = world.query::<&MeshMorphWeights>();
    meshes.iter(world).any(|all| match all {
        MeshMorphWeights::Value { weights } => weights.last().is_some_and(|&last| last != 0.0),
        MeshMorphWeights::Reference(_) => false,
    })
}

pub fn first_jiggle(model: &Path) {
    let trials = [(); TRIALS].map(|()| {
        let mut soft = Crowd::running(model, Setup::of(default()), 1);
        soft.insert(|_| Jiggle::default());
        let start = Instant::now();
        let moving = wait(&mut soft, start, is_jiggling);
        let bound = wait(&mut soft, start, is_bound);

        let mut sprung = Crowd::running(model, Setup::of(default()), 1);
        sprung.insert(|_| (AutoCage::default(), SecondaryMotion::default()));
        [moving, bound, wait(&mut sprung, Instant::now(), is_bound)]
    });
    let [moving, bound, sprung] = [0, 1, 2].map(|at| median(trials.map(|times| times[at])));
    println!("Jiggle shows after {moving:.0?}, and is bound after {bound:.0?}");
    println!("AutoCage with springs is bound after {sprung:.0?}");
}

pub fn wave(model: &Path) {
    let mut plain = Crowd::running(model, Setup::default(), RUNNERS);
    let plain = median((0..51).map(|_| frame(&mut plain.app).main));
    let report = |feature: &str, insert: fn(&mut Crowd)| {
        let mut crowd = Crowd::running(model, Setup::of(default()), RUNNERS);
        insert(&mut crowd);
        let mut longest = Duration::ZERO;
        let mut frames = 0;
        while crowd.bound_count() < RUNNERS {
            longest = longest.max(frame(&mut crowd.app).main);
            frames += usize::from(is_bound(&mut crowd));
        }
        // The last of them start to move after they are bound.
        longest = (0..10).fold(longest, |most, _| most.max(frame(&mut crowd.app).main));
        let ratio = longest.div_duration_f64(plain);
        println!(
            "{RUNNERS} given {feature} at once: all are bound {frames} frames after the first, \
             and the longest is {longest:.1?}, {ratio:.1} times a plain one"
        );
    };
    report("AutoCage and springs", |crowd| {
        crowd.insert(|_| (AutoCage::default(), SecondaryMotion::default()));
    });
    report("Jiggle", |crowd| crowd.insert(|_| Jiggle::default()));
}

/// As in a browser, but at the speed of native code.
pub fn longest_slice(model: &Path) {
    let setup = Setup::of(HarmonicCagePlugin::default().without_bake_threads());
    let mut crowd = Crowd::running(model, setup, 1);
    crowd.insert(|_| Jiggle::default());
    let mut longest = Duration::ZERO;
    while !is_bound(&mut crowd) {
        longest = longest.max(frame(&mut crowd.app).main);
    }
    println!("With no threads, Jiggle's longest frame is {longest:.1?}");
}

pub fn small_meshes(model: &Path) {
    for count in [250, 1000, 4000] {
        let mut app = Setup::of(default()).app(model);
        // The first frame builds the schedules.
        app.update();
        let root = app.world_mut().spawn(AutoCage::default()).id();
        for number in 0..count {
            let brick = Cuboid::from_length(0.9 - 0.1 * number as f32 / count as f32);
            let brick = app.world_mut().resource_mut::<Assets<Mesh>>().add(brick);
            let place = UVec3::new(number % 16, number / 256, number / 16 % 16).as_vec3();
            let place = Transform::from_translation(place);
            app.world_mut().spawn((Mesh3d(brick), place, ChildOf(root)));
        }
        let longest = finish(&mut app, &[root]);
        let each = longest / count;
        println!("{count} small meshes: the longest frame is {longest:.1?}, {each:.1?} for each");
    }
}
