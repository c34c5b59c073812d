use std::fs;

use bevy::animation::{AnimatedBy, AnimationTargetId};
use bevy::ecs::system::RunSystemOnce;
use bevy::math::curve::{ConstantCurve, Interval};
use bevy::prelude::*;
use bevy_harmonic_cage::editor::editor_takes_input;
use bevy_harmonic_cage::prelude::*;

use crate::common::{self, TestApp, assert_close};
use crate::desk::{Desk, assets_in, with_gltf};

pub fn game(desk: &Desk, plugin: HarmonicCagePlugin) -> App {
    let mut game = common::app_with(assets_in(&desk.path("")), plugin);
    game.add_plugins(with_gltf).init_asset::<Image>();
    game.finish();
    game.cleanup();
    game
}

pub fn load<A: Asset>(app: &App, path: &'static str) -> Handle<A> {
    app.world().resource::<AssetServer>().load(path)
}

/// The posed vertices of all meshes below a root.
pub fn vertices_below(app: &mut App, root: Entity) -> Vec<Vec3> {
    let mut vertices = Vec::new();
    if app.entity(root).contains::<DeformedMesh>() {
        vertices = app.positions(root);
    }
    let children = app.entity(root).get::<Children>().map(|all| all.to_vec());
    for child in children.unwrap_or_default() {
        vertices.extend(vertices_below(app, child));
    }
    vertices
}

fn furthest_handle(desk: &mut Desk, way: Vec3) -> usize {
    let handles = desk.handles();
    let reach = |&vertex: &usize| handles[vertex].dot(way);
    (0..handles.len())
        .max_by(|a, b| reach(a).total_cmp(&reach(b)))
        .unwrap()
}

