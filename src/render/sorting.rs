//! Makes a transparent mesh sort by where the cage has put it.

use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::camera::DirtySpecializations;
use bevy::render::mesh::RenderMesh;
use bevy::render::render_asset::RenderAssets;

use crate::plugin::DrawnMesh;

/// How far a mesh's centre may drift, as a share of its diagonal. Less sorts more exactly, and
/// makes Bevy queue a moving mesh again more often.
const DRIFT: f32 = 0.1;

type Sorted<'a> = (Entity, DrawnMesh, &'a ViewVisibility);

/// Bevy reads the centre once, as it queues a mesh.
pub(super) fn follow_centres(
    meshes: Extract<Query<Sorted, With<Mesh3d>>>,
    mut render_meshes: ResMut<RenderAssets<RenderMesh>>,
    mut dirty: ResMut<DirtySpecializations>,
) {
    for (entity, mesh, _) in meshes.iter().filter(|(.., visibility)| visibility.get()) {
        let bounds = mesh.bounds();
        let (centre, diagonal) = (bounds.min.midpoint(bounds.max), bounds.max - bounds.min);
        if let Some(drawn) = mesh
            .own_vertices()
            .and_then(|own| render_meshes.get_mut(own))
            && drawn.aabb_center.distance(centre) > DRIFT * diagonal.length()
        {
            drawn.aabb_center = centre;
            dirty.changed_renderables.insert(entity.into());
        }
    }
}
