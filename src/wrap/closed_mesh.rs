//! A closed, oriented surface that changes by local edits.
//!
//! `N` is the number of corners of a facet: 3 for triangles in space, 2 for edges in the plane.

use glam::DVec3;

use super::unit_model::{confined, reflect};
use crate::cage::triangle::{self, Triangle};
use crate::cage::{Groups, pick};

/// In an [`Edit`], the vertex that it adds.
const NEW: u32 = u32::MAX;
/// In an [`Edit`], the mirror image of the vertex that it adds.
const NEW_IMAGE: u32 = u32::MAX - 1;

/// Vertices and facets never change: an edit retires some and appends others. So an edit that was
/// planned earlier is still valid exactly when all the facets that it removes are still there.
#[derive(Clone)]
pub(super) struct ClosedMesh<const N: usize> {
    pub(super) points: Vec<DVec3>,
    /// Each vertex's mirror image, which on the mirror is itself. Empty without a mirror.
    twins: Vec<u32>,
    /// Whether each vertex belongs on the side x < 0. Empty without a mirror.
    is_image: Vec<bool>,
    facets: Vec<Option<[u32; N]>>,
    around: Vec<Vec<u32>>,
    vertex_count: usize,
}

/// Facets to remove, and others with the same border to put in their place.
#[derive(Clone)]
pub(super) struct Edit<const N: usize> {
    pub(super) removed: Vec<u32>,
    pub(super) added: Vec<[u32; N]>,
    /// Where the new vertex goes, if there is one.
    pub(super) point: DVec3,
    /// Whether the edit straddles the mirror, so that it is its own image.
    pub(super) on_mirror: bool,
}

impl<const N: usize> Edit<N> {
    /// The vertex that is added, if any is.
    pub(super) fn new_point(&self) -> Option<DVec3> {
        self.added[0].contains(&NEW).then_some(self.point)
    }
}

impl<const N: usize> ClosedMesh<N> {
    /// Drops the vertices that no facet uses, and keeps the facets in order.
    pub(super) fn new(points: &[DVec3], twins: &[u32], mut facets: Vec<[u32; N]>) -> Self {
        let mut renumbered = vec![NEW; points.len()];
        let mut kept = Vec::new();
        let mut around: Vec<Vec<u32>> = Vec::new();
        for (id, facet) in (0..).zip(&mut facets) {
            for vertex in facet {
                let number = &mut renumbered[*vertex as usize];
                if *number == NEW {
                    *number = kept.len() as u32;
                    kept.push(*vertex as usize);
                    around.push(Vec::with_capacity(8));
                }
                *vertex = *number;
                around[*vertex as usize].push(id);
            }
        }
        let twin = |&old: &usize| Some(renumbered[*twins.get(old)? as usize]);
        let twins: Vec<u32> = kept.iter().filter_map(twin).collect();
        let points: Vec<DVec3> = kept.iter().map(|&old| points[old]).collect();
        Self {
            is_image: points[..twins.len()].iter().map(|at| at.x < 0.0).collect(),
            points,
            twins,
            facets: facets.into_iter().map(Some).collect(),
            around,
            vertex_count: kept.len(),
        }
    }

    /// The same surface without what was retired.
    pub(super) fn compacted(&self) -> Self {
        self.filtered(|_| true)
    }

    fn filtered(&self, mut keep: impl FnMut(&[u32; N]) -> bool) -> Self {
        let facets = self.facets.iter().flatten().filter(|facet| keep(facet));
        Self::new(&self.points, &self.twins, facets.copied().collect())
    }

    fn shells(&self) -> Groups {
        let mut shells = Groups::new(self.points.len());
        self.facets().for_each(|(_, facet)| shells.join_all(&facet));
        shells
    }

    /// Roughly the fewest vertices that could hold the shells and tunnels of a compact surface.
    pub(super) fn least_vertices(&self) -> usize {
        let mut shells = self.shells();
        let vertices = 0..self.points.len() as u32;
        let shell_count = vertices.filter(|&v| shells.find(v) == v).count();
        // Euler's formula.
        let tunnels =
            (self.facets.len() / 2 + 2 * shell_count).saturating_sub(self.points.len()) / 2;
        (N + 1) * (shell_count + tunnels)
    }

    /// Drops the shells that face inward.
    pub(super) fn without_cavities(&self) -> Self {
        let mut shells = self.shells();
        let mut sizes = vec![0.0; self.points.len()];
        for (_, facet) in self.facets() {
            sizes[shells.find(facet[0]) as usize] += size(self.corners(facet));
        }
        self.filtered(|facet| sizes[shells.find(facet[0]) as usize] > 0.0)
    }

    pub(super) fn vertex_count(&self) -> usize {
        self.vertex_count
    }

    /// The id that the next facet will get.
    pub(super) fn next_facet(&self) -> u32 {
        self.facets.len() as u32
    }

