//! Lays a few sparse rows side by side, so that vector instructions can work on them at once.

/// A column for each control, which holds that control's numbers in every row.
pub(super) struct Table<T> {
    columns: Vec<T>,
    zero: T,
    /// A bit for each column that is in use. All others are zero.
    present: Vec<u64>,
}

impl<T: Copy> Table<T> {
    pub(super) fn new(control_count: usize, zero: T) -> Self {
        Self {
            columns: vec![zero; control_count],
            zero,
            present: vec![0; control_count.div_ceil(64)],
        }
    }

    /// How many columns are in use.
    pub(super) fn len(&self) -> usize {
        let counts = self.present.iter().map(|bits| bits.count_ones() as usize);
        counts.sum()
    }

    /// Puts a control's column in use.
    #[inline(always)]
    pub(super) fn column(&mut self, control: usize) -> &mut T {
        self.present[control / 64] |= 1 << (control % 64);
        &mut self.columns[control]
    }

    /// Empties it, by rising control.
    #[inline(always)]
    pub(super) fn drain(&mut self, mut take: impl FnMut(u16, T)) {
        for (word, bits) in self.present.iter_mut().enumerate() {
            while *bits != 0 {
                let control = 64 * word + bits.trailing_zeros() as usize;
                *bits &= *bits - 1;
                take(
                    control as u16,
                    std::mem::replace(&mut self.columns[control], self.zero),
                );
            }
        }
    }
}
