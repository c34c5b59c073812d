//! The threads that bake.

use std::num::NonZeroUsize;
use std::sync::OnceLock;
use std::sync::mpsc::{self, Sender};
use std::thread;

use bevy::prelude::*;
use bevy::tasks::AsyncComputeTaskPool;

use super::frame_threads::on_frame_threads;
use super::job::{Job, Work};
use super::slicing::{Inbox, Length};
use crate::binding::Progress;
use crate::plugin::BindError;
use crate::slices;

/// Where background work runs.
#[derive(Clone)]
pub(crate) enum Workers {
    /// This many threads, or else half of the cores.
    Threads(Option<NonZeroUsize>),
    /// The frame's own thread, a little at a time.
    Slices(Inbox),
}

/// Threads for long work. Nothing else uses them, so no frame ever waits behind a bake. A pool runs
/// its jobs one at a time, which bounds their memory.
#[derive(Resource)]
pub(crate) struct BakePool {
    workers: Workers,
    /// Started by the first job. `None` inside means that no thread would start.
    queue: OnceLock<Option<Sender<Work>>>,
}

impl BakePool {
    pub(crate) fn new(workers: Workers) -> Self {
        Self {
            workers,
            queue: OnceLock::new(),
        }
    }

    /// Queues `work`, with this pool as rayon's current one. It is skipped if the job is dropped
    /// before its turn.
    pub(crate) fn spawn<T: Send + Sync + 'static>(
        &self,
        work: impl AsyncFnOnce(&Progress) -> Result<T, BindError> + Send + 'static,
    ) -> Job<T> {
        let (job, work) = Job::new(work);
        let unsent = match &self.workers {
            Workers::Slices(inbox) => {
                inbox.push(work, Length::Long);
                None
            }
            Workers::Threads(count) => match self.queue.get_or_init(|| start(*count)) {
                Some(queue) => queue.send(work).err().map(|refused| refused.0),
                None => Some(work),
            },
        };
        unsent.into_iter().for_each(run_on_bevys_pool);
        job
    }

    /// Runs work of a few milliseconds where it does not queue behind a bake.
    pub(crate) fn short<T: Send + Sync + 'static>(
        &self,
        work: impl AsyncFnOnce() -> Result<T, BindError> + Send + 'static,
    ) -> Job<T> {
        let (job, work) = Job::new(async move |_| work().await);
        match &self.workers {
            Workers::Slices(inbox) => inbox.push(work, Length::Short),
            Workers::Threads(_) => run_on_bevys_pool(work),
        }
        job
    }
}

fn start(threads: Option<NonZeroUsize>) -> Option<Sender<Work>> {
    let half_the_cores = || thread::available_parallelism().map_or(1, |n| n.get().div_ceil(2));
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.map_or_else(half_the_cores, NonZeroUsize::get))
        .thread_name(|index| format!("cage bake {index}"))
        .build()
        .ok()?;
    let (queue, jobs) = mpsc::channel::<Work>();
    let run = move |work: Work| pool.install(|| slices::finish(work()));
    thread::Builder::new()
        .name("cage bake queue".into())
        .spawn(move || jobs.iter().for_each(run))
        .ok()?;
    Some(queue)
}

fn run_on_bevys_pool(work: Work) {
    let task = async move { on_frame_threads(|| slices::finish(work())) };
    AsyncComputeTaskPool::get().spawn(task).detach();
}
