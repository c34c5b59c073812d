use bevy::camera::visibility::VisibilityClass;
use bevy::ecs::entity::EntityHashMap;
use bevy::mesh::VertexAttributeValues;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::{self, TestApp, assert_close, drawn};
use crate::desk::{Desk, VIEW};
use crate::to_a_game::{game, load};

/// As the renderer would draw it, in the root's space.
fn surface(app: &mut App, root: Entity) -> Vec<Vec3> {
    let to_root = app.get::<GlobalTransform>(root).affine().inverse();
    common::mapped(&drawn::surface(app.world(), root), to_root)
}

fn furthest(a: &[Vec3], b: &[Vec3]) -> f32 {
    a.iter()
        .zip(b)
        .map(|(a, b)| a.distance(*b))
        .fold(0.0, f32::max)
}

fn mesh_of(app: &mut App, root: Entity, node: &str) -> Entity {
    let world = app.world();
    let is_it = |&mesh: &Entity| {
        let parent = world.get::<ChildOf>(mesh).unwrap().parent();
        world.get::<Name>(parent).unwrap().as_str() == node
    };
    drawn::meshes_below(world, root)
        .into_iter()
        .find(is_it)
        .unwrap()
}

/// Whether a node's mesh is in the cage, and whether it is drawn.
fn mesh_state(app: &mut App, root: Entity, node: &str) -> [bool; 2] {
    let mesh = mesh_of(app, root, node);
    let is_caged = app.entity(mesh).contains::<DeformedMesh>();
    [is_caged, app.get::<InheritedVisibility>(mesh).get()]
}

fn choose_bone(desk: &mut Desk, name: &str) {
    let at = desk.node_on_screen(name);
    desk.click(at);
    desk.assert_shows(name);
}

fn spawn_mage(game: &mut App, more: impl Bundle) -> Entity {
    let model = WorldAssetRoot(load(game, "mage.glb#Scene0"));
    let mage = game.spawn((model, SavedCage(load(game, "mage.cage.glb#Cage")), more));
    game.wait_until_bound(mage);
    mage
}

#[test]
fn one_line_gives_a_game_the_character_that_the_editor_shows() {
    let mut desk = Desk::mage();
    let depth = |desk: &mut Desk| desk.handles().iter().map(|at| at.z).fold(0.0, f32::max);
    let with_staff = depth(&mut desk);
    desk.push_beside("Out", "Staff");
    desk.push_beside("Hide", "Book");
    assert!(
        depth(&mut desk) < 0.6 * with_staff,
        "the cage still wraps the staff"
    );

    // One pose is named and half shown, and another is still in hand.
    desk.push("Cage and poses");
    desk.push("Inflate");
    desk.push_with_text("Keep pose", "puffed");
    desk.slide("puffed", 0.5);
    desk.push("Inflate");
    desk.push("Character");
    desk.push("Jelly");
    desk.slide("Squash", 0.5);
    desk.slide("Fat", 0.7);
    let scene = desk.scene();
    let unshaped = surface(&mut desk.app, scene);
    choose_bone(&mut desk, "LowerLeg.L");
    for (slider, share) in [
        ("Softness", 0.5),
        ("Swing", 0.3),
        ("Girth", 0.6),
        ("Length", 0.65),
    ] {
        desk.slide(slider, share);
    }
    desk.control("s");
    let scene = desk.scene();
    desk.wait(3);
    let shown = surface(&mut desk.app, scene);
    assert!(furthest(&shown, &unshaped) > 0.05);
    let jiggle = desk.app.get::<Jiggle>(scene).clone();
    let shape = desk.app.get::<BodyShape>(scene).clone();
    assert_eq!(jiggle.frequency, Jiggle::jelly().frequency);
    assert_eq!(
        format!("{jiggle:?}{shape:?}").matches("LowerLeg.R").count(),
        4
    );

    let mut shipped = game(&desk, HarmonicCagePlugin::default().without_baking());
    let mage = spawn_mage(&mut shipped, ());
    assert_eq!(*shipped.get::<Jiggle>(mage), jiggle);
    assert_eq!(*shipped.get::<BodyShape>(mage), shape);
    assert_eq!(shipped.get::<MorphWeights>(mage).weights(), [0.5, 1.0]);
    for (node, state) in [
        ("Runner", [true, true]),
        ("Staff", [false, true]),
        ("Book", [false, false]),
    ] {
        assert_eq!(mesh_state(&mut shipped, mage, node), state, "{node}");
        assert_eq!(mesh_state(&mut desk.app, scene, node), state, "{node}");
    }
    assert_close(&surface(&mut shipped, mage), &shown, 2e-3);

    // The recipe leaves the same meshes out.
    let mut builder = game(&desk, HarmonicCagePlugin::default());
    let recipe: Handle<BindingAsset> = load(&builder, "mage.cagerecipe");
    builder.run_until(|app| app.assets::<BindingAsset>().contains(&recipe));
    let baked = builder
        .assets::<BindingAsset>()
        .get(&recipe)
        .unwrap()
        .vertex_count();
    assert_eq!(baked, desk.binding().vertex_count());

    desk.push("New drawing");
    desk.push_with_path("Open model", "mage.glb");
    let scene = desk.scene();
    desk.wait(3);
    assert_eq!(*desk.app.get::<Jiggle>(scene), jiggle);
    assert_close(&surface(&mut desk.app, scene), &shown, 2e-3);
    assert!(!desk.shows("Save •"));
}

