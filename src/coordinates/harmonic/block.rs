//! Positions in a 3 x 3 x 3 block, numbered `x + 3y + 9z`, and sets of them as bits.
//!
//! A *slot* is one of the points of a cell that is being split. A *direction* leads from a cell to
//! one of its neighbours, or from the middle to itself. A 2D block has only the slots with z = 0.

use glam::UVec3;

pub(super) const SLOTS: usize = 27;

/// The direction from a cell to itself.
pub(super) const MIDDLE: usize = 13;

pub(super) const STRIDES: [usize; 3] = [1, 3, 9];

/// Builds a constant table from an expression of its index.
macro_rules! table {
    ($length:expr, $blank:expr, |$index:ident| $value:expr) => {{
        let mut table = [$blank; $length];
        let mut $index = 0;
        while $index < $length {
            table[$index] = $value;
            $index += 1;
        }
        table
    }};
}

const fn along(position: usize, axis: usize) -> usize {
    position / STRIDES[axis] % 3
}

/// For each axis, the positions that are first, in the middle and last along it.
pub(super) const LAYERS: [[u32; 3]; 3] = table!(3, [0; 3], |axis| {
    let first = [0x124_9249, 0x1c_0e07, 0x1ff][axis];
    [first, first << STRIDES[axis], first << (2 * STRIDES[axis])]
});

/// The slots that are the cell's own corners.
pub(super) const CORNERS: u32 = ALL & !(LAYERS[0][1] | LAYERS[1][1] | LAYERS[2][1]);

const ALL: u32 = (1 << SLOTS) - 1;

/// Of each slot, in sides of a child.
pub(super) const OFFSETS: [UVec3; SLOTS] = table!(SLOTS, UVec3::ZERO, |slot| {
    let slot = slot as u32;
    UVec3::new(slot % 3, slot / 3 % 3, slot / 9)
});

/// For each slot, a bit for each axis on which it lies between two others.
pub(super) const BETWEEN: [u8; SLOTS] = table!(SLOTS, 0, |slot| {
    (along(slot, 0) & 1 | (along(slot, 1) & 1) << 1 | (along(slot, 2) & 1) << 2) as u8
});

/// Corners, then the middles of edges, of faces and of the cell: each lies between earlier ones.
pub(super) const RANKS: [u32; 4] = table!(4, 0, |rank| {
    let mut slots = 0;
    let mut slot = 0;
    while slot < SLOTS {
        slots |= ((BETWEEN[slot].count_ones() == rank as u32) as u32) << slot;
        slot += 1;
    }
    slots
});

/// For each slot, the directions of the cells that have its point, the middle included.
pub(super) const SHARERS: [u32; SLOTS] = table!(SLOTS, 0, |slot| {
    let mut directions = ALL;
    let mut axis = 0;
    while axis < 3 {
        directions &= LAYERS[axis][1] | LAYERS[axis][along(slot, axis)];
        axis += 1;
    }
    directions
});

/// For each slot, a child that holds the links that go forward from it.
pub(super) const CHILD_AHEAD: [u32; SLOTS] = table!(SLOTS, 0, |slot| {
    (along(slot, 0) > 0) as u32
        | ((along(slot, 1) > 0) as u32) << 1
        | ((along(slot, 2) > 0) as u32) << 2
});

/// For each child and direction, the neighbour there: its parent's direction, and which child it is.
pub(super) const COUSINS: [[(u8, u8); SLOTS]; 8] = table!(8, [(0, 0); SLOTS], |child| {
    table!(SLOTS, (0, 0), |direction| {
        let mut parent = 0;
        let mut cousin = 0;
        let mut axis = 0;
        while axis < 3 {
            let place = (child >> axis & 1) + along(direction, axis) + 1;
            parent += place / 2 * STRIDES[axis];
            cousin |= (place % 2) << axis;
            axis += 1;
        }
        (parent as u8, cousin as u8)
    })
});

/// The slot of a child's lowest corner. Twice this is the slot of the cell's own corner.
pub(super) fn slot_of(child: usize) -> usize {
    (child & 1) + (child >> 1 & 1) * 3 + (child >> 2) * 9
}

/// The same point's slot in the neighbour in `direction`, which must be one of its [`SHARERS`].
pub(super) fn slot_in(direction: usize, slot: usize) -> usize {
    slot + 2 * MIDDLE - 2 * direction
}

/// The slots of a cell with two or three axes.
pub(super) fn slots(axes: usize) -> u32 {
    if axes == 2 { LAYERS[2][0] } else { ALL }
}

/// The members of a set, rising.
pub(super) fn members(mut set: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let member = (set != 0).then(|| set.trailing_zeros() as usize);
        set &= set.wrapping_sub(1);
        member
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_agree_on_where_their_shared_points_are() {
        for slot in 0..SLOTS {
            let sharers = 8 >> BETWEEN[slot].count_ones();
            assert_eq!(SHARERS[slot].count_ones(), sharers);
            for direction in members(SHARERS[slot]) {
                let there = OFFSETS[slot_in(direction, slot)] + 2 * OFFSETS[direction];
                assert_eq!(there, OFFSETS[slot] + 2);
            }
        }
    }

    #[test]
    fn a_cousin_is_one_step_away() {
        for (child, cousins) in COUSINS.iter().enumerate() {
            for (direction, &(parent, cousin)) in cousins.iter().enumerate() {
                let there = 2 * OFFSETS[parent as usize] + OFFSETS[slot_of(cousin.into())];
                assert_eq!(there, OFFSETS[slot_of(child)] + OFFSETS[direction] + 1);
            }
        }
    }
}
