//! What the benchmarks that run an app share.

use std::time::{Duration, Instant};

use bevy::app::PluginGroupBuilder;
use bevy::log::LogPlugin;
use bevy::prelude::*;
use bevy::render::RenderApp;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::pipelined_rendering::PipelinedRenderingPlugin;
use bevy::render::render_resource::PollType;
use bevy::render::renderer::RenderDevice;
use bevy::window::ExitCondition;
use bevy::winit::WinitPlugin;

/// Bevy with a renderer and no window, whose render world runs between frames.
pub fn windowless() -> PluginGroupBuilder {
    let no_window = WindowPlugin {
        primary_window: None,
        exit_condition: ExitCondition::DontExit,
        ..default()
    };
    DefaultPlugins
        .set(no_window)
        .disable::<WinitPlugin>()
        .disable::<LogPlugin>()
        .disable::<PipelinedRenderingPlugin>()
}

/// How long the parts of a frame took.
#[derive(Clone, Copy, Default)]
pub struct FrameTimes {
    /// The main world's schedules.
    pub main: Duration,
    /// The step in which both worlds wait.
    pub extract: Duration,
}

/// `App::update`, in its parts. The GPU has finished when it returns.
pub fn frame(app: &mut App) -> FrameTimes {
    let mut times = FrameTimes {
        main: timed(|| app.main_mut().run_default_schedule()),
        ..default()
    };
    if let Some(mut renderer) = app.remove_sub_app(RenderApp) {
        times.extract = timed(|| renderer.extract(app.world_mut()));
        renderer.update();
        let device = renderer.world().resource::<RenderDevice>();
        device.poll(PollType::wait_indefinitely()).unwrap();
        app.insert_sub_app(RenderApp, renderer);
    }
    app.world_mut().clear_trackers();
    times
}

/// How long `work` takes.
pub fn timed(work: impl FnOnce()) -> Duration {
    let start = Instant::now();
    work();
    start.elapsed()
}

/// The middle one of some times.
pub fn median(times: impl IntoIterator<Item = Duration>) -> Duration {
    let mut times = Vec::from_iter(times);
    times.sort();
    times[times.len() / 2]
}

/// What the process holds. It is not a number except on Linux.
pub fn resident_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    let kilobytes = line.and_then(|line| line.split_whitespace().next()?.parse().ok());
    kilobytes.unwrap_or(f64::NAN) / 1000.0
}

/// What Bevy's buffers of meshes take on the GPU.
pub fn slab_megabytes(app: &App) -> f64 {
    let renderer = app.sub_app(RenderApp).world();
    renderer.resource::<MeshAllocator>().slabs_size() as f64 / 1e6
}
