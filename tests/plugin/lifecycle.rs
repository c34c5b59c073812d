use bevy::math::{Affine3A, DVec3};
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::CLOSE;
use crate::common::*;

#[test]
fn unbinding_restores_the_source_and_frees_the_output() {
    let unbinders: [fn(&mut App, Entity, Entity); 3] = [
        |app, _, mesh| _ = app.entity(mesh).remove::<CageBound>(),
        |app, cage, _| app.entity(cage).despawn(),
        |app, cage, _| _ = app.entity(cage).remove::<HarmonicCage>(),
    ];
    for unbind in unbinders {
        let mut app = app();
        let (cage, mesh) = app.bound_ball();
        let source = app.get::<DeformedMesh>(mesh).source().clone();
        app.pose(cage, skew());
        unbind(&mut app, cage, mesh);
        app.update();
        assert_eq!(app.mesh_handle(mesh), source);
        assert_eq!(app.mesh(mesh), &ball());
        assert!(!app.entity(mesh).contains::<DeformedMesh>());
        app.update();
        assert_eq!(app.assets::<Mesh>().len(), 1);
    }
}

#[test]
fn handles_go_with_their_cage_wherever_they_are() {
    let mut app = app();
    let (cage, _) = app.bound_ball();
    let handles = app.get::<CageHandles>(cage).to_vec();
    app.entity(handles[0]).remove::<ChildOf>();
    app.entity(cage).despawn();
    assert!(
        handles
            .iter()
            .all(|&handle| app.world().get_entity(handle).is_err())
    );
}

#[test]
fn a_despawned_handle_leaves_its_vertex_where_it_was() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.pose(cage, skew());
    let posed = app.positions(mesh);
    let handle = app.get::<CageHandles>(cage)[3];
    app.entity(handle).despawn();
    app.update();
    assert_eq!(app.positions(mesh), posed);
    app.pose(cage, Affine3A::IDENTITY);
    assert_eq!(
        app.get::<CagePose>(cage).positions()[3],
        skew().transform_point3(Vec3::new(1.0, 1.0, -1.0))
    );
}

#[test]
fn despawning_cancels_a_bake() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(Sphere::new(0.9).mesh().uv(300, 300), cage);
    app.update();
    assert_eq!(app.count(&CageDiagnosticsPlugin::BAKES), 1);
    app.entity(mesh).despawn();
    app.update();
    assert_eq!(app.count(&CageDiagnosticsPlugin::BAKES), 0);
    app.bound_ball();
}

#[test]
fn a_swapped_or_edited_mesh_is_bound_again() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.pose(cage, skew());

    let block = Mesh::from(Cuboid::from_length(0.8));
    let source = app.add::<Mesh>(block.clone());
    app.entity(mesh).insert(Mesh3d(source.clone()));
    app.wait_until_bound(mesh);
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&block), skew()),
        CLOSE,
    );

    let ring = Mesh::from(Torus::new(0.3, 0.7));
    app.assets().insert(&source, ring.clone()).unwrap();
    app.wait_until_bound(mesh);
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ring), skew()),
        CLOSE,
    );
    assert_eq!(app.assets().get(&source), Some(&ring));
}

#[test]
fn an_edited_cage_keeps_its_handles_and_never_shows_the_rest_pose() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    let handles = app.get::<CageHandles>(cage).to_vec();
    let lift = Affine3A::from_translation(Vec3::Y);
    app.pose(cage, lift);

    let mut wider = cube_mesh();
    wider
        .positions_mut()
        .iter_mut()
        .for_each(|at| *at *= DVec3::new(2.0, 1.0, 1.0));
    let wider = Cage::new(wider).unwrap();
    let fingerprint = wider.fingerprint();
    let asset = app.get::<HarmonicCage>(cage).asset().unwrap().clone();
    app.assets().insert(&asset, wider.into()).unwrap();
    let rest = positions_of(&ball());
    app.run_until(|app| {
        assert_close(&app.positions(mesh), &mapped(&rest, lift), CLOSE);
        app.get::<DeformedMesh>(mesh).binding().cage_fingerprint() == fingerprint
    });

    let mut kept = app.get::<CageHandles>(cage).to_vec();
    kept.sort_by_key(|&handle| app.get::<CageHandle>(handle).vertex());
    assert_eq!(kept, handles);
    app.pose(cage, skew());
    assert_close(&app.positions(mesh), &mapped(&rest, skew()), CLOSE);
}

