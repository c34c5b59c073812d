//! Skeletons that start away from their bind pose, and skins that list their joints in any order.

use bevy::math::Affine3A;
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::wrap::{WrapSettings, WrapShape};

use super::*;
use crate::rigged_models::skinned;

/// Its nodes are the armature, hips, chest, neck, body and head. The chest is bent. The body's skin
/// lists its joints from the hips up, and the head's from the neck down.
const SNOWMAN: &[u8] = include_bytes!("../../fixtures/exports/snowman/two_skins_bent.glb");

/// Both meshes take the head's skin, and a small copy of the head hangs from the hips.
fn with_one_skin_and_a_bag(file: &mut Value) {
    file["nodes"][4]["skin"] = 1.into();
    let mut bag = file["meshes"][1].clone();
    bag["primitives"][0]["attributes"] = json!({"POSITION": 7, "NORMAL": 8});
    let mesh = push(&mut file["meshes"], bag);
    let bag = push(
        &mut file["nodes"],
        json!({"mesh": mesh, "scale": [0.2, 0.2, 0.2]}),
    );
    push(&mut file["nodes"][1]["children"], bag.into());
}

fn boxed(glb: &[u8]) -> Vec<Vec3> {
    let project = Project::new();
    project.write("snowman.glb", glb);
    let mut app = project.game();
    let settings = WrapSettings::new(8).with_shape(WrapShape::Box);
    let root = app.spawn_scene("snowman.glb", AutoCage(settings));
    app.wait_until_bound(root);
    app.get::<CagePose>(root).rest().to_vec()
}

#[test]
fn the_game_and_the_reader_find_the_bind_pose_however_the_skeleton_stands() {
    let upright = edited(SNOWMAN, |file| {
        file["nodes"][2]["rotation"] = json!([0, 0, 0, 1]);
    });
    let points = |glb: &[u8]| {
        let meshes = meshes_of(glb);
        Vec::from_iter(
            meshes
                .model()
                .unwrap()
                .positions()
                .iter()
                .map(|at| at.as_vec3()),
        )
    };
    let cage = boxed(&upright);
    let height = cage
        .iter()
        .map(|at| at.y - cage[0].y)
        .map(f32::abs)
        .fold(0.0, f32::max);
    assert!((1.65..1.8).contains(&height), "{height}");
    let edits: [fn(&mut Value); 4] = [
        |_| {},
        |file| file["nodes"][4]["skin"] = 1.into(),
        |file| file["skins"][1]["joints"] = json!([3]),
        |file| {
            file["nodes"][2]["translation"] = json!([0.3, 0.4, -0.1]);
            file["nodes"][3]["scale"] = json!([2, 0.5, 1]);
        },
    ];
    for edit in edits {
        let bent = edited(SNOWMAN, edit);
        assert_close(&points(&bent), &points(&upright), 1e-5);
        assert_close(&boxed(&bent), &cage, 1e-4);
    }
}

#[test]
fn a_generated_cage_is_as_tall_as_the_bind_pose_in_the_game_and_in_a_recipe() {
    let project = Project::new();
    project.write("snowman.glb", SNOWMAN);
    let recipe =
        r#"(version: 1, model: "snowman.glb", generate: (), settings: (method: MeanValue))"#;
    project.write("snowman.cagerecipe", recipe);
    let mut app = project.game();
    let given = BakedBinding(app.load("snowman.cagerecipe"));
    let from_recipe = app.spawn_scene("snowman.glb", (AutoCage::default(), given));
    app.wait_until_bound(from_recipe);
    let head = app.primitive("part1");
    let settings = app.get::<DeformedMesh>(head).binding().settings();
    assert_eq!(settings.method(), Method::MeanValue);

    let generated = app.spawn_scene("snowman.glb", AutoCage::default());
    app.run_until(|app| app.entity(generated).contains::<CagePose>());
    for root in [from_recipe, generated] {
        let heights = || {
            app.world()
                .get::<CagePose>(root)
                .unwrap()
                .rest()
                .iter()
                .map(|at| at.y)
        };
        let height = heights().fold(f32::MIN, f32::max) - heights().fold(f32::MAX, f32::min);
        assert!((height - 1.72).abs() < 0.03, "{height}");
    }
}

