//! What deformation cost in a frame.

use std::time::Duration;

use bevy::prelude::*;

/// This frame's work.
#[derive(Resource, Default)]
pub(crate) struct FrameCost {
    pub(crate) cpu_vertices: usize,
    pub(crate) gpu_vertices: usize,
    pub(crate) time: Duration,
}
