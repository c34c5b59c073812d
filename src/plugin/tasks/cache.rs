//! The cache of jobs, through which instances share all background work.
//!
//! Whoever needs a result holds its job. An unfinished job that nobody holds is cancelled, and a
//! few finished ones are kept for the next instance.

use std::any::{Any, TypeId};
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::bake_pool::BakePool;
use super::job::Job;
use crate::plugin::wait::{NotReady, WaitCause};

/// A kind of job. A value of it holds what a hash cannot tell, such as a place within a tolerance.
pub(crate) trait JobKind: Send + Sync + 'static {
    type Output: Send + Sync + 'static;

    const CAUSE: WaitCause;

    /// More spare a creature that comes back its wait, and hold memory meanwhile.
    const IDLE_KEPT: usize;

    /// Whether a result that nothing uses could be asked for again.
    fn may_recur(&self) -> bool {
        true
    }
}

/// A job in the cache.
pub(crate) struct SharedJob<K: JobKind> {
    pub(crate) key: K,
    job: Job<K::Output>,
    /// Results appear between frames, so that all instances get theirs together.
    is_published: AtomicBool,
}

impl<K: JobKind> SharedJob<K> {
    pub(crate) fn output(&self) -> Result<&K::Output, NotReady> {
        match self.job.result() {
            Some(result) if self.is_published.load(Relaxed) => {
                Ok(result.as_ref().map_err(Clone::clone)?)
            }
            _ => Err(NotReady::Baking(K::CAUSE, self.job.fraction())),
        }
    }
}

trait AnyJob: Any + Send + Sync {
    /// Says whether the job has finished.
    fn publish(&self) -> bool;

    fn is_published(&self) -> bool;

    fn may_recur(&self) -> bool;
}

impl<K: JobKind> AnyJob for SharedJob<K> {
    fn publish(&self) -> bool {
        self.is_published
            .store(self.job.result().is_some(), Relaxed);
        self.is_published()
    }

    fn is_published(&self) -> bool {
        self.is_published.load(Relaxed)
    }

    fn may_recur(&self) -> bool {
        self.key.may_recur()
    }
}

struct Entry {
    job: Arc<dyn AnyJob>,
    /// Its place in the order in which jobs fell idle. `None` while it is held.
    idle_since: Option<u64>,
}

/// The jobs of one kind, by the hash of their ids.
#[derive(Default)]
struct Table {
    buckets: HashMap<u64, Vec<Entry>>,
    idle_kept: usize,
    idle_count: u64,
}

impl Table {
    fn sweep(&mut self) {
        let mut idle = Vec::new();
        for entries in self.buckets.values_mut() {
            entries.retain_mut(|entry| {
                let is_finished = entry.job.publish();
                if Arc::strong_count(&entry.job) > 1 {
                    entry.idle_since = None;
                    return true;
                }
                self.idle_count += 1;
                let may_serve = is_finished && entry.job.may_recur();
                idle.extend(may_serve.then(|| *entry.idle_since.get_or_insert(self.idle_count)));
                may_serve
            });
        }
        idle.sort_unstable();
        let newest_dropped = idle.iter().rev().nth(self.idle_kept).copied();
        self.buckets.retain(|_, entries| {
            entries.retain(|entry| entry.idle_since.is_none() || entry.idle_since > newest_dropped);
            !entries.is_empty()
        });
    }
}

#[derive(Resource)]
pub(crate) struct JobCache {
    pool: BakePool,
    tables: HashMap<TypeId, Table>,
}

impl JobCache {
    pub(super) fn new(pool: BakePool) -> Self {
        let tables = default();
        Self { pool, tables }
    }

    /// A job that was started with an equal `id`, and that `fits`.
    pub(crate) fn find<K: JobKind>(
        &self,
        id: impl Hash,
        fits: impl Fn(&SharedJob<K>) -> bool,
    ) -> Option<Arc<SharedJob<K>>> {
        let entries = self
            .tables
            .get(&TypeId::of::<K>())?
            .buckets
            .get(&hash(id))?;
        let jobs = entries
            .iter()
            .map(|entry| Arc::clone(&entry.job) as Arc<dyn Any + Send + Sync>);
        jobs.filter_map(|job| job.downcast().ok())
            .find(|job| fits(job))
    }

    /// The same, or else the one that `start` makes.
    pub(crate) fn share<K: JobKind>(
        &mut self,
        id: impl Hash,
        fits: impl Fn(&K) -> bool,
        start: impl FnOnce(&BakePool) -> (K, Job<K::Output>),
    ) -> Arc<SharedJob<K>> {
        if let Some(known) = self.find(&id, |job| fits(&job.key)) {
            return known;
        }
        let (key, job) = start(&self.pool);
        let is_published = AtomicBool::new(false);
        let shared = Arc::new(SharedJob {
            key,
            job,
            is_published,
        });
        let table = self.tables.entry(TypeId::of::<K>()).or_default();
        table.idle_kept = K::IDLE_KEPT;
        table.buckets.entry(hash(id)).or_default().push(Entry {
            job: shared.clone(),
            idle_since: None,
        });
        shared
    }

    /// How many jobs of a kind are running or queued.
    pub(crate) fn running<K: JobKind>(&self) -> usize {
        let buckets = self.tables.get(&TypeId::of::<K>()).into_iter();
        let entries = buckets.flat_map(|table| table.buckets.values().flatten());
        entries.filter(|entry| !entry.job.is_published()).count()
    }
}

fn hash(id: impl Hash) -> u64 {
    let mut hasher = Xxh3::new();
    id.hash(&mut hasher);
    hasher.finish()
}

pub(super) fn sweep_jobs(mut cache: ResMut<JobCache>) {
    cache.tables.values_mut().for_each(Table::sweep);
}
