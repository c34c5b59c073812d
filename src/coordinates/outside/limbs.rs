//! Which limb a point belongs to where it has left the cage, judged by the mesh's edges.
//!
//! An edge is *torn* if its ends are nearest to walls that face each other across a gap. If the
//! mesh on one side of it stays close to the other side's limb, that is a bulge, and goes with
//! the limb. Otherwise the mesh spans the gap as cloth does, and both limbs share it.

use std::collections::{BTreeMap, VecDeque};

use glam::DVec3;

use super::gaps::{Gaps, MOST_VERTICES};
use super::paths::shortest_paths;
use crate::cage::{Hit, Location, Side, triangle};
use crate::coordinates::BakeError;
use crate::coordinates::easing::smoothstep;
use crate::slices;

/// The furthest that a bulge reaches, as a share of the thickness of the limb that it nears.
/// Raising it keeps deeper bulges with their limb, but takes more that spans two limbs for a bulge.
const DEEPEST_BULGE: f64 = 0.4;

/// Limbs share cloth up to this far from a torn edge, in multiples of the cloth's distance from the
/// cage, and not at all twice as far. Less would cut off the ramp between them; more lets them
/// drag each other's bulges.
const SHARED_REACH: f64 = 3.0;

/// About what the search takes for each point and each triangle.
const BYTES_PER_ITEM: usize = 80;

/// What ties a point outside the cage to it.
#[derive(Clone, Copy)]
pub(crate) struct Tether {
    /// The nearest point of its own limb.
    pub(crate) home: Hit,
    /// From 0 if only that limb may move it, to 1 if any may.
    freedom: f64,
}

impl Tether {
    /// How much a point of the cage may count, from 0 to 1.
    pub(super) fn hold(&self, gaps: &Gaps, hit: &Hit) -> f64 {
        if self.freedom == 1.0 {
            return 1.0;
        }
        let way = self.home.distance + hit.distance;
        1.0 - gaps.between(&self.home, hit, way) * (1.0 - self.freedom)
    }
}

#[derive(Default)]
pub(crate) struct Limbs {
    /// The homes of points that are nearer to another limb than to their own, or inside it.
    bulges: BTreeMap<u32, Hit>,
    /// For each point, how far along the mesh it is from a span between limbs. Empty if unknown.
    from_span: Vec<f64>,
}

impl Limbs {
    pub(crate) async fn new(
        gaps: &Gaps<'_>,
        (points, locations): (&[DVec3], &[Location]),
        triangles: &[[u32; 3]],
    ) -> Result<Self, BakeError> {
        if triangles.is_empty() || gaps.envelope.cage.positions().len() > MOST_VERTICES {
            return Ok(Self::default());
        }
        BakeError::check_memory((points.len() + triangles.len()) * BYTES_PER_ITEM)?;
        let mesh = PlacedMesh::new(gaps, points, locations).await;
        let tears = mesh.tears(triangles).await;
        let links = if tears.is_empty() {
            Links::default()
        } else {
            Links::new(points.len(), triangles)
        };
        slices::pause().await;
        let bulges = mesh.bulges(&tears, &links);
        let is_loose = |point: &u32| !mesh.is_inside(*point) && !bulges.contains_key(point);
        let spans = (tears.iter().map(|tear| tear.ends))
            .filter(|ends| !ends.iter().any(|end| bulges.contains_key(end)));
        slices::pause().await;
        let mut from_span =
            shortest_paths(points, spans.flatten(), |at| links.of(at).filter(is_loose));
        // A point on no triangle may belong to any limb.
        let mut is_joined = vec![false; points.len()];
        (triangles.iter().flatten()).for_each(|&corner| is_joined[corner as usize] = true);
        for (way, _) in from_span.iter_mut().zip(is_joined).filter(|pair| !pair.1) {
            *way = 0.0;
        }
        Ok(Self { bulges, from_span })
    }