#[test]
fn what_a_saved_cage_gives_is_overruled_updated_and_taken_away() {
    let mut desk = Desk::mage();
    desk.push_beside("Hide", "Staff");
    desk.slide("Fat", 0.75);
    desk.push("Save");
    let scene = desk.scene();
    let mut app = game(&desk, common::plugin());
    let plain = spawn_mage(&mut app, ());
    let own = spawn_mage(&mut app, Jiggle::firm());
    assert_eq!(*app.get::<Jiggle>(plain), Jiggle::default());
    assert_eq!(
        *app.get::<BodyShape>(own),
        *desk.app.get::<BodyShape>(scene)
    );

    desk.push_beside("In", "Staff");
    desk.push_beside("Hide", "Book");
    desk.push("Soft");
    desk.push("Save");
    let server = app.world().resource::<AssetServer>();
    server.reload("mage.cagejiggle");
    server.reload("mage.cage.glb#Cage");
    app.run_until(|app| *app.get::<Jiggle>(plain) == Jiggle::soft());
    app.run_until(|app| mesh_state(app, plain, "Staff") == [true, true]);
    assert_eq!(mesh_state(&mut app, plain, "Book"), [false, false]);

    for mage in [plain, own] {
        app.entity(mage).remove::<SavedCage>();
    }
    app.update();
    app.update();
    assert!(!app.entity(plain).contains::<Jiggle>() && !app.entity(own).contains::<BodyShape>());
    assert_eq!(mesh_state(&mut app, plain, "Book"), [false, true]);
    assert_eq!(*app.get::<Jiggle>(own), Jiggle::firm());
}

/// Through a scene, as a saved game goes.
fn save_and_load(app: &mut App, top: Entity) -> Entity {
    let world = app.world_mut();
    let mut children = world.query::<&Children>();
    let tree = Vec::from_iter(children.query(world).iter_descendants(top).chain([top]));
    let scene = DynamicWorldBuilder::from_world(world, &world.resource::<AppTypeRegistry>().read())
        .deny_component::<VisibilityClass>()
        .deny_component::<WorldAssetRoot>()
        .extract_entities(tree.into_iter())
        .build();
    let mut map = EntityHashMap::new();
    scene.write_to_world(world, &mut map).unwrap();
    map[&top]
}

