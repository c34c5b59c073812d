//! Bakes and deformers, shared between instances.
//!
//! Meshes ask for what they need in every frame until they have it. Work that nothing asked for in
//! a frame is cancelled, and a few results that nothing uses are kept for the next instance.

use std::sync::{Arc, Weak};

use bevy::math::DAffine3;
use bevy::prelude::*;

use super::deformer::{Holding, PlacedMesh, SharedDeformer};
use super::triangles::Triangles;
use crate::binding::{BakeSettings, Binding};
use crate::cage::Cage;
use crate::coordinates::{BakeError, Progress};
use crate::plugin::BindError;
use crate::plugin::tasks::{BakePool, Job};

/// More of either spares a creature that comes back its wait, and holds memory meanwhile.
const IDLE_BAKES_KEPT: usize = 4;
const IDLE_DEFORMERS_KEPT: usize = 16;

/// How far a bake has come for one mesh.
pub(crate) enum Baked {
    Running(f32),
    /// Still running, with draft weights for the meantime.
    Drafted(f32, Arc<Binding>, DAffine3),
    /// The weights, and the placement that they were baked for.
    Done(Arc<Binding>, DAffine3),
    Failed(BindError),
}

struct Entry<K, T> {
    key: K,
    cage: Weak<Cage>,
    cage_fingerprint: u64,
    job: Job<Arc<T>>,
    last_wanted: u64,
}

impl<K, T> Entry<K, T> {
    fn new(key: K, cage: &Arc<Cage>, job: Job<Arc<T>>, frame: u64) -> Self {
        Self {
            key,
            cage: Arc::downgrade(cage),
            cage_fingerprint: cage.fingerprint(),
            job,
            last_wanted: frame,
        }
    }

    fn want(&mut self, cage: &Arc<Cage>, frame: u64) {
        // An equal cage may have replaced the one that this was made for.
        self.cage = Arc::downgrade(cage);
        self.last_wanted = frame;
    }
}

struct BakeKey {
    settings: BakeSettings,
    /// The shape fingerprint and placement of each mesh.
    meshes: Vec<(u64, DAffine3)>,
    started: u64,
    /// Made from the weights that the meshes had before a small edit of the cage.
    draft: Option<Job<Arc<Binding>>>,
    /// Whether any mesh has been given the result.
    delivered: bool,
}

type Bake = Entry<BakeKey, Binding>;

impl Bake {
    fn place_of(&self, mesh: &PlacedMesh, cage: &Cage) -> Option<DAffine3> {
        let mut meshes = self.key.meshes.iter();
        let found = meshes.find(|(shape, place)| {
            *shape == mesh.snapshot.shape_fingerprint && mesh.stands_at(place, cage)
        });
        found.map(|&(_, place)| place)
    }

    /// Whether this has, or will have, an answer for `mesh`. A failure may be the fault of any mesh,
    /// so it is an answer only to those who would repeat all of it.
    fn answers(&self, mesh: &PlacedMesh, scene: &[PlacedMesh], cage: &Cage) -> bool {
        let in_scene = |(shape, place): &(u64, DAffine3)| {
            (scene.iter())
                .any(|p| p.snapshot.shape_fingerprint == *shape && p.stands_at(place, cage))
        };
        self.place_of(mesh, cage).is_some()
            && (!matches!(self.job.result(), Some(Err(_))) || self.key.meshes.iter().all(in_scene))
    }
}

struct DeformerKey {
    binding: Weak<Binding>,
    /// Of the mesh and its holding.
    fingerprints: (u64, (Option<u64>, bool)),
    model_to_cage: DAffine3,
}

#[derive(Resource, Default)]
pub(crate) struct Bakes {
    bakes: Vec<Bake>,
    deformers: Vec<Entry<DeformerKey, SharedDeformer>>,
    frame: u64,
}

impl Bakes {
    /// How many bakes are running or queued.
    pub(crate) fn running(&self) -> usize {
        let bakes = self.bakes.iter();
        bakes.filter(|bake| !bake.key.delivered).count()
    }

