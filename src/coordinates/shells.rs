//! The separate solids of a cage. A pose may mirror or flatten each of them on its own.

use glam::DVec3;

use super::easing::smoothstep;

use crate::cage::{Boundary, Groups, bounds_of, sides};

/// A cage of more shells counts as one: finding what each holds takes quadratic time.
const MOST_SHELLS: usize = 1024;

/// Face terms fade out once a shell is down to this share of its size, so that they do not jump
/// when it turns inside out. Raising it eases the turn, and weakens them in milder squashes.
const COLLAPSING: f64 = 0.1;

/// A closed surface or, in 2D, an outline with its holes.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shell {
    /// Indices of the boundary's triangles or, in 2D, of its edges.
    pub(crate) faces: Vec<usize>,
    /// The cage vertices on it and in it.
    pub(crate) vertices: Vec<usize>,
    /// Its [`Extent::size`] at rest.
    rest_size: DVec3,
}

/// How large a shell is in some pose.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    /// In 2D its area along its normal, and in 3D its volume along z. Mirroring turns it round.
    pub(crate) size: DVec3,
    /// How much longer than at rest its edges are, in the root mean square.
    stretch: f64,
}

impl Shell {
    /// The shells of `boundary`, for a cage with these vertices.
    pub(crate) fn all(boundary: &Boundary, cage: &[DVec3]) -> Vec<Self> {
        let faces = Vec::from_iter(0..face_count(boundary));
        let mut groups = Groups::new(boundary.points.len());
        for &face in &faces {
            groups.join_all(corners(boundary, face));
        }
        let mut lists = vec![Vec::new(); boundary.points.len()];
        for &face in &faces {
            lists[groups.find(corners(boundary, face)[0]) as usize].push(face);
        }
        lists.retain(|list| !list.is_empty());
        let (mut shells, holes): (Vec<_>, Vec<_>) = (lists.into_iter())
            .map(|faces| Self::new(boundary, faces))
            .partition(|shell| shell.rest_size.z > 0.0);
        if !(2..=MOST_SHELLS).contains(&shells.len()) {
            return vec![Self {
                vertices: (0..cage.len()).collect(),
                ..Self::new(boundary, faces)
            }];
        }

        // What is on no shell belongs to the smallest whose box holds it.
        shells.sort_by(|a, b| a.rest_size.z.total_cmp(&b.rest_size.z));
        let at = |point: u32| boundary.points[point as usize];
        let boxes = Vec::from_iter((shells.iter()).map(|s| bounds_of(s.points(boundary).map(at))));
        let holder = |point: DVec3| {
            let holds = |&(min, max): &(DVec3, DVec3)| point.max(min).min(max) == point;
            boxes.iter().position(holds).unwrap_or(boxes.len() - 1)
        };
        for hole in holes {
            let point = at(corners(boundary, hole.faces[0])[0]);
            shells[holder(point)].faces.extend(hole.faces);
        }
        let mut owners = vec![None; cage.len()];
        for (index, shell) in shells.iter_mut().enumerate() {
            shell.rest_size = shell.size(boundary, &boundary.points);
            for point in shell.points(boundary) {
                for &(handle, _) in boundary.stencils.row(point as usize) {
                    owners[handle as usize] = Some(index);
                }
            }
        }
        for (vertex, owner) in owners.into_iter().enumerate() {
            let owner = owner.unwrap_or_else(|| holder(cage[vertex]));
            shells[owner].vertices.push(vertex);
        }
        shells
    }

    fn new(boundary: &Boundary, faces: Vec<usize>) -> Self {
        let mut shell = Self {
            faces,
            ..Self::default()
        };
        shell.rest_size = shell.size(boundary, &boundary.points);
        shell
    }

    /// The boundary's points on it, with repeats.
    fn points(&self, boundary: &Boundary) -> impl Iterator<Item = u32> {
        (self.faces.iter()).flat_map(|&face| corners(boundary, face).iter().copied())
    }

    /// Its [`Extent::size`] with `posed` in place of the boundary's points.
    pub(crate) fn size(&self, boundary: &Boundary, posed: &[DVec3]) -> DVec3 {
        let origin = posed[self.points(boundary).next().unwrap_or(0) as usize];
        let at = |point: u32| posed[point as usize] - origin;
        let faces = self.faces.iter();
        if boundary.edges.is_empty() {
            let cone = |[a, b, c]: [u32; 3]| at(a).cross(at(b)).dot(at(c));
            let volume: f64 = faces.map(|&face| cone(boundary.triangles[face])).sum();
            return DVec3::Z * (volume / 6.0);
        }
        let swept = |[a, b]: [u32; 2]| at(a).cross(at(b));
        let area: DVec3 = faces.map(|&face| swept(boundary.edges[face])).sum();
        area / 2.0
    }

    /// Likewise its whole extent.
    pub(crate) fn extent(&self, boundary: &Boundary, posed: &[DVec3]) -> Extent {
        let size = self.size(boundary, posed);
        let mut stretches = 0.0;
        for &face in &self.faces {
            let corners = corners(boundary, face);
            for side in sides(corners) {
                let [a, b] = side.map(|end| end as usize);
                let rest = boundary.points[a].distance_squared(boundary.points[b]);
                stretches += posed[a].distance_squared(posed[b]) / (rest * corners.len() as f64);
            }
        }
        let stretch = (stretches / self.faces.len() as f64).sqrt();
        Extent { size, stretch }
    }

    /// From 1 in ordinary poses to 0 where the shell is flat. Shrinking it evenly leaves it at 1.
    pub(crate) fn fullness(&self, boundary: &Boundary, posed: Extent) -> f64 {
        let axes = if boundary.edges.is_empty() { 3 } else { 2 };
        let even = self.rest_size.length() * posed.stretch.min(1.0).powi(axes);
        fade(posed.size.length() / even)
    }
}

impl Extent {
    /// From 1 in ordinary poses to 0 where the shell is a point.
    pub(crate) fn breadth(self) -> f64 {
        fade(self.stretch)
    }
}

/// A shell that had no size at rest has none to lose.
fn fade(share: f64) -> f64 {
    if share.is_nan() {
        1.0
    } else {
        smoothstep(share / COLLAPSING)
    }
}

/// How many edges a 2D boundary has, or triangles a 3D one.
pub(super) fn face_count(boundary: &Boundary) -> usize {
    match boundary.edges.len() {
        0 => boundary.triangles.len(),
        edges => edges,
    }
}

fn corners(boundary: &Boundary, face: usize) -> &[u32] {
    match boundary.edges.get(face) {
        Some(edge) => edge,
        None => &boundary.triangles[face],
    }
}
