//! Shows Bevy's mesh picking the posed surface of each mesh that a pointer is over.

use bevy::camera::primitives::Aabb;
use bevy::picking::backend::ray::RayMap;
use bevy::picking::mesh_picking::MeshPickingSettings;
use bevy::picking::mesh_picking::ray_cast::{RayCastVisibility, SimplifiedMesh};
use bevy::prelude::*;

use super::surface::{Surfaces, entry};
use crate::plugin::DeformedMesh;
use crate::plugin::bind::ShownMeshMut;

/// The posed meshes that entities name while the picking backends run.
#[derive(Resource, Default)]
pub(super) struct Loans {
    /// They are used again in later frames, which saves asset events.
    posed: Vec<Handle<Mesh>>,
    /// The entity that has each of those, and what it named before.
    borrowers: Vec<(Entity, Handle<Mesh>)>,
}

type Candidate<'a> = (
    Entity,
    ShownMeshMut,
    &'a Aabb,
    &'a GlobalTransform,
    &'a ViewVisibility,
);

type Picked = (With<DeformedMesh>, Without<SimplifiedMesh>);

pub(super) fn lend_posed_meshes(
    mut candidates: Query<Candidate, Picked>,
    surfaces: Surfaces,
    rays: Res<RayMap>,
    settings: Res<MeshPickingSettings>,
    mut assets: ResMut<Assets<Mesh>>,
    mut loans: ResMut<Loans>,
) {
    let Loans { posed, borrowers } = &mut *loans;
    let must_be_in_view = matches!(
        settings.ray_cast_visibility,
        RayCastVisibility::VisibleInView
    );
    for (entity, mut shown, bounds, place, visibility) in &mut candidates {
        if (visibility.get() || !must_be_in_view)
            && (rays.iter()).any(|(_, &ray)| entry(ray, Some(bounds), place).is_some())
            && let Ok(mesh) = surfaces.meshes.get(entity)
            && !surfaces.is_as_drawn(&mesh)
            && let Some(shown) = shown
                .untracked()
                .filter(|shown| *shown == mesh.mesh.output())
        {
            let (surface, spare) = (surfaces.posed(&mesh), posed.get(borrowers.len()));
            match spare.and_then(|spare| assets.get_mut_untracked(spare)) {
                Some(asset) => *asset = surface,
                None => posed.insert(borrowers.len(), assets.add(surface)),
            }
            let own = std::mem::replace(shown, posed[borrowers.len()].clone());
            borrowers.push((entity, own));
        }
    }
    posed.truncate(borrowers.len());
}

pub(super) fn take_meshes_back(mut meshes: Query<ShownMeshMut>, mut loans: ResMut<Loans>) {
    let Loans { posed, borrowers } = &mut *loans;
    for ((entity, own), lent) in borrowers.drain(..).zip(posed) {
        if let Ok(mut shown) = meshes.get_mut(entity)
            && let Some(shown) = shown.untracked().filter(|shown| *shown == lent)
        {
            *shown = own;
        }
    }
}
