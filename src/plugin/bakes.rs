//! Bakes and deformers, shared between instances.
//!
//! Meshes ask for what they need in every frame until they have it. Work that nothing asked for in
//! a frame is cancelled, and a few results that nothing uses are kept for the next instance.

use std::num::NonZeroUsize;
use std::sync::{Arc, Weak};

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::jobs::{BakePool, Job};
use super::placement::{self, agree};
use super::source::Source;
use super::{BindError, CageMask};
use crate::binding::{BakeSettings, Binding};
use crate::cage::Cage;
use crate::coordinates::{BakeError, Progress};
use crate::deform::{Bounds, Deformer, Model};

const IDLE_BAKES_KEPT: usize = 4;
const IDLE_DEFORMERS_KEPT: usize = 16;

/// A mesh at its place in a cage.
#[derive(Clone)]
pub(super) struct Part {
    pub(super) source: Arc<Source>,
    pub(super) model_to_cage: DAffine3,
}

impl Part {
    pub(super) fn points(&self) -> impl Iterator<Item = DVec3> {
        let positions = self.source.positions().iter();
        positions.map(|&p| self.model_to_cage.transform_point3(Vec3::from(p).into()))
    }

    fn stands_at(&self, place: &DAffine3, cage: &Cage) -> bool {
        let distance = placement::SHARED * cage.diagonal();
        let Bounds { min, max } = self.source.bounds;
        agree(
            &self.model_to_cage,
            place,
            (min.into(), max.into()),
            distance,
        )
    }
}

/// All that the instances of one bound mesh share.
#[derive(Debug)]
pub(crate) struct Prepared {
    pub(crate) deformer: Deformer,
    pub(crate) binding: Arc<Binding>,
    /// The placement that the deformer was made for, inverted.
    pub(super) cage_to_model: DAffine3,
    pub(super) cage_bounds: (DVec3, DVec3),
}

/// How far a bake has come for one part.
pub(super) enum Baked {
    Running(f32),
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
    /// The shape fingerprint and placement of each part.
    parts: Vec<(u64, DAffine3)>,
    progress: Progress,
    started: u64,
    /// Whether any mesh has been given the result.
    delivered: bool,
}

type Bake = Entry<BakeKey, Binding>;

impl Bake {
    fn place_of(&self, part: &Part, cage: &Cage) -> Option<DAffine3> {
        let mut parts = self.key.parts.iter();
        let found = parts.find(|(shape, place)| {
            *shape == part.source.shape_fingerprint && part.stands_at(place, cage)
        });
        found.map(|&(_, place)| place)
    }

    /// Whether this has, or will have, an answer for `part`. A failure may be the fault of any part,
    /// so it is an answer only to those who would repeat all of it.
    fn answers(&self, part: &Part, scene: &[Part], cage: &Cage) -> bool {
        let in_scene = |(shape, place): &(u64, DAffine3)| {
            (scene.iter()).any(|p| p.source.shape_fingerprint == *shape && p.stands_at(place, cage))
        };
        self.place_of(part, cage).is_some()
            && (!matches!(self.job.result(), Some(Err(_))) || self.key.parts.iter().all(in_scene))
    }
}

impl Drop for BakeKey {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

struct PreparedKey {
    binding: Weak<Binding>,
    /// Of the mesh and the mask.
    fingerprints: (u64, Option<u64>),
    model_to_cage: DAffine3,
}

#[derive(Resource)]
pub(crate) struct Bakes {
    pub(crate) pool: BakePool,
    bakes: Vec<Bake>,
    deformers: Vec<Entry<PreparedKey, Prepared>>,
    frame: u64,
}

impl Bakes {
    pub(super) fn new(threads: Option<NonZeroUsize>) -> Self {
        Self {
            pool: BakePool::new(threads),
            bakes: Vec::new(),
            deformers: Vec::new(),
            frame: 0,
        }
    }

    /// How many bakes are running or queued.
    pub(super) fn running(&self) -> usize {
        let bakes = self.bakes.iter();
        bakes.filter(|bake| !bake.key.delivered).count()
    }

