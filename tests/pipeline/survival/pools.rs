//! Creatures that are disabled, and scenes that never come.

use super::*;
use crate::CLOSE;

#[test]
fn a_creature_posed_while_disabled_catches_up_in_the_first_frame() {
    let project = project();
    let mut app = project.game();
    for making in MAKINGS {
        let top = app.spawn_creature(making, false);
        app.wait_for(top);
        let (rest, cage) = (app.shape(top), app.one_with::<HarmonicCage>(top));
        app.set_disabled(top, true);
        app.pose(cage, skew());
        (0..3).for_each(|_| app.update());
        assert_close(&app.shape(top), &rest, 1e-6);
        app.set_disabled(top, false);
        app.update();
        assert_close(&app.shape(top), &mapped(&rest, skew()), CLOSE);
    }
}

#[test]
fn a_creature_spawned_disabled_is_bound_while_it_waits() {
    let project = project();
    let mut app = project.game();
    for making in MAKINGS {
        let top = app.spawn_creature(making, false);
        app.set_disabled(top, true);
        app.wait_for(top);
        let (rest, cage) = (app.shape(top), app.one_with::<HarmonicCage>(top));
        app.set_disabled(top, false);
        app.pose(cage, skew());
        assert_close(&app.shape(top), &mapped(&rest, skew()), CLOSE);
    }
}

#[test]
fn a_mesh_keeps_its_shape_while_its_cage_alone_is_disabled() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.pose(cage, skew());
    app.set_disabled(cage, true);
    app.wait_until_bound(mesh);
    let expected = mapped(&positions_of(&ball()), skew());
    assert_close(&app.positions(mesh), &expected, CLOSE);
}

#[test]
fn a_scene_that_does_not_load_fails_its_root_by_name() {
    let project = project();
    project.write("broken.glb", "glTF, but no more");
    let mut app = project.game();
    #[derive(Component)]
    struct Told(String);
    app.add_observer(|failed: On<BindFailed>, mut commands: Commands| {
        (commands.entity(failed.entity)).insert(Told(failed.error.to_string()));
    });
    for (file, label) in [("broken.glb", 0), ("absent.glb", 0), ("pet.gltf", 7)] {
        let scene = WorldAssetRoot(app.load(&format!("{file}#Scene{label}")));
        let root = app.spawn((scene, AutoCage::default()));
        assert!(matches!(app.wait_for_error(root), Some(BindError::Load(_))));
        let Told(error) = app.get(root);
        assert!(error.contains(file), "{error}");
    }
}
