//! The main world's frame for a crowd with a feature, against a plain crowd with no plugin.

use std::path::Path;

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::{FrameTimes, frame, median};
use crate::crowd::{Crowd, RUNNERS, Setup};

const STILL: usize = 300;
const BEING_HIT: usize = 20;
const SHAPES: usize = 20;
const FRAMES: usize = 151;
/// A software adapter takes most of a second for each.
const FRAMES_WITH_A_RENDERER: usize = 21;

fn compare(feature: &str, plain: &mut Crowd, other: &mut Crowd, frames: usize) {
    // In turn, so that a busy moment on the machine slows both alike.
    let both = |_| (frame(&mut plain.app), frame(&mut other.app));
    let times: (Vec<FrameTimes>, Vec<FrameTimes>) = (0..frames).map(both).unzip();
    let times = [times.0, times.1];
    let [before, after] = (times.each_ref()).map(|all| median(all.iter().map(|it| it.main)));
    let ratio = after.div_duration_f64(before);
    let count = plain.roots.len();
    println!("{count} with {feature}: {before:.2?} plain, {after:.2?}, {ratio:.2} times");
    let [before, after] = times.map(|all| median(all.iter().map(|it| it.extract)));
    if !after.is_zero() {
        println!("  extraction: {before:.2?} plain, {after:.2?}");
    }
}

pub fn jiggle(model: &Path) {
    let mut plain = Crowd::running(model, Setup::default(), RUNNERS);
    let mut soft = Crowd::running(model, Setup::of(default()), RUNNERS).with(|_| Jiggle::default());
    compare("Jiggle", &mut plain, &mut soft, FRAMES);

    // A wind of five diagonals a second, and four hits a second on each of a few.
    let size = soft.size();
    let hit = move |roots: Query<(Entity, &Transform), With<Jiggle>>,
                    mut frame: Local<usize>,
                    mut commands: Commands| {
        *frame += 1;
        for (root, place) in roots.iter().take(BEING_HIT).skip(*frame % 15).step_by(15) {
            let flank = place.translation + Vec3::new(0.1, 0.3, 0.0) * size;
            commands.trigger(JiggleHit::new(root, flank, Vec3::NEG_X * 2.0 * size));
        }
    };
    soft.app
        .insert_resource(JiggleWind::new(Vec3::X * 5.0 * size))
        .add_systems(Update, hit);
    soft.app.world_mut().spawn(JiggleCollider::plane());
    let feature = format!("Jiggle, wind, a floor and {BEING_HIT} being hit");
    compare(&feature, &mut plain, &mut soft.warm_up(), FRAMES);
}

pub fn body_shapes(model: &Path) {
    let mut plain = Crowd::running(model, Setup::default(), RUNNERS);
    let shape = |number| BodyShape::random((number % SHAPES) as u64);
    let mut shaped = Crowd::running(model, Setup::of(default()), RUNNERS).with(shape);
    let feature = format!("{SHAPES} body shapes");
    compare(&feature, &mut plain, &mut shaped, FRAMES);
}

pub fn still(model: &Path) {
    let mut plain = Crowd::still(model, Setup::default(), STILL);
    let mut caged = Crowd::still(model, Setup::of(default()), STILL).with(|_| AutoCage::default());
    compare("AutoCage, standing still", &mut plain, &mut caged, FRAMES);
}

/// An `AutoCage` has a handle for each vertex, whose transform Bevy propagates. The cage that springs
/// make for themselves has none.
fn compare_posed(model: &Path, setup: Setup, path: &str, plain: &mut Crowd, frames: usize) {
    let crowd = || Crowd::running(model, setup.clone(), RUNNERS).posed();
    let mut report = |feature: &str, caged: &mut Crowd| {
        compare(&format!("{feature}, posed, {path}"), plain, caged, frames);
    };
    report("springs", &mut crowd().with(|_| SecondaryMotion::default()));
    let mut caged = crowd().with(|_| AutoCage::default());
    report("AutoCage", &mut caged);
    report(
        "AutoCage and springs",
        &mut caged.with(|_| SecondaryMotion::default()),
    );
}

pub fn posed(model: &Path) {
    let mut plain = Crowd::running(model, Setup::default(), RUNNERS);
    compare_posed(
        model,
        Setup::of(default()),
        "no renderer",
        &mut plain,
        FRAMES,
    );
}

pub fn posed_with_a_renderer(model: &Path) {
    let mut plain = Crowd::running(model, Setup::default().with_renderer(), RUNNERS);
    for path in [DeformPath::Gpu, DeformPath::Cpu] {
        let setup = Setup::of(HarmonicCagePlugin::default().with_path(path));
        let path = format!("{path:?} path");
        compare_posed(
            model,
            setup.with_renderer(),
            &path,
            &mut plain,
            FRAMES_WITH_A_RENDERER,
        );
    }
}
