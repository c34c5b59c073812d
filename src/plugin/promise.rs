//! Hands one value from a thread or a system to an `async` task.

use std::future::poll_fn;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Poll, Waker};

/// A function to call with the value, and a future that then gives it.
pub(super) fn promise<T: Send>() -> (impl FnOnce(T) + Send + Sync, impl Future<Output = T> + Send) {
    let sent = Arc::new(Mutex::new((None, Waker::noop().clone())));
    let received = Arc::clone(&sent);
    let keep = move |value| {
        let mut slot = sent.lock().unwrap_or_else(PoisonError::into_inner);
        slot.0 = Some(value);
        slot.1.wake_by_ref();
    };
    let future = poll_fn(move |context| {
        let mut slot = received.lock().unwrap_or_else(PoisonError::into_inner);
        slot.1.clone_from(context.waker());
        slot.0.take().map_or(Poll::Pending, Poll::Ready)
    });
    (keep, future)
}
