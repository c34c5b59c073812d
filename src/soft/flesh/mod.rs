//! The precomputation: all that a soft body's model decides.
//!
//! 1. Voxelise the model, which gives quadrature points for its mass and stiffness ([`crate::voxels`]).
//! 2. Sample its surface ([`surface_samples`]).
//! 3. Bake the cage's weights at both. They serve as the shape functions of a Galerkin method.
//! 4. Cluster the quadrature points into cells ([`crate::clusters`]), and find the modes ([`basis`]).
//! 5. Thin the surface samples to the points that collide ([`point_shell`]).
//!
//! Lengths in the *flesh's space* are in the model's diagonals, from its centre of mass.

mod basis;
mod file;
mod point_shell;
mod surface_samples;

use glam::{DVec3, Mat3A, Vec3, Vec3A};
use xxhash_rust::xxh3::Xxh3;

use self::basis::{Basis, Cell, Quadrature, Row};
pub use self::file::BodyFile;
use self::point_shell::{PointShell, Weights};
pub(super) use self::surface_samples::POINT_SPACING;
use self::surface_samples::sample_surface;
use crate::binding::{BakeError, BakeSettings, Binding, Method, Outside, Progress};
use crate::cage::{Cage, Dimension, bounds_of};
use crate::clusters::{k_means, nearest};
use crate::slices;
use crate::voxels::Voxels;

/// Finding the modes takes time that rises with the cube of this.
const HANDLE_LIMIT: usize = 1_000;
/// How many cells measure strain. More follow a bend better, at a cost that rises in proportion.
const CELLS: usize = 112;
/// More points than any patch of the surface has.
pub(super) const PATCH_LIMIT: usize = 4096;
/// At how many places the flesh is tied to the model's flat faces. More slow the preparation.
const TIES: usize = 800;
/// The share of the preparation's progress that the bake stands for.
const BAKE_SHARE: f32 = 0.8;

/// Why a model cannot be a soft body, or jiggle.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FleshError {
    /// The cage has this many handles, which is more than 1,000.
    #[error(
        "the cage has {0} handles, and a soft body's may have {HANDLE_LIMIT}; use a coarser one"
    )]
    TooManyHandles(usize),
    /// The model has no extent.
    #[error(
        "the model has no triangles with any size; flesh needs some, and a scale that is not zero"
    )]
    NoSize,
    /// The weights could not be baked.
    #[error(transparent)]
    Bake(#[from] BakeError),
    /// The model has this many joints and rigid parts, which is too many to jiggle.
    #[error(
        "the model has {0} joints and rigid parts, and `Jiggle` takes 4,096; give each character its own"
    )]
    TooManyBones(usize),
}

/// A cage and its model, prepared for simulation: its modes, its mass and its surface.
///
/// It is slow to make and never changes, so make it once. Any number of [`Body`](super::Body)s can
/// share it, each with its own scale and material. The [module's page](super) has an example.
pub struct Flesh {
    pub(super) basis: Basis,
    pub(super) surface: PointShell,
    /// For each cell, the radius of a ball of flesh about its middle.
    pub(super) depths: Vec<f32>,
    /// For each cage vertex, its index among the handles.
    pub(super) handle_of: Vec<Option<usize>>,
    /// For each handle, its cage vertex.
    pub(super) handles: Vec<u32>,
    /// The corners of some convex parts that together are much like the model.
    hulls: Vec<Vec<Weights>>,
    pub(crate) is_flat: bool,
    pub(super) fingerprint: u64,
    cage_fingerprint: u64,
    pub(crate) proportions: DVec3,
    /// The centre of mass. This and the next two are in the cage's space, stretched by the
    /// proportions.
    pub(super) centre: DVec3,
    pub(super) diagonal: f64,
    /// In 2D, this is the area.
    volume: f64,
}

