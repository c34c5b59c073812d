//! Whether two points of a cage's surface are on one limb, or face each other across a gap.

use std::sync::OnceLock;

use super::paths::shortest_paths;
use crate::cage::{Envelope, Hit, merged};
use crate::coordinates::easing::smoothstep;

/// Two points begin to count as apart when the detour over the cage is this many times the way
/// through the air, and wholly so at the second. Lowering them frees limbs nearer to their fork,
/// but takes a sharp fold for a gap.
const DETOURS: [f64; 2] = [1.5, 3.5];

/// In diagonals, the detour between two shells.
const NO_WAY: f64 = 10.0;

/// A table for this many cage vertices may take 64 MB. Larger cages have no gaps looked for.
pub(super) const MOST_VERTICES: usize = 4096;

pub(crate) struct Gaps<'a> {
    pub(crate) envelope: &'a Envelope<'a>,
    neighbours: Vec<Vec<u32>>,
    /// For each two handles, how much longer the way along edges is than the straight one.
    /// A row is worked out when first needed.
    detours: Vec<OnceLock<Vec<f32>>>,
}

impl<'a> Gaps<'a> {
    pub(crate) fn new(envelope: &'a Envelope) -> Self {
        let mut neighbours = vec![Vec::new(); envelope.cage.positions().len()];
        for &[a, b] in envelope.cage.edges() {
            neighbours[a as usize].push(b);
            neighbours[b as usize].push(a);
        }
        Self {
            envelope,
            detours: vec![OnceLock::new(); neighbours.len()],
            neighbours,
        }
    }

    /// From 0 for points on one limb to 1 for points on two, if `way` through the air joins them.
    pub(super) fn between(&self, a: &Hit, b: &Hit, way: f64) -> f64 {
        if a.triangle == b.triangle {
            return 0.0;
        }
        let [least, most] = DETOURS;
        let ratio = self.detour(a, b) / way.max(self.envelope.tolerance());
        smoothstep((ratio - least) / (most - least))
    }

    /// The energy distance between the points' weights. It is smooth, nearly zero for neighbours,
    /// and otherwise about the detour between their handles.
    fn detour(&self, a: &Hit, b: &Hit) -> f64 {
        let weights = |hit: &Hit| self.envelope.weights(hit.triangle, hit.barycentric);
        let opposed = weights(b).map(|(handle, weight)| (handle, -weight));
        let difference = merged(weights(a).chain(opposed));
        let mut sum = 0.0;
        for (index, &(from, weight)) in difference.iter().enumerate() {
            let detours = self.detours_from(from);
            for &(to, other) in &difference[..index] {
                sum -= weight * other * f64::from(detours[to as usize]);
            }
        }
        sum
    }

    fn detours_from(&self, handle: u32) -> &[f32] {
        self.detours[handle as usize].get_or_init(|| {
            let positions = self.envelope.cage.positions();
            let longest = NO_WAY * self.envelope.cage.diagonal();
            let around = |from: u32| self.neighbours[from as usize].iter().copied();
            let ways = shortest_paths(positions, [handle], around);
            let start = positions[handle as usize];
            let straight = positions.iter().map(|at| at.distance(start));
            let detour = |(way, straight): (f64, f64)| (way - straight).min(longest) as f32;
            ways.into_iter().zip(straight).map(detour).collect()
        })
    }
}
