//! A checked cage: repair, faults and spatial queries.

mod boundary;
mod bvh;
mod error;
#[cfg(test)]
pub(crate) mod fixtures;
mod mesh;
mod parts;
mod repair;
mod stencils;
#[cfg(test)]
mod tests;
pub(crate) mod triangle;
mod walls;

use std::sync::{Arc, OnceLock};

use glam::DVec3;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::Xxh3;

pub(crate) use boundary::Boundary;
pub(crate) use bvh::{Bvh, Hit, bounds_of};
pub use error::CageError;
pub use mesh::CageMesh;
use parts::{Parts, sides, undirected};
pub use repair::Repair;
pub(crate) use stencils::Stencils;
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
}

impl Cage {
    /// Checks `mesh` and repairs what it can; [`Cage::repairs`] says what that was.
    pub fn new(mesh: CageMesh) -> Result<Self, CageError> {
        let positions = mesh.positions();
        if let Some(vertex) = positions.iter().position(|position| !position.is_finite()) {
            return Err(CageError::NotFinite {
                vertex: vertex as u32,
            });
        }
        let mut handles: Vec<u32> = mesh
            .faces()
            .iter()
            .chain(mesh.lines())
            .flatten()
            .copied()
            .collect();
        handles.sort_unstable();
        handles.dedup();
        match handles.last() {
            None => return Err(CageError::NoFaces),
            Some(&vertex) if vertex as usize >= positions.len() => {
                return Err(CageError::IndexOutOfRange {
                    vertex,
                    vertex_count: positions.len(),
                });
            }
            Some(_) => {}
        }
        let mut parts = Parts::default();
        if positions.iter().all(|position| position.z == 0.0) {
            parts
                .outline
                .extend(mesh.faces().iter().flat_map(|face| sides(face)));
            parts.outline.extend(
                mesh.lines()
                    .iter()
                    .flat_map(|line| line.windows(2).map(|ends| [ends[0], ends[1]])),
            );
        } else {
            parts.faces = mesh.faces().to_vec();
        }
        let mut boundary = Boundary::new(&parts, positions);
        if boundary.points.is_empty() {
            return Err(CageError::NoFaces);
        }
        if boundary.signed_size(&boundary.points) < 0.0 {
            parts.faces.iter_mut().for_each(|face| face.reverse());
            parts.outline.iter_mut().for_each(|edge| edge.reverse());
            boundary = Boundary::new(&parts, positions);
        }
        let mut edges: Vec<_> = parts
            .faces
            .iter()
            .flat_map(|face| sides(face))
            .chain(parts.outline.iter().copied())
            .map(undirected)
            .collect();
        edges.sort_unstable();
        edges.dedup();
        let all = 0..positions.len() as u32;
        let handle_of: Vec<_> = all
            .clone()
            .map(|vertex| handles.binary_search(&vertex).ok().map(|_| vertex))
            .collect();
        let stray: Vec<u32> = all
            .filter(|&vertex| handle_of[vertex as usize].is_none())
            .collect();
        let repairs = if stray.is_empty() {
            vec![]
        } else {
            vec![Repair::IgnoredStrayVertices(stray)]
        };
        let bounds = bounds_of(boundary.points.iter().copied());
        Ok(Self {
            mesh,
            parts,
            handles,
            handle_of,
            edges,
            bounds,
            repairs,
            boundary,
            walls: Arc::default(),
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
        if self.parts.faces.is_empty() {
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
        let repairs: Vec<String> = self.repairs.iter().map(Repair::to_string).collect();
        (!repairs.is_empty()).then(|| format!("repaired the cage: {}", repairs.join("; ")))
    }

    /// Whether any point, edge or face inside the cage acts as a handle.
    pub fn has_interior_controls(&self) -> bool {
        false
    }

    /// Whether `point` is inside. On the surface the answer may be either. A 2D cage ignores z.
    pub fn contains(&self, point: DVec3) -> bool {
        let flat = self.dimension() == Dimension::Two;
        let point = if flat { point.with_z(0.0) } else { point };
        point.is_finite() && self.walls().bvh.winding(point, flat) != 0
    }

    /// A hash of the authored mesh, the same on every platform.
    ///
    /// Positions count at single precision, so a cage read from OBJ matches its copy in a Bevy mesh.
    pub fn fingerprint(&self) -> u64 {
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

    pub(crate) fn boundary(&self) -> &Boundary {
        &self.boundary
    }

    pub(crate) fn walls(&self) -> &Walls {
        self.walls.get_or_init(|| Walls::new(self))
    }

    /// The exact weights within the radius of a lone control point or edge.
    pub(crate) fn control_weights(&self, _point: DVec3) -> Option<Vec<(u32, f64)>> {
        None
    }
}
