//! Cuts open the gaps that are too narrow for the grid, such as that between two legs.
//!
//! A slit spreads from the outside along the middle of a gap. It takes over the nodes that lie
//! near the middle, and puts a new node on each edge that crosses it. The grid's promise of
//! clearance does not cover these, so each is tested exactly.

use std::collections::{HashMap, HashSet, VecDeque};

use glam::DVec3;

use super::bridges::label_parts;
use super::carve;
use super::grid::{Grid, Node};
use super::openings::{Opening, Openings};
use super::ridge::{Ridge, Sounding};
use crate::cage::{Bvh, Groups, distinct};
use crate::slices;
use crate::wrap::obstacle::Obstacle;

/// How far a node may move to reach the middle of a gap, in cells. More leaves fewer tiny facets,
/// and at about a third could turn a tetrahedron inside out.
const SNAP: f64 = 0.2;
/// A new node keeps this share of its edge from either end. Less allows tinier facets.
const END_ROOM: f64 = 0.03;
/// The shares of a gap's spare room that a slit takes, in the order tried. A wide slit is easier
/// to simplify, and a thin one fits round more bends.
const WIDTHS: [f64; 2] = [0.4, 0.08];
/// The most that a slit takes to either side, in cells, which trades the same.
const MOST_ROOM: f64 = 0.1;
/// Times to start again with a thicker hull where a slit's mouth would cut a sharp rim. More open
/// more of such slits, at the cost of a whole cut each.
const PADDINGS: usize = 3;
/// A gap is worth that if it is this many times the least width. Less also pads the ends of creases.
const WORTH_PADDING: f64 = 1.2;
/// Times to start again after cutting off minor parts, before doing without slits.
const TRIES: usize = 3;

/// An edge from a lower node to a higher, or one node named twice.
type Place = [usize; 2];

/// Opens no tunnel, and cuts off no minor part.
pub(super) async fn cut(grid: &mut Grid, obstacle: &Obstacle, lids: &Bvh) {
    // No gap that is wide enough for the clearance escapes a grid this fine.
    if grid.detail.slit / 2.0 >= grid.detail.band() {
        return;
    }
    let mut survey = Survey {
        triangles: &obstacle.triangles,
        soundings: HashMap::new(),
        ridges: HashMap::new(),
    };
    let mut uncut = grid.nodes.clone();
    for attempt in 0..PADDINGS + TRIES {
        grid.openings = Openings::new(uncut.len());
        let mut cutter = Cutter {
            simplices: grid.simplices(),
            grid,
            obstacle,
            lids,
            blocked: Vec::new(),
        };
        cutter.spread(&mut survey).await;
        if attempt < PADDINGS && carve::pad(cutter.grid, &mut uncut, &cutter.blocked) {
            survey.ridges.retain(|_, ridges| !ridges.is_empty());
        } else if grid.openings.is_empty() || !tie_minor_parts(grid, &mut uncut).await {
            return;
        }
        grid.nodes.clone_from(&uncut);
    }
    grid.openings = Openings::default();
}

/// Bars cuts in `uncut` wherever slits have cut a minor part off. True if any was not barred yet.
async fn tie_minor_parts(grid: &Grid, uncut: &mut [Node]) -> bool {
    let (part_of, sizes) = label_parts(grid).await;
    let minor = grid.detail.minor_share * sizes.iter().sum::<f64>();
    let is_minor = |part: u32| sizes.get(part as usize).is_some_and(|&size| size < minor);
    let mut has_tied = false;
    for node in (0..uncut.len()).filter(|&node| is_minor(part_of[node])) {
        for other in grid.neighbours(node) {
            if uncut[other].is_inside() && part_of[other] != part_of[node] {
                has_tied |= uncut[node] != Node::Filler || uncut[other] != Node::Filler;
                (uncut[node], uncut[other]) = (Node::Filler, Node::Filler);
            }
        }
    }
    has_tied
}

/// Where the gaps are, found when first asked.
struct Survey<'a> {
    triangles: &'a Bvh,
    soundings: HashMap<usize, Option<Sounding>>,
    /// Those that may yet be opened.
    ridges: HashMap<Place, Vec<Ridge>>,
}

