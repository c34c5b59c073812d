//! What the narrow phase finds.

use glam::Vec3A;

use super::cache::ContactKey;
use crate::soft::solver_body::SolverBody;

/// How deep a point is looked for behind a surface that has no inside, in sizes. Deeper could take
/// a thin limb's far side for its near one.
pub(super) const MAX_PENETRATION: f32 = 0.05;

/// Two things whose centres are to move apart.
#[derive(Clone, Copy)]
pub(super) struct Parting {
    pub(super) other: Other,
    pub(super) other_id: u64,
    /// The way that this body goes.
    pub(super) direction: Vec3A,
}

/// What a point of a body meets.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Other {
    /// By its index among the body's.
    Collider(usize),
    /// A soft body of the island, and a point of its surface.
    Soft(usize, usize),
}

impl Other {
    /// The index of its rigid body, if it has one.
    #[inline]
    pub(super) fn rigid(self, body: &SolverBody) -> Option<usize> {
        match self {
            Self::Collider(index) => body.colliders[index].rigid,
            Self::Soft(..) => None,
        }
    }
}

/// A point of the surface, and a plane that it must stay in front of.
#[derive(Clone, Copy)]
pub(super) struct Contact {
    pub(super) point: usize,
    pub(super) other: Other,
    pub(super) other_id: u64,
    /// The point's position, from the body's centre.
    pub(super) anchor: Vec3A,
    /// Points from the other towards this body.
    pub(super) normal: Vec3A,
    /// The separation as the substep starts, which is negative for a penetration.
    pub(super) gap: f32,
}

impl Contact {
    /// Identifies it in its body's contact cache.
    pub(super) fn key(&self) -> ContactKey {
        (self.other_id, self.point as u32)
    }
}

/// What the narrow phase has found for one body.
#[derive(Default)]
pub(in crate::soft) struct Found {
    pub(super) contacts: Vec<Contact>,
    pub(super) partings: Vec<Parting>,
    /// The ids of what it overlaps, and has no contact with.
    pub(in crate::soft) overlaps: Vec<u64>,
}
