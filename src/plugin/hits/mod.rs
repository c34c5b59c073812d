//! Rays and pointers that hit the posed surface.

mod pointers;
mod ray_cast;
mod rest_hit;
mod surface;

use bevy::picking::PickingSystems;
use bevy::picking::backend::ray::RayMap;
use bevy::picking::mesh_picking::MeshPickingSettings;
use bevy::prelude::*;

pub use ray_cast::CageRayCast;
pub use rest_hit::RestHit;

pub(super) fn plugin(app: &mut App) {
    app.add_systems(
        PreUpdate,
        (
            pointers::lend_posed_meshes
                .after(PickingSystems::ProcessInput)
                .before(PickingSystems::Backend),
            super::bind::end_loans
                .after(PickingSystems::Backend)
                .before(PickingSystems::Hover),
        )
            .chain()
            .run_if(resource_exists::<MeshPickingSettings>)
            .run_if(resource_exists::<RayMap>),
    );
}
