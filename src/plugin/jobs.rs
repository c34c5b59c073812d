//! Work off the frame's thread, polled once a frame.

use std::num::NonZeroUsize;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, OnceLock};
use std::thread;

use bevy::tasks::AsyncComputeTaskPool;

use super::BindError;

type Work = Box<dyn FnOnce() + Send>;

/// The result of background work, once there is one.
pub(crate) struct Job<T>(Arc<OnceLock<Result<T, BindError>>>);

impl<T: Send + Sync + 'static> Job<T> {
    /// Runs work of a few milliseconds on Bevy's pool, where it does not queue behind a bake.
    pub(crate) fn short(work: impl FnOnce() -> Result<T, BindError> + Send + 'static) -> Self {
        let (job, work) = Self::new(work);
        run_on_bevys_pool(work);
        job
    }

    pub(crate) fn result(&self) -> Option<&Result<T, BindError>> {
        self.0.get()
    }

    fn new(work: impl FnOnce() -> Result<T, BindError> + Send + 'static) -> (Self, Work) {
        let job = Self(Arc::default());
        let slot = Arc::downgrade(&job.0);
        let work = move || {
            if let Some(slot) = slot.upgrade() {
                slot.get_or_init(|| {
                    catch_unwind(AssertUnwindSafe(work)).unwrap_or(Err(BindError::Panicked))
                });
            }
        };
        (job, Box::new(work))
    }
}

fn run_on_bevys_pool(work: Work) {
    AsyncComputeTaskPool::get()
        .spawn(async move { work() })
        .detach();
}

/// Threads for long work. They are neither Bevy's nor rayon's global ones, which the kernel uses,
/// so no frame ever waits behind a bake. Jobs run one at a time, which bounds their memory.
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
        work: impl FnOnce() -> Result<T, BindError> + Send + 'static,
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