    /// The tether of a point that has strayed to another limb's side.
    pub(crate) fn bulge(&self, point: usize) -> Option<Tether> {
        let home = *self.bulges.get(&(point as u32))?;
        Some(Tether { home, freedom: 0.0 })
    }

    /// The tether of any other point outside, given the nearest point of the cage.
    pub(crate) fn tether(&self, point: usize, home: Hit) -> Tether {
        let way = self.from_span.get(point).copied().unwrap_or(0.0);
        let reach = (SHARED_REACH * home.distance).max(f64::MIN_POSITIVE);
        let freedom = smoothstep(2.0 - way / reach);
        Tether { home, freedom }
    }
}

/// A torn edge, and where each end meets the cage.
struct Tear {
    ends: [u32; 2],
    feet: [Hit; 2],
}

/// The points beyond a torn edge that might belong to the limb before it.
#[derive(Default)]
struct Claim {
    homes: Vec<(u32, Hit)>,
    /// How far they reach from that limb, as a share of the other's thickness.
    depth: f64,
}

struct PlacedMesh<'a> {
    gaps: &'a Gaps<'a>,
    points: &'a [DVec3],
    locations: &'a [Location],
    /// The nearest point of the cage to each point that is not inside.
    feet: Vec<Option<Box<Hit>>>,
}

impl<'a> PlacedMesh<'a> {
    async fn new(gaps: &'a Gaps<'_>, points: &'a [DVec3], locations: &'a [Location]) -> Self {
        let foot = |at: usize| match locations[at].side {
            Side::Inside => None,
            _ => gaps.envelope.bvh.closest(points[at]).map(Box::new),
        };
        Self {
            feet: slices::map_small(0..points.len(), foot).await,
            gaps,
            points,
            locations,
        }
    }

    fn is_inside(&self, point: u32) -> bool {
        self.locations[point as usize].side == Side::Inside
    }

    async fn tears(&self, triangles: &[[u32; 3]]) -> Vec<Tear> {
        // The triangle on the other side of an edge has it in the other direction.
        let edges = |&[a, b, c]: &[u32; 3]| [[a, b], [b, c], [c, a]];
        let of_run = |run: &[[u32; 3]]| -> Vec<Tear> {
            let edges = run.iter().flat_map(edges).filter(|[a, b]| a < b);
            edges.filter_map(|edge| self.tear(edge)).collect()
        };
        let runs = slices::map(Vec::from_iter(triangles.chunks(256)), of_run).await;
        runs.into_iter().flatten().collect()
    }

    fn tear(&self, ends: [u32; 2]) -> Option<Tear> {
        let [a, b] = ends.map(|end| end as usize);
        let clearance = f64::from(self.locations[a].clearance + self.locations[b].clearance);
        let is_buried = ends.iter().all(|&end| self.is_inside(end));
        if is_buried && self.points[a].distance_squared(self.points[b]) < clearance * clearance {
            return None;
        }
        let walls = &self.gaps.envelope.bvh;
        let foot = |from: usize, to: usize| match &self.feet[from] {
            Some(foot) => Some(**foot),
            None => walls.first_hit(self.points[from], self.points[to]),
        };
        let feet = [foot(a, b)?, foot(b, a)?];
        (self.is_across(&feet[0], &feet[1])).then_some(Tear { ends, feet })
    }

    /// Each side of a torn edge lays claim to the other, and the shallower claim wins if any does.
    fn bulges(&self, tears: &[Tear], links: &Links) -> BTreeMap<u32, Hit> {
        let mut claims = Vec::new();
        let mut claim_of = BTreeMap::new();
        let mut bulges = BTreeMap::new();
        for tear in tears {
            let depths = [0, 1].map(|end| {
                if !claim_of.contains_key(&tear.ends[end]) {
                    let claim = self.claim(tear, end, links, &mut claim_of, &claims);
                    claims.push(claim);
                }
                claims[claim_of[&tear.ends[end]]].depth
            });
            let end = usize::from(depths[1] < depths[0]);
            if depths[end] < DEEPEST_BULGE && depths[0] != depths[1] {
                bulges.extend(claims[claim_of[&tear.ends[end]]].homes.drain(..));
            }
        }
        bulges
    }

