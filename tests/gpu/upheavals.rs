//! Clones, pools, reloads and full slabs.

use bevy::asset::RenderAssetUsages;
use bevy::core_pipeline::core_3d::Transparent3d;
use bevy::ecs::entity_disabling::Disabled;
use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy::render::render_phase::ViewSortedRenderPhases;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

#[track_caller]
fn assert_drawn(app: &mut App, mesh: Entity, source: &Mesh, pose: Affine3A) {
    let expected = mapped(&positions_of(source), pose);
    assert_close(&positions_of(&app.mesh_on_gpu(mesh)), &expected, 5e-4);
}

#[test]
fn a_clone_and_a_pooled_creature_are_drawn_in_their_own_poses() {
    let Some(mut app) = renderer() else { return };
    let (cage, mesh) = app.bound_ball();
    app.entity(cage).add_child(mesh);
    for path in [DeformPath::Cpu, DeformPath::Gpu] {
        app.use_path(path);
        app.pose(cage, skew());
        let copy = app.entity(cage).clone_and_spawn_with_opt_out(|cloner| {
            cloner.linked_cloning(true);
        });
        let copied_mesh = *app.get::<Children>(copy).last().unwrap();
        app.update();
        assert_drawn(&mut app, copied_mesh, &ball(), skew());

        app.use_path(path);
        app.entity(copy).insert_recursive::<Children>(Disabled);
        app.pose(copy, skew().inverse());
        app.update();
        app.entity(copy).remove_recursive::<Children, Disabled>();
        app.update();
        assert_eq!(app.get::<DeformedMesh>(copied_mesh).path(), path);
        assert_drawn(&mut app, copied_mesh, &ball(), skew().inverse());
        assert_drawn(&mut app, mesh, &ball(), skew());
        app.entity(copy).despawn();
    }
}

#[test]
fn a_mesh_that_lives_only_on_the_gpu_is_bound_again_when_it_is_reloaded() {
    let Some(mut app) = renderer() else { return };
    let for_gpu = |mut mesh: Mesh| {
        mesh.asset_usage = RenderAssetUsages::RENDER_WORLD;
        mesh
    };
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(for_gpu(ball()), cage);
    app.wait_until_bound(mesh);
    app.pose(cage, skew());
    let source = app.get::<DeformedMesh>(mesh).source().clone();
    let new = Mesh::from(Cuboid::from_length(1.0));
    app.assets().insert(&source, for_gpu(new.clone())).unwrap();
    app.wait_until_bound(mesh);
    assert_drawn(&mut app, mesh, &new, skew());
}

#[test]
fn a_crowd_does_not_grow_a_slab_past_the_devices_limit() {
    const LIMIT: u64 = 1 << 23;
    let settings = limited(|limits| limits.max_buffer_size = LIMIT);
    let Some(mut app) = renderer_with(settings, |_| {}) else {
        return;
    };
    let large = Sphere::new(0.6).mesh().uv(100, 50);
    let count = 2 * LIMIT as usize / large.get_vertex_buffer_size();
    let cage = app.spawn_cage(cube());
    let source = app.add::<Mesh>(large.clone());
    let crowd: Vec<Entity> = (0..count)
        .map(|_| app.spawn((Mesh3d(source.clone()), CageBound(cage))))
        .collect();
    app.wait_until_bound(crowd[count - 1]);
    app.pose(cage, skew());
    app.use_path(DeformPath::Gpu);
    for mesh in [crowd[0], crowd[count - 1]] {
        assert_drawn(&mut app, mesh, &large, skew());
    }
}

#[test]
fn a_transparent_mesh_is_sorted_by_where_it_is_posed() {
    let Some(mut app) = renderer() else { return };
    let (_, target) = app.target();
    let eye = Transform::from_xyz(0.0, 0.0, 9.0);
    app.spawn((Camera3d::default(), eye, target, Msaa::Off));
    let glass = MeshMaterial3d(app.add::<StandardMaterial>(Color::WHITE.with_alpha(0.5)));
    let (cage, mesh) = app.bound_ball();
    app.entity(mesh).insert(glass.clone());
    let pane = Mesh3d(app.add(ball()));
    let pane = app.spawn((pane, glass));
    for (z, back_to_front) in [(2.0, [pane, mesh]), (-2.0, [mesh, pane])] {
        app.pose(cage, Affine3A::from_translation(z * Vec3::Z));
        (0..3).for_each(|_| app.update());
        let phases = (app.render_world()).resource::<ViewSortedRenderPhases<Transparent3d>>();
        let items = phases.values().flat_map(|phase| phase.items.values());
        let order: Vec<Entity> = items.map(|item| item.entity.1.id()).collect();
        assert_eq!(order, back_to_front);
    }
}
