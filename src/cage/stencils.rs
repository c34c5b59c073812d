use glam::DVec3;
use serde::{Deserialize, Serialize};

/// Sparse rows, each a convex mix of handles (cage vertex indices).
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Stencils {
    ends: Vec<u32>,
    entries: Vec<(u32, f64)>,
}

impl Stencils {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub(crate) fn row(&self, index: usize) -> &[(u32, f64)] {
        let start = index.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.entries[start as usize..self.ends[index] as usize]
    }

    /// Appends a row and returns its index.
    pub(crate) fn push(&mut self, row: &[(u32, f64)]) -> u32 {
        self.entries.extend_from_slice(row);
        self.ends.push(self.entries.len() as u32);
        self.ends.len() as u32 - 1
    }

    /// The weighted sum of some rows, with each handle once.
    pub(crate) fn mix(&self, rows: impl IntoIterator<Item = (u32, f64)>) -> Vec<(u32, f64)> {
        let part = |(row, share)| scaled(self.row(row as usize), share);
        merged(rows.into_iter().flat_map(part))
    }

    /// Whether rows read from a file are safe to use.
    pub(crate) fn is_valid(&self, cage_vertex_count: usize) -> bool {
        self.ends.is_sorted()
            && self.ends.last().map_or(0, |&end| end as usize) == self.entries.len()
            && self.entries.iter().all(|&(handle, weight)| {
                (handle as usize) < cage_vertex_count && weight.is_finite()
            })
    }
}

pub(super) fn scaled(row: &[(u32, f64)], share: f64) -> impl Iterator<Item = (u32, f64)> {
    row.iter()
        .map(move |&(handle, weight)| (handle, weight * share))
}

/// Sorts by handle, sums repeats and drops zeros.
pub(crate) fn merged(entries: impl IntoIterator<Item = (u32, f64)>) -> Vec<(u32, f64)> {
    let mut row: Vec<_> = entries.into_iter().filter(|entry| entry.1 != 0.0).collect();
    row.sort_by_key(|entry| entry.0);
    row.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        if same {
            kept.1 += next.1;
        }
        same
    });
    row
}

/// Where a row puts its point. Summing offsets keeps precision far from the origin.
#[inline]
pub(super) fn position(row: &[(u32, f64)], cage: &[DVec3]) -> DVec3 {
    if let [(handle, _)] = *row {
        return cage[handle as usize];
    }
    let origin = row.first().map_or(DVec3::ZERO, |at| cage[at.0 as usize]);
    let offset = |&(handle, weight): &(u32, f64)| (cage[handle as usize] - origin) * weight;
    origin + row.iter().map(offset).sum::<DVec3>()
}
