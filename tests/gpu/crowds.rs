//! What instances cost on the GPU.

use bevy::diagnostic::{DiagnosticPath, DiagnosticsStore};
use bevy::mesh::morph::{MeshMorphWeights, MorphAttributes};
use bevy::prelude::*;
use bevy::render::diagnostic::RenderDiagnosticsPlugin;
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

#[test]
fn a_crowd_of_several_meshes_is_one_dispatch_on_either_path_and_reports_its_time() {
    let diagnosed = |app: &mut App| _ = app.add_plugins(RenderDiagnosticsPlugin);
    let Some(mut app) = renderer_of(default(), diagnosed) else {
        return;
    };
    let shapes = [0.5, 0.6, 0.7].map(|radius| Sphere::new(radius).mesh().uv(12, 8));
    let crowds = shapes.clone().map(|shape| app.crowd(shape, 20));
    for path in [DeformPath::Gpu, DeformPath::Cpu] {
        app.use_path(path);
        app.pose_all(|rest| 1.5 * rest);
        app.wait_for_pipelines();
        (2..5).for_each(|scale| app.pose_all(|rest| scale as f32 * rest));
        assert_eq!(app.count(&CageDiagnosticsPlugin::DISPATCHES), 1, "{path:?}");
        for (crowd, shape) in crowds.iter().zip(&shapes) {
            let expected = positions_of(&shape.clone().scaled_by(Vec3::splat(4.0)));
            assert_close(&positions_of(&app.mesh_on_gpu(crowd[19])), &expected, 2e-3);
        }
    }
    let time = DiagnosticPath::new("render/cage_deform/elapsed_cpu");
    let store = app.world().resource::<DiagnosticsStore>();
    assert!(store.get_measurement(&time).is_some());
}

#[test]
fn a_crowd_in_a_dynamic_cage_needs_no_more_dispatches_than_one_mesh() {
    let Some(mut app) = renderer() else { return };
    let cage = app.spawn(HarmonicCage::lattice([2, 2, 2], Vec3::splat(8.0)).without_handles());
    let body = Mesh3d(app.add(ball()));
    let [one, many] = [1, 40].map(|count| {
        let meshes = Vec::from_iter((0..count).map(|number| {
            let binding = DynamicBinding::default().with_margin(4.0 + 0.01 * number as f32);
            let place = Transform::from_xyz(0.05 * number as f32, 0.0, 0.0);
            app.spawn((body.clone(), CageBound(cage), binding, place))
        }));
        meshes.iter().for_each(|&mesh| app.wait_until_bound(mesh));
        app.use_path(DeformPath::Gpu);
        (1..4).for_each(|lift| app.pose_all(|rest| rest + lift as f32 * Vec3::Y));
        let expected = positions_of(&ball().translated_by(3.0 * Vec3::Y));
        let found = positions_of(&app.mesh_on_gpu(meshes[count - 1]));
        assert_close(&found, &expected, 5e-3);
        app.count(&CageDiagnosticsPlugin::DISPATCHES)
    });
    assert!(one > 0 && many == one, "{one} and {many}");
}

#[test]
fn few_of_a_crowd_stand_in_on_the_cpu_while_the_pipeline_compiles() {
    let Some(mut app) = renderer() else { return };
    let shape = Sphere::new(0.6).mesh().uv(100, 100);
    let each = shape.count_vertices();
    app.crowd(shape, 30);
    app.world_mut().resource_mut::<CageSettings>().path = DeformPath::Gpu;
    let mut frame = 0.0;
    app.run_until(|app| {
        frame += 1.0;
        app.pose_all(bend(frame));
        assert!(app.count(&CageDiagnosticsPlugin::CPU_VERTICES) <= 100_000 + each);
        app.count(&CageDiagnosticsPlugin::GPU_VERTICES) == 30 * each
    });
}

/// No adapter is needed.
#[test]
fn the_shaders_translate_to_metal_and_direct3d() {
    use naga::back::{hlsl, msl};
    use naga::valid::{Capabilities, ValidationFlags, Validator};
    for source in [
        include_str!("../../src/render/deform.wgsl"),
        include_str!("../../src/render/warps/warp.wgsl"),
        include_str!("../../src/render/upload/scatter.wgsl"),
    ] {
        let module = naga::front::wgsl::parse_str(source).unwrap();
        let mut validator = Validator::new(ValidationFlags::all(), Capabilities::default());
        let info = validator.validate(&module).unwrap();

        let options = msl::Options {
            lang_version: (2, 0),
            ..default()
        };
        let (metal, report) = msl::write_string(&module, &info, &options, &default()).unwrap();
        assert!(metal.contains("kernel void") && report.entry_point_names[0].is_ok());

        let mut direct3d = String::new();
        let report = hlsl::Writer::new(&mut direct3d, &default(), &default())
            .write(&module, &info, None)
            .unwrap();
        assert!(direct3d.contains("numthreads") && report.entry_point_names[0].is_ok());
    }
}
