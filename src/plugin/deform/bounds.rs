//! Gives Bevy the bounds of each posed mesh.

use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::NoAutoAabb;
use bevy::ecs::query::QueryData;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use super::displace::MeshPose;
use super::home::CpuVertices;
use crate::deform::Bounds;

#[derive(QueryData)]
pub(crate) struct CagedBounds {
    pub(super) pose: &'static MeshPose,
    pub(super) cpu: &'static CpuVertices,
}

impl CagedBoundsItem<'_, '_> {
    /// Holds every vertex, before any skin, morph or warp. It is tight once the CPU has
    /// made the vertices.
    pub(super) fn get(&self) -> Bounds {
        match self.cpu.revision == self.pose.revision && self.cpu.revision != 0 {
            true => self.cpu.bounds,
            false => self.pose.bounds,
        }
    }
}

pub(super) fn aabb(bounds: Bounds) -> Aabb {
    Aabb::from_min_max(bounds.min, bounds.max)
}

type OwnBounds = (Without<NoAutoAabb>, Without<SkinnedMesh>);

/// Runs in every frame, since Bevy recomputes a box from the asset whenever that is touched.
pub(super) fn write_aabbs(mut meshes: Query<(CagedBounds, &mut Aabb), OwnBounds>) {
    for (caged, mut bounds) in &mut meshes {
        bounds.set_if_neq(aabb(caged.get().grown(caged.pose.warp_travel)));
    }
}
