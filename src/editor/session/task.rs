//! Work off the frame's thread.

use std::sync::Arc;

use bevy::prelude::Deref;

use crate::binding::Progress;
use crate::editor::error::{EditorError, Result};
use crate::plugin::{BakePool, Job, Workers};

/// An `Arc` that equals only its own clones, which makes "has it changed?" cheap.
#[derive(Deref)]
pub(crate) struct Shared<T>(pub Arc<T>);

impl<T> Shared<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(Arc::new(value))
    }
}

impl<T> Clone for Shared<T> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<T> PartialEq for Shared<T> {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

/// What can cross to another thread, and be copied back.
pub(super) trait Portable: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Portable for T {}

/// Runs tasks one at a time.
pub(super) struct Worker(BakePool);

impl Default for Worker {
    fn default() -> Self {
        Self(BakePool::new(Workers::Threads(None)))
    }
}

impl Worker {
    pub(super) fn start<T: Portable>(
        &self,
        work: impl FnOnce(&Progress) -> Result<T> + Send + 'static,
    ) -> Task<T> {
        self.0.spawn(async move |progress| Ok(work(progress)))
    }
}

/// Dropping it cancels the work.
pub(super) type Task<T> = Job<Result<T>>;

/// Empties `slot` if its task has finished.
pub(super) fn take_result<T: Portable>(slot: &mut Option<Task<T>>) -> Option<Result<T>> {
    let result = slot.as_ref()?.result()?.clone();
    *slot = None;
    Some(result.unwrap_or_else(|error| Err(error.into())))
}

/// A value that is worked out again whenever its key changes.
pub(super) struct Derived<K, T> {
    key: Option<K>,
    task: Option<Task<T>>,
    value: Option<Result<T>>,
}

impl<K, T> Default for Derived<K, T> {
    fn default() -> Self {
        Self {
            key: None,
            task: None,
            value: None,
        }
    }
}

impl<K: Portable + PartialEq, T: Portable> Derived<K, T> {
    pub(super) fn want(
        &mut self,
        key: Option<K>,
        worker: &Worker,
        work: fn(&K, &Progress) -> Result<T>,
    ) {
        if key.is_none() {
            *self = Self::default();
        } else if key != self.key {
            self.key.clone_from(&key);
            self.task = key.map(|key| worker.start(move |progress| work(&key, progress)));
        } else if let Some(result) = take_result(&mut self.task) {
            self.value = Some(result);
        }
    }

    /// How far the work has come, if there is any.
    pub(super) fn fraction(&self) -> Option<f32> {
        self.task.as_ref().map(Task::fraction)
    }

    /// The last value, which may be for an earlier key.
    pub(super) fn latest(&self) -> Option<&T> {
        self.value.as_ref()?.as_ref().ok()
    }

    pub(super) fn latest_mut(&mut self) -> Option<&mut T> {
        self.value.as_mut()?.as_mut().ok()
    }

    pub(super) fn failure(&self) -> Option<&EditorError> {
        let value = self.value.as_ref().filter(|_| self.task.is_none());
        value?.as_ref().err()
    }
}
