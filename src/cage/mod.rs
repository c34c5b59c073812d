//! A checked cage: repair, faults and spatial queries.

mod boundary;
mod bvh;
mod controls;
mod envelope;
mod error;
#[cfg(test)]
pub(crate) mod fixtures;
mod groups;
mod lattice;
mod lists;
mod mesh;
mod parts;
mod polygon;
mod repair;
mod stencils;
#[cfg(test)]
mod tests;
pub(crate) mod triangle;
mod walls;

use crate::slices;
use std::sync::{Arc, OnceLock};

use glam::DVec3;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

pub(crate) use boundary::Boundary;
pub(crate) use bvh::{Bvh, Hit, Location, Side, bounds_of};
pub(crate) use envelope::{Envelope, Middle};
pub use error::CageError;
pub(crate) use groups::Groups;
pub(crate) use lists::{distinct, pick, sides, undirected};
pub use mesh::CageMesh;
use parts::Parts;
pub use repair::Repair;
pub(crate) use stencils::{Stencils, merged};
pub(crate) use walls::{Crease, Walls};

/// Whether a cage is a polygon or a polyhedron.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Dimension {
    /// An outline in the plane z = 0. A model's z does not affect its weights.
    Two,
    /// A closed surface.
    Three,
}

/// A cage that has been checked and repaired, ready to bake.
///
/// # Faces with more than three corners
///
/// Their corners are blended across them by 2D harmonic coordinates, so neither way of splitting a
/// quad is favoured. The weights on a rectangle are bilinear to within 0.001. If a cage has more
/// than 128 quads, its faces are divided less finely, and that error grows in proportion. A draft
/// also divides them less finely. A warped face is curved, and that curved surface decides which
/// vertices are inside.
///
/// # Walls that touch
///
/// Walls may lie exactly on each other, as between two shells side by side, or in a slit or spike
/// of no width in 2D. Every method treats that as the thinnest gap: while weights are worked out,
/// each such wall steps back by 0.00001 of the diagonal. The cage's vertices stay where they are.
#[derive(Clone, Debug)]
pub struct Cage {
    mesh: CageMesh,
    parts: Parts,
    handles: Vec<u32>,
    handle_of: Vec<Option<u32>>,
    edges: Vec<[u32; 2]>,
    bounds: (DVec3, DVec3),
    repairs: Vec<Repair>,
    boundary: Boundary,
    walls: Arc<OnceLock<Walls>>,
    fingerprint: OnceLock<u64>,
    is_draft: bool,
    draft: Arc<OnceLock<Self>>,
}

impl Cage {
    /// Checks `mesh` and repairs what it can; [`Cage::repairs`] says what that was.
    pub fn new(mesh: CageMesh) -> Result<Self, CageError> {
        let (parts, handle_of, repairs) = repair::repair(&mesh)?;
        let boundary = Boundary::new(&parts);
        Ok(Self {
            mesh,
            handles: parts.handles(),
            handle_of,
            edges: parts.edges(),
            bounds: bounds_of(boundary.points.iter().copied()),
            parts,
            repairs,
            boundary,
            walls: Arc::default(),
            fingerprint: OnceLock::new(),
            is_draft: false,
            draft: Arc::default(),
        })
    }

    /// The mesh as it was authored.
    pub fn mesh(&self) -> &CageMesh {
        &self.mesh
    }

    /// The rest position of every authored vertex. A pose has the same length and order.
    pub fn positions(&self) -> &[DVec3] {
        self.mesh.positions()
    }

    /// Whether this is a 2D or a 3D cage.
    pub fn dimension(&self) -> Dimension {
        if self.parts.is_flat() {
            Dimension::Two
        } else {
            Dimension::Three
        }
    }

    /// The lowest and highest corner of the box round the cage.
    pub fn bounds(&self) -> (DVec3, DVec3) {
        self.bounds
    }

    /// The length of the diagonal of [`Cage::bounds`].
    pub fn diagonal(&self) -> f64 {
        self.bounds.0.distance(self.bounds.1)
    }

    /// The vertices that steer, in rising order: all but welded duplicates and ignored ones.
    pub fn handles(&self) -> &[u32] {
        &self.handles
    }

    /// The handle that moves `vertex`: itself, or the one it was welded to. `None` if it is ignored.
    pub fn handle_of(&self, vertex: u32) -> Option<u32> {
        *self.handle_of.get(vertex as usize)?
    }

    /// Every edge once, as a pair of handles, for drawing.
    pub fn edges(&self) -> &[[u32; 2]] {
        &self.edges
    }

    /// What was wrong with the mesh, and what was done about it.
    pub fn repairs(&self) -> &[Repair] {
        &self.repairs
    }

    /// All of [`Cage::repairs`] in one sentence, for a warning. `None` for a clean cage.
    pub fn repair_summary(&self) -> Option<String> {
        repair::summary(&self.repairs)
    }

    /// Whether any point, edge or face inside the cage acts as a handle.
    pub fn has_interior_controls(&self) -> bool {
        let parts = &self.parts;
        parts.inner_faces.len() + parts.inner_edges.len() + parts.inner_points.len() > 0
    }

