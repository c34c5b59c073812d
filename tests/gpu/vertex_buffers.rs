use bevy::math::DVec3;
use bevy::mesh::VertexAttributeValues;
use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocatorSettings;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

fn layouts() -> Vec<Mesh> {
    let count = ball().count_vertices();
    let colors: Vec<[f32; 4]> = (0..count).map(|i| [i as f32, 0.5, 0.25, 1.0]).collect();
    let full = (ball().with_generated_tangents().unwrap())
        .with_inserted_attribute(Mesh::ATTRIBUTE_UV_1, vec![[0.25, 0.75]; count])
        .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colors)
        .with_inserted_attribute(
            Mesh::ATTRIBUTE_JOINT_INDEX,
            VertexAttributeValues::Uint16x4(vec![[1, 2, 3, 4]; count]),
        );
    let without_normals = |mesh: Mesh| mesh.with_removed_attribute(Mesh::ATTRIBUTE_NORMAL);
    vec![
        ball(),
        Cuboid::from_length(1.0).into(),
        // Several chunks, the last with a short block.
        Sphere::new(0.9).mesh().uv(60, 40),
        without_normals(ball()).with_removed_attribute(Mesh::ATTRIBUTE_UV_0),
        without_normals(full.clone()),
        full,
    ]
}

/// Poses each cage its own way on the GPU, then checks every buffer against the CPU's answer.
fn assert_paths_agree(app: &mut App, instances: &[(Entity, Entity)]) {
    instances
        .iter()
        .for_each(|&(_, mesh)| app.wait_until_bound(mesh));
    app.use_path(DeformPath::Gpu);
    for (index, &(cage, _)) in instances.iter().enumerate() {
        let mirror = Vec3::new([1.0, 1.0, -1.0][index % 3], 1.0, 1.0);
        app.move_handles(cage, |rest| mirror * bend(index as f32)(rest));
    }
    app.update();
    assert_eq!(app.count(&CageDiagnosticsPlugin::CPU_VERTICES), 0);
    let computed: Vec<Mesh> = instances
        .iter()
        .map(|&(_, mesh)| app.mesh_on_gpu(mesh))
        .collect();
    let rest: Vec<Mesh> = instances
        .iter()
        .map(|&(_, mesh)| app.mesh(mesh).clone())
        .collect();

    app.use_path(DeformPath::Cpu);
    for ((&(cage, entity), computed), rest) in instances.iter().zip(computed).zip(rest) {
        let expected = app.mesh(entity).clone();
        assert_eq!(app.mesh_on_gpu(entity), expected, "the upload");
        assert_ne!(positions_of(&expected), positions_of(&rest));
        let diagonal = app.get::<RestCage>(cage).diagonal() as f32;
        for (attribute, values) in computed.attributes() {
            let tolerance = match attribute.name {
                "Vertex_Position" => 1e-5 * diagonal,
                "Vertex_Normal" | "Vertex_Tangent" => 1e-4,
                _ => {
                    assert_eq!(Some(values), rest.attribute(attribute.id));
                    continue;
                }
            };
            let [found, expected]: [&[f32]; 2] =
                [values, expected.attribute(attribute.id).unwrap()]
                    .map(|values| bytemuck::cast_slice(values.get_bytes()));
            for (found, expected) in found.iter().zip(expected) {
                assert!(
                    (found - expected).abs() <= tolerance,
                    "{}: {found} is not {expected}",
                    attribute.name
                );
            }
        }
    }
}

fn spawn(app: &mut App, cage: Cage, mesh: Mesh, options: impl Bundle) -> (Entity, Entity) {
    let cage = app.spawn_cage(cage);
    let mesh = app.spawn_mesh(mesh, cage);
    app.entity(mesh).insert(options);
    (cage, mesh)
}

#[test]
fn the_paths_agree_on_every_layout_and_method_in_shared_slabs() {
    let Some(mut app) = renderer() else { return };
    let bystander = Mesh3d(app.add(ball()));
    let bystander = app.spawn(bystander);
    let mut instances = Vec::new();
    for mesh in layouts() {
        instances.extend([(); 2].map(|()| spawn(&mut app, cube(), mesh.clone(), ())));
    }
    let method = |method| CageBakeSettings(draft().with_method(method));
    for with_face_terms in [
        (cube(), Method::Green),
        (square(), Method::Green),
        (square(), Method::Biharmonic),
    ] {
        instances.push(spawn(
            &mut app,
            with_face_terms.0,
            ball(),
            method(with_face_terms.1),
        ));
    }
    let mask = CageMask::new(
        positions_of(&ball())
            .iter()
            .map(|at| at.y + 0.4)
            .map(|m| m.max(0.0)),
    );
    let turned = Transform::from_scale(Vec3::new(0.5, 2.0, 1.0)).looking_to(Vec3::ONE, Vec3::Y);
    instances.push(spawn(
        &mut app,
        cube(),
        ball(),
        (mask, turned, CageStrength(0.8)),
    ));
    instances.push(spawn(&mut app, cube(), ball(), method(Method::MeanValue)));

    assert_paths_agree(&mut app, &instances);
    let slab = app.slab(bystander).id();
    assert!(
        instances[..6]
            .iter()
            .all(|&(_, mesh)| app.slab(mesh).id() == slab)
    );
    assert_eq!(app.mesh_on_gpu(bystander), ball());
}

