//! The threads that deform.

use std::sync::LazyLock;

use rayon::{ThreadPool, ThreadPoolBuilder};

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
