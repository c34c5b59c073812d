//! The threads that deform.

use std::sync::LazyLock;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// The fewest creatures that are worth waking a thread for.
const CREATURES_AT_ONCE: usize = 16;

/// `None` on a platform with no threads.
static POOL: LazyLock<Option<ThreadPool>> = LazyLock::new(|| {
    let named = ThreadPoolBuilder::new().thread_name(|index| format!("cage deform {index}"));
    named.build().ok()
});

/// Runs `work` with the plugin's own pool as rayon's current one, and waits for it. The global pool
/// is the game's, which may fill it with work that takes many frames.
pub(crate) fn on_frame_threads<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match &*POOL {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

/// Does a few microseconds of work for each creature of a crowd, on all cores. Bevy's `par_iter` would
/// have only its compute pool, which is half of the cores, and on two cores only the calling thread.
/// `scratch` serves a small crowd, and each thread of a large one makes its own.
pub(crate) fn for_each_creature<T: Send, S: Default>(
    creatures: impl Iterator<Item = T>,
    scratch: &mut S,
    each: impl Fn(&mut S, T) + Send + Sync,
) {
    if creatures
        .size_hint()
        .1
        .is_some_and(|most| most <= 2 * CREATURES_AT_ONCE)
    {
        return creatures.for_each(|creature| each(scratch, creature));
    }
    let creatures = Vec::from_iter(creatures).into_par_iter();
    let runs = creatures.with_min_len(CREATURES_AT_ONCE);
    on_frame_threads(|| runs.for_each_init(S::default, each));
}
