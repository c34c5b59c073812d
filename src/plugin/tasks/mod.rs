//! Work that takes longer than a frame.

mod bake_pool;
mod cache;
mod frame_threads;
mod job;
mod slicing;

use bevy::prelude::*;

pub(crate) use bake_pool::{BakePool, Workers};
pub(crate) use cache::{JobCache, JobKind, SharedJob};
pub(crate) use frame_threads::{for_each_creature, on_frame_threads};
pub(crate) use job::Job;

use super::schedule::{BindSchedule, BindStep};

pub(super) struct TasksPlugin {
    pub(super) workers: Workers,
}

impl Plugin for TasksPlugin {
    fn build(&self, app: &mut App) {
        app.insert_resource(JobCache::new(BakePool::new(self.workers.clone())))
            .add_systems(
                BindSchedule,
                cache::sweep_jobs.in_set(BindStep::PublishJobs),
            );
        if let Workers::Slices(inbox) = &self.workers {
            app.insert_non_send(slicing::Slicer::new(inbox.clone()))
                .add_systems(BindSchedule, slicing::run_a_slice.in_set(BindStep::Slice));
        }
    }
}