impl Survey<'_> {
    fn sounding(&mut self, grid: &Grid, node: usize) -> Option<Sounding> {
        let reach = f64::from(grid.distances[node]) * 1.001;
        let sound = || Sounding::new(self.triangles, grid.position(node), reach);
        *self.soundings.entry(node).or_insert_with(sound)
    }

    fn ridges(&mut self, grid: &Grid, place: Place) -> &mut Vec<Ridge> {
        let found = (!self.ridges.contains_key(&place)).then(|| self.find(grid, place));
        (self.ridges.entry(place)).or_insert(found.flatten().unwrap_or_default())
    }

    /// Whether an end of an edge is near enough to move to the middle of the same gap.
    fn is_left_to_an_end(&mut self, grid: &Grid, edge: Place) -> bool {
        let own = self.ridges(grid, edge).clone();
        let walls = self.triangles;
        let is_same_gap = |other: &Ridge| {
            (own.iter()).any(|own| walls.first_hit(own.point, other.point).is_none())
        };
        (edge.into_iter()).any(|end| self.ridges(grid, [end; 2]).iter().any(is_same_gap))
    }

    fn find(&mut self, grid: &Grid, [low, high]: Place) -> Option<Vec<Ridge>> {
        let least = grid.detail.slit / 2.0;
        let snap = SNAP * grid.detail.cell;
        let from = self.sounding(grid, low)?;
        if low == high {
            if from.distance + snap < least {
                return None;
            }
            let reach = from.distance + 2.0 * snap;
            let to = Sounding::new(self.triangles, from.point + from.away * snap, reach)?;
            let mut ridges = Ridge::between(self.triangles, [from, to], least);
            if grid.steps_from_mirror(low) == Some(0) {
                ridges.iter_mut().for_each(|ridge| ridge.point.x = 0.0);
            }
            return Some(ridges);
        }
        let to = self.sounding(grid, high)?;
        let mut ridges = Ridge::between(self.triangles, [from, to], least);
        for ridge in &mut ridges {
            let share = ridge.point.distance(from.point) / to.point.distance(from.point);
            ridge.point = (from.point).lerp(to.point, share.clamp(END_ROOM, 1.0 - END_ROOM));
        }
        Some(ridges)
    }
}

struct Cutter<'a> {
    grid: &'a mut Grid,
    simplices: Vec<[usize; 4]>,
    obstacle: &'a Obstacle,
    lids: &'a Bvh,
    /// The nodes round each wide gap that could not be opened.
    blocked: Vec<usize>,
}

