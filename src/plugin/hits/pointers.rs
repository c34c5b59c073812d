//! Shows Bevy's mesh picking the posed surface of each mesh that a pointer is over.

use bevy::camera::primitives::Aabb;
use bevy::picking::backend::ray::RayMap;
use bevy::picking::mesh_picking::MeshPickingSettings;
use bevy::picking::mesh_picking::ray_cast::{RayCastVisibility, SimplifiedMesh};
use bevy::prelude::*;

use super::surface::{Surfaces, entry};
use crate::plugin::DeformedMesh;
use crate::plugin::bind::Lender;

type Picked = (With<DeformedMesh>, Without<SimplifiedMesh>);

/// The assets in `pool` are used again in later frames, which saves asset events.
pub(super) fn lend_posed_meshes(
    candidates: Query<(Entity, &Aabb, &GlobalTransform, &ViewVisibility), Picked>,
    surfaces: Surfaces,
    rays: Res<RayMap>,
    settings: Res<MeshPickingSettings>,
    mut assets: ResMut<Assets<Mesh>>,
    mut lender: Lender,
    mut pool: Local<Vec<Handle<Mesh>>>,
) {
    let must_be_in_view = matches!(
        settings.ray_cast_visibility,
        RayCastVisibility::VisibleInView
    );
    let mut used = 0;
    for (entity, bounds, place, visibility) in &candidates {
        if (visibility.get() || !must_be_in_view)
            && (rays.iter()).any(|(_, &ray)| entry(ray, Some(bounds), place).is_some())
            && let Ok(mesh) = surfaces.meshes.get(entity)
            && !surfaces.is_as_drawn(&mesh)
        {
            let surface = surfaces.posed(&mesh);
            let spare = pool.get(used);
            match spare.and_then(|spare| assets.get_mut_untracked(spare)) {
                Some(asset) => *asset = surface,
                None => pool.insert(used, assets.add(surface)),
            }
            lender.lend(entity, mesh.mesh.output(), &pool[used]);
            used += 1;
        }
    }
    pool.truncate(used);
}