    /// Asks for the weights of each part of a scene. Those that no bake covers share a new one.
    /// `bound` lists the scene's parts that have their weights already.
    pub(super) fn weights(
        &mut self,
        cage: &Arc<Cage>,
        settings: BakeSettings,
        scene: &[Part],
        bound: impl FnOnce() -> Vec<Part>,
    ) -> Vec<Baked> {
        let find = |bakes: &[Bake], part: &Part| {
            bakes.iter().position(|bake| {
                (bake.cage_fingerprint, bake.key.settings) == (cage.fingerprint(), settings)
                    && bake.answers(part, scene, cage)
            })
        };
        let found: Vec<_> = scene.iter().map(|part| find(&self.bakes, part)).collect();
        let newest = self.bakes.len();
        if found.contains(&None) {
            let (mut missing, mut others) = (Vec::new(), bound());
            for (part, found) in scene.iter().zip(&found) {
                match found {
                    None => missing.push(part.clone()),
                    Some(_) => others.push(part.clone()),
                }
            }
            self.start(cage, settings, missing, others);
        }
        let answer = |(part, found): (&Part, Option<usize>)| {
            let bake = &mut self.bakes[found.unwrap_or(newest)];
            bake.want(cage, self.frame);
            // However quick a bake is, the game sees it start in one frame and end in a later one.
            let result = bake.job.result().filter(|_| bake.key.started < self.frame);
            bake.key.delivered |= result.is_some();
            match result {
                None => Baked::Running(bake.key.progress.fraction()),
                Some(Err(error)) => Baked::Failed(error.clone()),
                Some(Ok(binding)) => {
                    let place = bake.place_of(part, cage).unwrap_or(part.model_to_cage);
                    Baked::Done(Arc::clone(binding), place)
                }
            }
        };
        scene.iter().zip(found).map(answer).collect()
    }

    fn start(
        &mut self,
        cage: &Arc<Cage>,
        settings: BakeSettings,
        parts: Vec<Part>,
        others: Vec<Part>,
    ) {
        let places = parts.iter();
        let places = places.map(|part| (part.source.shape_fingerprint, part.model_to_cage));
        let progress = Progress::default();
        let key = BakeKey {
            settings,
            parts: places.collect(),
            progress: progress.clone(),
            started: self.frame,
            delivered: false,
        };
        let job = self.pool.spawn({
            let cage = Arc::clone(cage);
            move || {
                Ok(Arc::new(bake(
                    &cage, &settings, &parts, &others, &progress,
                )?))
            }
        });
        self.bakes.push(Entry::new(key, cage, job, self.frame));
    }

    /// Asks for the deformer of `part`. The answer is `None` while it is being made.
    pub(super) fn prepare(
        &mut self,
        cage: &Arc<Cage>,
        binding: &Arc<Binding>,
        part: &Part,
        mask: Option<&CageMask>,
    ) -> Result<Option<Arc<Prepared>>, BindError> {
        let key = PreparedKey {
            binding: Arc::downgrade(binding),
            fingerprints: (part.source.surface_fingerprint, mask.map(|m| m.fingerprint)),
            model_to_cage: part.model_to_cage,
        };
        if let Some(entry) = self.deformers.iter_mut().find(|entry| {
            (entry.cage_fingerprint, entry.key.fingerprints)
                == (cage.fingerprint(), key.fingerprints)
                && entry.key.binding.ptr_eq(&key.binding)
                && part.stands_at(&entry.key.model_to_cage, cage)
        }) {
            entry.want(cage, self.frame);
            return entry.job.result().cloned().transpose();
        }
        let job = Job::short({
            let (cage, binding) = (Arc::clone(cage), Arc::clone(binding));
            let (part, mask) = (part.clone(), mask.cloned());
            move || prepare(&cage, binding, &part, mask.as_ref()).map(Arc::new)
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

fn bake(
    cage: &Cage,
    settings: &BakeSettings,
    parts: &[Part],
    others: &[Part],
    progress: &Progress,
) -> Result<Binding, BakeError> {
    let mut points: Vec<DVec3> = parts.iter().flat_map(Part::points).collect();
    // A hat may be wholly outside the cage, so long as the creature is not.
    if !others.is_empty() && !points.iter().any(|&point| cage.contains(point)) {
        points.extend(others.iter().flat_map(Part::points));
    }
    let binding = Binding::bake_with_progress(cage, &points, settings, progress)?;
    if let outside @ [_, ..] = binding.outside_vertices() {
        let (count, total, first) = (outside.len(), points.len(), points[outside[0] as usize]);
        warn!(
            "{count} of {total} bound vertices are outside their cage, the first at {first:.3} \
             in the cage's space; enlarge the cage if that is not meant"
        );
    }
    Ok(binding)
}

fn prepare(
    cage: &Cage,
    binding: Arc<Binding>,
    part: &Part,
    mask: Option<&CageMask>,
) -> Result<Prepared, BindError> {
    binding.check_cage(cage)?;
    let source = &part.source;
    let mut model = Model::new(source.positions()).with_model_to_cage(part.model_to_cage);
    if let Some(normals) = source.normals() {
        model = model.with_normals(normals);
    }
    if let Some(tangents) = source.tangents() {
        model = model.with_tangents(tangents);
    }
    if let Some(mask) = mask.map(CageMask::values).or(source.mask()) {
        model = model.with_mask(mask);
    }
    Ok(Prepared {
        deformer: Deformer::new(&binding, &model)?,
        binding,
        cage_to_model: part.model_to_cage.inverse(),
        cage_bounds: cage.bounds(),
    })
}
