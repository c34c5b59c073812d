//! The bytes of a row that has nearly every control, as Green's rows do.
//!
//! It has a tag for each control, so the bits that count a gap in [other rows](super::entries) are
//! free to hold the low bits of the weight.

use super::entries::{Entry, Extent, GAP_BITS, GAP_LIMIT, bytes_of_fields, fields, size_of_fields};

/// The most bytes that a tag can ask for.
const LARGEST: usize = 7;

fn high_parts(entry: &Entry) -> [i16; 4] {
    let [x, y, z] = entry.gradient;
    [entry.weight >> GAP_BITS, x, y, z]
}

fn size(entry: &Entry) -> usize {
    match high_parts(entry) {
        [0, 0, 0, 0] => 0,
        parts => size_of_fields(parts),
    }
}

fn control_count(entries: &[Entry]) -> usize {
    (entries.last()).map_or(0, |last| usize::from(last.control) + 1)
}

/// Whether it can hold these entries, and in fewer bytes than the usual form.
pub(super) fn suits(entries: &[Entry]) -> bool {
    let saved = |entry: &Entry| (size(entry) <= LARGEST).then(|| entry.size() - size(entry));
    let saved: Option<usize> = entries.iter().map(saved).sum();
    saved > Some(control_count(entries) - entries.len())
}

/// Appends entries that it [`suits`], and returns how many tags they took.
pub(super) fn encode(entries: &[Entry], out: &mut Vec<u8>) -> usize {
    let start = out.len();
    let count = control_count(entries);
    out.resize(start + count, 0);
    for entry in entries {
        let size = size(entry);
        let low = entry.weight as usize % GAP_LIMIT;
        out[start + usize::from(entry.control)] = (size << GAP_BITS | low) as u8;
        out.extend_from_slice(&bytes_of_fields(high_parts(entry), size)[..size]);
    }
    count
}

pub(super) fn extent(tags: &[u8]) -> Extent {
    Extent {
        entries: tags.iter().filter(|&&tag| tag != 0).count(),
        bytes: tags.iter().map(|&tag| usize::from(tag >> GAP_BITS)).sum(),
        controls: tags.len(),
    }
}

/// `numbers` may go on past the row's own.
#[inline]
pub(super) fn decode<'a>(tags: &'a [u8], numbers: &'a [u8]) -> impl Iterator<Item = Entry> + 'a {
    let mut at = 0;
    let present = tags.iter().enumerate().filter(|(_, tag)| **tag != 0);
    present.map(move |(control, &tag)| {
        let size = usize::from(tag >> GAP_BITS);
        let [high, x, y, z] = match size {
            0 => [0; 4],
            _ => fields(&numbers[at..], size),
        };
        at += size;
        let weight = high << GAP_BITS | i16::from(tag) & (GAP_LIMIT as i16 - 1);
        Entry::new(control as u16, [weight, x, y, z])
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_size_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        let entry = |control| {
            let shift = random.u32(2..16);
            Entry {
                control,
                weight: random.i16(..) >> random.u32(..16) | 1,
                gradient: [(); 3].map(|()| random.i16(..) >> shift & -i16::from(shift < 15)),
            }
        };
        let mut entries: Vec<Entry> = (0..3000).filter(|at| at % 7 != 0).map(entry).collect();
        assert!(suits(&entries));
        let mut bytes = Vec::new();
        let count = encode(&entries, &mut bytes);
        let (tags, numbers) = bytes.split_at(count);
        assert_eq!(decode(tags, numbers).collect::<Vec<_>>(), entries);
        assert_eq!(
            (extent(tags).entries, extent(tags).bytes),
            (entries.len(), numbers.len())
        );

        entries[5].gradient[1] = i16::MAX;
        assert!(!suits(&entries));
    }
}
