//! Gets deformed vertices into Bevy's own vertex buffers, by upload or by a compute pass. Every
//! material and pass then draws them as it would any mesh.
//!
//! The compute pass has three shaders. One poses a mesh, one applies a warp, and one scatters the
//! attributes that the CPU path has staged. Staging is done at the end of the main world's frame,
//! so extraction copies only the vertices that could not be staged. Work is sorted by shader, slab
//! and size, and each run of it is one dispatch.

mod batches;
mod compilation;
mod device;
mod internals;
mod layout;
#[cfg(feature = "motion_vectors")]
mod motion;
mod pipeline;
mod poses;
mod proxies;
mod slots;
mod upload;
mod warps;
mod weights;
mod work;

use bevy::app::{AppLabel, SubApps};
use bevy::prelude::*;
use bevy::render::camera::DirtySpecializationSystems;
use bevy::render::mesh::RenderMesh;
use bevy::render::render_asset::{AssetExtractionSystems, prepare_assets};
use bevy::render::renderer::{RenderGraph, RenderGraphSystems, RenderQueue};
use bevy::render::{ExtractSchedule, GpuResourceAppExt, Render, RenderApp, RenderSystems};

pub(crate) fn build(app: &mut App) {
    let Some(render_app) = app.get_sub_app_mut(RenderApp) else {
        return device::set_limits(app.world_mut(), Err(device::Unavailable::NoRenderer), 0);
    };
    render_app
        .init_gpu_resource::<pipeline::DeformPipeline>()
        .init_gpu_resource::<batches::Batches>()
        .init_gpu_resource::<poses::Poses>()
        .init_gpu_resource::<slots::Slots>()
        .init_gpu_resource::<upload::StagedVertices>()
        .init_gpu_resource::<internals::meshes::AddedMeshes>()
        .add_systems(
            ExtractSchedule,
            (
                slots::keep_slots,
                upload::extract_staged_vertices,
                upload::upload_whole_vertices,
                poses::extract_poses,
            )
                .chain()
                .after(AssetExtractionSystems)
                // A new device comes one frame before the buffers that are made for it.
                .run_if(not(resource_changed::<RenderQueue>)),
        )
        .add_systems(
            ExtractSchedule,
            proxies::queue_again
                .in_set(DirtySpecializationSystems::CheckForChanges)
                .after(AssetExtractionSystems),
        )
        .add_systems(
            Render,
            (
                internals::meshes::finish_meshes
                    .in_set(RenderSystems::PrepareAssets)
                    .after(prepare_assets::<RenderMesh>),
                batches::prepare_batches.in_set(RenderSystems::PrepareBindGroups),
            ),
        )
        .add_systems(
            RenderGraph,
            batches::dispatch_batches
                .after(RenderGraphSystems::Begin)
                .before(RenderGraphSystems::Render),
        );
    compilation::build(render_app);
    internals::wrap_extraction(render_app, proxies::before_extraction, |main, render| {
        proxies::after_extraction(main);
        device::report(main, render);
    });
    app.init_resource::<proxies::Proxies>()
        .init_resource::<proxies::MotionSupport>()
        .init_resource::<upload::Staging>()
        .add_systems(Last, upload::stage_vertices);
    pipeline::embed_shaders(app);
}

pub(crate) fn finish(app: &mut App) {
    #[cfg(feature = "motion_vectors")]
    motion::finish(app);
    let SubApps { main, sub_apps } = app.sub_apps_mut();
    if let Some(render_app) = sub_apps.get_mut(&RenderApp.intern()) {
        device::adopt(main.world_mut(), render_app.world_mut());
    }
}
