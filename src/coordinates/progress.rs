use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use super::BakeError;

/// Watches and cancels long work from another thread. Clones share their state.
#[derive(Clone, Debug)]
pub struct Progress {
    shared: Arc<Shared>,
    start: f32,
    span: f32,
}

#[derive(Debug, Default)]
struct Shared {
    /// The bits of a non-negative float, which order as the float does.
    fraction: AtomicU32,
    cancelled: AtomicBool,
}

impl Default for Progress {
    fn default() -> Self {
        Self {
            shared: Arc::default(),
            start: 0.0,
            span: 1.0,
        }
    }
}

impl Progress {
    /// How much of the work is done, from 0 to 1. It never falls.
    pub fn fraction(&self) -> f32 {
        f32::from_bits(self.shared.fraction.load(Relaxed))
    }

    /// Asks the work to stop soon, with an error.
    pub fn cancel(&self) {
        self.shared.cancelled.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called on this or a clone.
    pub fn is_cancelled(&self) -> bool {
        self.shared.cancelled.load(Relaxed)
    }

    /// A view whose 0 and 1 are `from` and `to` of this one.
    pub(crate) fn stage(&self, from: f32, to: f32) -> Self {
        Self {
            shared: Arc::clone(&self.shared),
            start: self.start + from * self.span,
            span: (to - from) * self.span,
        }
    }

    pub(crate) fn set(&self, fraction: f32) {
        let overall = (self.start + fraction.min(1.0) * self.span).clamp(0.0, 1.0);
        self.shared.fraction.fetch_max(overall.to_bits(), Relaxed);
    }

    pub(crate) fn check(&self) -> Result<(), BakeError> {
        if self.is_cancelled() {
            return Err(BakeError::Cancelled);
        }
        Ok(())
    }

    /// Counts `total` equal steps that threads finish in any order.
    pub(crate) fn steps(&self, total: usize) -> Steps<'_> {
        Steps {
            progress: self,
            done: AtomicU32::new(0),
            total,
        }
    }
}

pub(crate) struct Steps<'a> {
    progress: &'a Progress,
    done: AtomicU32,
    total: usize,
}

impl Steps<'_> {
    /// Reports one more step, and fails if the work was cancelled.
    pub(crate) fn advance(&self) -> Result<(), BakeError> {
        let done = self.done.fetch_add(1, Relaxed) + 1;
        self.progress.set(done as f32 / self.total as f32);
        self.progress.check()
    }
}
