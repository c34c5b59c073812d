//! Background work, polled once a frame.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock};

use bevy::tasks::AsyncComputeTaskPool;

use super::frame_threads::on_frame_threads;
use crate::binding::Progress;
use crate::plugin::BindError;

pub(super) type Work = Box<dyn FnOnce() + Send>;

/// Background work and, in time, its result. Dropping it cancels the work.
pub(crate) struct Job<T> {
    result: Arc<OnceLock<Result<T, BindError>>>,
    progress: Progress,
}

impl<T: Send + Sync + 'static> Job<T> {
    /// Runs work of a few milliseconds on Bevy's pool, where it does not queue behind a bake.
    pub(crate) fn short(work: impl FnOnce() -> Result<T, BindError> + Send + 'static) -> Self {
        let (job, work) = Self::new(|_| on_frame_threads(work));
        run_on_bevys_pool(work);
        job
    }

    /// A job whose result is known already.
    pub(crate) fn finished(result: Result<T, BindError>) -> Self {
        Self {
            result: Arc::new(result.into()),
            progress: Progress::default(),
        }
    }

    pub(crate) fn result(&self) -> Option<&Result<T, BindError>> {
        self.result.get()
    }

    /// How much of the work is done, from 0 to 1.
    pub(crate) fn fraction(&self) -> f32 {
        self.progress.fraction()
    }

    /// Drops the shared jobs that nothing else holds, but for the first `spare` that have finished.
    pub(crate) fn sweep<K>(jobs: &mut Vec<(K, Arc<Self>)>, spare: usize) {
        let mut spare = 0..spare;
        jobs.retain(|(_, job)| {
            Arc::strong_count(job) > 1 || (job.result().is_some() && spare.next().is_some())
        });
    }

    pub(super) fn new(
        work: impl FnOnce(&Progress) -> Result<T, BindError> + Send + 'static,
    ) -> (Self, Work) {
        let job = Self {
            result: Arc::default(),
            progress: Progress::default(),
        };
        let (slot, progress) = (Arc::downgrade(&job.result), job.progress.clone());
        let work = move || {
            if let Some(slot) = slot.upgrade() {
                let work = AssertUnwindSafe(|| work(&progress));
                slot.get_or_init(|| catch_unwind(work).unwrap_or(Err(BindError::Panicked)));
            }
        };
        (job, Box::new(work))
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

pub(super) fn run_on_bevys_pool(work: Work) {
    AsyncComputeTaskPool::get()
        .spawn(async move { work() })
        .detach();
}