    pub(super) fn facets(&self) -> impl Iterator<Item = (u32, [u32; N])> {
        (0..self.next_facet()).filter_map(|id| Some((id, self.facet(id)?)))
    }

    /// `None` once it is retired.
    pub(super) fn facet(&self, id: u32) -> Option<[u32; N]> {
        self.facets[id as usize]
    }

    pub(super) fn corners(&self, facet: [u32; N]) -> [DVec3; N] {
        pick(&self.points, facet)
    }

    /// The corners of a facet that `edit` adds.
    pub(super) fn corners_in(&self, edit: &Edit<N>, facet: [u32; N]) -> [DVec3; N] {
        std::array::from_fn(|i| match facet[i] {
            NEW => edit.point,
            NEW_IMAGE => reflect(edit.point),
            vertex => self.points[vertex as usize],
        })
    }

    pub(super) fn before(&self, edit: &Edit<N>) -> impl Iterator<Item = [DVec3; N]> + Clone {
        let facets = edit.removed.iter().filter_map(|&id| self.facet(id));
        facets.map(|facet| self.corners(facet))
    }

    pub(super) fn after(&self, edit: &Edit<N>) -> impl Iterator<Item = [DVec3; N]> + Clone {
        edit.added.iter().map(|&facet| self.corners_in(edit, facet))
    }

    /// The side of each added facet that faces the new vertex, which makes a triangle with it.
    /// In the plane it is an upright line.
    pub(super) fn hinges(&self, edit: &Edit<N>) -> impl Iterator<Item = [DVec3; 2]> {
        edit.added.iter().map(|facet| {
            let at = facet.iter().position(|&vertex| vertex == NEW).unwrap_or(0);
            let next = |step: usize| self.points[facet[(at + step) % N] as usize];
            match (N, at) {
                (3, _) => [next(1), next(2)],
                (_, 0) => [next(1), next(1) + DVec3::Z],
                _ => [next(1) + DVec3::Z, next(1)],
            }
        })
    }

    pub(super) fn is_mirrored(&self) -> bool {
        !self.twins.is_empty()
    }

    pub(super) fn is_on_mirror(&self, vertex: u32) -> bool {
        self.twins.get(vertex as usize) == Some(&vertex)
    }

    /// Whether a vertex is in use and is edited directly, not as the image of another.
    pub(super) fn leads(&self, vertex: u32) -> bool {
        !self.around[vertex as usize].is_empty() && self.leader(vertex) == vertex
    }

    /// The vertex, or its image if that is the one that leads.
    pub(super) fn leader(&self, vertex: u32) -> u32 {
        match self.twins.get(vertex as usize) {
            Some(&twin) if self.is_image[vertex as usize] => twin,
            _ => vertex,
        }
    }

    /// The facets whose corners all lead.
    pub(super) fn leading_facets(&self) -> Vec<(u32, [u32; N])> {
        let facets = self.facets();
        (facets.filter(|(_, facet)| facet.iter().all(|&v| self.leads(v)))).collect()
    }

    /// The leading facets that have any of these corners.
    pub(super) fn touching(&self, vertices: [u32; N]) -> Vec<u32> {
        let mut ids = Vec::with_capacity(16);
        for (id, facet) in vertices.iter().flat_map(|&vertex| self.star(vertex)) {
            if !ids.contains(&id) && facet.iter().all(|&v| self.leads(v)) {
                ids.push(id);
            }
        }
        ids
    }

    /// Moves the leading vertices, and their images with them.
    pub(super) fn move_to(&mut self, points: &[DVec3]) {
        for vertex in 0..self.points.len() as u32 {
            let leader = self.leader(vertex);
            let point = points[leader as usize];
            let is_image = leader != vertex;
            self.points[vertex as usize] = if is_image { reflect(point) } else { point };
        }
    }

    /// The mean length of a vertex's edges.
    pub(super) fn spacing(&self, vertex: u32) -> f64 {
        let others = self.star(vertex).flat_map(|(_, facet)| facet);
        let sum: f64 = others.map(|other| self.length([vertex, other])).sum();
        sum / ((N - 1) * self.around[vertex as usize].len()) as f64
    }

    /// The leading vertices that follow `vertex` in a facet: in space, all its neighbours.
    pub(super) fn successors(&self, vertex: u32) -> impl Iterator<Item = u32> {
        let next = self.star(vertex).filter_map(move |(_, facet)| {
            let at = facet.iter().position(|&corner| corner == vertex)?;
            Some(facet[(at + 1) % N])
        });
        next.filter(|&next| self.leads(next))
    }

    /// Every edge between leading vertices, once.
    pub(super) fn edges(&self) -> Vec<[u32; 2]> {
        (0..self.points.len() as u32)
            .filter(|&a| self.leads(a))
            .flat_map(|a| self.successors(a).map(move |b| [a, b]))
            .filter(|&[a, b]| N == 2 || a < b)
            .collect()
    }

