//! Background work where there are no threads: a slice of it in each frame.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use bevy::platform::time::Instant;
use bevy::prelude::*;

use super::job::{Started, Work};
use crate::plugin::CageSettings;
use crate::slices;

/// What goes first comes first.
#[derive(Clone, Copy)]
pub(super) enum Urgency {
    Short,
    Usual,
    /// It begins a model.
    Beginning,
}

/// Work on its way to the frame's thread.
#[derive(Clone, Default)]
pub(crate) struct Inbox(Arc<Mutex<Vec<(Work, Urgency)>>>);

impl Inbox {
    pub(super) fn push(&self, work: Work, urgency: Urgency) {
        self.lock().push((work, urgency));
    }

    fn lock(&self) -> MutexGuard<'_, Vec<(Work, Urgency)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Slicer {
    inbox: Inbox,
    /// By [`Urgency`]. Only the first of each has begun, which bounds their memory.
    queues: [VecDeque<Started>; 3],
}

impl Slicer {
    pub(super) fn new(inbox: Inbox) -> Self {
        let queues = default();
        Self { inbox, queues }
    }
}

pub(super) fn run_a_slice(mut slicer: NonSendMut<Slicer>, settings: Res<CageSettings>) {
    let Slicer { inbox, queues } = &mut *slicer;
    for (work, urgency) in inbox.lock().drain(..) {
        queues[urgency as usize].push_back(work());
    }
    let (start, budget) = (Instant::now(), settings.bake_budget);
    let has_ended = move || start.elapsed() >= budget;
    for queue in queues {
        while let Some(work) = queue.front_mut() {
            if slices::advance(work.as_mut(), has_ended).is_ready() {
                queue.pop_front();
            }
            if has_ended() {
                return;
            }
        }
    }
}
