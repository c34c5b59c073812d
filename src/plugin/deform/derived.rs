//! The mesh that instances share: their source, or one that is derived from it.

use std::sync::{Arc, Weak};

use bevy::mesh::morph::{MAX_MORPH_WEIGHTS, MorphAttributes};
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use crate::jiggle::MODES;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::bind::{
    ExtraTargets, MeshDeformer, PoseTargets, RestShape, ShapedMesh, TargetList,
};

/// WebGL2 keeps a target in a layer of 2048 by 2048 numbers, with nine for a vertex.
const MOST_MORPHED_VERTICES: usize = 2048 * 2048 / 9;

/// What is shown by all the instances of a mesh that have no vertices of their own.
pub(super) struct SharedMesh {
    pub(super) rest: Arc<MeshSnapshot>,
    /// The source, unless it has a new shape or extra targets, or its data has moved to the GPU.
    pub(super) handle: Handle<Mesh>,
    /// How many weights it takes after those of its own targets. A stub takes as many as a list,
    /// since Bevy reads the last frame's weights with this frame's count.
    pub(super) extra_weights: usize,
    /// Names the same mesh with a stub target, which only the renderer makes.
    pub(super) with_stub: Handle<Mesh>,
    /// `None` for a stub.
    pub(super) extra_list: Option<Arc<TargetList>>,
    /// Whether those are [`PoseTargets`].
    pub(super) shows_poses: bool,
}

impl SharedMesh {
    /// Whether it has morph targets, own or extra.
    pub(super) fn has_targets(&self) -> bool {
        self.rest.target_count() + self.extra_weights > 0
    }
}

/// Whether Bevy can draw an entity with more morph targets. If not, their effect goes into
/// vertices of its own.
fn takes_more_targets(entity: EntityRef, rest: &MeshSnapshot, count: usize) -> bool {
    #[cfg(feature = "motion_vectors")]
    if entity.contains::<bevy::pbr::Lightmap>() {
        return false;
    }
    entity.contains::<Mesh3d>()
        && rest.target_count() + count <= MAX_MORPH_WEIGHTS
        && rest.positions().len() <= MOST_MORPHED_VERTICES
}

/// By the addresses of their snapshots and, if they have extra targets, of those.
#[derive(Resource, Default)]
pub(super) struct SharedMeshes(HashMap<(usize, Option<usize>), Weak<SharedMesh>>);

impl SharedMeshes {
    /// What `entity` shows. `rest` is the snapshot of `source`, or of its new shape.
    pub(super) fn of(
        entity: &mut EntityWorldMut,
        source: &Handle<Mesh>,
        rest: &Arc<MeshSnapshot>,
    ) -> Arc<SharedMesh> {
        let takes = |count| takes_more_targets(entity.as_readonly(), rest, count);
        let extra = entity.get::<ExtraTargets>().filter(|_| takes(MODES));
        let poses = entity
            .get::<PoseTargets>()
            .zip(entity.get::<MeshDeformer>());
        let poses = poses
            .filter(|(poses, mesh)| {
                poses.0.is_for(&mesh.shared) && !entity.contains::<ExtraTargets>()
            })
            .map(|(poses, _)| Arc::clone(&poses.0.targets))
            .filter(|list| takes(list.len()));
        let shows_poses = poses.is_some();
        let extra = extra
            .map(|extra| extra.list_for(rest).cloned())
            .or(poses.map(Some));
        let shape = entity
            .get::<RestShape>()
            .map(|shape| Arc::clone(&shape.0))
            .filter(|shape| Arc::ptr_eq(&shape.snapshot, rest));
        entity.resource_scope(|entity, mut all: Mut<Self>| {
            all.get_or_derive(
                source,
                (rest, shape.as_deref()),
                (extra, shows_poses),
                &mut entity.resource_mut(),
            )
        })
    }

    fn get_or_derive(
        &mut self,
        source: &Handle<Mesh>,
        (rest, shape): (&Arc<MeshSnapshot>, Option<&ShapedMesh>),
        (extra, shows_poses): (Option<Option<Arc<TargetList>>>, bool),
        assets: &mut Assets<Mesh>,
    ) -> Arc<SharedMesh> {
        let address = |list: &Option<Arc<TargetList>>| {
            list.as_ref().map_or(0, |list| Arc::as_ptr(list).addr())
        };
        let key = (Arc::as_ptr(rest).addr(), extra.as_ref().map(address));
        if let Some(shared) = self.0.get(&key).and_then(Weak::upgrade) {
            return shared;
        }
        let own = rest.mesh.get_morph_targets().unwrap_or_default();
        let own = &own[..rest.target_count() * rest.positions().len()];
        let mut derive = |deltas: &[MorphAttributes]| {
            assets.add(rest.output().with_morph_targets([own, deltas].concat()))
        };
        let (handle, extra_weights) = match &extra {
            Some(Some(list)) => {
                let carried = shape.and_then(|shape| shape.extra_targets(&list.deltas));
                (derive(carried.as_ref().unwrap_or(&list.deltas)), list.len())
            }
            // The shader skips a weight of 0, and so never looks for the stub's other targets.
            Some(None) => (derive(&vec![default(); rest.positions().len()]), MODES),
            None => (rest.shared(source, assets), 0),
        };
        let shared = Arc::new(SharedMesh {
            rest: Arc::clone(rest),
            handle,
            extra_weights,
            with_stub: assets.reserve_handle(),
            extra_list: extra.flatten(),
            shows_poses,
        });
        // Sweeping only a full table keeps the cost of many meshes linear.
        if self.0.len() == self.0.capacity() {
            self.0.retain(|_, shared| shared.strong_count() > 0);
        }
        self.0.insert(key, Arc::downgrade(&shared));
        shared
    }
}
