//! The threads that bake.

use std::num::NonZeroUsize;
use std::sync::OnceLock;
use std::sync::mpsc::{self, Sender};
use std::thread;

use bevy::prelude::*;

use super::job::{Job, Work, run_on_bevys_pool};
use crate::binding::Progress;
use crate::plugin::BindError;

/// Threads for long work. Nothing else uses them, so no frame ever waits behind a bake. A pool runs
/// its jobs one at a time, which bounds their memory.
#[derive(Resource)]
pub(crate) struct BakePool {
    threads: usize,
    /// Started by the first job. `None` inside means that the platform has no threads.
    queue: OnceLock<Option<Sender<Work>>>,
}

impl BakePool {
    pub(crate) fn new(threads: Option<NonZeroUsize>) -> Self {
        let half_the_cores = || thread::available_parallelism().map_or(1, |n| n.get().div_ceil(2));
        Self {
            threads: threads.map_or_else(half_the_cores, NonZeroUsize::get),
            queue: OnceLock::new(),
        }
    }

    /// Queues `work`, with this pool as rayon's current one. It is skipped if the job is dropped
    /// before its turn.
    pub(crate) fn spawn<T: Send + Sync + 'static>(
        &self,
        work: impl FnOnce(&Progress) -> Result<T, BindError> + Send + 'static,
    ) -> Job<T> {
        let (job, work) = Job::new(work);
        let unsent = match self.queue.get_or_init(|| self.start()) {
            Some(queue) => queue.send(work).err().map(|refused| refused.0),
            None => Some(work),
        };
        if let Some(work) = unsent {
            run_on_bevys_pool(work);
        }
        job
    }

    fn start(&self) -> Option<Sender<Work>> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .thread_name(|index| format!("cage bake {index}"))
            .build()
            .ok()?;
        let (queue, jobs) = mpsc::channel::<Work>();
        thread::Builder::new()
            .name("cage bake queue".into())
            .spawn(move || jobs.iter().for_each(|work| pool.install(work)))
            .ok()?;
        Some(queue)
    }
}