#[test]
fn a_cage_of_another_size_starts_afresh() {
    let mut app = app();
    let (cage, mesh) = app.bound_ball();
    app.pose(cage, skew());
    let corners = [
        [3.0, 3.0, 3.0],
        [3.0, -3.0, -3.0],
        [-3.0, 3.0, -3.0],
        [-3.0, -3.0, 3.0],
    ];
    let tetrahedron = CageMesh::new(corners.map(DVec3::from).to_vec()).with_faces([
        [0, 1, 2],
        [0, 3, 1],
        [0, 2, 3],
        [1, 3, 2],
    ]);
    let tetrahedron = HarmonicCage::new(app.add(Cage::new(tetrahedron).unwrap()));
    app.entity(cage).insert(tetrahedron);
    app.wait_until_bound(mesh);
    assert_eq!(app.get::<CageHandles>(cage).len(), 4);
    assert_eq!(app.positions(mesh), positions_of(&ball()));
}

#[test]
fn a_mesh_can_move_to_another_cage() {
    let mut app = app();
    let (first, mesh) = app.bound_ball();
    app.pose(first, Affine3A::from_translation(Vec3::Y));
    let second = app.spawn_cage(cube());
    app.entity(mesh).insert(CageBound(second));
    app.wait_until_bound(mesh);
    app.pose(second, skew());
    assert_close(
        &app.positions(mesh),
        &mapped(&positions_of(&ball()), skew()),
        CLOSE,
    );
}

#[test]
fn each_bind_is_announced_once_and_progress_rises() {
    #[derive(Resource, Default)]
    struct Finished(Vec<Entity>);

    let mut app = app();
    app.init_resource::<Finished>()
        .add_observer(|on: On<BindFinished>, mut all: ResMut<Finished>| all.0.push(on.entity));
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(ball(), cage);
    let mut progress = Vec::new();
    app.run_until(|app| {
        progress.push(app.get::<BindStatus>(mesh).progress());
        app.get::<BindStatus>(mesh).is_bound()
    });
    assert!(progress.is_sorted());
    app.pose(cage, skew());
    assert_eq!(app.world().resource::<Finished>().0, [mesh]);

    app.entity(mesh)
        .insert(CageBakeSettings(draft().with_pruning(false)));
    app.wait_until_bound(mesh);
    assert!(!app.get::<DeformedMesh>(mesh).binding().settings().pruning());
    assert_eq!(app.world().resource::<Finished>().0, [mesh, mesh]);
}

#[test]
fn a_small_edit_of_the_cage_gives_draft_weights_while_the_whole_bake_runs() {
    let mut app = app();
    let cage = app.spawn_cage(cube());
    let fine = BakeSettings::default().with_quality(Quality::High);
    app.entity(cage).insert(CageBakeSettings(fine));
    let dense = Sphere::new(0.9).mesh().uv(200, 200);
    let mesh = app.spawn_mesh(dense, cage);
    app.wait_until_bound(mesh);

    // A quick machine may finish both bakes between two frames, so it has several tries.
    let drafted = (1..=10).any(|step| {
        let mut edited = cube_mesh();
        edited.positions_mut()[7].x += 0.02 * f64::from(step);
        let edited = Cage::new(edited).unwrap();
        let shape = HarmonicCage::new(app.add(edited.clone()));
        app.entity(cage).insert(shape);
        let mut drafted = false;
        app.run_until(|app| {
            let is_bound = matches!(app.get(mesh), BindStatus::Bound);
            let binding = app.get::<DeformedMesh>(mesh).binding();
            let is_new = binding.check_cage(&edited).is_ok();
            assert!(!is_new || is_bound == (binding.settings() == fine));
            drafted |= is_new && !is_bound;
            is_new && is_bound
        });
        drafted
    });
    assert!(drafted);
}