    /// The indices of the `points` that a bake counts as outside. Those on the surface are not.
    pub fn outside_vertices(&self, points: &[DVec3]) -> Vec<u32> {
        let points: Vec<_> = points.iter().map(|&point| self.flatten(point)).collect();
        let envelope = Envelope::of_walls(self);
        (envelope.locate(&points).zip(0..))
            .filter_map(|(at, index)| (at.side == Side::Outside).then_some(index))
            .collect()
    }

    /// Whether a model with these vertices is in the cage or close round it, as clothes are.
    /// A bake refuses any other, since it is probably in the wrong place or at the wrong scale.
    ///
    /// Close means within 15% of the cage's diagonal or of the model's, whichever is smaller.
    pub fn is_near(&self, points: &[DVec3]) -> bool {
        /// As a share of the smaller diagonal. Raising it accepts looser clothes, and more mistakes.
        const WIDEST_GAP: f64 = 0.15;
        let mut points = points.iter().map(|&point| self.flatten(point));
        let (min, max) = bounds_of(points.clone());
        let envelope = Envelope::of_walls(self);
        let reach = WIDEST_GAP * self.diagonal().min(min.distance(max)) + envelope.tolerance();
        points.any(|point| {
            self.walls().outer().closest_within(point, reach).is_some() || self.contains(point)
        })
    }

    /// Whether `point` is inside. On the surface the answer may be either. A 2D cage ignores z.
    pub fn contains(&self, point: DVec3) -> bool {
        let point = self.flatten(point);
        let (min, max) = self.bounds;
        let is_flat = self.parts.is_flat();
        let winding = || self.walls().outer().winding(point, is_flat, |_| 1);
        point.cmpge(min).all() && point.cmple(max).all() && winding() != 0
    }

    /// `point` as the cage sees it: in 2D, without its z.
    pub(crate) fn flatten(&self, point: DVec3) -> DVec3 {
        if self.parts.is_flat() {
            point.with_z(0.0)
        } else {
            point
        }
    }

    /// A hash of the authored mesh, the same on every platform.
    ///
    /// Positions count at single precision, so a cage read from OBJ matches its copy in a Bevy mesh.
    pub fn fingerprint(&self) -> u64 {
        *self.fingerprint.get_or_init(|| self.hash_mesh())
    }

    /// The same cage with its polygons divided less finely, which is most of a draft's time.
    pub(crate) fn for_draft(&self) -> &Self {
        let mut faces = self.parts.faces.iter().chain(&self.parts.inner_faces);
        if self.is_draft || faces.all(|face| face.len() == 3) {
            return self;
        }
        self.draft.get_or_init(|| Self {
            walls: Arc::default(),
            is_draft: true,
            draft: Arc::default(),
            ..self.clone()
        })
    }

    fn hash_mesh(&self) -> u64 {
        let mut hasher = Xxh3::new();
        let mut write = |word: u32| hasher.update(&word.to_le_bytes());
        write(self.positions().len() as u32);
        for coordinate in self.positions().iter().flat_map(DVec3::to_array) {
            // Adding zero turns -0 into 0.
            write((coordinate as f32 + 0.0).to_bits());
        }
        for lists in [
            self.mesh.faces(),
            self.mesh.lines(),
            &[self.mesh.points().to_vec()],
        ] {
            write(lists.len() as u32);
            for list in lists {
                write(list.len() as u32);
                list.iter().copied().for_each(&mut write);
            }
        }
        write((self.mesh.control_radius() as f32).to_bits());
        hasher.digest()
    }

    /// Whether the segment between two points on or in the cage stays on or in it.
    pub(crate) fn holds_segment(&self, from: DVec3, to: DVec3) -> bool {
        let walls = self.walls();
        let middle = from.midpoint(to);
        let crossing = walls.first_hit(from.lerp(to, 1e-5), to.lerp(from, 1e-5));
        crossing.is_none()
            && (self.contains(middle) || walls.closest(middle).distance < 1e-7 * self.diagonal())
    }

    /// Whether repair did anything, even what [`Cage::repairs`] does not count as a fault.
    pub(crate) fn is_altered(&self) -> bool {
        !self.repairs.is_empty() || self.parts.largest_shift > 0.0
    }

    pub(crate) fn boundary(&self) -> &Boundary {
        &self.boundary
    }

    pub(crate) fn walls(&self) -> &Walls {
        self.walls.get_or_init(|| slices::finish(self.new_walls()))
    }

    /// Makes [`walls`](Self::walls) quick.
    pub(crate) async fn prepare_walls(&self) {
        if self.walls.get().is_none() {
            let walls = self.new_walls().await;
            self.walls.get_or_init(|| walls);
        }
    }

    async fn new_walls(&self) -> Walls {
        let radius = self.mesh.control_radius() * self.diagonal();
        Walls::new(&self.parts, self.diagonal(), radius, self.is_draft).await
    }

    /// The exact weights within the radius of a lone control point or edge.
    pub(crate) fn control_weights(&self, point: DVec3) -> Option<Vec<(u32, f64)>> {
        let walls = self.walls();
        walls.controls.weights(walls, self.flatten(point))
    }
}
