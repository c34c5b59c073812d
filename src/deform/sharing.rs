//! Shares the chunks of one mesh between threads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use super::kernel::deform_chunk;
use super::{Bounds, Displacements, Output};
use crate::binding::packed::{Chunk, Packed};
use crate::simd::Simd;

/// What a block costs apart from its entries, in entries.
const BLOCK_WORK: usize = 10;

/// Handing work over and waiting for it pays only past this many entries, a tenth of a millisecond.
#[cfg(feature = "plugin")]
const WORTH_WAITING: usize = 60_000;

/// Asking another thread for help pays from this many, since the caller works meanwhile.
const WORTH_HELP: usize = 8_000;

/// How often a caller looks whether its helpers are done, before it sleeps. Waking it again would
/// take as long as a small mesh does.
const PATIENCE: usize = 2_000;

fn work(packed: &Packed) -> usize {
    let work = |chunk: &Chunk| chunk.controls.len() + BLOCK_WORK * chunk.blocks.len();
    packed.chunks.iter().map(work).sum()
}

#[cfg(feature = "plugin")]
pub(crate) fn is_worth_threads(packed: &Packed) -> bool {
    work(packed) > WORTH_WAITING
}

/// On the calling thread and the current rayon pool.
pub(super) fn deform(simd: Simd, packed: &Packed, pose: &Displacements, output: Output) -> Bounds {
    let chunks = packed.chunks.iter().zip(output.chunks(packed.chunk_size));
    let chunks = Mutex::new(chunks);
    let bounds = Mutex::new(None::<Bounds>);
    let take_chunks = || {
        let next = || chunks.lock().unwrap_or_else(PoisonError::into_inner).next();
        for (chunk, output) in std::iter::from_fn(next) {
            let found = deform_chunk(simd, chunk, pose, output);
            let mut bounds = bounds.lock().unwrap_or_else(PoisonError::into_inner);
            *bounds = Some(bounds.map_or(found, |known| Bounds {
                min: known.min.min(found.min),
                max: known.max.max(found.max),
            }));
        }
    };
    let threads = match (work(packed) / WORTH_HELP + 1).min(packed.chunks.len()) {
        ..=1 => 1,
        wanted => wanted.min(rayon::current_num_threads()),
    };
    if threads == 1 || rayon::current_thread_index().is_some() {
        join_all(threads, &take_chunks);
    } else {
        lead(threads, &take_chunks);
    }
    let bounds = bounds.into_inner().unwrap_or_else(PoisonError::into_inner);
    bounds.unwrap_or_default()
}

/// Inside a pool, this allocates nothing.
fn join_all(threads: usize, work: &(impl Fn() + Sync)) {
    if threads == 1 {
        return work();
    }
    let half = threads / 2;
    rayon::join(|| join_all(half, work), || join_all(threads - half, work));
}

/// From outside a pool, `rayon::join` would put the caller to sleep.
fn lead(threads: usize, work: &(impl Fn() + Sync)) {
    let done = AtomicBool::new(false);
    rayon::in_place_scope(|scope| {
        scope.spawn(|_| {
            join_all(threads - 1, work);
            done.store(true, Ordering::Release);
        });
        work();
        for _ in (0..PATIENCE).take_while(|_| !done.load(Ordering::Acquire)) {
            std::hint::spin_loop();
        }
    });
}
