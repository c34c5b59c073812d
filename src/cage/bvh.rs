use glam::DVec3;

use super::lists::pick;
use super::triangle::{self, Crossing, Triangle};
use crate::slices;

/// Triangles in a leaf. More make the tree quicker to build and slower to search.
const LEAF_SIZE: usize = 4;
/// A branch of no more triangles is built with no pause.
const SPLIT_AT_ONCE: usize = 256;
/// A ray this near a triangle's edge, in barycentric terms, may belong to either neighbour. Raising
/// it makes more rays be cast again; lowering it lets rounding slip one between two triangles.
const EDGE_MARGIN: f64 = 1e-9;

/// A point on a triangle, and its distance from where the query began.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Hit {
    pub(crate) triangle: u32,
    pub(crate) barycentric: [f64; 3],
    pub(crate) point: DVec3,
    pub(crate) distance: f64,
}

/// Where a point lies, as seen from a closed surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    Inside,
    On,
    Outside,
}

impl Side {
    /// Of a point that is not on the surface.
    pub(crate) fn of(is_inside: bool) -> Self {
        if is_inside {
            Self::Inside
        } else {
            Self::Outside
        }
    }
}

/// Where a point is, as a cage's surface sees it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Location {
    pub(crate) side: Side,
    /// The surface is at least this far away.
    pub(crate) clearance: f32,
}

/// The lowest and highest corner of the box round some points.
pub(crate) fn bounds_of(points: impl IntoIterator<Item = DVec3>) -> (DVec3, DVec3) {
    points.into_iter().fold(
        (DVec3::INFINITY, DVec3::NEG_INFINITY),
        |(min, max), point| (min.min(point), max.max(point)),
    )
}

#[derive(Clone, Debug)]
struct Node {
    min: DVec3,
    max: DVec3,
    /// A leaf's first item, or a branch's second child; its first child follows it.
    index: u32,
    /// Zero for a branch.
    count: u32,
}

impl Node {
    fn distance_squared(&self, point: DVec3) -> f64 {
        let gaps = (self.min - point).max(point - self.max);
        gaps.max(DVec3::ZERO).length_squared()
    }

    /// Where the ray enters the box; infinite if it misses.
    fn entry(&self, from: DVec3, inverse_step: DVec3) -> f64 {
        let low = (self.min - from) * inverse_step;
        let high = (self.max - from) * inverse_step;
        let entry = low.min(high).max_element().max(0.0);
        if entry <= low.max(high).min_element() {
            entry
        } else {
            f64::INFINITY
        }
    }
}

/// A bounding volume hierarchy over triangles, which may be collapsed to segments or points.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bvh {
    nodes: Vec<Node>,
    items: Vec<(u32, Triangle)>,
}

impl Bvh {
    pub(crate) fn new(points: &[DVec3], triangles: &[[u32; 3]]) -> Self {
        Self::from_triangles(triangles.iter().map(|&corners| pick(points, corners)))
    }

    pub(crate) fn from_triangles(triangles: impl IntoIterator<Item = Triangle>) -> Self {
        slices::finish(Self::in_slices(triangles))
    }

