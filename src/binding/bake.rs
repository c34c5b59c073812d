//! From a cage and a model's vertices to a binding.

use glam::DVec3;
use xxhash_rust::xxh3::Xxh3;

use super::sampling::Sampler;
use super::sites::Sites;
use super::{BakeSettings, Binding, Contents, Method, Quality, Rig, VERTEX_LIMIT, Weights};
use crate::cage::Cage;
use crate::coordinates::outside::{self, Gaps};
use crate::coordinates::{self, BakeError, Progress};
use crate::slices;

/// Rises whenever the same input bakes to different weights, so that cached bakes can be redone.
/// Bindings from other versions still load.
pub(crate) const SOLVER_VERSION: u32 = 5;

impl Binding {
    /// Bakes weights for a model's vertices, given in the cage's space.
    ///
    /// It runs on the current rayon pool, and gives the same result on any number of threads.
    pub fn bake(cage: &Cage, points: &[DVec3], settings: &BakeSettings) -> Result<Self, BakeError> {
        Self::bake_with_progress(cage, points, settings, &Progress::default())
    }

    /// As [`bake`](Self::bake), reporting to `progress` and stopping if that is cancelled.
    pub fn bake_with_progress(
        cage: &Cage,
        points: &[DVec3],
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        Self::bake_mesh(cage, points, &[], settings, progress)
    }

    /// As [`bake_with_progress`](Self::bake_with_progress), given also the model's triangles as
    /// indices into `points`. With them, a vertex that pokes out of the cage stays with its own
    /// limb, even where another is nearer. Vertices at one place count as joined.
    pub fn bake_mesh(
        cage: &Cage,
        points: &[DVec3],
        triangles: &[[u32; 3]],
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        let work = Self::bake_in_slices(cage, points, triangles, settings, progress);
        slices::finish(work)
    }

    pub(crate) async fn bake_in_slices(
        cage: &Cage,
        points: &[DVec3],
        triangles: &[[u32; 3]],
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        Self::check_mesh(points, triangles)?;
        let method = settings.method();
        let is_rough = (method, settings.quality()) == (Method::Harmonic, Quality::Draft);
        let cage = if is_rough { cage.for_draft() } else { cage };
        if method == Method::Harmonic {
            cage.prepare_walls().await;
        }
        BakeError::check_memory(points.len() * Sites::BYTES_PER_VERTEX)?;
        let envelope = outside::envelope(cage, method);
        let gaps = Gaps::new(&envelope);
        slices::pause().await;
        let sites = Sites::new(&gaps, points, triangles).await?;
        let outside = sites.outside_vertices(settings.outside())?;
        let solving = progress.stage(0.0, 0.7);
        let field = coordinates::solve(cage, method, settings.quality(), &solving).await?;
        let rig = Rig::new(cage, field.face_terms());
        let rows = Sampler::new((&*field, &gaps), &rig, &sites, settings)
            .rows(&progress.stage(0.7, 0.99))
            .await?;
        drop(field);
        slices::pause().await;

        let origin = (cage.bounds().0 + cage.bounds().1) / 2.0;
        let relative = |point: &DVec3| (*point - origin).as_vec3().to_array();
        let binding = Self(Contents {
            solver_version: SOLVER_VERSION,
            settings: *settings,
            cage_fingerprint: cage.fingerprint(),
            model_fingerprint: fingerprint(points),
            rig,
            points: points.iter().map(relative).collect(),
            origin,
            outside,
            weights: Weights {
                row_of_vertex: sites.of_vertex,
                rows,
            },
        });
        progress.set(1.0);
        Ok(binding)
    }

    pub(crate) fn check_mesh(points: &[DVec3], triangles: &[[u32; 3]]) -> Result<(), BakeError> {
        let count = points.len();
        if count == 0 {
            return Err(BakeError::EmptyModel);
        }
        if count > VERTEX_LIMIT {
            let limit = VERTEX_LIMIT;
            return Err(BakeError::ModelTooLarge { count, limit });
        }
        if let Some(vertex) = points.iter().position(|point| !point.as_vec3().is_finite()) {
            return Err(BakeError::NonFiniteVertex { vertex });
        }
        match triangles.iter().flatten().find(|&&at| at as usize >= count) {
            Some(&vertex) => Err(BakeError::NoSuchVertex { vertex, count }),
            None => Ok(()),
        }
    }
}

fn fingerprint(points: &[DVec3]) -> u64 {
    let mut hasher = Xxh3::new();
    for point in points {
        // Adding zero turns -0 into 0.
        let words = (point.as_vec3() + 0.0).to_array().map(f32::to_le_bytes);
        hasher.update(words.as_flattened());
    }
    hasher.digest()
}