    /// Spreads from one end of a torn edge for as long as the mesh is on the wrong side of the gap.
    fn claim(
        &self,
        tear: &Tear,
        end: usize,
        links: &Links,
        claim_of: &mut BTreeMap<u32, usize>,
        earlier: &[Claim],
    ) -> Claim {
        let thickness = self.thickness_behind(&tear.feet[end]);
        let mut claim = Claim::default();
        claim_of.insert(tear.ends[end], earlier.len());
        let first = self.slide(tear.feet[1 - end], tear.ends[end]);
        let mut queue = VecDeque::from([(tear.ends[end], first)]);
        while let Some((point, home)) = queue.pop_front() {
            claim.homes.push((point, home));
            claim.depth = claim.depth.max(home.distance / thickness);
            if claim.depth >= DEEPEST_BULGE {
                break;
            }
            for next in links.of(point) {
                let other = claim_of.get(&next).copied();
                if other == Some(earlier.len()) || !self.is_astray(next, &home) {
                    continue;
                }
                if let Some(other) = other {
                    claim.depth = claim.depth.max(earlier[other].depth);
                } else {
                    claim_of.insert(next, earlier.len());
                    queue.push_back((next, self.slide(home, next)));
                }
            }
        }
        claim
    }

    /// Whether the wall nearest to a point is across a gap from `home`.
    fn is_astray(&self, point: u32, home: &Hit) -> bool {
        let nearest = self.gaps.envelope.bvh.closest(self.points[point as usize]);
        nearest.is_some_and(|foot| self.is_across(home, &foot))
    }

    fn is_across(&self, home: &Hit, foot: &Hit) -> bool {
        let way = home.point.distance(foot.point);
        self.gaps.between(home, foot, way) > 0.0
    }

    /// The nearest point to `point` on the limb of `home`.
    fn slide(&self, home: Hit, point: u32) -> Hit {
        let point = self.points[point as usize];
        let distance = home.point.distance(point);
        let mut best = Hit { distance, ..home };
        self.gaps.envelope.visit_plates(point, distance, |_, hit| {
            if hit.distance < best.distance && !self.is_across(&home, &hit) {
                best = hit;
            }
        });
        best
    }

    fn thickness_behind(&self, foot: &Hit) -> f64 {
        let envelope = self.gaps.envelope;
        let normal = triangle::normal(&envelope.triangle(foot.triangle)).normalize_or_zero();
        let through = -normal * envelope.cage.diagonal();
        // Clear of the triangle's edges, where the ray would graze a neighbour.
        let from = triangle::centre(&envelope.triangle(foot.triangle)) + through * 1e-6;
        let far_wall = envelope.bvh.first_hit(from, from + through);
        far_wall.map_or(0.0, |hit| hit.distance) + envelope.tolerance()
    }
}

/// Each point's neighbours in the mesh.
#[derive(Default)]
struct Links {
    starts: Vec<usize>,
    neighbours: Vec<u32>,
}

impl Links {
    fn new(count: usize, triangles: &[[u32; 3]]) -> Self {
        let mut starts = vec![0; count + 1];
        (triangles.iter().flatten()).for_each(|&corner| starts[corner as usize] += 2);
        (1..=count).for_each(|point| starts[point] += starts[point - 1]);
        let mut neighbours = vec![0; starts[count]];
        for &[a, b, c] in triangles {
            for (corner, others) in [(a, [b, c]), (b, [c, a]), (c, [a, b])] {
                starts[corner as usize] -= 2;
                neighbours[starts[corner as usize]..][..2].copy_from_slice(&others);
            }
        }
        Self { starts, neighbours }
    }

    fn of(&self, point: u32) -> impl Iterator<Item = u32> {
        let range = self.starts[point as usize]..self.starts[point as usize + 1];
        self.neighbours[range].iter().copied()
    }
}