#[test]
fn a_slab_may_be_larger_than_a_storage_binding_and_a_crowd_than_a_dispatch() {
    const LIMIT: u64 = 1 << 16;
    let settings = limited(|limits| {
        limits.max_storage_buffer_binding_size = LIMIT;
        limits.max_compute_workgroups_per_dimension = 4;
    });
    let own_slab_size = |world: &mut World| {
        world.resource_mut::<MeshAllocatorSettings>().max_slab_size = 64 * LIMIT;
    };
    let Some(mut app) = renderer_with(settings, own_slab_size) else {
        return;
    };
    let instances: Vec<_> = (0..50)
        .map(|_| spawn(&mut app, cube(), ball(), ()))
        .collect();
    assert!(50 * ball().get_vertex_buffer_size() as u64 > 2 * LIMIT);
    assert_paths_agree(&mut app, &instances);
}

#[test]
fn instances_share_weights_and_a_frame_touches_no_asset() {
    let Some(mut app) = renderer() else { return };
    let instances: Vec<_> = (0..4)
        .map(|_| spawn(&mut app, cube(), ball(), ()))
        .collect();
    app.entity(instances[0].1).insert(DeformPath::Cpu);
    app.world_mut().resource_mut::<CageSettings>().path = DeformPath::Gpu;
    app.run_until(|app| {
        app.entity(instances[1].1)
            .get::<DeformedMesh>()
            .map(DeformedMesh::path)
            == Some(DeformPath::Gpu)
    });

    let mut events = app
        .world()
        .resource::<Messages<AssetEvent<Mesh>>>()
        .get_cursor_current();
    instances
        .iter()
        .for_each(|&(cage, _)| app.move_handles(cage, bend(1.0)));
    app.update();
    let each = ball().count_vertices();
    assert_eq!(app.count(&CageDiagnosticsPlugin::CPU_VERTICES), each);
    assert_eq!(app.count(&CageDiagnosticsPlugin::GPU_VERTICES), 3 * each);
    assert_eq!(events.read(app.world().resource()).count(), 0);
    assert_eq!(app.mesh(instances[1].1), &ball(), "what picking sees");
    if let Some(weights) = app.allocations("cage_weights") {
        assert_eq!(weights.len(), 1);
    }

    // Bytes that no path would write survive a frame in which the cages are still.
    let slab = app.slab(instances[0].1);
    let zeros = vec![0; slab.size() as usize];
    let queue = app
        .render_world()
        .resource::<bevy::render::renderer::RenderQueue>();
    queue.write_buffer(&slab, 0, &zeros);
    app.update();
    for (_, mesh) in instances {
        assert!(
            positions_of(&app.mesh_on_gpu(mesh))
                .iter()
                .all(|&at| at == Vec3::ZERO)
        );
    }
}

#[test]
fn normals_point_outward_when_only_one_shell_is_mirrored() {
    let Some(mut app) = renderer() else { return };
    let one = cube_mesh();
    let beside = 4.0 * DVec3::X;
    let corners = one.positions().iter();
    let corners = corners
        .clone()
        .copied()
        .chain(corners.map(|at| at + beside));
    let faces = [0, 8].into_iter().flat_map(|first| {
        (one.faces().iter()).map(move |face| face.iter().map(move |corner| corner + first))
    });
    let shells = Cage::new(CageMesh::new(corners.collect()).with_faces(faces)).unwrap();
    let mut balls = ball();
    (balls.merge(&ball().translated_by(beside.as_vec3()))).unwrap();
    let (cage, mesh) = spawn(&mut app, shells, balls.clone(), ());
    app.wait_until_bound(mesh);
    app.use_path(DeformPath::Gpu);
    let mirror = |at: Vec3, owner: Vec3| at.with_x(if owner.x < 2.0 { -at.x } else { at.x });
    app.move_handles(cage, |rest| mirror(rest, rest));
    app.update();
    let rest = normals_of(&balls).into_iter().zip(positions_of(&balls));
    let expected: Vec<Vec3> = rest.map(|(normal, at)| mirror(normal, at)).collect();
    assert_close(&normals_of(&app.mesh_on_gpu(mesh)), &expected, 5e-3);
}
