//! Finds the facets near a box, while facets are being added.

use glam::{DVec3, IVec3};

use crate::cage::bounds_of;
use crate::wrap::closed_mesh::ClosedMesh;
use crate::wrap::prism::overlap;

/// The spatial hash's cell, in typical edges. Larger cells are fewer to visit, and hold more.
const HASH_CELL: f64 = 2.5;
const END: u32 = u32::MAX;

/// A spatial hash of boxes, numbered from zero in the order in which they are added.
#[derive(Clone)]
pub(super) struct Nearby {
    per_unit: f64,
    heads: Vec<u32>,
    /// A box, and the next entry in the same slot.
    entries: Vec<(u32, u32)>,
    /// `None` once removed.
    boxes: Vec<Option<(DVec3, DVec3)>>,
}

impl Nearby {
    /// The boxes of the facets of a mesh that has none retired.
    pub(super) fn of<const N: usize>(mesh: &ClosedMesh<N>) -> Self {
        let mut nearby = Self {
            per_unit: (HASH_CELL * mesh.typical_length()).recip(),
            heads: vec![END; (2 * mesh.next_facet() as usize).next_power_of_two()],
            entries: Vec::new(),
            boxes: Vec::new(),
        };
        for (_, facet) in mesh.facets() {
            nearby.push(bounds_of(mesh.corners(facet)));
        }
        nearby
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
            let mut previous = END;
            let mut entry = self.heads[slot];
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
