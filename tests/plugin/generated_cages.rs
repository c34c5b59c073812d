use bevy::mesh::VertexAttributeValues;
use bevy::mesh::skinning::{SkinnedMesh, SkinnedMeshInverseBindposes};
use bevy::prelude::*;
use bevy::render::render_resource::Extent3d;
use bevy::time::TimeUpdateStrategy;
use bevy_harmonic_cage::cage::Dimension;
use bevy_harmonic_cage::prelude::*;
use bevy_harmonic_cage::wrap::{OutlineSettings, WrapError, WrapShape};

use crate::CLOSE;
use crate::common::{TestApp, app, assert_close, ball, mapped, positions_of, skew};

fn boxed(vertices: usize) -> WrapSettings {
    WrapSettings::new(vertices).with_shape(WrapShape::Box)
}

fn spawn_part(app: &mut App, mesh: Mesh, parent: Entity, place: Transform) -> Entity {
    let mesh = Mesh3d(app.add(mesh));
    app.spawn((mesh, place, ChildOf(parent)))
}

fn assert_contains(app: &mut App, cage: Entity, points: &[Vec3]) {
    let cage = app.get::<RestCage>(cage);
    assert!(points.iter().all(|&point| cage.contains(point.into())));
}

#[test]
fn a_cage_wraps_every_bound_mesh_where_it_stands() {
    let mut app = app();
    let cage = app.spawn(HarmonicCage::generated(WrapSettings::new(12)));
    let root = app.spawn((CageBound(cage), Transform::from_xyz(0.0, 1.0, 0.0)));
    let stretched = Transform::from_xyz(0.5, 0.0, 0.0).with_scale(Vec3::new(0.5, 1.5, 0.5));
    let places = [Transform::IDENTITY, stretched];
    let parts = places.map(|place| spawn_part(&mut app, ball(), root, place));
    app.wait_until_bound(root);
    assert!(app.get::<CageHandles>(cage).len() <= 12);

    let rest = parts.map(|part| app.world_positions(part)).concat();
    assert_contains(&mut app, cage, &rest);
    app.pose(cage, skew());
    let posed = parts.map(|part| app.world_positions(part)).concat();
    assert_close(&posed, &mapped(&rest, skew()), 2.0 * CLOSE);
}

#[test]
fn a_2d_mesh_gets_a_polygon_and_a_flat_3d_mesh_does_not() {
    let mut app = app();
    let card = app.add::<Mesh>(Rectangle::new(1.0, 2.0));
    let sprite = app.spawn((Mesh2d(card.clone()), AutoCage::new(6)));
    let flag = app.spawn((Mesh3d(card), AutoCage(boxed(8))));
    for (entity, dimension) in [(sprite, Dimension::Two), (flag, Dimension::Three)] {
        app.wait_until_bound(entity);
        assert_eq!(app.get::<RestCage>(entity).dimension(), dimension);
    }
}

#[test]
fn an_image_gets_a_polygon_round_its_visible_pixels() {
    let mut image = Image::transparent();
    image.resize(Extent3d {
        width: 60,
        height: 60,
        ..default()
    });
    let is_visible = |x: u32, y: u32| x < 20 || y < 20;
    let pixels = || (0..60).flat_map(|x| (0..60).map(move |y| (x, y)));
    for (x, y) in pixels().filter(|&(x, y)| is_visible(x, y)) {
        image.set_color_at(x, y, Color::WHITE).unwrap();
    }
    let mut app = app();
    let mesh = Mesh2d(app.add(sprite_mesh(&image, &OutlineSettings::default()).unwrap()));
    let sprite = app.spawn((mesh, AutoCage::new(8)));
    app.wait_until_bound(sprite);
    let cage = app.get::<RestCage>(sprite);
    for (x, y) in pixels().filter(|&(x, y)| is_visible(x, y) || x.min(y) > 25) {
        let centre = Vec3::new(x as f32 - 29.5, 29.5 - y as f32, 0.0);
        assert_eq!(
            cage.contains(centre.into()),
            is_visible(x, y),
            "at {x}, {y}"
        );
    }
}

#[test]
fn instances_share_one_cage() {
    let mut app = app();
    let mesh = Mesh3d(app.add(ball()));
    let instances = [0.0, 5.0].map(|x| {
        let place = Transform::from_xyz(x, 0.0, 0.0);
        let instance = app.spawn((mesh.clone(), place, AutoCage(boxed(8))));
        app.wait_until_bound(instance);
        instance
    });
    let [first, second] =
        instances.map(|instance| &**app.world().get::<RestCage>(instance).unwrap());
    assert!(std::ptr::eq(first, second));
}

