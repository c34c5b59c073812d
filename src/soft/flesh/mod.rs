//! All that a soft body's model decides: its modes, its cells and its skin.

mod basis;
mod clusters;
mod skin;
mod spots;
mod voxels;

use glam::{DVec3, Vec3A};
use xxhash_rust::xxh3::Xxh3;

pub(super) use self::basis::Basis;
use self::basis::Makeup;
use self::clusters::clusters;
pub(super) use self::clusters::nearest;
pub(super) use self::skin::{Mix, Skin};
pub(super) use self::spots::GAP;
use self::voxels::Voxels;
use crate::binding::{BakeError, BakeSettings, Binding, Method, Outside, Progress};
use crate::cage::{Cage, Dimension, bounds_of};
use crate::slices;

/// Finding the modes takes time that rises with the cube of this.
const HANDLE_LIMIT: usize = 1_000;
/// How many cells measure strain. More follow a bend better, at a cost that rises in proportion.
const CELLS: usize = 112;
/// At how many places the flesh is sewn to the model's flat faces. More slow the preparation.
const SEAMS: usize = 800;
/// How many convex parts stand for a body in a physics engine.
const HULLS: usize = 12;

/// Why a model cannot be a soft body.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum FleshError {
    /// The cage is too fine.
    #[error(
        "the cage has {0} handles, and a soft body's may have {HANDLE_LIMIT}; use a coarser one"
    )]
    TooManyHandles(usize),
    /// The model has no extent.
    #[error(
        "the model has no triangles with any size; a soft body needs some, and a scale that is not zero"
    )]
    NoSize,
    /// The weights could not be baked.
    #[error(transparent)]
    Bake(#[from] BakeError),
}

/// A cage and its model, prepared for simulation. Any number of bodies can share it.
// Its lengths are in the model's diagonals, from the centre of mass.
pub struct Flesh {
    pub(super) basis: Basis,
    pub(super) skin: Skin,
    /// For each cage vertex, its place among the handles.
    pub(super) handle_of: Vec<Option<usize>>,
    pub(super) handles: Vec<u32>,
    /// The corners of some convex parts that together are much like the model.
    #[cfg_attr(not(any(feature = "avian2d", feature = "avian3d")), expect(dead_code))]
    hulls: Vec<Vec<Mix>>,
    pub(crate) is_flat: bool,
    pub(super) fingerprint: u64,
    proportions: DVec3,
    /// In the cage's space, stretched by the proportions.
    pub(super) centre: DVec3,
    pub(super) diagonal: f64,
    /// Its area, in 2D.
    pub(super) volume: f64,
}

