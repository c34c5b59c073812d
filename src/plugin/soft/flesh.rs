//! The job that finds a model's mass, stiffness and surface, in terms of its cage.

use std::sync::Arc;

use bevy::math::DVec3;

use super::creature::ModelVertex;
use crate::binding::BakeSettings;
use crate::cage::Cage;
use crate::plugin::bind::{ModelRecord, Placements, Triangles};
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};
use crate::plugin::wait::WaitCause;
use crate::slices;
use crate::soft::Flesh;

/// A cell takes its softness from this many of the model's vertices.
const VERTICES_OF_A_CELL: usize = 6;

pub(crate) struct PrepareFlesh {
    pub(super) model: Arc<Placements>,
    pub(super) cage: u64,
    pub(super) proportions: DVec3,
    /// Held so that its address, which the job is known by, is not used again.
    _given: Option<Arc<Flesh>>,
}

pub(crate) struct PreparedFlesh {
    pub(super) flesh: Arc<Flesh>,
    /// The vertices that are nearest to each cell.
    pub(super) cells: Vec<Vec<ModelVertex>>,
}

impl JobKind for PrepareFlesh {
    type Output = PreparedFlesh;
    const CAUSE: WaitCause = WaitCause::Body;
    const IDLE_KEPT: usize = 4;
}

impl PreparedFlesh {
    async fn new(flesh: Arc<Flesh>, model: &ModelRecord) -> Self {
        let near = |&centre: &DVec3| ModelVertex::near(model, centre, VERTICES_OF_A_CELL);
        let cells = slices::map(&Vec::from_iter(flesh.cell_centres()), near).await;
        Self { flesh, cells }
    }
}

impl PrepareFlesh {
    /// Works it out, unless it is `given`.
    pub(super) fn share(
        jobs: &mut JobCache,
        (cage, record): (&Arc<Cage>, &Arc<ModelRecord>),
        (proportions, settings): (DVec3, BakeSettings),
        given: Option<&Arc<Flesh>>,
    ) -> Arc<SharedJob<Self>> {
        let proportions = given.map_or(proportions, |given| given.proportions);
        let stretch = proportions.to_array().map(f64::to_bits);
        let model = (cage.fingerprint(), record.fingerprint);
        let id = (model, stretch, settings, given.map(Arc::as_ptr));
        let fits = |key: &Self| record.is(&key.model);
        jobs.share(id, fits, |pool| {
            let key = Self {
                model: Arc::clone(&record.placements),
                cage: cage.fingerprint(),
                proportions,
                _given: given.cloned(),
            };
            let cage = Arc::clone(cage);
            let record = Arc::clone(record);
            let job = match given.cloned() {
                Some(flesh) => {
                    pool.short(async move || Ok(PreparedFlesh::new(flesh, &record).await))
                }
                None => pool.spawn(async move |progress| {
                    let model = Triangles::of(&record.meshes);
                    let model = (&model.positions[..], &model.corners[..]);
                    let flesh = Flesh::in_slices(&cage, model, proportions, &settings, progress);
                    Ok(PreparedFlesh::new(Arc::new(flesh.await?), &record).await)
                }),
            };
            (key, job)
        })
    }
}
