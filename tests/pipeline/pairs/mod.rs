//! Every two features on one creature, in 2D and 3D. `docs/together.md` gives their order.
//!
//! Each feature asks for an affine map, which every method reproduces. So the truth for a pair is
//! the two maps, in the order that the manual gives.

mod creature;

use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::project::*;
use creature::{Creature, Stage};

/// A new feature joins this list.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Feature {
    Handles,
    Rig,
    Pins,
    NamedPose,
    SharedPose,
    ReadyMadePose,
    Stack,
    Dynamic,
    Springs,
    Soft,
    Collider,
    Attachment,
    Saved,
    Generated,
    Mask,
    Flesh,
    Body,
}

use Feature::*;

const FEATURES: [Feature; 17] = [
    Handles,
    Rig,
    Pins,
    NamedPose,
    SharedPose,
    ReadyMadePose,
    Stack,
    Dynamic,
    Springs,
    Soft,
    Collider,
    Attachment,
    Saved,
    Generated,
    Mask,
    Flesh,
    Body,
];

/// The pairs that do not work, and the words by which their error must name both.
const REFUSED: [([Feature; 2], [&str; 2]); 8] = [
    ([Dynamic, Soft], ["`DynamicBinding`", "`SoftBody`"]),
    ([Dynamic, Collider], ["`DynamicBinding`", "`CageCollider`"]),
    ([Dynamic, Body], ["`DynamicBinding`", "`BodyShape`"]),
    ([Pins, NamedPose], ["`CagePin`", "named pose"]),
    ([Pins, SharedPose], ["`CagePin`", "named pose"]),
    ([Pins, ReadyMadePose], ["`CagePin`", "`CageSquash`"]),
    ([Pins, Stack], ["`CagePin`", "`CageBound`"]),
    ([Pins, Mask], ["`CagePin`", "`CageMask`"]),
];

/// For a field's grid and a soft body's rest, on a model whose side is 1. Any feature that is left
/// out, or put in the wrong order, misses by several times this.
const NEAR: f32 = 6e-3;

fn furthest(found: &[Vec3], expected: &[Vec3]) -> f32 {
    let misses = found.iter().zip(expected).map(|(a, b)| a.distance(*b));
    misses.max_by(f32::total_cmp).unwrap()
}

fn ensure(holds: bool, fault: impl FnOnce() -> String) -> Result<(), String> {
    holds.then_some(()).ok_or_else(fault)
}

/// Runs until the creature is drawn as its features ask, and sees that it stays so.
fn settles(app: &mut App, creature: &Creature) -> Result<(), String> {
    let expected = creature.expected(app);
    let mut frames_there = 0;
    for _ in 0..300 {
        app.update();
        let is_there = furthest(&creature.drawn(app), &expected) < NEAR;
        frames_there = if is_there { frames_there + 1 } else { 0 };
        if frames_there == if creature.swings() { 12 } else { 3 } {
            return Ok(());
        }
    }
    let miss = furthest(&creature.drawn(app), &expected);
    Err(format!("a vertex is {miss} from its place"))
}

fn check(stage: &mut Stage, creature: &Creature) -> Result<(), String> {
    let refusal = REFUSED.iter().find(|(pair, _)| *pair == creature.features);
    let names_both = |error: String| {
        let is_named =
            refusal.is_some_and(|(_, words)| words.iter().all(|word| error.contains(word)));
        ensure(is_named, || error)
    };
    let app = &mut stage.app;
    if let Some(error) = creature.wait(app) {
        return names_both(error);
    }
    creature.pose(app);
    settles(app, creature)?;

    // Bevy loads a glTF file again, with all of its meshes, whenever a game asks for another clip.
    let mut meshes = app.world_mut().query::<&DeformedMesh>();
    for source in Vec::from_iter(meshes.iter(app.world()).map(|mesh| mesh.source().id())) {
        let same = app.assets::<Mesh>().get(source).unwrap().clone();
        app.assets().insert(source, same).unwrap();
    }
    creature.wait(app);
    settles(app, creature).map_err(|fault| format!("once its mesh is loaded again, {fault}"))?;

    // A shove, behind which only springs, soft bodies and flesh lag.
    let shove = Transform::from_xyz(0.2, 0.0, 0.0);
    app.entity(creature.top).insert(shove);
    (0..2).for_each(|_| app.update());
    let lag = furthest(&creature.drawn(app), &creature.expected(app));
    ensure((lag > 3.0 * NEAR) == creature.swings(), || {
        format!("it lags by {lag}")
    })?;
    if let Some(attachment) = creature.attachment {
        let place = app.get::<GlobalTransform>(attachment).translation();
        let miss = place.distance(creature.drawn(app)[0]);
        ensure(miss < NEAR, || {
            format!("the attachment is {miss} from its vertex")
        })?;
    }
    settles(app, creature)?;

    if creature.has(Flesh) {
        let corner = creature
            .drawn(app)
            .into_iter()
            .max_by(|a, b| a.y.total_cmp(&b.y))
            .unwrap();
        app.world_mut()
            .trigger(JiggleHit::new(creature.top, corner, Vec3::X * 4.0));
        (0..3).for_each(|_| app.update());
        let dent = furthest(&creature.drawn(app), &creature.expected(app));
        ensure(dent > 3.0 * NEAR, || format!("a hit moves it by {dent}"))?;
        settles(app, creature)?;
    }

    if creature.has(Collider) {
        let corners = |points: &[Vec3]| {
            [Vec3::min, Vec3::max]
                .map(|end| points.iter().copied().reduce(end).unwrap_or(Vec3::NAN))
        };
        // Contacts ignore masks.
        let surface = corners(&creature.expected_with_mask(app, 1.0));
        let miss = furthest(&corners(&stage.obstacle_corners()), &surface);
        ensure(miss < 0.05, || {
            format!("the collider is {miss} from the surface")
        })?;
    }
    match creature.wait(&mut stage.app) {
        Some(error) => names_both(error),
        None => ensure(refusal.is_none(), || "there is no error".into()),
    }
}

fn check_every_pair(is_flat: bool) {
    let mut stage = Stage::new(is_flat);
    let mut faults = Vec::new();
    for (place, &first) in FEATURES.iter().enumerate() {
        for &second in &FEATURES[place + 1..] {
            let creature = Creature::spawn(&mut stage, [first, second]);
            if let Err(fault) = check(&mut stage, &creature) {
                faults.push(format!("{first:?} with {second:?}: {fault}"));
            }
            stage.app.entity(creature.top).despawn();
        }
    }
    assert!(faults.is_empty(), "{faults:#?}");
}

#[test]
fn every_pair_works_or_says_why_not_in_2d() {
    check_every_pair(true);
}

#[test]
fn every_pair_works_or_says_why_not_in_3d() {
    check_every_pair(false);
}
