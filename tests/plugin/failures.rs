use bevy::asset::RenderAssetUsages;
use bevy::mesh::PrimitiveTopology;
use bevy::prelude::*;
use bevy_harmonic_cage::plugin::MeshError;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

#[test]
fn a_failure_is_announced_once_and_heals() {
    #[derive(Resource, Default)]
    struct Failures(Vec<BindError>);

    let mut app = app();
    app.init_resource::<Failures>()
        .add_observer(|on: On<BindFailed>, mut all: ResMut<Failures>| all.0.push(on.error.clone()));
    let cage = app.spawn(Transform::default());
    let mesh = app.spawn_mesh(ball(), cage);
    (0..4).for_each(|_| app.update());
    let failures = &app.world().resource::<Failures>().0;
    assert!(matches!(failures[..], [BindError::NotACage(named)] if named == cage));

    let shape = HarmonicCage::new(app.add(cube()));
    app.entity(cage).insert(shape);
    app.wait_until_bound(mesh);
}

#[test]
fn a_missing_cage_file_is_named() {
    let mut app = app();
    let cage = HarmonicCage::new(
        app.world()
            .resource::<AssetServer>()
            .load("nowhere.cage.obj"),
    );
    let cage = app.spawn(cage);
    let mesh = app.spawn_mesh(ball(), cage);
    let error = app.wait_for_error(mesh).unwrap().to_string();
    assert!(error.contains("nowhere.cage.obj"), "{error}");
}

#[test]
fn bad_meshes_are_errors() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mut error_of = |mesh: Mesh| {
        let mesh = app.spawn_mesh(mesh, cage);
        app.wait_for_error(mesh).unwrap()
    };
    let empty = Mesh::new(PrimitiveTopology::TriangleList, default());
    assert!(matches!(
        error_of(empty.clone()),
        BindError::Mesh(MeshError::NoPositions)
    ));
    let short = ball().with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, vec![Vec3::Y; 2]);
    assert!(matches!(
        error_of(short),
        BindError::Mesh(MeshError::Length { found: 2, .. })
    ));
    let nan = empty.with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, vec![Vec3::ZERO, Vec3::NAN]);
    assert!(matches!(error_of(nan), BindError::Bake(_)));
    let far = ball().translated_by(Vec3::splat(9.0));
    assert!(matches!(error_of(far), BindError::Bake(_)));

    let mesh = app.spawn_mesh(ball(), cage);
    app.entity(mesh).insert(CageMask::new([1.0; 3]));
    assert!(matches!(
        app.wait_for_error(mesh),
        Some(BindError::Mesh(MeshError::Length { .. }))
    ));
}

#[test]
fn a_mesh_that_encloses_nothing_is_no_cage() {
    let mut app = app();
    let points = Mesh::new(PrimitiveTopology::LineStrip, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, vec![Vec3::ZERO, Vec3::ONE]);
    let cage = HarmonicCage::from_mesh(app.add(points));
    let cage = app.spawn(cage);
    let mesh = app.spawn_mesh(ball(), cage);
    assert!(matches!(app.wait_for_error(mesh), Some(BindError::Cage(_))));
}

#[test]
fn a_gpu_only_mesh_binds_if_it_is_seen_before_bevy_takes_it() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mut gpu_only = ball();
    gpu_only.asset_usage = RenderAssetUsages::RENDER_WORLD;
    let [seen, unseen] = [(); 2].map(|()| app.add::<Mesh>(gpu_only.clone()));
    let first = app.spawn((Mesh3d(seen.clone()), CageBound(cage)));
    app.update();
    // As Bevy's extraction does.
    for handle in [&seen, &unseen] {
        app.assets()
            .get_mut_untracked(handle)
            .unwrap()
            .take_gpu_data()
            .unwrap();
    }
    app.wait_until_bound(first);
    app.entity(first).despawn();
    (0..3).for_each(|_| app.update());

    let second = app.spawn((Mesh3d(seen), CageBound(cage)));
    app.wait_until_bound(second);
    app.pose(cage, skew());
    assert_close(
        &app.positions(second),
        &mapped(&positions_of(&ball()), skew()),
        CLOSE,
    );

    let late = app.spawn((Mesh3d(unseen), CageBound(cage)));
    assert!(matches!(
        app.wait_for_error(late),
        Some(BindError::Mesh(MeshError::RenderWorldOnly))
    ));
}
