use std::collections::VecDeque;

use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

#[derive(Debug, PartialEq)]
struct Usage {
    entities: u32,
    meshes: usize,
    slab_bytes: u64,
    slab_allocations: usize,
    weight_buffers: Option<Vec<u64>>,
    pose_buffers: Option<Vec<u64>>,
}

fn usage(app: &mut App) -> Usage {
    let allocator = app.render_world().resource::<MeshAllocator>();
    Usage {
        slab_bytes: allocator.slabs_size(),
        slab_allocations: allocator.key_to_slab.len(),
        entities: app.world().entities().count_spawned(),
        meshes: app.assets::<Mesh>().len(),
        weight_buffers: app.allocations("cage_weights"),
        pose_buffers: app.allocations("cage_poses"),
    }
}

#[test]
fn hundreds_of_frames_of_spawning_posing_and_despawning_leak_nothing() {
    let Some(mut app) = renderer() else { return };
    (0..2).for_each(|_| app.update());
    let empty = usage(&mut app);
    let shape = app.add(cube());
    let body = app.add(ball());
    let mut living = VecDeque::new();
    let mut frame = |app: &mut App, index: usize| {
        let cage = app.spawn(HarmonicCage::new(shape.clone()).without_handles());
        let path = [DeformPath::Gpu, DeformPath::Cpu][index % 2];
        living.push_back(cage);
        let mesh = app.spawn((Mesh3d(body.clone()), CageBound(cage), ChildOf(cage), path));
        if index == 0 {
            app.wait_until_bound(mesh);
            app.use_path(DeformPath::Gpu);
        }
        for mut pose in app
            .world_mut()
            .query::<&mut CagePose>()
            .iter_mut(app.world_mut())
        {
            pose.set_from_rest(bend(index as f32));
        }
        if living.len() > 8 {
            app.entity(living.pop_front().unwrap()).despawn();
        }
        app.update();
    };

    (0..40).for_each(|index| frame(&mut app, index));
    let before = usage(&mut app);
    (40..340).for_each(|index| frame(&mut app, index));
    assert!(app.count(&CageDiagnosticsPlugin::GPU_VERTICES) > 0);
    assert!(app.count(&CageDiagnosticsPlugin::CPU_VERTICES) > 0);
    assert_eq!(usage(&mut app), before);
    assert!(before.slab_allocations > empty.slab_allocations);

    living
        .into_iter()
        .for_each(|cage| app.entity(cage).despawn());
    drop((shape, body));
    (0..6).for_each(|_| app.update());
    let after = usage(&mut app);
    assert_eq!(after.meshes, empty.meshes);
    assert_eq!(after.slab_allocations, empty.slab_allocations);
    if let Some(weights) = before.weight_buffers {
        assert_eq!(weights.len(), 1, "while instances lived");
        assert_eq!(after.weight_buffers, Some(Vec::new()));
    }
}
