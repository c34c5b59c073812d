//! Version 1 gave each vertex a row of its own, with every number in postcard's encoding.

use serde::Deserialize;

use super::{MALFORMED_WEIGHTS, decode};
use crate::binding::entries::Entry;
use crate::binding::rows::Steps;
use crate::binding::{BindingError, Contents, Rows, Weights};

#[derive(Deserialize)]
struct StoredRows {
    /// Where each row's entries end.
    heads: Vec<(u32, Steps)>,
    entries: Vec<Entry>,
}

/// The contents as the current version stores them, and the bytes of their rows.
pub(super) fn migrate(body: &[u8]) -> Result<(Contents, Vec<u8>), BindingError> {
    let (old, []) = decode::<Contents<StoredRows>>(body)? else {
        return Err(BindingError::Corrupt("bytes follow its contents"));
    };
    let mut rows = Rows::default();
    let mut start = 0;
    for &(end, steps) in &old.weights.heads {
        let entries = (old.weights.entries.get(start..end as usize))
            .filter(|entries| entries.is_sorted_by(|a, b| a.control < b.control));
        rows.push(entries.ok_or(MALFORMED_WEIGHTS)?, steps, false);
        start = end as usize;
    }
    if start != old.weights.entries.len() {
        return Err(MALFORMED_WEIGHTS);
    }
    let bytes = rows.bytes().to_vec();
    let contents = Contents {
        solver_version: old.solver_version,
        settings: old.settings,
        cage_fingerprint: old.cage_fingerprint,
        model_fingerprint: old.model_fingerprint,
        rig: old.rig,
        points: old.points,
        origin: old.origin,
        outside: old.outside,
        weights: Weights {
            row_of_vertex: (0..rows.len() as u32).collect(),
            rows,
        },
    };
    Ok((contents, bytes))
}
