//! Matches cages by which vertices are joined. Only symmetry leaves a choice, which shape decides.

use glam::DVec3;

use super::baked::{Baked, change};
use super::graph::Graph;
use super::outcome::Doubt;
use super::posed::Posed;

/// The search gives up after this many steps. More matches larger cages, and fails more slowly.
const MOST_STEPS: usize = 100_000_000;
/// The second best choice must be this many times as bad as the best. More guesses less often,
/// and refuses more poses.
const CLEAR_LEAD: f64 = 2.0;
/// Choices that are both within this of perfect are equal.
const ROUNDING: f64 = 1e-9;

pub(super) enum Failure {
    NoFit,
    Ambiguous,
}

/// Finds the posed vertex for each handle that has none in `found` yet.
pub(super) fn complete(
    baked: &Baked,
    posed: &Posed,
    found: &mut [Option<u32>],
) -> Result<Option<Doubt>, Failure> {
    let edges = Vec::from_iter(baked.edges.iter().copied());
    let mut parts = Graph::parts(baked.rest.len(), &edges, &baked.handles);
    let mut others = posed.parts(baked.is_flat);
    let rest = standardized(baked.rest, &parts);
    let pose = standardized(posed.mesh.positions(), &others);

    let mut is_used = vec![false; pose.len()];
    for &vertex in found.iter().flatten() {
        is_used[vertex as usize] = true;
    }
    parts.retain(|part| part.vertices.iter().any(|&at| found[at as usize].is_none()));
    others.retain(|other| !other.vertices.iter().any(|&at| is_used[at as usize]));

    let mut budget = MOST_STEPS;
    let mut doubt = None;
    for part in &parts {
        if part.vertices.iter().any(|&at| found[at as usize].is_some()) {
            return Err(Failure::NoFit);
        }
        let centre = mean(&rest, &part.vertices);
        let alike = (others.iter().enumerate())
            .filter(|(_, other)| other.vertices.len() == part.vertices.len());
        let distance = |other: &Graph| mean(&pose, &other.vertices).distance_squared(centre);
        let mut alike = Vec::from_iter(alike.map(|(index, other)| (distance(other), index)));
        alike.sort_by(|a, b| a.0.total_cmp(&b.0));

        let mut nearest = Choice::default();
        for (distance, index) in alike {
            let fits = fits(baked, part, &others[index], &pose, &mut budget);
            if fits.count > 0 {
                nearest.offer(distance, || (index, fits));
            }
            if nearest.count == 2 || budget == 0 {
                break;
            }
        }
        let (index, fits) = nearest.take(&mut doubt)?;
        if budget == 0 {
            return Err(Failure::Ambiguous);
        }
        let image = fits.take(&mut doubt)?;
        let other = others.swap_remove(index);
        for (&handle, vertex) in part.vertices.iter().zip(image) {
            found[handle as usize] = Some(other.vertices[vertex]);
        }
    }
    Ok(doubt)
}

/// The ways in which `part` fits `other`, by how much each changes its edges.
fn fits(
    baked: &Baked,
    part: &Graph,
    other: &Graph,
    pose: &[DVec3],
    budget: &mut usize,
) -> Choice<Vec<usize>> {
    let own = |corner: &u32| part.vertices.binary_search(corner).ok();
    let own_face = |face: &Vec<u32>| face.iter().map(own).collect();
    let faces: Vec<Vec<usize>> = baked.faces.iter().filter_map(own_face).collect();
    let rest = |vertex: usize| baked.rest[part.vertices[vertex] as usize];
    let size_at_rest = signed_size(&faces, rest);
    let mut choice = Choice::default();
    part.for_each_fit(other, budget, |image| {
        let posed = |vertex: usize| pose[other.vertices[image[vertex]] as usize];
        let edges = part.neighbours.iter().enumerate();
        let edges = edges.flat_map(|(a, neighbours)| neighbours.iter().map(move |&b| (a, b)));
        let change = change(edges.map(|(a, b)| (rest(a) - rest(b), posed(a) - posed(b))));
        // A mirror image is the last thing that an artist means.
        let is_inside_out = signed_size(&faces, posed) * size_at_rest < 0.0;
        let penalty = if is_inside_out { 2.0 * CLEAR_LEAD } else { 0.0 };
        choice.offer(change + penalty, || image.to_vec());
    });
    choice
}

/// In proportion to the volume inside `faces` or, if they are edges, to the area.
fn signed_size(faces: &[Vec<usize>], position: impl Fn(usize) -> DVec3) -> f64 {
    let at = |vertex| position(vertex) - position(0);
    let size = |face: &Vec<usize>| match face[..] {
        [a, b] => at(a).cross(at(b)).z,
        _ => (face.array_windows())
            .map(|&[b, c]| at(face[0]).dot(at(b).cross(at(c))))
            .sum(),
    };
    faces.iter().map(size).sum()
}

fn mean(positions: &[DVec3], vertices: &[u32]) -> DVec3 {
    let sum: DVec3 = vertices.iter().map(|&at| positions[at as usize]).sum();
    sum / vertices.len() as f64
}

/// The positions, moved and scaled so that `parts` spread by one about the origin.
fn standardized(positions: &[DVec3], parts: &[Graph]) -> Vec<DVec3> {
    let vertices = Vec::from_iter(parts.iter().flat_map(|part| part.vertices.clone()));
    let centre = mean(positions, &vertices);
    let distance = |&at: &u32| positions[at as usize].distance(centre);
    let spread: f64 = vertices.iter().map(distance).sum();
    let scale = (spread / vertices.len() as f64).max(f64::MIN_POSITIVE);
    positions.iter().map(|at| (at - centre) / scale).collect()
}

/// The cheapest of some options, and how close the next came.
struct Choice<T> {
    best: Option<T>,
    costs: [f64; 2],
    count: usize,
}

impl<T> Default for Choice<T> {
    fn default() -> Self {
        Self {
            best: None,
            costs: [f64::INFINITY; 2],
            count: 0,
        }
    }
}

impl<T> Choice<T> {
    fn offer(&mut self, cost: f64, option: impl FnOnce() -> T) {
        self.count += 1;
        let [least, next] = self.costs;
        if cost < least {
            (self.best, self.costs) = (Some(option()), [cost, least]);
        } else {
            self.costs[1] = next.min(cost);
        }
    }

    fn take(self, doubt: &mut Option<Doubt>) -> Result<T, Failure> {
        let best = self.best.ok_or(Failure::NoFit)?;
        let [least, next] = self.costs;
        if next < CLEAR_LEAD * least + ROUNDING {
            return Err(Failure::Ambiguous);
        }
        if self.count > 1 {
            *doubt = Some(Doubt::Symmetric);
        }
        Ok(best)
    }
}
