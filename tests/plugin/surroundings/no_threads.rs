//! Baking with no threads. With no budget, each frame does the least work that it can.

use std::time::Duration;

use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

fn sliced(budget: Duration) -> App {
    let plugin = plugin().without_bake_threads().with_bake_budget(budget);
    app_with(default(), plugin)
}

#[test]
fn a_generated_cage_and_its_weights_are_those_of_the_threads() {
    let [threaded, sliced] = [app(), sliced(Duration::from_millis(4))].map(|mut app| {
        let mesh = Mesh3d(app.add(ball()));
        let root = app.spawn((mesh, AutoCage::new(14)));
        app.wait_until_bound(root);
        app.get::<DeformedMesh>(root).binding().clone()
    });
    assert!(threaded == sliced);
}

#[test]
fn progress_rises_frame_by_frame_and_a_cancelled_bake_holds_nothing_up() {
    let mut app = sliced(Duration::ZERO);
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(ball(), cage);
    let (mut fractions, mut frames) = (Vec::new(), 0);
    while !matches!(app.get(mesh), BindStatus::Bound) {
        app.update();
        frames += 1;
        if let BindStatus::Baking { progress } = *app.get(mesh) {
            fractions.push(progress);
        }
    }
    fractions.dedup();
    assert!(
        fractions.is_sorted() && fractions.len() > 5,
        "{fractions:?}"
    );

    // The same work again, behind a far longer bake that nothing wants any more.
    let mut app = sliced(Duration::ZERO);
    let cage = app.spawn_cage(cube());
    let doomed = app.spawn_mesh(Sphere::new(0.9).mesh().uv(300, 300), cage);
    (0..20).for_each(|_| app.update());
    app.entity(doomed).despawn();
    let mesh = app.spawn_mesh(ball(), cage);
    (0..frames + 10).for_each(|_| app.update());
    assert!(matches!(app.get(mesh), BindStatus::Bound));
}

#[test]
fn of_many_models_the_first_is_bound_before_the_last_is_begun() {
    let mut app = sliced(Duration::from_millis(1));
    let models = [0.3, 0.4, 0.5, 0.6, 0.7, 0.8].map(|radius| {
        let mesh = Mesh3d(app.add(Capsule3d::new(radius, 1.0)));
        app.spawn((mesh, AutoCage::new(14)))
    });
    let count = |app: &App, has: fn(EntityRef) -> bool| {
        let all = models.iter().map(|&model| app.world().entity(model));
        all.filter(|&model| has(model)).count()
    };
    while count(&app, |model| model.get().is_some_and(BindStatus::is_bound)) == 0 {
        app.update();
    }
    assert!(count(&app, |model| model.contains::<RestCage>()) < 4);
}