#[test]
fn the_cage_grows_for_a_new_mesh_and_stays_when_one_goes() {
    let mut app = app();
    let root = app.spawn(AutoCage(boxed(8)));
    spawn_part(&mut app, ball(), root, Transform::IDENTITY);
    app.wait_until_bound(root);

    let hat = spawn_part(&mut app, ball(), root, Transform::from_xyz(0.0, 2.0, 0.0));
    app.run_until(|app| {
        app.get::<RestCage>(root)
            .contains(Vec3::new(0.0, 2.5, 0.0).into())
    });
    app.wait_until_bound(root);
    app.entity(hat).despawn();
    for _ in 0..5 {
        app.update();
        assert!(app.get::<BindStatus>(root).is_bound());
    }
    assert_contains(&mut app, root, &[Vec3::Y * 2.5]);
}

#[test]
fn a_small_budget_fails_until_it_is_raised_and_removal_restores_the_mesh() {
    let mut app = app();
    let source = app.add(ball());
    let model = app.spawn((Mesh3d(source.clone()), AutoCage::new(3)));
    let error = app.wait_for_error(model);
    assert!(matches!(
        error,
        Some(BindError::Wrap(WrapError::TooFewVertices { enough: 8, .. }))
    ));

    app.entity(model).insert(AutoCage(boxed(8)));
    app.run_until(|app| app.get::<BindStatus>(model).is_bound());
    app.entity(model).remove::<AutoCage>();
    app.update();
    assert_eq!(app.mesh_handle(model), source);
    assert!(!app.entity(model).contains::<RestCage>());
}

/// A bar along x. The half with x > 0 follows the second of its two joints.
fn spawn_skinned_bar(app: &mut App, root: Entity) -> Entity {
    let mut mesh = Mesh::from(Cuboid::new(4.0, 1.0, 1.0));
    let joints = positions_of(&mesh)
        .into_iter()
        .map(|p| [u16::from(p.x > 0.0), 0, 0, 0]);
    let joints = VertexAttributeValues::Uint16x4(joints.collect());
    mesh.insert_attribute(Mesh::ATTRIBUTE_JOINT_INDEX, joints);
    let weights = vec![[1.0, 0.0, 0.0, 0.0]; mesh.count_vertices()];
    mesh.insert_attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT, weights);
    let pivots = [Vec3::NEG_X, Vec3::X];
    let joints = pivots.map(|at| app.spawn((Transform::from_translation(at), ChildOf(root))));
    let bind_poses = pivots.map(|at| Mat4::from_translation(-at)).to_vec();
    let skin = SkinnedMesh {
        inverse_bindposes: app.add::<SkinnedMeshInverseBindposes>(bind_poses),
        joints: joints.to_vec(),
    };
    let bar = spawn_part(app, mesh, root, Transform::IDENTITY);
    app.entity(bar).insert(skin);
    joints[1]
}

/// Two cubes. The one at x > 0 is the bone.
fn spawn_rigid_parts(app: &mut App, root: Entity) -> Entity {
    let cube = || Mesh::from(Cuboid::default());
    spawn_part(app, cube(), root, Transform::from_xyz(-1.5, 0.0, 0.0));
    spawn_part(app, cube(), root, Transform::from_xyz(1.5, 0.0, 0.0))
}

#[test]
fn only_the_end_whose_bone_moves_lags_behind_it() {
    for spawn_model in [spawn_skinned_bar, spawn_rigid_parts] {
        let mut app = app();
        let step = std::time::Duration::from_millis(16);
        app.insert_resource(TimeUpdateStrategy::ManualDuration(step));
        let root = app.spawn((AutoCage(boxed(8)), SecondaryMotion::default()));
        let bone = spawn_model(&mut app, root);
        app.wait_until_bound(root);

        // The weights arrive in the background, so keep accelerating until they are felt.
        let mut speed = 0.0;
        app.run_until(|app| {
            speed += 0.01;
            app.entity(bone)
                .get_mut::<Transform>()
                .unwrap()
                .translation
                .y += speed;
            app.get::<CagePose>(root)
                .offsets()
                .iter()
                .any(|offset| offset.length() > 1e-3)
        });
        let pose = app.get::<CagePose>(root);
        assert_eq!(
            pose.positions(),
            pose.rest(),
            "the bone would move the model twice"
        );
        for (rest, offset) in pose.rest().iter().zip(pose.offsets()) {
            let expected = if rest.x > 0.0 {
                Vec3::NEG_Y
            } else {
                Vec3::ZERO
            };
            assert_close(&[offset.normalize_or_zero()], &[expected], 1e-3);
        }
    }
}
