//! The threads that bake.
//!
//! Each of two *lanes* runs one job at a time, which bounds their memory. The second is for a job
//! that begins a model, such as making its cage, and is not there if the game has set the number of
//! threads. Such a job waits for all that was queued before it, and holds up nothing, so one model
//! is finished while the next is begun.

use std::num::NonZeroUsize;
use std::sync::mpsc::{self, Sender};
use std::sync::{Arc, OnceLock};
use std::thread;

use bevy::prelude::*;
use bevy::tasks::AsyncComputeTaskPool;

use super::frame_threads::on_frame_threads;
use super::job::{Job, Work};
use super::slicing::{Inbox, Urgency};
use crate::binding::Progress;
use crate::plugin::BindError;
use crate::slices;

/// Where background work runs.
#[derive(Clone)]
pub(crate) enum Workers {
    /// This many threads, or else one for each core.
    Threads(Option<NonZeroUsize>),
    /// The frame's own thread, a little at a time.
    Slices(Inbox),
}

/// Threads that run jobs one at a time, which bounds their memory.
struct Lane {
    threads: Option<NonZeroUsize>,
    /// Started by the first job. `None` inside means that no thread would start.
    queue: OnceLock<Option<Sender<Work>>>,
}

impl Lane {
    fn new(threads: Option<NonZeroUsize>) -> Self {
        let queue = OnceLock::new();
        Self { threads, queue }
    }

    fn send(&self, work: Work) {
        let unsent = match self.queue.get_or_init(|| start(self.threads)) {
            Some(queue) => queue.send(work).err().map(|refused| refused.0),
            None => Some(work),
        };
        unsent.into_iter().for_each(run_on_bevys_pool);
    }
}

/// Threads for long work. Nothing else uses them, so no frame ever waits behind a bake.
#[derive(Resource)]
pub(crate) struct BakePool {
    slices: Option<Inbox>,
    main: Lane,
    /// For the jobs that begin a model. A game that sets the number of threads gets no more than those.
    beginnings: Option<Arc<Lane>>,
}

impl BakePool {
    pub(crate) fn new(workers: Workers) -> Self {
        let (threads, slices) = match workers {
            Workers::Threads(count) => (count, None),
            Workers::Slices(inbox) => (None, Some(inbox)),
        };
        Self {
            slices,
            main: Lane::new(threads),
            beginnings: threads.is_none().then(|| Arc::new(Lane::new(None))),
        }
    }

    /// Queues `work`, with this pool as rayon's current one. It is skipped if the job is dropped
    /// before its turn.
    pub(crate) fn spawn<T: Send + Sync + 'static>(
        &self,
        work: impl AsyncFnOnce(&Progress) -> Result<T, BindError> + Send + 'static,
    ) -> Job<T> {
        let (job, work) = Job::new(work);
        self.queue(work, Urgency::Usual);
        job
    }

    /// The same for a job that others follow from. It waits for all that has been queued, and holds up
    /// nothing that is queued later. So of many models, the first is finished first.
    pub(crate) fn begin<T: Send + Sync + 'static>(
        &self,
        work: impl AsyncFnOnce(&Progress) -> Result<T, BindError> + Send + 'static,
    ) -> Job<T> {
        let (job, work) = Job::new(work);
        self.queue(work, Urgency::Beginning);
        job
    }

    /// Runs work of a few milliseconds where it does not queue behind a bake.
    pub(crate) fn short<T: Send + Sync + 'static>(
        &self,
        work: impl AsyncFnOnce() -> Result<T, BindError> + Send + 'static,
    ) -> Job<T> {
        let (job, work) = Job::new(async move |_| work().await);
        self.queue(work, Urgency::Short);
        job
    }

    fn queue(&self, work: Work, urgency: Urgency) {
        match (&self.slices, urgency, self.beginnings.clone()) {
            (Some(inbox), ..) => inbox.push(work, urgency),
            (None, Urgency::Short, _) => run_on_bevys_pool(work),
            (None, Urgency::Beginning, Some(lane)) => {
                let hand_over = async move { lane.send(work) };
                self.main.send(Box::new(|| Box::pin(hand_over)));
            }
            (None, ..) => self.main.send(work),
        }
    }
}

fn start(threads: Option<NonZeroUsize>) -> Option<Sender<Work>> {
    let count = threads.or(thread::available_parallelism().ok());
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(count.map_or(1, NonZeroUsize::get))
        .thread_name(|index| format!("cage bake {index}"))
        .start_handler(|_| yield_to_the_game())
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

/// Lowers this thread's priority, so that it takes a core which the game leaves idle. It is not the
/// lowest, at which a game that is never idle would never be given its bakes.
fn yield_to_the_game() {
    #[cfg(any(unix, windows))]
    {
        use thread_priority::{ThreadPriority, set_current_thread_priority};
        // Of 99, which is a niceness of 5 on Linux. Apple's scale has its usual priority at 31.
        let value: u8 = if cfg!(target_vendor = "apple") {
            24
        } else {
            35
        };
        if let Ok(value) = value.try_into() {
            // A system that refuses leaves the thread as it was.
            _ = set_current_thread_priority(ThreadPriority::Crossplatform(value));
        }
    }
}

fn run_on_bevys_pool(work: Work) {
    let task = async move { on_frame_threads(|| slices::finish(work())) };
    AsyncComputeTaskPool::get().spawn(task).detach();
}