    /// Asks for the weights of each mesh of a scene. Those that no bake covers share a new one.
    /// `bound` lists the scene's meshes that have their weights already.
    pub(crate) fn weights(
        &mut self,
        cage: &Arc<Cage>,
        settings: BakeSettings,
        scene: &[PlacedMesh],
        bound: impl FnOnce() -> Vec<PlacedMesh>,
        pool: &BakePool,
    ) -> Vec<Baked> {
        let find = |bakes: &[Bake], mesh: &PlacedMesh| {
            bakes.iter().position(|bake| {
                (bake.cage_fingerprint, bake.key.settings) == (cage.fingerprint(), settings)
                    && bake.answers(mesh, scene, cage)
            })
        };
        let found: Vec<_> = scene.iter().map(|mesh| find(&self.bakes, mesh)).collect();
        let newest = self.bakes.len();
        if found.contains(&None) {
            let (mut missing, mut others) = (Vec::new(), bound());
            for (mesh, found) in scene.iter().zip(&found) {
                match found {
                    None => missing.push(mesh.clone()),
                    Some(_) => others.push(mesh.clone()),
                }
            }
            self.start(cage, settings, missing, others, pool);
        }
        let answer = |(mesh, found): (&PlacedMesh, Option<usize>)| {
            let bake = &mut self.bakes[found.unwrap_or(newest)];
            bake.want(cage, self.frame);
            // However quick a bake is, the game sees it start in one frame and end in a later one.
            let result = bake.job.result().filter(|_| bake.key.started < self.frame);
            bake.key.delivered |= result.is_some();
            let place = bake.place_of(mesh, cage).unwrap_or(mesh.model_to_cage);
            if bake.key.delivered {
                bake.key.draft = None;
            }
            let (fraction, draft) = (bake.job.fraction(), bake.key.draft.as_ref());
            match (result, draft.and_then(Job::result)) {
                (None, Some(Ok(draft))) => Baked::Drafted(fraction, Arc::clone(draft), place),
                (None, _) => Baked::Running(fraction),
                (Some(Err(error)), _) => Baked::Failed(error.clone()),
                (Some(Ok(binding)), _) => Baked::Done(Arc::clone(binding), place),
            }
        };
        scene.iter().zip(found).map(answer).collect()
    }

    fn start(
        &mut self,
        cage: &Arc<Cage>,
        settings: BakeSettings,
        meshes: Vec<PlacedMesh>,
        others: Vec<PlacedMesh>,
        pool: &BakePool,
    ) {
        let places = meshes.iter();
        let places = places.map(|mesh| (mesh.snapshot.shape_fingerprint, mesh.model_to_cage));
        let key = BakeKey {
            settings,
            meshes: places.collect(),
            started: self.frame,
            draft: self.draft(cage, settings, &meshes, pool),
            delivered: false,
        };
        let job = pool.spawn({
            let cage = Arc::clone(cage);
            async move |progress| {
                Ok(Arc::new(
                    bake(&cage, &settings, &meshes, &others, progress).await?,
                ))
            }
        });
        self.bakes.push(Entry::new(key, cage, job, self.frame));
    }

    fn draft(
        &self,
        cage: &Arc<Cage>,
        settings: BakeSettings,
        meshes: &[PlacedMesh],
        pool: &BakePool,
    ) -> Option<Job<Arc<Binding>>> {
        let is_alike = |bake: &&Bake| {
            (bake.key.settings, bake.key.meshes.len()) == (settings, meshes.len())
                && (bake.key.meshes.iter().zip(meshes)).all(|((shape, place), mesh)| {
                    *shape == mesh.snapshot.shape_fingerprint && mesh.stands_at(place, cage)
                })
        };
        let alike = self.bakes.iter().filter(is_alike);
        let mut finished = alike.filter_map(|bake| bake.job.result()?.as_ref().ok());
        let base = Arc::clone(finished.find(|binding| binding.is_close_to(cage))?);
        let (cage, meshes) = (Arc::clone(cage), meshes.to_vec());
        Some(pool.spawn(async move |progress| {
            let triangles = Triangles::of(&meshes).corners;
            Ok(Arc::new(
                base.rebake_in_slices(&cage, &triangles, progress).await?,
            ))
        }))
    }