impl Flesh {
    /// Prepares a model, given in the cage's space, which takes about as long as a bake. The model
    /// may be open, or in many parts. `proportions` stretches it and the cage along their axes.
    ///
    /// `settings` should be those of the model's binding. It gives the same result on any number of
    /// threads.
    ///
    /// # Errors
    ///
    /// The cage may have up to 1,000 handles, and the model needs a triangle with some size. It
    /// also fails if the bake does, or is cancelled through `progress`.
    pub fn new(
        cage: &Cage,
        points: &[DVec3],
        triangles: &[[u32; 3]],
        proportions: DVec3,
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, FleshError> {
        let work = Self::in_slices(cage, (points, triangles), proportions, settings, progress);
        slices::finish(work)
    }

    /// The work of [`new`](Self::new), which can pause where there are no threads.
    pub(crate) async fn in_slices(
        cage: &Cage,
        (points, triangles): (&[DVec3], &[[u32; 3]]),
        proportions: DVec3,
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, FleshError> {
        let handles = cage.handles().to_vec();
        if handles.len() > HANDLE_LIMIT {
            return Err(FleshError::TooManyHandles(handles.len()));
        }
        Binding::check_mesh(points, triangles)?;
        let stretch = |at: &DVec3| cage.flatten(*at) * proportions;
        let vertices: Vec<DVec3> = points.iter().map(stretch).collect();
        let (min, max) = bounds_of(triangles.iter().flatten().map(|&at| vertices[at as usize]));
        let diagonal = min.distance(max);
        let is_flat = cage.dimension() == Dimension::Two;
        if !(diagonal as f32).is_normal() || !proportions.recip().is_finite() {
            return Err(FleshError::NoSize);
        }

        // Sample the model's inside and its surface.
        cage.prepare_walls().await;
        let is_in_cage = |at: DVec3| cage.contains(at / proportions);
        let voxels = Voxels::of(&vertices, triangles, is_flat, is_in_cage).await;
        let samples = voxels.samples();
        let on_surface = sample_surface(&vertices, triangles, diagonal, &voxels).await;
        let stride = on_surface.len().div_ceil(TIES).max(1);
        let ties: Vec<_> = on_surface.iter().step_by(stride).collect();

        // The solver needs a model that is linear in the cage's vertices, and these methods' is
        // not.
        let method = match settings.method() {
            Method::Green | Method::Biharmonic => Method::Harmonic,
            linear => linear,
        };
        // Voxels at the surface may lie just outside the cage, and must still move with it.
        let settings = settings.with_method(method).with_outside(Outside::Follow);
        // One bake covers the model's vertices, then the samples, then the ties.
        let mut baked = points.to_vec();
        baked.extend(samples.iter().map(|sample| sample.position / proportions));
        baked.extend(ties.iter().map(|tie| tie.position / proportions));
        let first_sample = points.len();
        let first_tie = first_sample + samples.len();
        let stage = progress.stage(0.0, BAKE_SHARE);
        let binding = Binding::bake_in_slices(cage, &baked, triangles, &settings, &stage).await?;

        let handle_index = |vertex| handles.binary_search(&cage.handle_of(vertex)?).ok();
        let handle_of = Vec::from_iter((0..cage.positions().len() as u32).map(handle_index));
        // The binding's gradients are per diagonal of the cage, and are wanted in the flesh's
        // space.
        let gradient_scale = diagonal / binding.rig().diagonal() / proportions;
        let row = |point: usize| -> Row {
            let entries = binding.gradients(point);
            Vec::from_iter(entries.filter_map(|(control, weight, gradient)| {
                let gradient = cage.flatten(gradient.as_dvec3() * gradient_scale);
                Some((handle_of[control as usize]?, gradient.extend(weight.into())))
            }))
        };
        // A face stays flat between its corners, but the flesh at the same place follows the
        // weights.
        let tie_row = |index: usize| {
            let face = ties[index].corners.map(|(at, share)| (at as usize, share));
            let mut difference = vec![0.0; handles.len()];
            for (point, share) in face.into_iter().chain([(first_tie + index, -1.0)]) {
                for (handle, entry) in row(point) {
                    difference[handle] += share * entry.w;
                }
            }
            difference
        };
        let in_diagonals = |at: DVec3| ((at - min) / diagonal).as_vec3a();
        let positions = Vec::from_iter(samples.iter().map(|it| in_diagonals(it.position)));
        // Only the flesh decides where the cells lie. The filler joins the nearest.
        let solid = samples.iter().take_while(|sample| sample.is_flesh).count();
        let quadrature = Quadrature {
            cells: k_means(&positions, solid, CELLS).await,
            rows: slices::map_small(first_sample..first_tie, row).await,
            ties: slices::map(0..ties.len(), tie_row).await,
            samples: &samples,
            is_flat,
            has_shells: binding.rig().shells().len() > 1,
        };
        let rest_position = |&vertex: &u32| stretch(&cage.positions()[vertex as usize]) / diagonal;
        let rest: Vec<DVec3> = handles.iter().map(rest_position).collect();
        let found = Basis::new(&rest, &quadrature).await;
        let (basis, centre) = found.ok_or(FleshError::NoSize)?;
        progress.check()?;

        let weights = |point: usize| {
            let entries = row(point).into_iter();
            Weights::new(entries.map(|(handle, entry)| (handle as u32, entry.w as f32)))
        };
        let normalise = |at: DVec3| (at / diagonal - centre).as_vec3a();
        let surface = PointShell::new(&on_surface, &basis, normalise, weights).await;
        let interior = samples[..solid].iter().map(|it| normalise(it.position));
        let sample_weights = |sample: usize| weights(first_sample + sample);
        let hulls = surface.hulls(interior.collect(), sample_weights).await;

        // The fingerprint lets a saved body tell whether its coefficients belong to these modes.
        let mut hasher = Xxh3::new();
        hasher.update(&binding.model_fingerprint().to_le_bytes());
        hasher.update(&cage.fingerprint().to_le_bytes());
        hasher.update(&[method as u8, settings.quality() as u8]);
        hasher.update(&[settings.pruning().into()]);
        progress.set(1.0);
        Ok(Self {
            depths: surface.depths(&basis),
            basis,
            surface,
            handle_of,
            handles,
            hulls,
            is_flat,
            fingerprint: hasher.digest(),
            cage_fingerprint: cage.fingerprint(),
            proportions,
            centre: centre * diagonal,
            diagonal,
            volume: voxels.volume(),
        })
    }

    /// The model's volume, or in 2D its area, at this scale. Multiply it by a density to get a
    /// [`mass`](super::Material::mass).
    pub fn volume(&self, scale: f32) -> f32 {
        self.volume as f32 * scale.powi(self.dimensions() as i32)
    }

    /// How many vertices its cage has.
    pub(crate) fn vertex_count(&self) -> usize {
        self.handle_of.len()
    }

    /// Whether it was made for this cage.
    pub(crate) fn is_for(&self, cage: &Cage) -> bool {
        self.cage_fingerprint == cage.fingerprint() && self.vertex_count() == cage.positions().len()
    }

    pub(super) fn dimensions(&self) -> usize {
        if self.is_flat { 2 } else { 3 }
    }

    /// In 2D, the vector without its z.
    pub(super) fn planar(&self, vector: Vec3A) -> Vec3A {
        if self.is_flat {
            vector.with_z(0.0)
        } else {
            vector
        }
    }

    /// In 2D, the part of an angular velocity that is about z.
    pub(super) fn planar_spin(&self, spin: Vec3A) -> Vec3A {
        if self.is_flat { spin * Vec3A::Z } else { spin }
    }

    /// In 2D, completes a deformation gradient so that it leaves z alone, and so has a determinant.
    #[inline]
    pub(super) fn with_unit_depth(&self, mut deformation: Mat3A) -> Mat3A {
        if self.is_flat {
            deformation.z_axis = Vec3A::Z;
        }
        deformation
    }

    /// A point of the cage's space, in the flesh's own.
    pub(super) fn normalised(&self, point: DVec3) -> Vec3A {
        let point = point.with_z(point.z * f64::from(!self.is_flat));
        ((point * self.proportions - self.centre) / self.diagonal).as_vec3a()
    }

    /// The inverse of that.
    pub(super) fn in_cage(&self, point: Vec3A) -> DVec3 {
        (point.as_dvec3() * self.diagonal + self.centre) / self.proportions
    }

    /// The middle of each cell, in the cage's space.
    pub(crate) fn cell_centres(&self) -> impl Iterator<Item = DVec3> {
        (self.basis.cells.iter()).map(|cell| self.in_cage(cell.rest_centre))
    }

    fn handles_among(&self, vertices: &[Vec3A]) -> Vec<Vec3A> {
        let position = |&vertex: &u32| vertices.get(vertex as usize).copied().unwrap_or_default();
        self.handles.iter().map(position).collect()
    }

    /// How many times its volume at rest it has in a cage with these vertices.
    pub(crate) fn swelling(&self, vertices: &[Vec3]) -> f32 {
        let normalised = Vec::from_iter(vertices.iter().map(|&at| self.normalised(at.into())));
        let shape = self.basis.project(&self.handles_among(&normalised));
        let cells = self.basis.cells.iter();
        let volume = |cell: &Cell| {
            self.with_unit_depth(shape.outer(&cell.gradients))
                .determinant()
        };
        let posed: f32 = cells
            .clone()
            .map(|cell| cell.stiffness * volume(cell))
            .sum();
        (posed / cells.map(|cell| cell.stiffness).sum::<f32>()).abs()
    }

    /// The place on the model at rest, in the cage's space, that a cage with these vertices takes
    /// nearest to `point`.
    pub(crate) fn nearest_at_rest(&self, vertices: &[Vec3A], point: Vec3A) -> DVec3 {
        let handles = self.handles_among(vertices);
        let points = &self.surface.points;
        let posed = points.iter().map(|each| each.weights.blend(&handles));
        self.in_cage(points[nearest(posed, point)].rest)
    }

    /// Each of [`hulls`](Self::hulls) for a cage with these vertices.
    pub(crate) fn posed_hulls(&self, vertices: &[Vec3A]) -> Vec<Vec<Vec3A>> {
        let handles = self.handles_among(vertices);
        let pose = |hull: &Vec<Weights>| hull.iter().map(|corner| corner.blend(&handles)).collect();
        self.hulls.iter().map(pose).collect()
    }
}

impl std::fmt::Debug for Flesh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Flesh")
            .field("handles", &self.handles.len())
            .field("skin_points", &self.surface.points.len())
            .field("volume", &self.volume)
            .finish_non_exhaustive()
    }
}