impl Cutter<'_> {
    async fn spread(&mut self, survey: &mut Survey<'_>) {
        let nodes = &self.grid.nodes;
        let is_exposed = |node: usize| self.may_cut(node) && self.grid.touches_outside(node);
        let exposed: Vec<bool> = (0..nodes.len()).map(is_exposed).collect();
        slices::pause().await;
        let mut pending = VecDeque::new();
        for node in (0..nodes.len()).filter(|&node| exposed[node]) {
            let others = self.grid.neighbours(node).into_iter().chain([node]);
            pending.extend((others.filter(|&n| n >= node && exposed[n])).map(|n| [node, n]));
        }
        let mut waiting = HashSet::new();
        while let Some(place @ [low, high]) = pending.pop_front() {
            slices::pause().await;
            waiting.remove(&place);
            if !(self.may_cut(low) && self.may_cut(high))
                || self.grid.openings.on(place).is_some()
                || survey.ridges(self.grid, place).is_empty()
                || (low != high && survey.is_left_to_an_end(self.grid, place))
            {
                continue;
            }
            let star = self.star(place);
            if !self.open(place, &star, survey.ridges(self.grid, place)) {
                continue;
            }
            for nodes in star {
                let places = (0..4).flat_map(|i| (i..4).map(move |j| [nodes[i], nodes[j]]));
                pending.extend(places.filter(|&place| waiting.insert(place)));
            }
        }
    }

    fn may_cut(&self, node: usize) -> bool {
        matches!(self.grid.nodes[node], Node::Loose | Node::Solid)
    }

    /// The tetrahedra of the grid that hold a place, each with its nodes in rising order.
    fn star(&self, [low, high]: Place) -> Vec<[usize; 4]> {
        self.simplices
            .iter()
            .flat_map(|steps| steps.map(|own| steps.map(|step| low + step - own)))
            .filter(|nodes| nodes.contains(&high))
            .filter(|nodes| nodes.iter().all(|&n| self.grid.nodes[n] != Node::Beyond))
            .collect()
    }

    fn parts(&self, star: &[[usize; 4]]) -> Vec<[usize; 4]> {
        let openings = &self.grid.openings;
        let mut parts = Vec::new();
        for &nodes in star {
            openings.divide(nodes, &mut |part| parts.push(part));
        }
        parts
    }

    fn facets(&self, parts: &[[usize; 4]]) -> Vec<[DVec3; 3]> {
        let mut facets = Vec::new();
        for &part in parts {
            let keep = |facet: [(_, DVec3); 3]| facets.push(facet.map(|(_, point)| point));
            self.grid.cut(part, keep);
        }
        facets
    }

    /// Whether anything changed: a ridge was opened, or all were found too tight and forgotten.
    fn open(&mut self, place: Place, star: &[[usize; 4]], ridges: &mut Vec<Ridge>) -> bool {
        let detail = self.grid.detail;
        let parts = self.parts(star);
        let Some(mouth) = self.mouth(place, &parts) else {
            return false;
        };
        let before = self.facets(&parts);
        let state = self.grid.nodes[place[0]];
        for (ridge, width) in ridges.iter().flat_map(|r| WIDTHS.map(|width| (r, width))) {
            let is_behind = |walls: &Bvh| {
                (mouth.iter()).any(|&outside| walls.first_hit(ridge.point, outside).is_some())
            };
            if is_behind(&self.obstacle.triangles) || is_behind(self.lids) {
                continue;
            }
            let room = (ridge.distance - detail.clearance).min(MOST_ROOM * detail.cell);
            let [left, right] = ridge.feet.map(|foot| (ridge.point - foot).normalize());
            let opening = Opening {
                point: ridge.point,
                across: (left - right).normalize(),
                half_width: width * room,
            };
            if self.grid.openings.push(place, opening) == place[0] {
                self.grid.nodes[place[0]] = Node::Outside;
            }
            let after = self.facets(&self.parts(star));
            let after = after.iter().copied();
            if self.obstacle.contact(after.clone()).is_none()
                && !self.obstacle.is_skipped(before.iter().copied(), after)
            {
                return true;
            }
            self.grid.openings.pop(place);
            self.grid.nodes[place[0]] = state;
        }
        let is_worth_padding = |ridge: &Ridge| {
            let walls = &self.obstacle.triangles;
            let sees = |&outside: &DVec3| walls.first_hit(ridge.point, outside).is_none();
            2.0 * ridge.distance > WORTH_PADDING * detail.slit && mouth.iter().any(sees)
        };
        if ridges.iter().any(is_worth_padding) {
            self.blocked.extend(star.as_flattened());
        }
        ridges.clear();
        place[0] == place[1]
    }

    /// The outside nodes next to a place, if they are one patch. Opening the place would otherwise
    /// make a tunnel or a cavity.
    fn mouth(&self, place: Place, parts: &[[usize; 4]]) -> Option<Vec<DVec3>> {
        let grid = &*self.grid;
        let holds_place = |part: &&[usize; 4]| place.iter().all(|end| part.contains(end));
        let parts = parts.iter().filter(holds_place);
        let outside = |&part: &[usize; 4]| part.into_iter().filter(|&node| !grid.is_inside(node));
        let nodes = distinct(parts.clone().flat_map(outside));
        let mut patches = Groups::new(nodes.len());
        for part in parts {
            let numbers = outside(part).map(|node| nodes.partition_point(|&n| n < node) as u32);
            patches.join_all(&Vec::from_iter(numbers));
        }
        let moved = |node: usize| grid.openings.at(node).map(|opening| opening.point);
        let point = |&node: &usize| moved(node).unwrap_or_else(|| grid.position(node));
        let points: Vec<_> = nodes.iter().map(point).collect();
        // On the mirror, the patch must also meet its own image.
        let on_mirror = (place.iter()).all(|&end| self.grid.steps_from_mirror(end) == Some(0));
        let is_one = patches.into_lists().len() == 1
            && (!on_mirror || points.iter().any(|point| point.x == 0.0));
        is_one.then_some(points)
    }
}
