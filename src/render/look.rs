//! What decides how the mesh that an instance is drawn with is built.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashSet;
use bevy::mesh::morph::MorphAttributes;
use bevy::prelude::*;

use crate::plugin::{DeformPath, DrawnMeshItem};

/// What the renderer can do about motion vectors. It stays empty if they cannot be made.
#[derive(Resource, Default)]
pub(super) struct MotionSupport {
    /// The most bytes that one mesh's target may take.
    pub(super) largest: Option<u64>,
    /// Whether some camera reads them.
    pub(super) is_wanted: bool,
    /// Bevy cannot draw these with a morph target.
    pub(super) lightmapped: EntityHashSet,
}

/// A drawn mesh has at most one morph target, since its own are added to its vertices.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Target {
    None,
    /// One with no data. It keeps the mesh on the pipeline that it is on at other times, for Bevy
    /// draws nothing while a new one compiles.
    Stub,
    /// The same, on the pipeline of [`Motion`](Self::Motion).
    Still,
    /// For each vertex, where it was in the last frame less where it is.
    Motion,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Look {
    pub(super) target: Target,
    /// The address of the deformer, and which shells are mirrored, if any are.
    pub(super) mirroring: Option<(usize, u64)>,
    /// On the GPU path, the revision of its spread attributes, which the pass does not write.
    spread: Option<u64>,
}

impl Look {
    pub(super) fn of(mesh: &DrawnMeshItem, is_3d: bool, motion: &MotionSupport) -> Self {
        let (shared, is_own) = (mesh.deformer(), mesh.own_vertices().is_some());
        let size = (shared.deformer.vertex_count() * size_of::<MorphAttributes>()) as u64;
        let has_morphs = shared.morphs.target_count() > 0;
        let target = match motion.largest {
            _ if !is_3d || motion.lightmapped.contains(&mesh.entity) => Target::None,
            Some(largest) if motion.is_wanted && size <= largest => match (is_own, has_morphs) {
                (true, _) => Target::Motion,
                (false, false) => Target::Still,
                (false, true) => Target::None,
            },
            Some(_) if is_own && has_morphs => Target::Stub,
            _ => Target::None,
        };
        // Bevy draws both sides of a 2D mesh.
        let mirroring = mesh.mirroring().filter(|_| is_own && is_3d);
        let is_on_gpu = is_own && mesh.mesh.path() == DeformPath::Gpu;
        Self {
            target,
            spread: is_on_gpu.then(|| mesh.spread.revision()),
            mirroring: mirroring.map(|shells| (Arc::as_ptr(shared).addr(), shells)),
        }
    }
}
