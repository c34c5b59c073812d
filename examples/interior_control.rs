//! A point, an edge and a face inside a cage are handles too. Each lifts a sheet while the box
//! round it stays still.

pub mod common;

use bevy::math::DVec3;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

/// The box has the cage's first vertices; the controls follow.
const CORNERS: usize = 8;

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins,
            HarmonicCagePlugin::default(),
            CageGizmoPlugin,
            common::plugin,
        ))
        .add_systems(Startup, setup)
        .add_systems(Update, lift)
        .run();
}

/// A box of quads round the origin, with more vertices at these places just under the sheet:
/// a surface that crosses a control is creased there.
fn box_with(inner: &[[f64; 2]]) -> CageMesh {
    let corner = |index: usize| {
        DVec3::from_array([4, 2, 1].map(|bit| if index & bit == 0 { -1.0 } else { 1.0 }))
    };
    let inner = inner.iter().map(|&[x, z]| DVec3::new(x, -0.05, z));
    CageMesh::new((0..CORNERS).map(corner).chain(inner).collect()).with_faces([
        [0, 1, 3, 2],
        [4, 6, 7, 5],
        [0, 4, 5, 1],
        [2, 3, 7, 6],
        [0, 2, 6, 4],
        [1, 5, 7, 3],
    ])
}

fn setup(
    mut commands: Commands,
    assets: Res<AssetServer>,
    mut gizmos: ResMut<GizmoConfigStore>,
) -> Result {
    // In an OBJ file these are `p 9`, `l 9 10` and `f 9 10 11`.
    let cages = [
        box_with(&[[0.0, 0.0]])
            .with_points([8])
            .with_control_radius(0.06),
        box_with(&[[-0.45, 0.2], [0.45, -0.2]]).with_lines([[8, 9]]),
        box_with(&[[-0.4, 0.3], [0.4, 0.3], [0.0, -0.4]]).with_faces([[8, 9, 10]]),
    ];
    let sheet = assets.add(checked_sheet());
    for (index, cage) in cages.into_iter().enumerate() {
        let cage = assets.add(CageAsset::from(Cage::new(cage)?));
        let place = Transform::from_xyz(2.6 * (index as f32 - 1.0), 1.02, 0.0);
        let cage = commands.spawn((HarmonicCage::new(cage), place)).id();
        let paint = StandardMaterial {
            double_sided: true,
            cull_mode: None,
            ..Color::hsl(20.0 + 90.0 * index as f32, 0.65, 0.6).into()
        };
        commands.spawn((
            Mesh3d(sheet.clone()),
            MeshMaterial3d(assets.add(paint)),
            CageBound(cage),
            ChildOf(cage),
        ));
    }
    let (config, style) = gizmos.config_mut::<CageGizmos>();
    (config.depth_bias, style.handle_size) = (-0.05, 0.01);
    commands.queue(common::stage(6.0));
    commands.spawn(common::camera(Vec3::new(0.0, 4.0, 6.6), Vec3::Y));
    commands.spawn(common::caption(
        "Interior controls: a point, an edge and a face",
    ));
    Ok(())
}

fn checked_sheet() -> Mesh {
    let mut sheet = Plane3d::default()
        .mesh()
        .size(1.96, 1.96)
        .subdivisions(94)
        .build();
    let shade = |index: usize| {
        if (index / 96 / 8 + index % 96 / 8).is_multiple_of(2) {
            [1.0; 4]
        } else {
            [0.6, 0.6, 0.6, 1.0]
        }
    };
    let colors: Vec<[f32; 4]> = (0..sheet.count_vertices()).map(shade).collect();
    sheet.insert_attribute(Mesh::ATTRIBUTE_COLOR, colors);
    sheet
}

fn lift(mut handles: Query<(&CageHandle, &mut Transform)>, time: Res<Time>) {
    let beat = 1.6 * time.elapsed_secs();
    for (handle, mut transform) in &mut handles {
        if handle.vertex() >= CORNERS {
            let height = 0.25 + 0.45 * (beat + handle.rest().x).sin();
            transform.translation =
                Quat::from_rotation_y(0.4 * (0.7 * beat).sin()) * handle.rest() + Vec3::Y * height;
        }
    }
}