    pub(super) fn length(&self, [a, b]: [u32; 2]) -> f64 {
        self.points[a as usize].distance(self.points[b as usize])
    }

    /// The root mean square of the edges' lengths.
    pub(super) fn typical_length(&self) -> f64 {
        let (sum, count) = self.facets().fold((0.0, 0.0), |(sum, count), (_, facet)| {
            let squares = (0..N).map(|i| self.length([facet[i], facet[(i + 1) % N]]).powi(2));
            (sum + squares.sum::<f64>(), count + N as f64)
        });
        (sum / count).sqrt()
    }

    pub(super) fn star(&self, vertex: u32) -> impl Iterator<Item = (u32, [u32; N])> {
        let ids = self.around[vertex as usize].iter();
        ids.filter_map(|&id| Some((id, self.facet(id)?)))
    }

    /// Plans to replace one vertex, or the two ends of an edge, by one at their middle.
    /// `None` if that would change the topology.
    pub(super) fn merge(&self, vertices: &[u32]) -> Option<Edit<N>> {
        if !vertices.iter().all(|&vertex| self.leads(vertex)) {
            return None;
        }
        let mut cluster = vertices.to_vec();
        let on_mirror = vertices.iter().any(|&vertex| self.is_on_mirror(vertex));
        if on_mirror {
            let off_mirror = vertices.iter().filter(|&&v| !self.is_on_mirror(v));
            cluster.extend(off_mirror.map(|&vertex| self.twins[vertex as usize]));
        }
        let mut removed = Vec::with_capacity(16);
        let mut added = Vec::with_capacity(16);
        for (id, facet) in cluster.iter().flat_map(|&vertex| self.star(vertex)) {
            let merged = facet.map(|v| if cluster.contains(&v) { NEW } else { v });
            if merged.iter().filter(|&&vertex| vertex == NEW).count() == 1 {
                added.push(merged);
                removed.push(id);
            } else if !removed.contains(&id) {
                removed.push(id);
            }
        }
        // The removed facets are a disc round the cluster exactly when they are this many, and
        // their border passes no vertex twice.
        let uses = |vertex| added.iter().flatten().filter(|&&v| v == vertex).count();
        let is_passed_once = |&vertex: &u32| vertex == NEW || uses(vertex) == N - 1;
        let is_disc = added.len() >= N
            && removed.len() == added.len() + (N - 1) * (cluster.len() - 1)
            && added.iter().flatten().all(is_passed_once);
        let sum: DVec3 = cluster.iter().map(|&v| self.points[v as usize]).sum();
        is_disc.then_some(Edit {
            removed,
            added,
            point: confined(sum / cluster.len() as f64, on_mirror),
            on_mirror,
        })
    }

    /// Plans to turn the edge between two triangles to their other corners.
    pub(super) fn flip(&self, [a, b]: [u32; 2]) -> Option<Edit<N>> {
        let mut sides = self.star(a).filter(|(_, facet)| facet.contains(&b));
        let (first_id, first) = sides.next()?;
        let (second_id, second) = sides.next()?;
        let tip = |facet: [u32; N]| facet.into_iter().find(|&v| v != a && v != b);
        let c = tip(first)?;
        let d = tip(second)?;
        let along_mirror = |u, v| self.is_on_mirror(u) && self.is_on_mirror(v);
        let are_joined = || self.star(c).any(|(_, facet)| facet.contains(&d));
        if along_mirror(a, b) || along_mirror(c, d) || are_joined() {
            return None;
        }
        Some(Edit {
            removed: vec![first_id, second_id],
            added: vec![replaced(first, b, d), replaced(second, a, c)],
            point: DVec3::ZERO,
            on_mirror: false,
        })
    }

    /// Plans to flip an edge, and to replace the corner on its left as well.
    pub(super) fn turn(&self, [a, b]: [u32; 2]) -> Option<Edit<N>> {
        let mut edit = self.flip([a, b])?;
        let is_left = |facet: &[u32; N]| (0..N).any(|i| [facet[i], facet[(i + 1) % N]] == [a, b]);
        let (_, left) = self.star(a).find(|(_, facet)| is_left(facet))?;
        let tip = left.into_iter().find(|&v| v != a && v != b)?;
        if self.is_on_mirror(tip) {
            return None;
        }
        edit.point = self.points[tip as usize];
        for (id, facet) in self.star(tip).filter(|(_, facet)| *facet != left) {
            edit.removed.push(id);
            edit.added.push(facet);
        }
        let corners = edit.added.iter_mut().flatten();
        corners.filter(|v| **v == tip).for_each(|v| *v = NEW);
        Some(edit)
    }

