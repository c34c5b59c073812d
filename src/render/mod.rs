//! Gets deformed vertices into Bevy's own vertex buffers, by upload or by a compute pass. Every
//! material and pass then draws them as it would any mesh.

mod batches;
mod layout;
mod pipeline;
mod poses;
mod shown;
mod slabs;
mod sorting;
mod upload;
mod weights;

use bevy::prelude::*;
use bevy::render::camera::DirtySpecializationSystems;
use bevy::render::render_asset::AssetExtractionSystems;
use bevy::render::renderer::{RenderGraph, RenderGraphSystems, RenderQueue};
use bevy::render::{ExtractSchedule, GpuResourceAppExt, Render, RenderApp, RenderSystems};

pub(crate) fn build(app: &mut App) {
    let Some(render_app) = app.get_sub_app_mut(RenderApp) else {
        app.add_systems(Last, poses::warn_without_renderer);
        return;
    };
    render_app
        .init_gpu_resource::<pipeline::DeformPipeline>()
        .init_gpu_resource::<batches::Batches>()
        .init_gpu_resource::<poses::Poses>()
        .init_gpu_resource::<shown::Shown>()
        .add_systems(
            ExtractSchedule,
            (
                shown::forget_replaced,
                upload::upload_vertices,
                poses::admit_meshes,
                poses::extract_poses,
            )
                .chain()
                .after(AssetExtractionSystems)
                // A new device comes one frame before the buffers that are made for it.
                .run_if(not(resource_changed::<RenderQueue>)),
        )
        .add_systems(
            ExtractSchedule,
            sorting::follow_centres
                .in_set(DirtySpecializationSystems::CheckForChanges)
                .after(AssetExtractionSystems),
        )
        .add_systems(
            Render,
            batches::prepare_batches.in_set(RenderSystems::PrepareBindGroups),
        )
        .add_systems(
            RenderGraph,
            batches::dispatch_batches
                .after(RenderGraphSystems::Begin)
                .before(RenderGraphSystems::Render),
        );
    pipeline::embed_shader(app);
}

pub(crate) fn finish(app: &mut App) {
    if let Some(render_app) = app.get_sub_app_mut(RenderApp) {
        slabs::configure(render_app.world_mut());
    }
}
