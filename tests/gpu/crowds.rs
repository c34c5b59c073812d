//! What instances cost on the GPU.

use bevy::mesh::morph::{MeshMorphWeights, MorphAttributes};
use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

#[test]
fn an_instance_costs_nothing_at_rest_and_only_its_vertices_when_posed() {
    let Some(mut app) = renderer() else { return };
    let meshes = app.crowd(ball(), 5);
    app.use_path(DeformPath::Gpu);
    let usage = |app: &mut App| {
        let allocations = app
            .render_world()
            .resource::<MeshAllocator>()
            .key_to_slab
            .len();
        (allocations, app.assets::<Mesh>().len())
    };
    let source = app.mesh_handle(meshes[0]).id();
    let at_rest = usage(&mut app);
    assert!(meshes.iter().all(|&mesh| app.drawn(mesh) == source));

    app.pose_all(|rest| 2.0 * rest);
    assert_eq!(usage(&mut app).1, at_rest.1);
    let drawn: Vec<_> = meshes.iter().map(|&mesh| app.drawn(mesh)).collect();
    let allocator = app.render_world().resource::<MeshAllocator>();
    let indices = |id| allocator.mesh_index_slice(id).unwrap().buffer.id();
    assert!(
        drawn
            .iter()
            .all(|id| *id != source && indices(id) == indices(&drawn[0]))
    );
    assert_eq!(app.positions(meshes[0]), positions_of(&ball()));

    (0..12).for_each(|_| app.pose_all(|rest| rest));
    assert_eq!(usage(&mut app), at_rest);
}

#[test]
fn a_crowd_with_morphs_fits_in_small_buffers() {
    const LIMIT: u64 = 1 << 20;
    let settings = limited(|limits| {
        limits.max_buffer_size = 4 * LIMIT;
        limits.max_storage_buffer_binding_size = LIMIT;
    });
    let Some(mut app) = renderer_with(settings, |_| {}) else {
        return;
    };
    let lift = MorphAttributes::new(Vec3::Y, Vec3::ZERO, Vec3::ZERO);
    let morphed = ball().with_morph_targets(vec![lift; 2 * ball().count_vertices()]);
    let count = 6 * LIMIT as usize / ball().get_vertex_buffer_size();
    let meshes = app.crowd(morphed, count);
    for &mesh in &meshes {
        let weights = vec![0.25, 0.5];
        app.entity(mesh).insert(MeshMorphWeights::Value { weights });
    }
    for (path, scale) in [(DeformPath::Gpu, 2.0), (DeformPath::Cpu, 3.0)] {
        app.use_path(path);
        app.pose_all(|rest| scale * rest);
        let rest = positions_of(&ball()).into_iter();
        let expected: Vec<Vec3> = rest.map(|at| scale * (at + 0.75 * Vec3::Y)).collect();
        for &mesh in meshes.iter().step_by(count / 7) {
            assert_close(&positions_of(&app.mesh_on_gpu(mesh)), &expected, 5e-3);
        }
    }
}

#[test]
fn morphed_normals_turn_with_the_cage_on_both_paths() {
    let Some(mut app) = renderer() else { return };
    let tilt = MorphAttributes::new(Vec3::ZERO, 0.5 * Vec3::X, Vec3::ZERO);
    let morphed = ball().with_morph_targets(vec![tilt; ball().count_vertices()]);
    let mesh = app.crowd(morphed, 1)[0];
    app.entity(mesh)
        .insert(MeshMorphWeights::Value { weights: vec![1.0] });
    let turn = skew().matrix3.inverse().transpose();
    let rest = normals_of(&ball()).into_iter();
    let expected: Vec<Vec3> = rest
        .map(|up| (turn * (up + 0.5 * Vec3::X)).normalize())
        .collect();
    for path in [DeformPath::Gpu, DeformPath::Cpu] {
        app.use_path(path);
        app.pose_all(|rest| skew().transform_point3(rest));
        let found = normals_of(&app.mesh_on_gpu(mesh)).into_iter();
        assert_close(
            &found.map(Vec3::normalize).collect::<Vec<_>>(),
            &expected,
            1e-2,
        );
    }
}
