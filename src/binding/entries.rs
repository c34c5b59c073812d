//! A row's entries as bytes, alike in memory and in a file: a tag for each, then their numbers.
//!
//! A tag's low bits count the controls skipped since the last entry, and its high bits choose how
//! many bytes the entry's numbers share. Tags alone say whether a row is sound, so a file is
//! checked without decoding it.

pub(super) const GAP_BITS: u32 = 5;
pub(super) const GAP_LIMIT: usize = 1 << GAP_BITS;

/// Controls are numbered in 16 bits, and each tag passes at least one.
pub(super) const CONTROL_LIMIT: usize = 1 << 16;

/// One control's weight and gradient, in steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Deserialize)]
pub(super) struct Entry {
    pub(super) control: u16,
    pub(super) weight: i16,
    pub(super) gradient: [i16; 3],
}

impl Entry {
    /// From its weight, then its gradient.
    #[inline(always)]
    pub(super) fn new(control: u16, [weight, gradient @ ..]: [i16; 4]) -> Self {
        Self {
            control,
            weight,
            gradient,
        }
    }

    /// The bytes that its four numbers need, at one width.
    #[inline(always)]
    pub(super) fn size(&self) -> usize {
        size_of_fields(self.parts()).max(2)
    }

    #[inline(always)]
    pub(super) fn parts(&self) -> [i16; 4] {
        let [x, y, z] = self.gradient;
        [self.weight, x, y, z]
    }
}

#[inline(always)]
pub(super) fn size_of_fields(parts: [i16; 4]) -> usize {
    // Flipping a negative number's bits leaves as many as it needs, but for its sign.
    let bits = parts.map(|part| part ^ part >> 15);
    (17 - (bits[0] | bits[1] | bits[2] | bits[3]).leading_zeros()).div_ceil(2) as usize
}

/// Four numbers that share the first `size` bytes equally.
#[inline(always)]
pub(super) fn bytes_of_fields(parts: [i16; 4], size: usize) -> [u8; 8] {
    let field = |part: i16| u64::from(part as u16) & ((1 << (2 * size)) - 1);
    let parts = parts.into_iter().rev();
    (parts.fold(0, |word, part| word << (2 * size) | field(part))).to_le_bytes()
}

/// Undoes [`bytes_of_fields`], for a size of at least one.
#[inline(always)]
pub(super) fn fields(bytes: &[u8], size: usize) -> [i16; 4] {
    let whole = bytes.first_chunk().copied();
    let word = i64::from_le_bytes(whole.unwrap_or_else(|| padded(bytes)));
    let width = 2 * size;
    let part = |index: usize| (word << (64 - width * (index + 1)) >> (64 - width)) as i16;
    [part(0), part(1), part(2), part(3)]
}

/// The bytes of a tag's numbers: 2 to 8, or none for a tag that only skips controls.
const fn size(tag: u8) -> usize {
    match tag >> GAP_BITS {
        0 => 0,
        code => code as usize + 1,
    }
}

/// How many controls a tag passes, its own included.
const fn advance(tag: u8) -> usize {
    let steps = tag as usize % GAP_LIMIT + 1;
    if size(tag) == 0 {
        steps * GAP_LIMIT
    } else {
        steps
    }
}

/// What a row's tags add up to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Extent {
    pub(super) entries: usize,
    /// Of the numbers after the tags.
    pub(super) bytes: usize,
    /// More than any of its controls.
    pub(super) controls: usize,
}

impl Extent {
    /// There may be [`CONTROL_LIMIT`] tags at most.
    pub(super) fn of(tags: &[u8]) -> Self {
        const BYTES: u32 = 17;
        const CONTROLS: u32 = 37;
        /// Each tag's extent as one number, so that one addition sums all three fields.
        const OF_TAG: [u64; 256] = {
            let mut table = [0; 256];
            let mut tag = 0;
            while tag < table.len() {
                let size = size(tag as u8) as u64;
                let advance = advance(tag as u8) as u64;
                table[tag] = (size > 0) as u64 | size << BYTES | advance << CONTROLS;
                tag += 1;
            }
            table
        };
        let sum: u64 = tags.iter().map(|&tag| OF_TAG[usize::from(tag)]).sum();
        Self {
            entries: (sum % (1 << BYTES)) as usize,
            bytes: (sum % (1 << CONTROLS) / (1 << BYTES)) as usize,
            controls: (sum >> CONTROLS) as usize,
        }
    }
}