    /// Plans to add a vertex in the middle of an edge.
    pub(super) fn split(&self, [a, b]: [u32; 2]) -> Option<Edit<N>> {
        let (removed, facets): (Vec<_>, Vec<_>) =
            self.star(a).filter(|(_, facet)| facet.contains(&b)).unzip();
        let halves = |facet| [a, b].map(|end| replaced(facet, end, NEW));
        (!removed.is_empty()).then(|| Edit {
            removed,
            added: facets.into_iter().flat_map(halves).collect(),
            point: self.points[a as usize].midpoint(self.points[b as usize]),
            on_mirror: self.is_on_mirror(a) && self.is_on_mirror(b),
        })
    }

    /// `edit` followed by its mirror image, where it needs one.
    pub(super) fn with_image(&self, edit: &Edit<N>) -> Edit<N> {
        let mut whole = edit.clone();
        if self.is_mirrored() && !edit.on_mirror {
            let image = |facet| mirror_facet(facet, |v| *self.twins.get(v).unwrap_or(&NEW_IMAGE));
            whole.added.extend(edit.added.iter().copied().map(image));
            whole.removed.extend(edit.removed.iter().filter_map(|&id| {
                let corners = image(self.facet(id)?);
                self.star(corners[0])
                    .find(|(_, facet)| corners.iter().all(|corner| facet.contains(corner)))
                    .map(|(id, _)| id)
            }));
        }
        whole
    }

    /// Carries out an edit that already includes its image. Its vertex gets the next free index.
    pub(super) fn apply(&mut self, edit: &Edit<N>) {
        let new = self.points.len() as u32;
        if edit.new_point().is_some() {
            self.points.push(edit.point);
            if edit.on_mirror {
                self.twins.push(new);
                self.is_image.push(false);
            } else if self.is_mirrored() {
                self.points.push(reflect(edit.point));
                self.twins.extend([new + 1, new]);
                self.is_image.extend([false, true]);
            }
            self.vertex_count += self.points.len() - new as usize;
            self.around
                .resize_with(self.points.len(), || Vec::with_capacity(8));
        }
        for facet in &edit.added {
            let facet = facet.map(|vertex| match vertex {
                NEW => new,
                NEW_IMAGE => new + 1,
                _ => vertex,
            });
            let id = self.next_facet();
            facet.iter().for_each(|&v| self.around[v as usize].push(id));
            self.facets.push(Some(facet));
        }
        for &id in &edit.removed {
            for vertex in self.facets[id as usize].take().into_iter().flatten() {
                let star = &mut self.around[vertex as usize];
                star.retain(|&other| other != id);
                self.vertex_count -= usize::from(star.is_empty());
            }
        }
    }
}

fn replaced<const N: usize>(facet: [u32; N], old: u32, new: u32) -> [u32; N] {
    facet.map(|vertex| if vertex == old { new } else { vertex })
}

/// The mirror image of a facet, still facing outward.
pub(super) fn mirror_facet<const N: usize>(
    mut facet: [u32; N],
    twin: impl Fn(usize) -> u32,
) -> [u32; N] {
    facet.reverse();
    facet.map(|vertex| twin(vertex as usize))
}

/// A facet as a triangle. An edge in the plane becomes an upright wall, which is as far from
/// anything in the plane as the edge is.
pub(super) fn wall<const N: usize>(corners: [DVec3; N]) -> Triangle {
    let third = corners.get(2).copied().unwrap_or(corners[0] + DVec3::Z);
    [corners[0], corners[1], third]
}

/// A facet's outward normal, whose length is twice its area, or in the plane its length.
pub(super) fn normal<const N: usize>(corners: [DVec3; N]) -> DVec3 {
    triangle::normal(&wall(corners))
}

/// The facet's share of the enclosed volume, or in the plane of the enclosed area.
pub(super) fn size<const N: usize>(corners: [DVec3; N]) -> f64 {
    normal(corners).dot(corners[0]) * size_factor(N)
}

/// The size of the simplex on the unit axes.
pub(super) const fn size_factor(dimension: usize) -> f64 {
    if dimension == 3 { 1.0 / 6.0 } else { 0.5 }
}

/// 1 for an equilateral triangle or any edge, and 0 for a triangle with no area.
pub(super) fn quality<const N: usize>(corners: [DVec3; N]) -> f64 {
    if N == 2 {
        return 1.0;
    }
    let [a, b, c] = wall(corners);
    let squares = a.distance_squared(b) + b.distance_squared(c) + c.distance_squared(a);
    12.0_f64.sqrt() * triangle::normal(&[a, b, c]).length() / squares.max(f64::MIN_POSITIVE)
}

pub(super) fn worst_quality<const N: usize>(facets: impl Iterator<Item = [DVec3; N]>) -> f64 {
    facets.map(quality).fold(1.0, f64::min)
}
