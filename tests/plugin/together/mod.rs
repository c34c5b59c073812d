//! Where features meet, beyond what the test of pairs covers.

mod advice;
mod carried;
mod equipment;
mod own_cages;
mod waits;

use std::time::Duration;

use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy::time::TimeUpdateStrategy;
use bevy_harmonic_cage::prelude::*;
use bevy_harmonic_cage::wrap::WrapShape;

use crate::CLOSE;
use crate::common::*;

fn boxed() -> AutoCage {
    AutoCage(WrapSettings::new(8).with_shape(WrapShape::Box))
}

/// An app in which each frame is one fixed step.
fn stepping_app() -> App {
    let mut app = app();
    app.insert_resource(TimeUpdateStrategy::ManualDuration(
        Duration::from_secs(1) / 64,
    ));
    app
}

fn run(app: &mut App, frames: usize) {
    (0..frames).for_each(|_| app.update());
}

/// A ball below `parent`.
fn part(app: &mut App, parent: Entity, at: Vec3) -> Entity {
    let mesh = Mesh3d(app.add(ball()));
    app.spawn((mesh, Transform::from_translation(at), ChildOf(parent)))
}

/// A root with these components, and the ball below it.
fn creature(app: &mut App, components: impl Bundle) -> (Entity, Entity) {
    let root = app.spawn((Transform::default(), Visibility::default()));
    app.entity(root).insert(components);
    (root, part(app, root, Vec3::ZERO))
}

#[track_caller]
fn assert_fails(app: &mut App, root: Entity, words: &[&str]) {
    let error = app.wait_for_error(root).expect("it is bound").to_string();
    assert!(words.iter().all(|word| error.contains(word)), "{error}");
}