/// Appends entries, which are by rising control, and returns how many tags they took.
#[inline(always)]
pub(super) fn encode(entries: &[Entry], out: &mut Vec<u8>) -> usize {
    let start = out.len();
    let mut next = 0;
    let gaps = entries.iter().map(move |entry| {
        let control = usize::from(entry.control);
        control - std::mem::replace(&mut next, control + 1)
    });
    let leaps = |gap: usize| (gap / GAP_LIMIT).div_ceil(GAP_LIMIT);
    let tag_count = entries.len() + gaps.clone().map(leaps).sum::<usize>();
    // Numbers are written as eight bytes, in one instruction, and the next overwrite the excess.
    out.resize(start + tag_count + 8 * entries.len(), 0);
    let (tags, numbers) = out[start..].split_at_mut(tag_count);
    let mut tag = 0;
    let mut end = 0;
    for (entry, mut gap) in entries.iter().zip(gaps) {
        while gap >= GAP_LIMIT {
            let leaps = (gap / GAP_LIMIT).min(GAP_LIMIT);
            tags[tag] = leaps as u8 - 1;
            (tag, gap) = (tag + 1, gap - leaps * GAP_LIMIT);
        }
        let size = entry.size();
        tags[tag] = ((size - 1) << GAP_BITS | gap) as u8;
        numbers[end..end + 8].copy_from_slice(&bytes_of_fields(entry.parts(), size));
        (tag, end) = (tag + 1, end + size);
    }
    out.truncate(start + tag_count + end);
    tag_count
}

/// The entries of a row. `numbers` may go on past its own.
#[inline]
pub(super) fn decode<'a>(tags: &'a [u8], numbers: &'a [u8]) -> impl Iterator<Item = Entry> + 'a {
    let mut passed = 0;
    let mut at = 0;
    tags.iter().filter_map(move |&tag| {
        passed += advance(tag);
        let size = size(tag);
        let rest = &numbers[at..];
        if size == 0 {
            return None;
        }
        at += size;
        Some(Entry::new((passed - 1) as u16, fields(rest, size)))
    })
}

/// The weight of one control in a row, or zero.
#[inline]
pub(super) fn weight_of(control: usize, tags: &[u8], numbers: &[u8]) -> i16 {
    let mut passed = 0;
    let mut at = 0;
    for &tag in tags {
        passed += advance(tag);
        if passed > control {
            let own = [tag];
            let entry = (passed == control + 1).then(|| decode(&own, &numbers[at..]).next());
            return entry.flatten().map_or(0, |entry| entry.weight);
        }
        at += size(tag);
    }
    0
}

#[cold]
fn padded(bytes: &[u8]) -> [u8; 8] {
    std::array::from_fn(|index| bytes.get(index).copied().unwrap_or(0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_round_trip(entries: &[Entry]) {
        let mut bytes = Vec::new();
        let tag_count = encode(entries, &mut bytes);
        let (tags, numbers) = bytes.split_at(tag_count);
        assert_eq!(decode(tags, numbers).collect::<Vec<_>>(), entries);
        for control in entries
            .iter()
            .take(40)
            .flat_map(|entry| [entry.control, entry.control / 2])
        {
            let entry = entries.iter().find(|entry| entry.control == control);
            let expected = entry.map_or(0, |entry| entry.weight);
            assert_eq!(weight_of(control.into(), tags, numbers), expected);
        }
        let expected = Extent {
            entries: entries.len(),
            bytes: numbers.len(),
            controls: (entries.last()).map_or(0, |last| usize::from(last.control) + 1),
        };
        assert_eq!(Extent::of(tags), expected);
    }

    #[test]
    fn numbers_of_every_size_and_gaps_of_every_length_come_back() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let mut controls: Vec<u16> = (0..random.usize(..40))
                .map(|_| random.u16(..) >> random.u32(..16))
                .collect();
            controls.sort_unstable();
            controls.dedup();
            let entry = |control| {
                let shift = random.u32(..16);
                let [weight, gradient @ ..] = [(); 4].map(|()| random.i16(..) >> shift);
                Entry {
                    control,
                    weight,
                    gradient,
                }
            };
            assert_round_trip(&controls.into_iter().map(entry).collect::<Vec<_>>());
        }
    }

    #[test]
    fn the_largest_rows_overflow_nothing() {
        let entry = |control| Entry {
            control,
            weight: i16::MIN,
            gradient: [i16::MAX, -1, 0],
        };
        assert_round_trip(&(0..=u16::MAX).map(entry).collect::<Vec<_>>());
        let longest_leaps = vec![GAP_LIMIT as u8 - 1; CONTROL_LIMIT];
        assert_eq!(Extent::of(&longest_leaps).controls, CONTROL_LIMIT << 10);
    }
}
