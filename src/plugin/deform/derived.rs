//! The mesh that instances share: their source, or one that is derived from it.

use std::sync::{Arc, Weak};

use bevy::mesh::morph::MorphAttributes;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use crate::plugin::assets::MeshSnapshot;

/// Morph targets to follow a bound mesh's own, each with a delta for every vertex. Instances of one
/// mesh that have clones of one list share one derived mesh.
///
/// Insert it before `AssetEventSystems`, or the renderer gets that mesh a frame late, and give the
/// entity a weight for every target. An instance with vertices of its own is drawn without them.
#[derive(Component, Clone)]
#[component(immutable)]
pub(crate) struct ExtraTargets(pub(crate) Arc<Vec<MorphAttributes>>);

/// What is shown by all the instances of a mesh that have no vertices of their own.
pub(super) struct SharedMesh {
    pub(super) rest: Arc<MeshSnapshot>,
    /// The source, unless it has extra targets or its data has moved to the GPU.
    pub(super) handle: Handle<Mesh>,
    /// Whether that has morph targets, own or extra.
    pub(super) has_targets: bool,
    /// Names the same mesh with a stub target, which only the renderer makes.
    pub(super) with_stub: Handle<Mesh>,
    /// Held so that its address is not used again.
    _extra: Option<ExtraTargets>,
}

/// By the addresses of their snapshots and extra targets.
#[derive(Resource, Default)]
pub(super) struct SharedMeshes(HashMap<(usize, Option<usize>), Weak<SharedMesh>>);

impl SharedMeshes {
    /// `rest` is the snapshot of `source`.
    pub(super) fn get_or_derive(
        &mut self,
        source: &Handle<Mesh>,
        rest: &Arc<MeshSnapshot>,
        extra: Option<ExtraTargets>,
        assets: &mut Assets<Mesh>,
    ) -> Arc<SharedMesh> {
        let extra_address = extra.as_ref().map(|extra| Arc::as_ptr(&extra.0).addr());
        let key = (Arc::as_ptr(rest).addr(), extra_address);
        if let Some(shared) = self.0.get(&key).and_then(Weak::upgrade) {
            return shared;
        }
        let own = rest.mesh.get_morph_targets().unwrap_or_default();
        let handle = match &extra {
            Some(extra) => assets.add(rest.output().with_morph_targets([own, &extra.0].concat())),
            None => rest.shared(source, assets),
        };
        let shared = Arc::new(SharedMesh {
            rest: Arc::clone(rest),
            handle,
            has_targets: !own.is_empty() || extra.is_some(),
            with_stub: assets.reserve_handle(),
            _extra: extra,
        });
        // Sweeping only a full table keeps the cost of many meshes linear.
        if self.0.len() == self.0.capacity() {
            self.0.retain(|_, shared| shared.strong_count() > 0);
        }
        self.0.insert(key, Arc::downgrade(&shared));
        shared
    }
}