#[test]
fn downloaded_model_to_game() {
    let mut desk = Desk::in_a_game();
    desk.toggle();
    desk.push("Solver settings");
    desk.push("Draft");
    desk.push_with_path("Open model", "pet.glb");
    desk.push("Jiggle");
    let (generated, rest) = (desk.handles().len(), desk.vertices());

    desk.push("Cut loop");
    let foot = furthest_handle(&mut desk, Vec3::new(0.3, -1.0, 0.0));
    let knee = desk.handle_on_screen(foot) - Vec2::Y * 70.0;
    desk.drag(knee - Vec2::X * 60.0, knee + Vec2::X * 60.0);
    desk.settle();
    assert!(desk.handles().len() >= generated + 3);

    desk.push("Pose");
    desk.slide("Radius", 0.3);
    for (name, way) in [("tall", Vec3::Y), ("wave", Vec3::X)] {
        let handle = furthest_handle(&mut desk, way);
        desk.press(bevy::input::keyboard::Key::Escape);
        desk.drag_handle(handle, Vec2::new(10.0, -50.0));
        desk.push_with_text("Keep pose", name);
    }
    let both = desk.vertices();
    desk.slide("tall", 0.0);
    let waving = desk.vertices();
    desk.slide("wave", 0.5);
    desk.slide("tall", 0.5);
    let (half, handles) = (desk.vertices(), desk.handles());
    for other in [&rest, &both, &waving] {
        assert!(half.iter().zip(other).any(|(a, b)| a.distance(*b) > 0.03));
    }
    desk.push("Springs");
    desk.push("Save");
    desk.assert_shows(r#"WorldAssetRoot(assets.load("pet.glb#Scene0"))"#);
    desk.assert_shows(r#"SavedCage(assets.load("pet.cage.glb#Cage"))"#);
    let scene = desk.named("cage editor scene").unwrap();
    desk.app.wait_until_bound(scene);
    let shown = vertices_below(&mut desk.app, scene);

    let mut shipped = game(&desk, HarmonicCagePlugin::default().without_baking());
    let model = WorldAssetRoot(load(&shipped, "pet.glb#Scene0"));
    let pet = shipped.spawn((model, SavedCage(load(&shipped, "pet.cage.glb#Cage"))));
    shipped.wait_until_bound(pet);
    assert_eq!(shipped.get::<SecondaryMotion>(pet).frequency, 3.0);
    shipped.entity(pet).remove::<SecondaryMotion>();
    let poses = shipped.get::<NamedPoses>(pet).clone();
    assert!(poses.names().eq(["tall", "wave"]));
    assert_eq!(shipped.get::<MorphWeights>(pet).weights(), [0.5, 0.5]);
    for (weights, expected) in [
        ([0.0, 1.0], &waving),
        ([1.0, 1.0], &both),
        ([0.5, 0.5], &half),
    ] {
        for (name, weight) in ["tall", "wave"].into_iter().zip(weights) {
            let mut pet = shipped.entity(pet);
            let mut morphs = pet.get_mut::<MorphWeights>().unwrap();
            morphs.weights_mut()[poses.index_of(name).unwrap()] = weight;
        }
        shipped.update();
        assert_close(&vertices_below(&mut shipped, pet), expected, 1e-4);
    }
    assert_close(&vertices_below(&mut shipped, pet), &shown, 1e-5);

    // The recipe bakes the weights that were saved.
    let mut builder = game(&desk, HarmonicCagePlugin::default());
    let recipe: Handle<BindingAsset> = load(&builder, "pet.cagerecipe");
    builder.run_until(|app| app.assets::<BindingAsset>().contains(&recipe));
    let bindings = builder.assets::<BindingAsset>();
    let baked = bindings.get(&recipe).unwrap();
    assert_eq!(baked.settings(), common::draft());
    baked.check_cage(shipped.get::<RestCage>(pet)).unwrap();

    desk.push("New drawing");
    desk.push_with_path("Open model", "pet.glb");
    assert_close(&desk.vertices(), &half, 1e-3);
    assert_eq!(
        (desk.handles().len(), desk.binding().settings()),
        (handles.len(), common::draft())
    );
    desk.assert_shows("wave");
    assert!(!desk.shows("Save •"));
    desk.slide("wave", 1.0);
    desk.assert_shows("Save •");
}

#[test]
fn a_saved_pose_is_keyed_and_cloned_and_serves_any_mesh() {
    let mut desk = Desk::quads();
    desk.write("as");
    let (corner, middle) = (desk.handle_on_screen(7), desk.screen(Vec3::ZERO));
    desk.drag(corner, middle.lerp(corner, 1.2));
    desk.type_beside("Keep pose", "fat");
    desk.press(bevy::input::keyboard::Key::Enter);
    desk.settle();
    let scale = desk.vertices()[0].length() / common::positions_of(&common::ball())[0].length();
    assert!(scale > 1.1);
    desk.slide("fat", 0.0);
    desk.control("s");
    desk.settle();

    let mut app = game(&desk, common::plugin());
    let mesh = Mesh3d(app.add(Cuboid::from_length(1.0)));
    let pet = app.spawn((mesh, SavedCage(load(&app, "ball.cage.glb#Cage"))));
    app.wait_until_bound(pet);
    assert_eq!(app.get::<RestCage>(pet).mesh().faces().len(), 6);
    let names = app.get::<MorphWeights>(pet).first_mesh().unwrap().clone();
    assert_eq!(
        app.assets::<Mesh>()
            .get(&names)
            .unwrap()
            .morph_target_names()
            .unwrap(),
        ["fat"]
    );

    let (rest, target) = (
        app.positions(pet),
        AnimationTargetId::from_name(&Name::new("pet")),
    );
    let mut clip = AnimationClip::default();
    let always = ConstantCurve::new(Interval::UNIT, vec![0.5]);
    clip.add_curve_to_target(target, WeightsCurve(always));
    let (graph, node) = AnimationGraph::from_clip(app.add(clip));
    let (graph, mut player) = (
        AnimationGraphHandle(app.add(graph)),
        AnimationPlayer::default(),
    );
    player.play(node).repeat();
    app.entity(pet)
        .insert((graph, player, target, AnimatedBy(pet)));
    app.run_until(|app| app.get::<MorphWeights>(pet).weights() == [0.5]);
    let expected = Vec::from_iter(rest.iter().map(|at| at * scale.midpoint(1.0)));
    assert_close(&app.positions(pet), &expected, 1e-3);

    let clone = app.entity(pet).clone_and_spawn();
    app.wait_until_bound(clone);
    assert_eq!(app.get::<DeformedMesh>(clone).cage(), clone);
    assert_close(&app.positions(clone), &expected, 1e-3);
}

#[test]
fn a_clicked_creature_opens_and_each_save_reaches_it() {
    let mut desk = Desk::in_a_game();
    let takes_input = |desk: &mut Desk| {
        desk.app
            .world_mut()
            .run_system_once(editor_takes_input)
            .unwrap()
    };
    let pet = WorldAssetRoot(load(&desk.app, "pet.glb#Scene0"));
    let pet = desk.app.spawn(pet);
    let eye = Transform::from_xyz(0.0, 1.0, 5.0);
    desk.app.spawn((Camera3d::default(), eye));
    desk.app
        .run_until(|app| app.entity(pet).contains::<Children>());
    assert!(!takes_input(&mut desk));
    desk.toggle();
    desk.push("Solver settings");
    desk.push("Mean value");

    for (click, words) in [
        (Vec2::splat(20.0), "That is no scene"),
        (Vec2::new(640.0, 400.0), "Soles stay planted"),
    ] {
        desk.push("Pick in the game");
        assert!(takes_input(&mut desk) && !desk.shows("Browse"));
        desk.click(click);
        desk.settle();
        desk.assert_shows(words);
    }
    for name in ["Pose", "Box", "Generate cage", "Save"] {
        desk.push(name);
    }
    desk.app.wait_until_bound(pet);
    assert_eq!(desk.app.get::<NamedPoses>(pet).names().len(), 0);

    desk.drag_handle(0, Vec2::splat(40.0));
    desk.push_with_text("Keep pose", "hurt");
    desk.control("s");
    desk.app
        .run_until(|app| app.get::<NamedPoses>(pet).names().eq(["hurt"]));
    desk.toggle();
    assert!(!takes_input(&mut desk));
}

#[test]
fn the_file_dialog_opens_a_model() {
    let mut desk = Desk::ball();
    fs::write(
        desk.path("plate.obj"),
        "v 0 0 0\nv 1 0 0\nv 0 1 1\nf 1 2 3\n",
    )
    .unwrap();
    desk.push("Browse");
    desk.push_containing("plate.obj");
    desk.push_containing("  Open");
    desk.assert_shows("round 3 vertices");
}
