//! The job that bakes the weights of several meshes at once.

use std::sync::{Arc, Weak};

use bevy::math::DAffine3;
use bevy::prelude::*;

use crate::binding::{BakeSettings, Binding};
use crate::cage::Cage;
use crate::coordinates::{BakeError, Progress};
use crate::plugin::WaitCause;
use crate::plugin::bind::placed::{PlacedMesh, Placements, Triangles};
use crate::plugin::space::tolerance;
use crate::plugin::tasks::{BakePool, Job, JobCache, JobKind, SharedJob};

/// Weights that serve until a bake ends, made from those that the meshes had before a small edit
/// of their cage.
pub(super) type Draft = Job<Arc<Binding>>;

pub(crate) struct Bake {
    cage: Weak<Cage>,
    settings: BakeSettings,
    meshes: Placements,
    /// It is held by those who wait, so that it goes when they have the result.
    pub(super) draft: Weak<Draft>,
}

impl JobKind for Bake {
    type Output = Arc<Binding>;
    const CAUSE: WaitCause = WaitCause::Weights;
    const IDLE_KEPT: usize = 4;

    fn may_recur(&self) -> bool {
        self.cage.strong_count() > 0
    }
}

impl Bake {
    /// Where this has `mesh`, which is within a tolerance of where it is.
    pub(super) fn place_of(&self, mesh: &PlacedMesh, cage: &Cage) -> Option<DAffine3> {
        self.meshes.find(mesh, tolerance::SHARED * cage.diagonal())
    }

    fn is_of(&self, meshes: &[PlacedMesh], cage: &Cage) -> bool {
        let has = |mesh| self.place_of(mesh, cage).is_some();
        self.meshes.len() == meshes.len() && meshes.iter().all(has)
    }

    /// A bake that has `mesh` among others, and has not failed.
    pub(super) fn find(
        jobs: &JobCache,
        cage: &Cage,
        settings: BakeSettings,
        mesh: &PlacedMesh,
    ) -> Option<Arc<SharedJob<Self>>> {
        jobs.find((cage.fingerprint(), settings), |job: &SharedJob<Self>| {
            job.key.place_of(mesh, cage).is_some()
                && job.output().err().is_none_or(|why| why.error().is_none())
        })
    }

    /// The bake of just these meshes, with its draft. `earlier` gave them the weights that they
    /// have, and `whole_model` lists them together with those that need no bake.
    pub(super) fn share(
        jobs: &mut JobCache,
        (cage, settings): (&Arc<Cage>, BakeSettings),
        meshes: &[PlacedMesh],
        earlier: Option<&SharedJob<Self>>,
        whole_model: Vec<PlacedMesh>,
    ) -> (Arc<SharedJob<Self>>, Option<Arc<Draft>>) {
        let mut draft = None;
        let start = |pool: &BakePool| {
            let alike =
                earlier.filter(|job| job.key.settings == settings && job.key.is_of(meshes, cage));
            // First, since the pool works in order.
            draft = alike.and_then(|job| start_draft(job.output().ok()?, cage, meshes, pool));
            let key = Self {
                cage: Arc::downgrade(cage),
                settings,
                meshes: Placements::of(meshes),
                draft: draft.as_ref().map_or_else(Weak::new, Arc::downgrade),
            };
            let cage = Arc::clone(cage);
            let models = [meshes.to_vec(), whole_model];
            let work = async move |progress: &_| {
                Ok(Arc::new(bake(&cage, &settings, &models, progress).await?))
            };
            (key, pool.spawn(work))
        };
        let fits = |key: &Self| key.is_of(meshes, cage);
        let job = jobs.share((cage.fingerprint(), settings), fits, start);
        (job, draft)
    }
}

fn start_draft(
    base: &Arc<Binding>,
    cage: &Arc<Cage>,
    meshes: &[PlacedMesh],
    pool: &BakePool,
) -> Option<Arc<Draft>> {
    let base = Arc::clone(Some(base).filter(|base| base.is_close_to(cage))?);
    let cage = Arc::clone(cage);
    let meshes = meshes.to_vec();
    Some(Arc::new(pool.spawn(async move |progress| {
        let triangles = Triangles::of(&meshes).corners;
        let draft = base.rebake_in_slices(&cage, &triangles, progress).await?;
        Ok(Arc::new(draft))
    })))
}

async fn bake(
    cage: &Cage,
    settings: &BakeSettings,
    [meshes, whole_model]: &[Vec<PlacedMesh>; 2],
    progress: &Progress,
) -> Result<Binding, BakeError> {
    let mut model = Triangles::of(meshes);
    // A hat may be wholly outside the cage, so long as the creature is not.
    if whole_model.len() > meshes.len()
        && !model.positions.iter().any(|&point| cage.contains(point))
    {
        model = Triangles::of(whole_model);
    }
    if let Some(warning) = settings.method().warning_for(cage) {
        warn!("{warning}");
    }
    let points = model.positions;
    let binding =
        Binding::bake_in_slices(cage, &points, &model.corners, settings, progress).await?;
    if let outside @ [first, ..] = binding.outside_vertices() {
        warn!(
            "{} of {} bound vertices are outside their cage, the first at {:.3} in the cage's \
             space; enlarge the cage if that is not meant",
            outside.len(),
            points.len(),
            points[*first as usize]
        );
    }
    Ok(binding)
}
