//! Background work, polled once a frame.

use std::future::poll_fn;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::pin::{Pin, pin};
use std::sync::{Arc, OnceLock};
use std::task::Poll;

use crate::binding::{BakeError, Progress};
use crate::plugin::BindError;

/// Work that has yet to start. Once started, it stays on its thread.
pub(super) type Work = Box<dyn FnOnce() -> Started + Send>;
pub(super) type Started = Pin<Box<dyn Future<Output = ()>>>;

/// Background work and, in time, its result. Dropping it cancels the work.
pub(crate) struct Job<T> {
    result: Arc<OnceLock<Result<T, BindError>>>,
    progress: Progress,
}

impl<T: Send + Sync + 'static> Job<T> {
    pub(crate) fn result(&self) -> Option<&Result<T, BindError>> {
        self.result.get()
    }

    /// How much of the work is done, from 0 to 1.
    pub(crate) fn fraction(&self) -> f32 {
        self.progress.fraction()
    }

    pub(super) fn new(
        work: impl AsyncFnOnce(&Progress) -> Result<T, BindError> + Send + 'static,
    ) -> (Self, Work) {
        let job = Self {
            result: Arc::default(),
            progress: Progress::default(),
        };
        let slot = Arc::downgrade(&job.result);
        let progress = job.progress.clone();
        let work = move || -> Started {
            Box::pin(async move {
                let mut work = pin!(work(&progress));
                let result = poll_fn(|context| {
                    if progress.is_cancelled() {
                        return Poll::Ready(Err(BakeError::Cancelled.into()));
                    }
                    let step = AssertUnwindSafe(|| work.as_mut().poll(context));
                    catch_unwind(step).unwrap_or(Poll::Ready(Err(BindError::Panicked)))
                });
                if let (result, Some(slot)) = (result.await, slot.upgrade()) {
                    slot.get_or_init(|| result);
                }
            })
        };
        (job, Box::new(work))
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}
