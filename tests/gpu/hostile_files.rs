use bevy::math::DVec3;
use bevy::prelude::*;
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::deform::{Deformer, Model, Pose};
use bevy_harmonic_cage::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use crate::common::*;
use crate::renderer::*;

/// Damaged files with a right checksum, which pass every check and so reach the kernels.
fn hostile_bindings(mesh: &Mesh, method: Method) -> impl Iterator<Item = Binding> {
    const HEADER: usize = 28;
    let positions = positions_of(mesh);
    let points: Vec<DVec3> = positions.iter().map(|at| at.as_dvec3()).collect();
    let sound = Binding::bake(&cube(), &points, &draft().with_method(method));
    let (sound, mut random) = (sound.unwrap().to_bytes(), fastrand::Rng::with_seed(9));
    (0..5000).filter_map(move |_| {
        let mut bytes = sound.clone();
        for _ in 0..8 {
            let index = random.usize(HEADER..bytes.len());
            bytes[index] = [0, 0x7f, 0xff, random.u8(..)][random.usize(..4)];
        }
        let checksum = xxh3_64(&bytes[HEADER..]).to_le_bytes();
        bytes[HEADER - checksum.len()..HEADER].copy_from_slice(&checksum);
        let binding = Binding::try_from(bytes).ok()?;
        binding.check_cage(&cube()).ok()?;
        let deformer =
            Deformer::new(&binding, &Model::new(bytemuck::cast_slice(&positions))).ok()?;
        let bent = |at: &DVec3| bend(1.0)(at.as_vec3()).as_dvec3();
        let posed = Vec::from_iter(cube().positions().iter().map(bent));
        deformer.displace(&Pose::new(&posed), &mut default()).ok()?;
        Some(binding)
    })
}

#[test]
fn a_hostile_binding_writes_only_its_own_positions_and_normals() {
    let Some(mut app) = renderer() else { return };
    let shape = Mesh::from(Cuboid::from_length(1.0));
    let (mut instances, mut bystanders) = (Vec::new(), Vec::new());
    for method in [Method::Harmonic, Method::Green] {
        for binding in hostile_bindings(&shape, method).take(12) {
            let cage = app.spawn_cage(cube());
            let mesh = app.spawn_mesh(shape.clone(), cage);
            let binding = BakedBinding(app.add(binding));
            app.entity(mesh).insert((binding, AlwaysDeform));
            app.wait_until_bound(mesh);
            instances.push((cage, mesh));
            // Added in turn, so that they lie between the instances.
            let bystander = Mesh3d(app.add(shape.clone()));
            bystanders.push(app.spawn(bystander));
        }
    }
    assert_eq!(instances.len(), 24);
    app.use_path(DeformPath::Gpu);
    for &(cage, _) in &instances {
        app.move_handles(cage, bend(1.0));
    }
    app.update();
    let deformed = app.count(&CageDiagnosticsPlugin::GPU_VERTICES);
    assert_eq!(deformed, instances.len() * shape.count_vertices());

    for ((_, mesh), bystander) in instances.into_iter().zip(bystanders) {
        assert_eq!(app.slab(mesh).id(), app.slab(bystander).id());
        assert_eq!(app.mesh_on_gpu(bystander), shape);
        let (written, uv) = (app.mesh_on_gpu(mesh), Mesh::ATTRIBUTE_UV_0);
        assert_ne!(positions_of(&written), positions_of(&shape));
        assert_eq!(written.attribute(uv), shape.attribute(uv));
    }
}
