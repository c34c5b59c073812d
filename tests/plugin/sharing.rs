use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

fn binding(app: &mut App, mesh: Entity) -> *const Binding {
    app.get::<DeformedMesh>(mesh).binding()
}

/// A cage and a mesh with no parent, each put in the world with its own rounding.
fn spawn_at(app: &mut App, assets: &(Handle<CageAsset>, Handle<Mesh>), x: f32) -> (Entity, Entity) {
    let cage = app.spawn((
        HarmonicCage::new(assets.0.clone()),
        Transform::from_xyz(x, 0.0, 0.0),
    ));
    let place = Transform::from_xyz(x + 0.1, 0.0, 0.0);
    (
        cage,
        app.spawn((Mesh3d(assets.1.clone()), place, CageBound(cage))),
    )
}

#[test]
fn instances_share_one_bake_and_pose_apart() {
    let mut app = app();
    let assets = (app.add(cube()), app.add(ball()));
    let (first_cage, first) = spawn_at(&mut app, &assets, 0.0);
    let (_, second) = spawn_at(&mut app, &assets, 77.7);
    app.update();
    assert_eq!(app.count(&CageDiagnosticsPlugin::BAKES), 1);
    app.wait_until_bound(first);
    app.wait_until_bound(second);
    assert_eq!(binding(&mut app, first), binding(&mut app, second));

    let rest = positions_of(&ball());
    let lift = Affine3A::from_translation(Vec3::Y);
    app.pose(first_cage, lift);
    assert_eq!(app.vertices_deformed(), rest.len());
    assert_close(&app.positions(first), &mapped(&rest, lift), CLOSE);
    assert_eq!(app.positions(second), rest);
    assert_eq!(app.assets().get(&assets.1), Some(&ball()));
}

#[test]
fn a_later_instance_is_bound_in_its_first_frame() {
    let mut app = app();
    let body = Mesh3d(app.add(ball()));
    let from_mesh = HarmonicCage::from_mesh(app.add(Cuboid::from_length(3.0)));
    for shape in [HarmonicCage::new(app.add(cube())), from_mesh] {
        let spawn = |app: &mut App| {
            let cage = app.spawn(shape.clone());
            (
                cage,
                app.spawn((body.clone(), CageBound(cage), ChildOf(cage))),
            )
        };
        let (cage, mesh) = spawn(&mut app);
        app.wait_until_bound(mesh);
        app.entity(cage).despawn();
        (0..5).for_each(|_| app.update());

        let (_, mesh) = spawn(&mut app);
        app.update();
        assert!(app.get::<BindStatus>(mesh).is_bound());
    }
}

#[test]
fn another_place_in_the_cage_has_its_own_weights() {
    let mut app = app();
    let (cage, first) = app.bound_ball();
    let second = app.spawn_mesh(ball(), cage);
    app.entity(second)
        .insert(Transform::from_xyz(0.01, 0.0, 0.0));
    app.wait_until_bound(second);
    assert_ne!(binding(&mut app, first), binding(&mut app, second));
}

#[test]
fn copying_a_deformed_entitys_mesh_handle_binds_its_source() {
    let mut app = app();
    let (cage, first) = app.bound_ball();
    app.pose(cage, skew());
    let copied = Mesh3d(app.mesh_handle(first));
    let other_cage = app.spawn_cage(cube());
    let second = app.spawn((copied, CageBound(other_cage)));
    app.wait_until_bound(second);
    assert_eq!(app.positions(second), positions_of(&ball()));
}

#[test]
fn a_derived_mesh_is_shared_and_is_not_taken_for_a_new_source() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    // Its data would move to the GPU, so instances show a copy that can be read.
    let mut gpu_only = ball();
    gpu_only.asset_usage = bevy::asset::RenderAssetUsages::RENDER_WORLD;
    let source = app.add::<Mesh>(gpu_only);
    let [first, second] = [(); 2].map(|()| app.spawn((Mesh3d(source.clone()), CageBound(cage))));
    app.wait_until_bound(first);
    let derived = app.mesh_handle(first);
    assert_ne!(derived, source);
    app.entity(first)
        .observe(|_: On<BindFinished>| panic!("it was bound anew"));

    // Scenes are saved through reflection.
    let registry = app.world().resource::<AppTypeRegistry>().read();
    let reflect = registry.get_type_data::<ReflectComponent>(std::any::TypeId::of::<Mesh3d>());
    let saved = reflect.unwrap().reflect(app.world().entity(first)).unwrap();
    assert_eq!(saved.downcast_ref::<Mesh3d>().unwrap().0, source);
    drop(registry);

    let clone = app.entity(second).clone_and_spawn();
    app.wait_until_bound(clone);
    app.pose(cage, skew());
    assert_ne!(app.mesh_handle(first), app.mesh_handle(second));
    app.pose(cage, default());
    (0..10).for_each(|_| app.update());
    for mesh in [first, second, clone] {
        assert_eq!(app.mesh_handle(mesh), derived);
        assert_eq!(*app.get::<DeformedMesh>(mesh).source(), source);
    }
}
