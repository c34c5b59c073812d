//! Long work that runs on threads where there are any, and otherwise in short slices.
//!
//! Such work is an `async fn` that waits for nothing but a [`pause`]. Under [`finish`], pauses do
//! nothing and the loops here use rayon. Under `advance`, the loops take their items in turn, and
//! the first pause after the slice has ended returns to the caller. The results are the same.
//!
//! Baking, wrapping, packing, and preparing flesh or a soft body are all written so. Each public
//! function wraps one of them in `finish`.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker};

use rayon::prelude::*;

/// How many small steps go between two looks at the clock, and to a thread at once.
const SMALL_STEPS: usize = 256;

/// The most items that are sorted with no pause.
const SORTED_AT_ONCE: usize = 8192;

/// Says whether the slice has ended.
type Limit = Box<dyn Fn() -> bool>;

thread_local! {
    static LIMIT: RefCell<Option<Limit>> = const { RefCell::new(None) };
    static STEPS: Cell<usize> = const { Cell::new(0) };
}

fn poll_under<T>(
    limit: Option<Limit>,
    work: Pin<&mut (impl Future<Output = T> + ?Sized)>,
) -> Poll<T> {
    /// Puts the outer limit back, even after a panic.
    struct Outer(Option<Limit>);

    impl Drop for Outer {
        fn drop(&mut self) {
            LIMIT.set(self.0.take());
        }
    }

    let _outer = Outer(LIMIT.replace(limit));
    work.poll(&mut Context::from_waker(Waker::noop()))
}

/// Does all of the work now.
pub(crate) fn finish<T>(work: impl Future<Output = T>) -> T {
    let mut work = pin!(work);
    loop {
        if let Poll::Ready(result) = poll_under(None, work.as_mut()) {
            return result;
        }
    }
}

/// Does some of the work on this thread, until `has_ended`.
#[cfg(any(test, feature = "plugin"))]
pub(crate) fn advance<T>(
    work: Pin<&mut (impl Future<Output = T> + ?Sized)>,
    has_ended: impl Fn() -> bool + 'static,
) -> Poll<T> {
    poll_under(Some(Box::new(has_ended)), work)
}

fn is_sliced() -> bool {
    LIMIT.with_borrow(Option::is_some)
}

fn yield_if(mut must_yield: bool) -> impl Future<Output = ()> {
    poll_fn(move |_| {
        if std::mem::take(&mut must_yield) {
            Poll::Pending
        } else {
            Poll::Ready(())
        }
    })
}

fn has_ended() -> bool {
    LIMIT.with_borrow(|limit| limit.as_ref().is_some_and(|has_ended| has_ended()))
}

/// A place where a slice may end. There should be one in every millisecond or two of work.
pub(crate) fn pause() -> impl Future<Output = ()> {
    yield_if(has_ended())
}

/// A [`pause`] for steps that cost less than a look at the clock.
#[inline]
pub(crate) fn pause_rarely() -> impl Future<Output = ()> {
    let steps = STEPS.replace(STEPS.get().wrapping_add(1));
    yield_if(steps.is_multiple_of(SMALL_STEPS) && has_ended())
}

/// A collection or a range, which can be walked both in turn and by threads.
pub(crate) trait Items<X>:
    IntoIterator<Item = X> + IntoParallelIterator<Item = X, Iter: IndexedParallelIterator>
{
}

impl<X, I> Items<X> for I where
    I: IntoIterator<Item = X> + IntoParallelIterator<Item = X, Iter: IndexedParallelIterator>
{
}

/// The result for each item, in order.
pub(crate) async fn map<X, T: Send>(items: impl Items<X>, each: impl Fn(X) -> T + Sync) -> Vec<T> {
    map_in_runs(items, 1, each).await
}

/// As [`map`], for items that take a microsecond or less.
pub(crate) async fn map_small<X, T: Send>(
    items: impl Items<X>,
    each: impl Fn(X) -> T + Sync,
) -> Vec<T> {
    map_in_runs(items, SMALL_STEPS, each).await
}

/// As [`map`], with no pause and no change of thread within `run` items.
pub(crate) async fn map_in_runs<X, T: Send>(
    items: impl Items<X>,
    run: usize,
    each: impl Fn(X) -> T + Sync,
) -> Vec<T> {
    if !is_sliced() {
        return items.into_par_iter().with_min_len(run).map(&each).collect();
    }
    let mut items = items.into_iter().peekable();
    let mut results = Vec::with_capacity(items.size_hint().0);
    while items.peek().is_some() {
        results.extend(items.by_ref().take(run).map(&each));
        pause().await;
    }
    results
}

/// As [`map`], for items that are long enough to need pauses of their own.
pub(crate) async fn map_long<X, T: Send>(
    items: impl Items<X>,
    each: impl AsyncFn(X) -> T + Sync,
) -> Vec<T> {
    if !is_sliced() {
        let items = items.into_par_iter().with_max_len(1);
        return items.map(|item| finish(each(item))).collect();
    }
    let mut results = Vec::new();
    for item in items {
        results.push(each(item).await);
        pause().await;
    }
    results
}

/// Both results, perhaps from two threads.
pub(crate) async fn join<A: Send, B: Send>(
    first: impl AsyncFnOnce() -> A + Send,
    second: impl AsyncFnOnce() -> B + Send,
) -> (A, B) {
    if is_sliced() {
        (first().await, second().await)
    } else {
        rayon::join(|| finish(first()), || finish(second()))
    }
}

/// Equal items must be alike, since their order may differ between threads and slices.
pub(crate) async fn sort<T: Ord + Send>(items: &mut [T]) {
    if !is_sliced() {
        return items.par_sort_unstable();
    }
    let mut parts = vec![items];
    while let Some(part) = parts.pop() {
        if part.len() <= SORTED_AT_ONCE {
            part.sort_unstable();
        } else {
            let (low, _, high) = part.select_nth_unstable(part.len() / 2);
            parts.extend([low, high]);
        }
        pause().await;
    }
}

/// Ends a slice at every pause. Returns the result, and how many slices it took.
#[cfg(test)]
pub(crate) fn in_least_slices<T>(work: impl Future<Output = T>) -> (T, usize) {
    let mut work = pin!(work);
    let mut results = (1..).map(|count| (advance(work.as_mut(), || true), count));
    let ready = |(poll, count)| match poll {
        Poll::Ready(result) => Some((result, count)),
        Poll::Pending => None,
    };
    results.find_map(ready).unwrap()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn slices_sort_and_map_as_threads_do_and_inner_work_can_be_finished() {
        let work = async || {
            let mut numbers = map_small(0..50_000_u32, |at| at.wrapping_mul(2_654_435_761)).await;
            sort(&mut numbers).await;
            let sum = finish(map(&numbers, |&at| u64::from(at)))
                .iter()
                .sum::<u64>();
            (numbers, sum)
        };
        let (sliced, count) = in_least_slices(work());
        assert!(sliced.0.is_sorted() && sliced == finish(work()));
        assert!((200..300).contains(&count), "{count}");
    }
}