#[test]
fn bindings_that_placed_each_skin_by_its_first_joint_still_fit() {
    let two: &[u8] = include_bytes!("../../fixtures/v3/two-skins.cagebind");
    let one = include_bytes!("../../fixtures/v3/one-skin-and-a-bag.cagebind");
    let with_bag = edited(SNOWMAN, with_one_skin_and_a_bag);
    for (model, binding) in [(SNOWMAN, two), (&with_bag, one)] {
        let project = Project::new();
        project.write("snowman.glb", model);
        project.write("snowman.cagebind", binding);
        project.write("box.cage.obj", crate::processing::box_obj(2.0));
        let mut app = turning(&project, plugin().without_baking(), [false, true]);
        let shape = HarmonicCage::new(app.load("box.cage.obj"));
        let cage = app.spawn(shape);
        let given = BakedBinding(app.load("snowman.cagebind"));
        let root = app.spawn_scene("snowman.glb", (CageBound(cage), given));
        app.wait_until_bound(root);

        let head = app.primitive("part1");
        let rest = app.positions(head);
        app.pose(cage, Affine3A::from_scale(Vec3::splat(2.0)));
        let posed = app.positions(head);
        let growth = posed[0].distance(posed[40]) / rest[0].distance(rest[40]);
        assert!((growth - 2.0).abs() < 0.01, "{growth}");
    }
}

#[test]
fn a_skinned_cage_stays_where_its_bindings_have_it_and_the_model_joins_it() {
    let glb = edited(SNOWMAN, |file| {
        file["nodes"][5]["name"] = "head.cage".into();
        file["nodes"][4]["mesh"] = 1.into();
    });
    let meshes = meshes_of(&glb);
    let cage = Cage::new(meshes.cage_mesh()).unwrap();
    let model = meshes.model().unwrap().positions();
    // The chest is bent towards -x, and the cage's first joint is above it.
    assert!(cage.positions().iter().all(|at| at.x < 0.0));
    assert!(
        model
            .iter()
            .zip(cage.positions())
            .all(|(a, b)| a.distance(*b) < 1e-5)
    );

    let project = Project::new();
    project.write("snowman.glb", glb);
    let binding = Binding::bake(&cage, model, &draft().with_method(Method::MeanValue));
    project.write("snowman.cagebind", binding.unwrap().to_bytes());
    let mut app = shipped(&project);
    let given = BakedBinding(app.load("snowman.cagebind"));
    let root = app.spawn_scene("snowman.glb", given);
    app.wait_until_bound(root);
}

#[test]
fn a_garment_that_joins_a_skeleton_in_mid_stride_is_bound_in_the_bind_pose() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let root = app.spawn((Transform::IDENTITY, CageBound(cage)));
    let hips = app.spawn((Transform::IDENTITY, ChildOf(root)));
    let chest = app.spawn((Transform::IDENTITY, ChildOf(hips)));
    let dress = |app: &mut App, joints: [Entity; 2]| {
        let skin = SkinnedMesh {
            inverse_bindposes: app.add::<SkinnedMeshInverseBindposes>(vec![Mat4::IDENTITY; 2]),
            joints: joints.into(),
        };
        let mesh = Mesh3d(app.add(skinned(ball())));
        let mesh = app.spawn((mesh, skin, ChildOf(root)));
        app.wait_until_bound(root);
        mesh
    };
    let body = dress(&mut app, [hips, chest]);
    app.entity(hips).insert(Transform::from_xyz(0.2, -0.1, 0.0));
    (app.entity(chest)).insert(Transform::from_rotation(Quat::from_rotation_z(0.7)));
    let shirt = dress(&mut app, [chest, hips]);
    app.pose(cage, skew());
    for mesh in [body, shirt] {
        assert_close(
            &app.positions(mesh),
            &mapped(&positions_of(&ball()), skew()),
            CLOSE,
        );
    }
}
