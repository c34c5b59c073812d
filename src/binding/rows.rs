//! The weights and gradients of many points, a row for each.

use glam::Vec3;
use rayon::iter::Either;
use serde::{Deserialize, Serialize};

use super::dense;
use super::entries::{self, CONTROL_LIMIT, Entry, Extent};

/// Added to the tag count of a row in the [`dense`] form.
const DENSE: u32 = 1 << 17;

/// What an entry's numbers are worth.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Steps {
    pub(super) weight: f32,
    /// Gradients are per diagonal of the cage, so that its size cannot overflow them.
    pub(super) gradient: f32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Head {
    tag_count: u32,
    steps: Steps,
    /// Where its bytes start. Like `entry_count`, a file leaves it to be worked out.
    #[serde(skip)]
    start: u32,
    #[serde(skip)]
    entry_count: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Row<'a> {
    pub(super) steps: Steps,
    is_dense: bool,
    tags: &'a [u8],
    numbers: &'a [u8],
}

impl<'a> Row<'a> {
    /// By rising control.
    #[inline]
    pub(super) fn entries(self) -> impl Iterator<Item = Entry> + 'a {
        if self.is_dense {
            Either::Right(dense::decode(self.tags, self.numbers))
        } else {
            Either::Left(entries::decode(self.tags, self.numbers))
        }
    }

    /// Each control, its weight, and that weight's gradient per diagonal of the cage.
    pub(super) fn gradients(self) -> impl Iterator<Item = (u32, f32, Vec3)> + 'a {
        self.entries().map(move |entry| {
            let weight = f32::from(entry.weight) * self.steps.weight;
            let gradient = Vec3::from(entry.gradient.map(f32::from)) * self.steps.gradient;
            (entry.control.into(), weight, gradient)
        })
    }

    /// The weight of one control, which is quicker to find than by reading the entries.
    #[inline]
    pub(super) fn weight(self, control: usize) -> f32 {
        let is_wanted = |entry: &Entry| usize::from(entry.control) == control;
        let steps = if self.is_dense {
            self.entries().find(is_wanted).unwrap_or_default().weight
        } else {
            entries::weight_of(control, self.tags, self.numbers)
        };
        f32::from(steps) * self.steps.weight
    }
}

/// Serde sees only the heads: the bytes are copied whole.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Rows {
    heads: Vec<Head>,
    #[serde(skip)]
    bytes: Vec<u8>,
}

impl Rows {
    pub(super) fn len(&self) -> usize {
        self.heads.len()
    }

    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(super) fn entry_count(&self, index: usize) -> usize {
        self.heads[index].entry_count as usize
    }

    #[inline]
    pub(super) fn row(&self, index: usize) -> Row<'_> {
        let head = self.heads[index];
        let (tags, numbers) =
            self.bytes[head.start as usize..].split_at((head.tag_count & !DENSE) as usize);
        Row {
            is_dense: head.tag_count & DENSE != 0,
            steps: head.steps,
            tags,
            numbers,
        }
    }

    /// Appends a row, whose entries are by rising control. `may_be_dense` is slower, and makes a
    /// row that has most controls smaller.
    #[inline(always)]
    pub(super) fn push(&mut self, entries: &[Entry], steps: Steps, may_be_dense: bool) {
        let start = self.bytes.len() as u32;
        let tag_count = if may_be_dense && dense::suits(entries) {
            dense::encode(entries, &mut self.bytes) as u32 | DENSE
        } else {
            entries::encode(entries, &mut self.bytes) as u32
        };
        self.heads.push(Head {
            start,
            tag_count,
            steps,
            entry_count: entries.len() as u32,
        });
    }

    /// Appends all the rows of `parts`, with no room to spare.
    pub(super) fn extend(&mut self, parts: Vec<Self>) {
        (self.heads).reserve_exact(parts.iter().map(Self::len).sum());
        (self.bytes).reserve_exact(parts.iter().map(|part| part.bytes.len()).sum());
        for part in parts {
            let offset = self.bytes.len() as u32;
            self.heads.extend(part.heads.iter().map(|&head| Head {
                start: offset + head.start,
                ..head
            }));
            self.bytes.extend_from_slice(&part.bytes);
        }
    }

    /// These rows, but for `changes`: each is a row's number, and where to find its replacement.
    pub(super) fn with_changes<'a>(
        &'a self,
        changes: impl Iterator<Item = (u32, &'a Self, u32)>,
    ) -> Self {
        let mut sources = Vec::from_iter((0..self.len()).map(|index| (self, index)));
        for (place, rows, index) in changes {
            sources[place as usize] = (rows, index as usize);
        }
        let size = |&(rows, index): &(&Self, usize)| rows.bytes_of(index).len();
        let mut bytes = Vec::with_capacity(sources.iter().map(size).sum());
        let heads = sources.into_iter().map(|(rows, index)| {
            let start = bytes.len() as u32;
            bytes.extend_from_slice(rows.bytes_of(index));
            let head = rows.heads[index];
            Head { start, ..head }
        });
        let heads = heads.collect();
        Self { heads, bytes }
    }

    fn bytes_of(&self, index: usize) -> &[u8] {
        let end = (self.heads.get(index + 1)).map_or(self.bytes.len(), |next| next.start as usize);
        &self.bytes[self.heads[index].start as usize..end]
    }

    /// Gives heads that were read from a file their bytes, unless the rows would be unsafe to use.
    pub(super) fn attach(&mut self, bytes: Vec<u8>, control_count: usize) -> Option<()> {
        let mut start = 0_usize;
        for head in &mut self.heads {
            let tag_count = (head.tag_count & !DENSE) as usize;
            let tags =
                (bytes.get(start..)?.get(..tag_count)).filter(|_| tag_count <= CONTROL_LIMIT)?;
            let extent = match head.tag_count & DENSE {
                0 => Extent::of(tags),
                _ => dense::extent(tags),
            };
            let is_finite = head.steps.weight.is_finite() && head.steps.gradient.is_finite();
            if !is_finite || extent.controls > control_count {
                return None;
            }
            (head.start, head.entry_count) = (start.try_into().ok()?, extent.entries as u32);
            start += tag_count + extent.bytes;
        }
        (start == bytes.len()).then(|| self.bytes = bytes)
    }
}
