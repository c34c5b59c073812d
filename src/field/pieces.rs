//! The separate pieces of a cage's inside that one cell holds.

use std::collections::HashMap;

use glam::DVec3;

use super::Grid;
use crate::cage::{Cage, Groups, bounds_of, sides, triangle};

/// How far inside a wall a piece is probed, as a share of the cage's diagonal. It must be less than
/// any limb's thickness, and more than rounding.
const PROBE_DEPTH: f64 = 3e-6;
/// How many points of a piece look for another piece. More join pieces round tighter corners, and
/// slow the bake.
const PROBES: usize = 10;

/// The part of a wall's triangle that is in a cell.
pub(super) struct Fragment {
    triangle: u32,
    pub(super) outward: DVec3,
    pub(super) corners: Vec<DVec3>,
}

impl Fragment {
    pub(super) fn centre(&self) -> DVec3 {
        self.corners.iter().sum::<DVec3>() / self.corners.len() as f64
    }

    pub(super) fn closest(&self, point: DVec3) -> DVec3 {
        let fan = (self.corners[1..].windows(2)).map(|side| [self.corners[0], side[0], side[1]]);
        let nearest = fan.map(|face| triangle::point_at(&face, triangle::closest(&face, point)));
        let by_distance = |a: &DVec3, b: &DVec3| a.distance(point).total_cmp(&b.distance(point));
        (nearest.filter(|at| at.is_finite()).min_by(by_distance)).unwrap_or(self.corners[0])
    }
}

/// A connected part of a cage's inside, within a cell.
#[derive(Default)]
pub(super) struct Piece {
    pub(super) fragments: Vec<Fragment>,
    /// The cell's corners that it holds, by their nodes.
    pub(super) nodes: Vec<(usize, DVec3)>,
    probes: Vec<DVec3>,
}

impl Piece {
    /// `is_inside` tells that of each node.
    pub(super) fn all_in(cell: usize, grid: &Grid, cage: &Cage, is_inside: &[bool]) -> Vec<Self> {
        let lowest = grid.index_of(cell);
        let corners = grid.corners().map(|corner| lowest + corner);
        let corners = corners.map(|at| Some((grid.node_at(at)?, grid.in_cage(grid.position(at)))));
        let Some(corners) = corners.collect::<Option<Vec<_>>>() else {
            return Vec::new();
        };
        let (min, max) = bounds_of(corners.iter().map(|corner| corner.1));
        let depth = PROBE_DEPTH * cage.diagonal();
        let (min, max) = (min - 10.0 * depth, max + 10.0 * depth);

        let mut pieces = Vec::new();
        (cage.walls().outer()).visit_box(min, max, |id, face| {
            let fragment = Fragment {
                triangle: id,
                outward: triangle::normal(face).normalize_or_zero(),
                corners: clipped(face, min, max),
            };
            if fragment.corners.len() >= 3 {
                pieces.push(Self {
                    probes: vec![cage.flatten(fragment.centre()) - depth * fragment.outward],
                    fragments: vec![fragment],
                    nodes: Vec::new(),
                });
            }
        });
        // A corner that is all but on a wall could be on either side of it.
        let is_clear = |at: DVec3| cage.walls().outer().closest_within(at, depth).is_none();
        let is_whole = pieces.is_empty();
        let inside = (corners.into_iter())
            .filter(|&(node, at)| is_inside[node] && (is_whole || is_clear(at)));
        pieces.extend(inside.map(|corner| Self {
            fragments: Vec::new(),
            nodes: vec![corner],
            probes: vec![corner.1],
        }));

        let mut groups = Groups::new(pieces.len());
        let mut owners = HashMap::new();
        for (piece, number) in pieces.iter().zip(0..) {
            if is_whole {
                groups.join(0, number);
            }
            for corner in piece.fragments.iter().flat_map(|part| &part.corners) {
                let place = ((*corner - min) / (1e-3 * depth)).round().as_i64vec3();
                groups.join(number, *owners.entry(place).or_insert(number));
            }
        }
        let pieces = merged(pieces, groups);
        let mut groups = Groups::new(pieces.len());
        for (b, second) in (0..).zip(&pieces) {
            for (a, first) in (0..b).zip(&pieces) {
                if groups.find(a) != groups.find(b) && first.sees(second, cage) {
                    groups.join(a, b);
                }
            }
        }
        merged(pieces, groups)
    }

    /// Whether it runs on into a piece of the next cell.
    pub(super) fn continues_in(&self, other: &Self, cage: &Cage) -> bool {
        let mut triangles = self.fragments.iter().map(|part| part.triangle);
        self.nodes.iter().any(|node| other.nodes.contains(node))
            || triangles.any(|id| other.fragments.iter().any(|part| part.triangle == id))
            || self.sees(other, cage)
    }

    fn sees(&self, other: &Self, cage: &Cage) -> bool {
        let is_clear = |from, to| cage.walls().outer().first_hit(from, to).is_none();
        (self.some_probes()).any(|from| other.some_probes().any(|to| is_clear(from, to)))
    }

    fn some_probes(&self) -> impl Iterator<Item = DVec3> {
        let probes = self.probes.iter().rev().copied();
        probes.step_by(self.probes.len().div_ceil(PROBES))
    }
}

fn merged(mut pieces: Vec<Piece>, groups: Groups) -> Vec<Piece> {
    let merge = |members: Vec<u32>| {
        let mut whole = Piece::default();
        for member in members {
            let part = &mut pieces[member as usize];
            whole.fragments.append(&mut part.fragments);
            whole.nodes.append(&mut part.nodes);
            whole.probes.append(&mut part.probes);
        }
        whole
    };
    groups.into_lists().into_iter().map(merge).collect()
}

/// The part of a convex polygon that is in a box.
fn clipped(polygon: &[DVec3], min: DVec3, max: DVec3) -> Vec<DVec3> {
    let mut corners = polygon.to_vec();
    for (axis, (bound, sign)) in (0..3).flat_map(|a| [(a, (min[a], 1.0)), (a, (max[a], -1.0))]) {
        let height = |at: DVec3| sign * (at[axis] - bound);
        for [from, to] in sides(&std::mem::take(&mut corners)) {
            if height(from) >= 0.0 {
                corners.push(from);
            }
            if (height(from) >= 0.0) != (height(to) >= 0.0) {
                corners.push(from.lerp(to, height(from) / (height(from) - height(to))));
            }
        }
    }
    corners
}
