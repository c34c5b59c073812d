use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::{TestApp, cube_mesh};
use crate::desk::{Desk, ball_obj};
use crate::viewing::colors;

fn bones(desk: &mut Desk) -> Vec<Transform> {
    let world = desk.app.world_mut();
    let joints = world
        .query::<&SkinnedMesh>()
        .iter(world)
        .next()
        .unwrap()
        .joints
        .clone();
    joints.iter().map(|&joint| *desk.app.get(joint)).collect()
}

#[test]
fn a_files_animation_plays_and_is_scrubbed() {
    let mut desk = Desk::in_a_game();
    desk.toggle();
    desk.push("Solver settings");
    desk.push("Mean value");
    desk.push_with_path("Open model", "pet.glb");
    let model = desk.model();
    desk.app
        .run_until(|app| !app.get::<InheritedVisibility>(model).get());
    desk.frames(3);
    let rest = bones(&mut desk);
    desk.push("walk");
    let first = bones(&mut desk);
    desk.frames(20);
    assert_ne!(bones(&mut desk), first);

    let [early, late, again] = [0.3, 0.6, 0.3].map(|share| {
        desk.slide("Time", share);
        bones(&mut desk)
    });
    assert!(early == again && early != late);
    desk.push("Rest");
    assert_eq!(bones(&mut desk), rest);
    desk.push("Pose");
    desk.push("Materials");
    assert!(desk.app.get::<InheritedVisibility>(model).get());
}

#[test]
fn brushed_handles_stay_rigid_in_a_hop_and_the_others_lag() {
    let mut desk = Desk::ball();
    desk.push("Stiffness");
    let (from, to) = (desk.handle_on_screen(6), desk.handle_on_screen(7));
    desk.slide("Size", 0.0);
    desk.drag(from, to);
    desk.push("Springs");
    desk.push("Hop");
    let (cage, mut lags) = (desk.cage(), [0.0_f32; 8]);
    for _ in 0..260 {
        desk.frames(1);
        for (most, lag) in lags
            .iter_mut()
            .zip(desk.app.get::<CagePose>(cage).offsets())
        {
            *most = most.max(lag.length());
        }
    }
    assert!(
        lags[6..] == [0.0; 2] && lags[..2].iter().all(|&lag| lag > 0.02),
        "{lags:?}"
    );
}

#[test]
fn a_dropped_model_lands_where_it_stood_and_comes_back_as_it_was() {
    let mut desk = Desk::ball();
    let (rest, cage) = (desk.vertices(), desk.cage());
    desk.push("Drop");
    let lowest = |desk: &mut Desk| {
        let place = *desk.app.get::<Transform>(cage);
        (desk.vertices().iter().map(|&at| (place * at).y)).fold(f32::MAX, f32::min)
    };
    let floor = rest.iter().map(|at| at.y).fold(f32::MAX, f32::min);
    assert!(lowest(&mut desk) > floor + 0.5);
    desk.app
        .run_until(|app| app.get::<SoftBodyState>(cage).velocity().y < -1.0);
    let path = (0..200).map(|_| {
        desk.frames(1);
        lowest(&mut desk)
    });
    let lowest = path.fold(f32::MAX, f32::min);
    assert!((lowest - floor).abs() < 0.1, "{lowest} is not {floor}");
    desk.push("Drop");
    assert_eq!(desk.vertices(), rest);
}

#[test]
fn a_model_of_any_size_drops_under_a_games_gravity() {
    for scale in [1.0, 8.0] {
        let mut cage = cube_mesh();
        cage.positions_mut().iter_mut().for_each(|at| *at *= scale);
        let mut desk = Desk::with(&ball_obj(|at| at * scale), &cage);
        let cage = desk.cage();
        desk.push("Drop");
        let sample = |app: &mut App| {
            let seconds = app.world().resource::<Time<Fixed>>().elapsed_secs();
            Vec2::new(seconds, app.get::<SoftBodyState>(cage).velocity().y)
        };
        desk.app.run_until(|app| sample(app).y < -0.5);
        let first = sample(&mut desk.app);
        desk.frames(30);
        let change = sample(&mut desk.app) - first;
        assert!((change.y / change.x + 9.81).abs() < 0.1, "{change}");
    }
}

#[test]
fn stiffness_is_filled_and_smoothed_and_shows_on_the_model() {
    let mut desk = Desk::ball();
    desk.push("Stiffness");
    let greens = |desk: &mut Desk| {
        let greens = Vec::from_iter(colors(desk).iter().map(|color| color.y));
        [f32::min, f32::max].map(|pick| greens.iter().copied().reduce(pick).unwrap())
    };
    let [loose, also_loose] = greens(&mut desk);
    assert_eq!(loose, also_loose);
    desk.push("Fill");
    assert!(greens(&mut desk)[0] > 0.85);

    desk.slide("Paints", 0.0);
    desk.slide("Size", 0.0);
    desk.drag_handle(7, Vec2::ZERO);
    let [least, most] = greens(&mut desk);
    desk.push("Smooth");
    let [smoother_least, smoother_most] = greens(&mut desk);
    assert!(least < smoother_least && smoother_most < most);
}
