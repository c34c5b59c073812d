//! A device is lost, and Bevy makes another, which may be smaller.

use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::prelude::*;
use bevy::render::error_handler::{ErrorType, RenderErrorHandler, RenderErrorPolicy};
use bevy::render::render_resource::PollType;
use bevy::render::renderer::RenderDevice;
use bevy::render::settings::WgpuSettings;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

#[derive(Resource)]
struct NextDevice(WgpuSettings);

fn lose_device(app: &mut App, next: WgpuSettings) {
    app.insert_resource(NextDevice(next));
    app.insert_resource(RenderErrorHandler(|error, main, _| {
        assert_eq!(error.ty, ErrorType::DeviceLost, "{}", error.description);
        RenderErrorPolicy::Recover(main.resource::<NextDevice>().0.clone().into())
    }));
    let device = app.render_world().resource::<RenderDevice>();
    // Whatever is still asked of this one may fail.
    (device.wgpu_device()).on_uncaptured_error(std::sync::Arc::new(|_| {}));
    wait_for(device);
    device.wgpu_device().destroy();
    device.poll(PollType::Poll).ok();
}

#[test]
fn a_crowd_waits_for_the_new_pipeline_and_fits_the_new_device() {
    const LIMIT: u64 = 1 << 22;
    let Some(mut app) = renderer() else { return };
    // With no camera, every mesh would be wanted at once.
    let (_image, target) = app.target();
    let eye = Transform::from_xyz(0.0, 0.0, 9.0);
    app.spawn((Camera2d, eye, target, Msaa::Off, Tonemapping::None));
    let large = Sphere::new(0.6).mesh().uv(100, 50);
    let count = 3 * LIMIT as usize / large.get_vertex_buffer_size();
    let meshes = app.crowd(large.clone(), count);
    app.use_path(DeformPath::Gpu);
    let assert_drawn = |app: &mut App, scale: f32| {
        let expected = Vec::from_iter(positions_of(&large).iter().map(|at| scale * at));
        for mesh in [meshes[0], meshes[count - 1]] {
            assert_close(&positions_of(&app.mesh_on_gpu(mesh)), &expected, 2e-3);
        }
    };
    (0..3).for_each(|_| app.pose_all(|rest| 2.0 * rest));
    assert_drawn(&mut app, 2.0);

    // Its slab would be three times too large for this one.
    let assets = app.assets::<Mesh>().len();
    lose_device(&mut app, limited(|limits| limits.max_buffer_size = LIMIT));
    for _ in 0..5 {
        app.pose_all(|rest| 1.5 * rest);
        assert_eq!(app.assets::<Mesh>().len(), assets, "copies were made");
    }
    app.wait_for_pipelines();
    assert_eq!(app.assets::<Mesh>().len(), assets, "copies were made");
    assert!(app.slab(meshes[0]).size() <= LIMIT);
    assert_drawn(&mut app, 1.5);

    // This one cannot run the pass on so large a mesh, so copies are made, over several frames.
    let weak = limited(|limits| limits.max_compute_workgroups_per_dimension = 16);
    lose_device(&mut app, weak);
    app.run_until(|app| app.assets::<Mesh>().len() > assets);
    assert!(app.assets::<Mesh>().len() < assets + count * 2 / 3);
    (0..5).for_each(|_| app.update());
    assert_eq!(app.assets::<Mesh>().len(), assets + count);
    assert_drawn(&mut app, 1.5);
    assert!(app.slab(meshes[0]).size() > LIMIT, "slabs may grow again");

    // The CPU path uploads its copies again.
    lose_device(&mut app, default());
    app.world_mut().resource_mut::<CageSettings>().path = DeformPath::Cpu;
    (0..5).for_each(|_| app.update());
    assert_drawn(&mut app, 1.5);
    app.pose_all(|rest| 2.0 * rest);
    assert_drawn(&mut app, 2.0);
}