#[test]
fn a_saved_character_is_cloned_and_loaded_whole() {
    let mut desk = Desk::mage();
    desk.push_beside("Out", "Staff");
    desk.push_beside("Hide", "Book");
    desk.slide("Fat", 0.8);
    desk.push("Cage and poses");
    desk.push("Inflate");
    desk.push("Save");
    desk.scene();
    let mut app = game(&desk, common::plugin());
    let mage = spawn_mage(&mut app, ());
    app.update();
    let shown = surface(&mut app, mage);

    let clone = app.entity(mage).clone_and_spawn_with_opt_out(|cloner| {
        cloner.linked_cloning(true).deny::<WorldAssetRoot>();
    });
    for copy in [clone, save_and_load(&mut app, mage)] {
        app.wait_until_bound(copy);
        app.update();
        assert_close(&surface(&mut app, copy), &shown, 1e-3);
        assert_eq!(mesh_state(&mut app, copy, "Staff"), [false, true]);
        assert_eq!(mesh_state(&mut app, copy, "Book"), [false, false]);
        app.entity(copy).remove::<SavedCage>();
        app.update();
        app.update();
        assert!(mesh_state(&mut app, copy, "Book")[1]);
    }
}

#[test]
fn a_fresh_character_is_poked_and_pulled_and_shows_its_softness() {
    let mut desk = Desk::mage();
    desk.push("Front");
    let scene = desk.scene();
    let body = mesh_of(&mut desk.app, scene, "Runner");
    let rest = surface(&mut desk.app, scene);
    let belly = desk.node_on_screen("Spine") + Vec2::X * 25.0;
    desk.click(belly);
    desk.frames(6);
    assert!(furthest(&surface(&mut desk.app, scene), &rest) > 0.01);
    desk.assert_shows("Girth");

    desk.drag_with(MouseButton::Left, belly, belly + Vec2::X * 80.0, |desk| {
        desk.wait(3);
        let scene = desk.scene();
        let held = surface(&mut desk.app, scene);
        desk.press(bevy::input::keyboard::Key::Escape);
        desk.wait(3);
        assert!(furthest(&surface(&mut desk.app, scene), &held) > 0.02);
    });
    assert_close(&surface(&mut desk.app, scene), &rest, 1e-3);

    // Flesh that wobbles is red, and a tail is blue.
    let tinted = |desk: &mut Desk| match desk.app.mesh(body).attribute(Mesh::ATTRIBUTE_COLOR) {
        Some(VertexAttributeValues::Float32x4(all)) => all.clone(),
        _ => Vec::new(),
    };
    let count = |all: &[[f32; 4]], part: usize| all.iter().filter(|it| it[part] > 0.5).count();
    let own = tinted(&mut desk);
    desk.push("Show softness");
    let usual = tinted(&mut desk);
    assert!(usual != own && count(&usual, 0) > 20 && count(&usual, 2) > 20);
    choose_bone(&mut desk, "Neck");
    desk.push("Bones below");
    desk.slide("Softness", 0.0);
    assert!(
        count(&tinted(&mut desk), 2) < count(&usual, 2),
        "the ears still swing"
    );
    desk.push("Show softness");
    assert_eq!(tinted(&mut desk), own);
}

#[test]
fn many_clips_leave_room_are_filtered_and_play_with_jiggle() {
    let mut desk = Desk::mage();
    choose_bone(&mut desk, "LowerLeg.L");
    assert!(desk.find("Reset all bones").y < VIEW.max.y + 40.0);
    desk.type_beside("Rest", "ru");
    assert!(!desk.shows("Spellcast"));
    desk.push("Run");
    let scene = desk.scene();
    // Before the skin, only flesh moves a vertex.
    let body = mesh_of(&mut desk.app, scene, "Runner");
    let first = drawn::morphed(desk.app.world(), body);
    let sways = (0..100).map(|_| {
        desk.frames(1);
        furthest(&drawn::morphed(desk.app.world(), body), &first)
    });
    assert!(sways.fold(0.0, f32::max) > 0.005);

    // Opening it, and the cage that it was given, are no work to ask about.
    desk.push("New drawing");
    assert!(!desk.shows("There is unsaved work"));
}

#[test]
fn a_model_with_no_skeleton_jiggles_too() {
    let mut desk = Desk::ball();
    desk.push("Character");
    desk.push("Jiggle");
    let model = desk.model();
    let rest = drawn::morphed(desk.app.world(), model);
    desk.click(VIEW.center());
    desk.frames(6);
    assert!(furthest(&drawn::morphed(desk.app.world(), model), &rest) > 0.02);
}