impl Flesh {
    /// Prepares a model, given in the cage's space, which takes about as long as a bake. The model may
    /// be open, or in many parts. `proportions` stretches it and the cage along their axes.
    ///
    /// `settings` should be those of the model's binding. It gives the same result on any number of
    /// threads.
    pub fn new(
        cage: &Cage,
        points: &[DVec3],
        triangles: &[[u32; 3]],
        proportions: DVec3,
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, FleshError> {
        slices::finish(Self::in_slices(
            cage,
            (points, triangles),
            proportions,
            settings,
            progress,
        ))
    }

    pub(crate) async fn in_slices(
        cage: &Cage,
        (points, triangles): (&[DVec3], &[[u32; 3]]),
        proportions: DVec3,
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, FleshError> {
        if cage.handles().len() > HANDLE_LIMIT {
            return Err(FleshError::TooManyHandles(cage.handles().len()));
        }
        Binding::check_mesh(points, triangles)?;
        let stretched = |at: &DVec3| cage.flatten(*at) * proportions;
        let surface: Vec<DVec3> = points.iter().map(stretched).collect();
        let (min, max) = bounds_of(triangles.iter().flatten().map(|&at| surface[at as usize]));
        let (diagonal, is_flat) = (min.distance(max), cage.dimension() == Dimension::Two);
        if !(diagonal as f32).is_normal() || !proportions.recip().is_finite() {
            return Err(FleshError::NoSize);
        }
        cage.prepare_walls().await;
        let voxels = Voxels::of(&surface, triangles, is_flat, |at| {
            cage.contains(at / proportions)
        })
        .await;
        let (samples, spots) = (
            voxels.samples(),
            spots::spots(&surface, triangles, &voxels).await,
        );
        let seams: Vec<_> = spots
            .iter()
            .step_by(spots.len().div_ceil(SEAMS).max(1))
            .collect();

        // The other methods move a model by more than its cage's vertices.
        let is_linear = !matches!(settings.method(), Method::Green | Method::Biharmonic);
        let method = if is_linear {
            settings.method()
        } else {
            Method::Harmonic
        };
        let settings = settings.with_method(method).with_outside(Outside::Follow);
        let inner =
            (samples.iter().map(|sample| sample.at)).chain(seams.iter().map(|spot| spot.at));
        let inner = inner.map(|at| at / proportions);
        let all: Vec<DVec3> = points.iter().copied().chain(inner).collect();
        let binding =
            Binding::bake_in_slices(cage, &all, triangles, &settings, &progress.stage(0.0, 0.8))
                .await?;

        let handles = cage.handles().to_vec();
        let place = |vertex| handles.binary_search(&cage.handle_of(vertex)?).ok();
        let handle_of: Vec<_> = (0..cage.positions().len() as u32).map(place).collect();
        let per_diagonal = diagonal / binding.rig().diagonal() / proportions;
        let weights = |vertex: usize| {
            let all = binding
                .gradients(vertex)
                .filter_map(|(control, weight, gradient)| {
                    let slope = cage.flatten(gradient.as_dvec3() * per_diagonal);
                    Some((handle_of[control as usize]?, slope.extend(weight.into())))
                });
            all.collect::<Vec<_>>()
        };
        let rest: Vec<DVec3> = handles
            .iter()
            .map(|&at| stretched(&cage.positions()[at as usize]) / diagonal)
            .collect();
        let places: Vec<Vec3A> = samples
            .iter()
            .map(|each| ((each.at - min) / diagonal).as_vec3a())
            .collect();
        let solid = samples.iter().take_while(|sample| sample.is_flesh).count();
        let cells = clusters(&places, solid, CELLS).await;
        let rows = slices::map_small(0..samples.len(), |at| weights(points.len() + at)).await;
        let slips = slices::map(0..seams.len(), |at| {
            let spot = seams[at];
            let flesh = (points.len() + samples.len() + at, -1.0);
            let mut slip = vec![0.0; handles.len()];
            for (vertex, share) in spot
                .shares
                .map(|(at, share)| (at as usize, share))
                .into_iter()
                .chain([flesh])
            {
                (weights(vertex).into_iter()).for_each(|(handle, of)| slip[handle] += share * of.w);
            }
            slip
        });
        let makeup = Makeup {
            samples: &samples,
            rows: &rows,
            cells: &cells,
            slips: slips.await,
            is_flat,
            has_shells: binding.rig().shells().len() > 1,
        };
        let (basis, centre) = Basis::new(&rest, &makeup).await.ok_or(FleshError::NoSize)?;
        progress.check()?;

        let mix = |vertex: usize| {
            Mix::new(
                weights(vertex)
                    .into_iter()
                    .map(|(handle, of)| (handle, of.w as f32)),
            )
        };
        let normalised = |at: DVec3| (at / diagonal - centre).as_vec3a();
        let skin = Skin::new(&spots, &basis, normalised, mix).await;
        let flesh = (0..solid).map(|at| (normalised(samples[at].at), points.len() + at));
        let hulls = skin.hulls(flesh.collect(), HULLS, mix).await;

        let mut hasher = Xxh3::new();
        hasher.update(&binding.model_fingerprint().to_le_bytes());
        hasher.update(&cage.fingerprint().to_le_bytes());
        hasher.update(&[
            method as u8,
            settings.quality() as u8,
            settings.pruning().into(),
        ]);
        progress.set(1.0);
        Ok(Self {
            basis,
            skin,
            handle_of,
            handles,
            hulls,
            is_flat,
            fingerprint: hasher.digest(),
            proportions,
            centre: centre * diagonal,
            diagonal,
            volume: voxels.volume(),
        })
    }

    /// The model's volume, or in 2D its area, at this scale.
    pub fn volume(&self, scale: f32) -> f32 {
        self.volume as f32 * scale.powi(3 - i32::from(self.is_flat))
    }

    /// In 2D, without its z.
    pub(super) fn planar(&self, vector: Vec3A) -> Vec3A {
        if self.is_flat {
            vector.with_z(0.0)
        } else {
            vector
        }
    }

    /// In 2D, its z alone.
    pub(super) fn turning(&self, spin: Vec3A) -> Vec3A {
        if self.is_flat { spin * Vec3A::Z } else { spin }
    }

    /// A point of the cage's space, in the flesh's own.
    pub(super) fn normalised(&self, point: DVec3) -> Vec3A {
        let point = point.with_z(point.z * f64::from(!self.is_flat));
        ((point * self.proportions - self.centre) / self.diagonal).as_vec3a()
    }

    /// Each of [`hulls`](Self::hulls) for a cage with these vertices.
    #[cfg(any(feature = "avian2d", feature = "avian3d"))]
    pub(crate) fn posed_hulls(&self, vertices: &[Vec3A]) -> Vec<Vec<Vec3A>> {
        let handles = self
            .handles
            .iter()
            .map(|&at| vertices.get(at as usize).copied());
        let handles: Vec<Vec3A> = handles.map(Option::unwrap_or_default).collect();
        let pose = |hull: &Vec<Mix>| hull.iter().map(|corner| corner.of(&handles)).collect();
        self.hulls.iter().map(pose).collect()
    }
}

impl std::fmt::Debug for Flesh {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Flesh")
            .field("handles", &self.handles.len())
            .field("skin_points", &self.skin.points.len())
            .field("volume", &self.volume)
            .finish_non_exhaustive()
    }
}
