//! Chequered 2D shapes, and a view without perspective to show them beside the creature.

use bevy::asset::RenderAssetUsages;
use bevy::camera::ScalingMode;
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::mesh::{Indices, PrimitiveTopology};
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

/// A 2D cage through these corners.
pub fn outline(corners: impl IntoIterator<Item = Vec2>) -> Cage {
    let corners: Vec<_> = corners
        .into_iter()
        .map(|at| at.as_dvec2().extend(0.0))
        .collect();
    let ring = (0..corners.len() as u32).chain([0]);
    Cage::new(CageMesh::new(corners).with_lines([ring])).expect("the outline is a polygon")
}

/// Fills rectangles with small cells, whose colours make squares of side `square`.
pub fn chequers(parts: &[Rect], square: f32) -> Mesh {
    const CELLS: i32 = 3;
    let shades = [Color::srgb_u8(69, 196, 184), Color::srgb_u8(255, 240, 207)];
    let corners = [[0, 0], [1, 0], [1, 1], [0, 0], [1, 1], [0, 1]].map(IVec2::from);
    let side = square / CELLS as f32;
    let (mut positions, mut colors) = (Vec::new(), Vec::new());
    for part in parts {
        let [min, max] = [part.min, part.max].map(|at| (at / side).round().as_ivec2());
        for cell in (min.x..max.x).flat_map(|x| (min.y..max.y).map(move |y| IVec2::new(x, y))) {
            let shade = cell.div_euclid(IVec2::splat(CELLS)).element_sum() & 1;
            positions.extend(corners.map(|corner| ((cell + corner).as_vec2() * side).extend(0.0)));
            colors.extend([shades[shade as usize].to_linear().to_f32_array(); 6]);
        }
    }
    Mesh::new(
        PrimitiveTopology::TriangleList,
        RenderAssetUsages::default(),
    )
    .with_inserted_indices(Indices::U32((0..positions.len() as u32).collect()))
    .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, positions)
    .with_inserted_attribute(Mesh::ATTRIBUTE_COLOR, colors)
}

/// Shows vertex colours as they are, from both sides.
pub fn unlit() -> StandardMaterial {
    StandardMaterial {
        unlit: true,
        cull_mode: None,
        ..default()
    }
}

/// A camera that shows at least `size` round the origin, and a light beside it.
pub fn front_view(size: Vec2) -> impl Bundle {
    let projection = OrthographicProjection {
        scaling_mode: ScalingMode::AutoMin {
            min_width: size.x,
            min_height: size.y,
        },
        ..OrthographicProjection::default_3d()
    };
    let light = DirectionalLight {
        illuminance: 2_800.0,
        ..default()
    };
    let aim = Transform::default().looking_to(Vec3::new(-0.3, -0.4, -1.0), Vec3::Y);
    (
        super::camera(Vec3::Z * 20.0, Vec3::ZERO),
        Projection::from(projection),
        Tonemapping::None,
        children![(light, aim)],
    )
}
