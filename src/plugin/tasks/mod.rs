//! Work off the frame's thread.

mod bake_pool;
mod frame_threads;
mod job;

use std::num::NonZeroUsize;

use bevy::prelude::*;

pub(crate) use bake_pool::BakePool;
pub(crate) use frame_threads::on_frame_threads;
pub(crate) use job::Job;

pub(super) struct TasksPlugin {
    pub(super) bake_threads: Option<NonZeroUsize>,
}

impl Plugin for TasksPlugin {
    fn build(&self, app: &mut App) {
        app.insert_resource(BakePool::new(self.bake_threads));
    }
}
