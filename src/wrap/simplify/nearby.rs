//! Finds the facets near a box, while facets are being added.

use glam::{DVec3, IVec3};

const END: u32 = u32::MAX;

/// A spatial hash of boxes, numbered from zero in the order in which they are added.
pub(super) struct Nearby {
    per_unit: f64,
    heads: Vec<u32>,
    /// A box, and the next entry in the same slot.
    entries: Vec<(u32, u32)>,
    /// `None` once removed.
    boxes: Vec<Option<(DVec3, DVec3)>>,
}

impl Nearby {
    pub(super) fn new(cell: f64, expected: usize) -> Self {
        Self {
            per_unit: cell.recip(),
            heads: vec![END; (2 * expected).next_power_of_two()],
            entries: Vec::new(),
            boxes: Vec::new(),
        }
    }

    fn slots(&self, min: DVec3, max: DVec3) -> impl Iterator<Item = usize> + use<> {
        // The shift makes truncation round down, which is much quicker than `floor`.
        let [low, high] = [min, max].map(|corner| (corner * self.per_unit + 65536.0).as_ivec3());
        let mask = self.heads.len() - 1;
        let slot = move |cell: IVec3| {
            let [x, y, z] = cell.to_array().map(|part| part as usize);
            x.wrapping_add(y.wrapping_mul(1_031))
                .wrapping_add(z.wrapping_mul(1_299_709))
                & mask
        };
        (low.z..high.z + 1).flat_map(move |z| {
            (low.y..high.y + 1)
                .flat_map(move |y| (low.x..high.x + 1).map(move |x| slot(IVec3::new(x, y, z))))
        })
    }

    pub(super) fn push(&mut self, (min, max): (DVec3, DVec3)) {
        let id = self.boxes.len() as u32;
        self.boxes.push(Some((min, max)));
        self.slots(min, max).for_each(|slot| {
            self.entries.push((id, self.heads[slot]));
            self.heads[slot] = self.entries.len() as u32 - 1;
        });
    }

    pub(super) fn remove(&mut self, id: u32) {
        self.boxes[id as usize] = None;
    }

    /// The boxes that meet `bounds`, some more than once. Forgets the removed ones that it passes.
    pub(super) fn find(&mut self, bounds: (DVec3, DVec3)) -> Vec<u32> {
        let mut found = Vec::with_capacity(64);
        self.slots(bounds.0, bounds.1).for_each(|slot| {
            let (mut previous, mut entry) = (END, self.heads[slot]);
            while entry != END {
                let (id, next) = self.entries[entry as usize];
                match self.boxes[id as usize] {
                    Some(other) => {
                        if overlap(bounds, other) {
                            found.push(id);
                        }
                        previous = entry;
                    }
                    None if previous == END => self.heads[slot] = next,
                    None => self.entries[previous as usize].1 = next,
                }
                entry = next;
            }
        });
        found
    }
}

pub(super) fn overlap(first: (DVec3, DVec3), second: (DVec3, DVec3)) -> bool {
    (first.0.cmple(second.1) & second.0.cmple(first.1)).all()
}
