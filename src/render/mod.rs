//! Gets deformed vertices into Bevy's own vertex buffers, by upload or by a compute pass. Every
//! material and pass then draws them as it would any mesh.

mod admission;
mod batches;
mod indices;
mod layout;
mod look;
#[cfg(feature = "motion_vectors")]
mod motion;
mod pipeline;
mod poses;
mod slabs;
mod slots;
mod sorting;
mod substitutes;
mod upload;
mod warps;
mod weights;

use bevy::prelude::*;
use bevy::render::camera::DirtySpecializationSystems;
use bevy::render::mesh::RenderMesh;
use bevy::render::render_asset::{AssetExtractionSystems, prepare_assets};
use bevy::render::renderer::{RenderGraph, RenderGraphSystems, RenderQueue};
use bevy::render::{ExtractSchedule, GpuResourceAppExt, Render, RenderApp, RenderSystems};

pub(crate) fn build(app: &mut App) {
    let Some(render_app) = app.get_sub_app_mut(RenderApp) else {
        app.add_systems(Last, admission::warn_without_renderer);
        return;
    };
    render_app
        .init_gpu_resource::<pipeline::DeformPipeline>()
        .init_gpu_resource::<batches::Batches>()
        .init_gpu_resource::<poses::Poses>()
        .init_gpu_resource::<slots::Slots>()
        .add_systems(
            ExtractSchedule,
            (
                slots::keep_slots,
                upload::upload_vertices,
                poses::extract_poses,
            )
                .chain()
                .after(AssetExtractionSystems)
                // A new device comes one frame before the buffers that are made for it.
                .run_if(not(resource_changed::<RenderQueue>)),
        )
        .add_systems(
            ExtractSchedule,
            (sorting::follow_centres, substitutes::queue_again)
                .in_set(DirtySpecializationSystems::CheckForChanges)
                .after(AssetExtractionSystems),
        )
        .add_systems(
            Render,
            (
                slots::finish_slots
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
    if let Some(mut extract) = render_app.take_extract() {
        render_app.set_extract(move |main, render| {
            substitutes::during(main, |main| extract(main, render));
            admission::report(main, render);
        });
    }
    app.init_resource::<substitutes::Substitutes>()
        .init_resource::<look::MotionSupport>();
    pipeline::embed_shader(app);
}

pub(crate) fn finish(app: &mut App) {
    if let Some(render_app) = app.get_sub_app_mut(RenderApp) {
        slabs::configure(render_app.world_mut());
        #[cfg(feature = "motion_vectors")]
        motion::finish(app);
    }
}
