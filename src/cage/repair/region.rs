//! Which side of a cage's closed shells a point is on, while those shells are still being sorted.

use std::cell::Cell;

use glam::DVec3;

use super::draft::Draft;
use crate::cage::polygon::Patch;
use crate::cage::triangle::{self, Triangle};
use crate::cage::{Bvh, CageError, Side};

/// How many points of a shell are tested. More notice a smaller part that pokes out, and take
/// longer.
const MOST_SAMPLES: usize = 512;
/// How many triangles all the tests may visit. Only heaps of overlapping shells come near it.
const MOST_VISITS: usize = 1 << 24;

/// The space that some closed shells wrap.
#[derive(Default)]
pub(super) struct Region {
    bvh: Bvh,
    /// For each triangle, its shell.
    shell_of: Vec<usize>,
    /// 1 for a solid shell, -1 for a hole, 0 for one that does not count or is not yet decided.
    pub(super) signs: Vec<i32>,
    is_flat: bool,
    tolerance: f64,
    visits: Cell<usize>,
}

impl Region {
    /// Each shell is a list of outward faces or, in 2D, the edges of a contour.
    pub(super) fn new<'a, C: AsRef<[u32]> + 'a>(
        draft: &Draft,
        shells: impl IntoIterator<Item = &'a [C]>,
    ) -> Self {
        let mut region = Self {
            is_flat: draft.is_flat,
            tolerance: draft.tolerance(),
            ..Self::default()
        };
        let mut triangles = Vec::new();
        for (shell, elements) in shells.into_iter().enumerate() {
            region.signs.push(0);
            for corners in elements.iter().map(C::as_ref) {
                if let [a, b] = *corners {
                    triangles.extend(triangle::upright(draft.at(a), draft.at(b), draft.size));
                } else {
                    triangles.extend(Patch::coarse(draft.face(corners)).placed(&draft.positions));
                }
                region.shell_of.resize(triangles.len(), shell);
            }
        }
        region.bvh = Bvh::from_triangles(triangles);
        region
    }

    fn sign(&self, triangle: u32) -> i32 {
        self.signs[self.shell_of[triangle as usize]]
    }

    pub(super) fn side(&self, point: DVec3) -> Result<Side, CageError> {
        if self.visits.get() > MOST_VISITS {
            return Err(CageError::Crowded);
        }
        let visit = |triangle: u32| {
            self.visits.update(|visits| visits + 1);
            self.sign(triangle)
        };
        let mut is_on = false;
        self.bvh
            .visit_leaves_within(point, self.tolerance, |id, wall| {
                let is_near = || triangle::foot(wall, point).distance(point) <= self.tolerance;
                is_on |= visit(id) != 0 && is_near();
            });
        if is_on {
            return Ok(Side::On);
        }
        Ok(Side::of(self.bvh.winding(point, self.is_flat, visit) != 0))
    }

    /// Whether these faces or edges reach inside, and nowhere outside.
    pub(super) fn holds<C: AsRef<[u32]>>(
        &self,
        draft: &Draft,
        elements: &[C],
    ) -> Result<bool, CageError> {
        let samples = elements.iter().flat_map(|corners| {
            let face = draft.face(corners.as_ref());
            let halfway = face.sides().flat_map(|[a, b]| [a, a.midpoint(b)]);
            // The centre of a concave face may lie off it.
            let is_convex = face.fan_area() <= 1.001 * face.vector_area().length();
            halfway.chain(is_convex.then(|| face.centre()))
        });
        let samples: Vec<DVec3> = samples.collect();
        let mut reaches_inside = false;
        for &point in samples.iter().step_by((samples.len() / MOST_SAMPLES) | 1) {
            match self.side(point)? {
                Side::Outside => return Ok(false),
                Side::Inside => reaches_inside = true,
                Side::On => {}
            }
        }
        Ok(reaches_inside)
    }

    /// A vertex near where one of `edges` passes through a wall, if one does.
    ///
    /// Gives up on cages so crowded that the search would be slow.
    pub(super) fn crossing(
        &self,
        draft: &Draft,
        edges: impl IntoIterator<Item = [u32; 2]>,
    ) -> Option<u32> {
        let last_visit = self.visits.get() + MOST_VISITS / 4;
        for [a, b] in edges {
            let [from, to] = [a, b].map(|end| draft.at(end));
            let mut nearest = None;
            self.bvh.visit_box(from.min(to), from.max(to), |id, wall| {
                self.visits.update(|visits| visits + 1);
                if self.sign(id) != 0
                    && let Some(t) = piercing(wall, from, to, self.tolerance)
                {
                    nearest = Some(if t < 0.5 { a } else { b });
                }
            });
            if nearest.is_some() || self.visits.get() > last_visit {
                return nearest;
            }
        }
        None
    }
}

/// How far along the segment it passes through the triangle, from well on one side to well on the other.
fn piercing(wall: &Triangle, from: DVec3, to: DVec3, tolerance: f64) -> Option<f64> {
    let normal = triangle::normal(wall).try_normalize()?;
    let [before, after] = [from, to].map(|end| normal.dot(end - wall[0]));
    if before.min(after) > -tolerance || before.max(after) < tolerance {
        return None;
    }
    triangle::Crossing::new(wall, from, to - from)
        .filter(|crossing| crossing.margin() >= -1e-9)
        .map(|crossing| crossing.t)
}