    /// Asks for the deformer of `mesh`. The answer is `None` while it is being made.
    pub(crate) fn deformer(
        &mut self,
        cage: &Arc<Cage>,
        binding: &Arc<Binding>,
        mesh: &PlacedMesh,
        (holding, pool): (&Holding, &BakePool),
    ) -> Result<Option<Arc<SharedDeformer>>, BindError> {
        let key = DeformerKey {
            binding: Arc::downgrade(binding),
            fingerprints: (mesh.snapshot.surface_fingerprint, holding.identity()),
            model_to_cage: mesh.model_to_cage,
        };
        if let Some(entry) = self.deformers.iter_mut().find(|entry| {
            (entry.cage_fingerprint, entry.key.fingerprints)
                == (cage.fingerprint(), key.fingerprints)
                && entry.key.binding.ptr_eq(&key.binding)
                && mesh.stands_at(&entry.key.model_to_cage, cage)
        }) {
            entry.want(cage, self.frame);
            return entry.job.result().cloned().transpose();
        }
        let job = pool.short({
            let (cage, binding) = (Arc::clone(cage), Arc::clone(binding));
            let (mesh, holding) = (mesh.clone(), holding.clone());
            async move || {
                SharedDeformer::new(&cage, binding, &mesh, &holding)
                    .await
                    .map(Arc::new)
            }
        });
        self.deformers.push(Entry::new(key, cage, job, self.frame));
        Ok(None)
    }

    /// Ends a frame's requests.
    pub(super) fn sweep(&mut self) {
        sweep(&mut self.deformers, self.frame, IDLE_DEFORMERS_KEPT);
        sweep(&mut self.bakes, self.frame, IDLE_BAKES_KEPT);
        self.frame += 1;
    }
}

fn sweep<K, T: Send + Sync + 'static>(
    entries: &mut Vec<Entry<K, T>>,
    frame: u64,
    mut spare: usize,
) {
    for entry in entries.iter_mut() {
        if matches!(entry.job.result(), Some(Ok(shared)) if Arc::strong_count(shared) > 1) {
            entry.last_wanted = frame;
        }
    }
    entries.sort_by_key(|entry| frame - entry.last_wanted);
    entries.retain(|entry| {
        let may_serve_again = entry.job.result().is_some() && entry.cage.strong_count() > 0;
        entry.last_wanted == frame
            || (may_serve_again && spare.checked_sub(1).map(|left| spare = left).is_some())
    });
}

async fn bake(
    cage: &Cage,
    settings: &BakeSettings,
    meshes: &[PlacedMesh],
    others: &[PlacedMesh],
    progress: &Progress,
) -> Result<Binding, BakeError> {
    let mut model = Triangles::of(meshes);
    // A hat may be wholly outside the cage, so long as the creature is not.
    if !others.is_empty() && !model.positions.iter().any(|&point| cage.contains(point)) {
        model = Triangles::of(meshes.iter().chain(others));
    }
    if let Some(warning) = settings.method().warning_for(cage) {
        warn!("{warning}");
    }
    let points = model.positions;
    let binding =
        Binding::bake_in_slices(cage, &points, &model.corners, settings, progress).await?;
    if let outside @ [_, ..] = binding.outside_vertices() {
        let (count, total, first) = (outside.len(), points.len(), points[outside[0] as usize]);
        warn!(
            "{count} of {total} bound vertices are outside their cage, the first at {first:.3} \
             in the cage's space; enlarge the cage if that is not meant"
        );
    }
    Ok(binding)
}