    pub(crate) async fn in_slices(triangles: impl IntoIterator<Item = Triangle>) -> Self {
        let mut items: Vec<_> = (0..).zip(triangles).collect();
        let mut nodes: Vec<Node> = Vec::with_capacity(items.len());
        // Each with the branch whose second child it is.
        let mut parts =
            Vec::from_iter((!items.is_empty()).then_some((0..items.len(), None::<u32>)));
        while let Some((part, parent)) = parts.pop() {
            let index = nodes.len();
            if let Some(parent) = parent {
                let parent: &mut Node = &mut nodes[parent as usize];
                (parent.index, parent.count) = (index as u32, 0);
            }
            if part.len() > SPLIT_AT_ONCE {
                slices::pause().await;
            }
            nodes.push(leaf(&items[part.clone()], part.start));
            if part.len() > LEAF_SIZE {
                let middle = part.start + split(&mut items[part.clone()]);
                parts.push((middle..part.end, Some(index as u32)));
                parts.push((part.start..middle, None));
            }
        }
        Self { nodes, items }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    /// Visits leaves in order of `cost`, skipping nodes that cost more than `limit`, which `visit` may lower.
    fn search(
        &self,
        mut limit: f64,
        cost: impl Fn(&Node) -> f64,
        mut visit: impl FnMut(u32, &Triangle, &mut f64),
    ) {
        let Some(root) = self.nodes.first() else {
            return;
        };
        // Each split leaves at least a quarter on either side, which bounds the depth.
        let mut stack = [(0, 0.0); 80];
        stack[0].1 = cost(root);
        let mut depth = 1;
        while depth > 0 {
            depth -= 1;
            let (index, node_cost) = stack[depth];
            if node_cost > limit {
                continue;
            }
            let node = &self.nodes[index as usize];
            if node.count > 0 {
                for (id, triangle) in &self.items[node.index as usize..][..node.count as usize] {
                    visit(*id, triangle, &mut limit);
                }
            } else {
                let [a, b] =
                    [index + 1, node.index].map(|child| (child, cost(&self.nodes[child as usize])));
                (stack[depth], stack[depth + 1]) = if a.1 <= b.1 { (b, a) } else { (a, b) };
                depth += 2;
            }
        }
    }

    /// The nearest point; `None` only when there are no triangles or `point` is not finite.
    pub(crate) fn closest(&self, point: DVec3) -> Option<Hit> {
        self.closest_within(point, f64::INFINITY)
    }

    pub(crate) fn closest_within(&self, point: DVec3, radius: f64) -> Option<Hit> {
        self.closest_of(point, radius, |_| true)
    }

    /// The same, among the triangles that `counts`.
    #[inline]
    pub(crate) fn closest_of(
        &self,
        point: DVec3,
        radius: f64,
        counts: impl Fn(u32) -> bool,
    ) -> Option<Hit> {
        let mut best = None;
        let cost = |node: &Node| node.distance_squared(point);
        self.search(radius * radius, cost, |id, triangle, limit| {
            if !counts(id) {
                return;
            }
            let barycentric = triangle::closest(triangle, point);
            let squared = triangle::point_at(triangle, barycentric).distance_squared(point);
            if squared <= *limit {
                *limit = squared;
                best = Some((id, *triangle, barycentric));
            }
        });
        best.map(|(id, triangle, barycentric)| hit(id, &triangle, barycentric, point))
    }

    /// Visits the nearest point of every triangle within `radius`.
    pub(crate) fn visit_within(&self, point: DVec3, radius: f64, mut visit: impl FnMut(Hit)) {
        self.visit_leaves_within(point, radius, |id, triangle| {
            let hit = hit(id, triangle, triangle::closest(triangle, point), point);
            if hit.distance <= radius {
                visit(hit);
            }
        });
    }

    /// Visits every triangle whose bounds are within `radius`, and a few more.
    pub(crate) fn visit_leaves_within(
        &self,
        point: DVec3,
        radius: f64,
        mut visit: impl FnMut(u32, &Triangle),
    ) {
        let cost = |node: &Node| node.distance_squared(point);
        self.search(radius * radius, cost, |id, triangle, _| visit(id, triangle));
    }

    /// Visits every triangle whose bounds meet the box.
    pub(crate) fn visit_box(&self, min: DVec3, max: DVec3, mut visit: impl FnMut(u32, &Triangle)) {
        let gap = |low: DVec3, high: DVec3| (low - max).max(min - high).max_element();
        let cost = |node: &Node| gap(node.min, node.max);
        self.search(0.0, cost, |id, triangle @ [a, b, c], _| {
            if gap(a.min(*b).min(*c), a.max(*b).max(*c)) <= 0.0 {
                visit(id, triangle);
            }
        });
    }

    /// The first answer that `test` gives, among triangles in boxes that `may_hold` one.
    pub(crate) fn find_map<T>(
        &self,
        may_hold: impl Fn(DVec3, DVec3) -> bool,
        mut test: impl FnMut(&Triangle) -> Option<T>,
    ) -> Option<T> {
        let mut found = None;
        let cost = |node: &Node| f64::from(!may_hold(node.min, node.max));
        self.search(0.0, cost, |_, triangle, limit| {
            found = found.take().or_else(|| test(triangle));
            // No node costs less than zero, so this ends the search.
            if found.is_some() {
                *limit = -1.0;
            }
        });
        found
    }

    /// Visits the crossings of `from + t * step` for `t` from 0 to a limit that `visit` may lower.
    fn cast(
        &self,
        from: DVec3,
        step: DVec3,
        limit: f64,
        mut visit: impl FnMut(u32, &Triangle, Crossing, &mut f64),
    ) {
        let inverse_step = step.recip().clamp(DVec3::MIN, DVec3::MAX);
        let cost = |node: &Node| node.entry(from, inverse_step);
        self.search(limit, cost, |id, triangle, limit| {
            if let Some(crossing) = Crossing::new(triangle, from, step)
                && (0.0..=*limit).contains(&crossing.t)
                && crossing.margin() >= -EDGE_MARGIN
            {
                visit(id, triangle, crossing, limit);
            }
        });
    }

    /// The first point on the way from `from` to `to`, both included.
    pub(crate) fn first_hit(&self, from: DVec3, to: DVec3) -> Option<Hit> {
        let mut best = None;
        self.cast(from, to - from, 1.0, |id, triangle, crossing, limit| {
            *limit = crossing.t;
            let clamped = crossing.barycentric.map(|share| share.max(0.0));
            let sum: f64 = clamped.iter().sum();
            best = Some(hit(id, triangle, clamped.map(|share| share / sum), from));
        });
        best
    }

    /// How many times closed, oriented triangles wrap round `point`. With `flat`, rays keep their z.
    ///
    /// `count` says how many times each triangle counts.
    pub(crate) fn winding(&self, point: DVec3, flat: bool, count: impl Fn(u32) -> i32) -> i32 {
        let mut winding = 0;
        for attempt in 1..=6 {
            let turn = f64::from(attempt);
            let (y, x) = (2.399_963 * turn).sin_cos();
            let step = DVec3::new(x, y, if flat { 0.0 } else { (1.7 * turn).sin() });
            let mut grazed = false;
            winding = 0;
            self.cast(point, step, f64::MAX, |id, _, crossing, _| {
                grazed |= crossing.margin() <= EDGE_MARGIN;
                winding += count(id) * if crossing.leaving { 1 } else { -1 };
            });
            if !grazed {
                break;
            }
        }
        winding
    }
}

fn hit(id: u32, triangle: &Triangle, barycentric: [f64; 3], from: DVec3) -> Hit {
    let point = triangle::point_at(triangle, barycentric);
    Hit {
        triangle: id,
        barycentric,
        point,
        distance: point.distance(from),
    }
}

fn leaf(items: &[(u32, Triangle)], first: usize) -> Node {
    let (min, max) = bounds_of(items.iter().flat_map(|item| item.1));
    // Padding keeps rays along a flat box's side from missing it by rounding.
    let pad = 1e-9 * (max - min).max_element();
    Node {
        min: min - pad,
        max: max + pad,
        index: first as u32,
        count: items.len() as u32,
    }
}

/// Puts the items of the first child first, and returns how many they are.
fn split(items: &mut [(u32, Triangle)]) -> usize {
    // The middle of the bounds, not the centroid: both halves of a tall wall then stay together.
    let middle = |[a, b, c]: &Triangle| a.min(*b).min(*c) + a.max(*b).max(*c);
    let (low, high) = bounds_of(items.iter().map(|item| middle(&item.1)));
    let axis = (high - low).max_position();
    let plane = low[axis].midpoint(high[axis]);
    let below = items.iter().filter(|item| middle(&item.1)[axis] < plane);
    let least = items.len().div_ceil(4);
    let half = below.count().clamp(least, items.len() - least);
    items.select_nth_unstable_by(half, |a, b| {
        middle(&a.1)[axis].total_cmp(&middle(&b.1)[axis])
    });
    half
}
