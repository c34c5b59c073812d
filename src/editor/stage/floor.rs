//! A grid under a 3D model, on which a dropped one lands.

use bevy::camera::visibility::NoFrustumCulling;
use bevy::mesh::PrimitiveTopology;
use bevy::prelude::*;

use super::camera::LAYER;
use crate::editor::session::CagedModel;

/// Squares from the middle to each edge.
const SQUARES: i32 = 8;

pub(super) fn spawn(world: &mut World, model: &CagedModel) -> Entity {
    // A round length, of which the model is a few across.
    let rough = model.diagonal() as f32 / 8.0;
    let power = 10.0_f32.powf(rough.log10().floor());
    let side = power
        * [5.0, 2.0]
            .into_iter()
            .find(|&it| it * power <= rough)
            .unwrap_or(1.0);
    let end = SQUARES as f32;
    let lines = (-SQUARES..=SQUARES).flat_map(|line| {
        let at = line as f32;
        [(at, -end), (at, end), (-end, at), (end, at)].map(|(x, z)| Vec3::new(x, 0.0, z) * side)
    });
    let mesh = Mesh::new(PrimitiveTopology::LineList, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, Vec::from_iter(lines));
    let ink = StandardMaterial {
        base_color: Color::srgb(0.22, 0.25, 0.31),
        unlit: true,
        ..default()
    };
    let floor = (
        Name::new("cage editor floor"),
        Mesh3d(world.add_asset(mesh)),
        MeshMaterial3d::<StandardMaterial>(world.add_asset(ink)),
        Transform::from_xyz(0.0, (model.bounds.0.y - model.centre.y) as f32, 0.0),
        LAYER,
        NoFrustumCulling,
    );
    world.spawn(floor).id()
}
