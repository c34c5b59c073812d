//! One pose under every method, in 3D and 2D. Only the leg on the right is posed: watch the other.
//!
//! Hold Space for the rest pose. Tab changes the boundary derivatives of the biharmonic shape.

pub mod common;

use bevy::input::common_conditions::input_just_pressed;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;
use common::flat;

const METHODS: [Method; 5] = [
    Method::Harmonic,
    Method::MeanValue,
    Method::MeanValueInteriorDistance,
    Method::Green,
    Method::Biharmonic,
];

const COLUMN: f32 = 2.3;

/// On a cage: what lies right of x = 0 and below `hip` swings out about it.
#[derive(Component)]
struct Kick {
    hip: Vec3,
    angle: f32,
}

/// On a mesh: the text that reports on it.
#[derive(Component)]
struct Report(Entity);

/// On text: the point in the world that it hangs from.
#[derive(Component)]
struct Under(Vec3);

fn main() -> AppExit {
    App::new()
        .add_plugins(DefaultPlugins)
        .add_plugins((
            HarmonicCagePlugin::default(),
            CageGizmoPlugin,
            common::plugin,
        ))
        .add_systems(Startup, spawn)
        .add_systems(Update, (kick, report, place_labels))
        .add_systems(
            Update,
            next_derivatives.run_if(input_just_pressed(KeyCode::Tab)),
        )
        .run()
}

fn spawn(mut commands: Commands, assets: Res<AssetServer>, mut gizmos: ResMut<GizmoConfigStore>) {
    let half = [
        [0.03, 0.9],
        [0.03, 0.45],
        [0.03, -0.02],
        [0.52, -0.02],
        [0.52, 0.45],
        [0.52, 0.9],
        [0.52, 1.52],
    ];
    let half = half.map(Vec2::from);
    let other_half = half.into_iter().rev().map(|at| at.with_x(-at.x));
    let crotch = Vec2::new(0.0, 1.08);
    let trousers = flat::outline([crotch].into_iter().chain(half).chain(other_half));
    let cloth = [
        Rect::new(-0.5, 0.0, -0.033, 1.1),
        Rect::new(0.033, 0.0, 0.5, 1.1),
        Rect::new(-0.5, 1.1, 0.5, 1.5),
    ];
    let rows = [
        (
            assets.load("creature.cage.obj"),
            assets.add(common::creature()),
            assets.add(StandardMaterial::default()),
            (0.45, Vec3::new(0.36, 0.41, 0.0)),
        ),
        (
            assets.add(trousers.into()),
            assets.add(flat::chequers(&cloth, 0.1)),
            assets.add(flat::unlit()),
            (-2.15, Vec3::new(0.52, 1.0, 0.0)),
        ),
    ];
    for (cage, mesh, material, (y, hip)) in rows {
        for (column, &method) in METHODS.iter().enumerate() {
            let place = Vec3::new((column as f32 - 2.12) * COLUMN, y, 0.0);
            let font = TextFont::from_font_size(15.0);
            let label = commands
                .spawn((Text::new("baking"), font, Under(place)))
                .id();
            let cage = commands.spawn((
                HarmonicCage::new(cage.clone()).without_handles(),
                CageBakeSettings(BakeSettings::default().with_method(method)),
                CageDerivatives::default(),
                Kick { hip, angle: 0.8 },
                Transform::from_translation(place),
            ));
            let cage = cage.id();
            let look = (Mesh3d(mesh.clone()), MeshMaterial3d(material.clone()));
            commands.spawn((look, CageBound(cage), ChildOf(cage), Report(label)));
        }
    }
    commands.spawn(flat::front_view(Vec2::new(5.0 * COLUMN, 6.2)));
    commands.spawn(common::caption(
        "Space: rest pose   Tab: biharmonic derivatives",
    ));
    let (config, style) = gizmos.config_mut::<CageGizmos>();
    config.line.width = 1.0;
    style.edge_color = Color::srgba(1.0, 1.0, 1.0, 0.25);
    style.handle_size = 0.0;
}

fn kick(mut cages: Query<(&Kick, &mut CagePose)>, keys: Res<ButtonInput<KeyCode>>) {
    for (kick, mut pose) in &mut cages {
        let turn = Quat::from_rotation_z(kick.angle);
        pose.set_from_rest(|rest| {
            let is_leg = rest.x > 0.0 && rest.y < kick.hip.y && rest.z > -0.25;
            match is_leg && !keys.pressed(KeyCode::Space) {
                true => kick.hip + turn * (rest - kick.hip),
                false => rest,
            }
        });
    }
}

fn next_derivatives(mut cages: Query<&mut CageDerivatives>) {
    for mut derivatives in &mut cages {
        derivatives.0 = match derivatives.0 {
            BoundaryDerivatives::UnitNormals => BoundaryDerivatives::Conformal,
            BoundaryDerivatives::Conformal => BoundaryDerivatives::AsHarmonicAsPossible,
            _ => BoundaryDerivatives::UnitNormals,
        };
    }
}

fn report(
    changed: Query<(&DeformedMesh, &Report), Changed<DeformedMesh>>,
    cages: Query<(&Kick, &CageDerivatives)>,
    meshes: Res<Assets<Mesh>>,
    mut labels: Query<&mut Text>,
) -> Result {
    for (mesh, report) in &changed {
        let (Some(rest), Some(posed)) = (meshes.get(mesh.source()), meshes.get(mesh.output()))
        else {
            continue;
        };
        let (kick, derivatives) = cages.get(mesh.cage())?;
        let (mut dragged, mut areas, mut volumes) = (0_f32, Vec2::ZERO, Vec2::ZERO);
        for (rest, posed) in rest.triangles()?.zip(posed.triangles()?) {
            let [from, to] = [rest.vertices[0], posed.vertices[0]];
            if from.x < 0.0 && from.y < 0.6 * kick.hip.y {
                dragged = dragged.max(from.distance(to) / kick.hip.y);
            }
            let cone = |Triangle3d {
                            vertices: [a, b, c],
                        }| a.dot(b.cross(c));
            areas += Vec2::new(rest.area(), posed.area());
            volumes += Vec2::new(cone(rest), cone(posed));
        }
        let method = mesh.binding().settings().method();
        let last_line = match method {
            Method::Biharmonic => format!("{:?}", derivatives.0),
            _ if volumes.x == 0.0 => String::new(),
            _ => format!("volume {:.2}%", 100.0 * volumes.y / volumes.x),
        };
        labels.get_mut(report.0)?.0 = format!(
            "{method}\nother leg moved {:.1}%\narea {:.2}%\n{last_line}",
            100.0 * dragged,
            100.0 * areas.y / areas.x,
        );
    }
    Ok(())
}

fn place_labels(
    mut labels: Query<(&Under, &mut Node)>,
    camera: Single<(&Camera, &GlobalTransform)>,
) {
    for (under, mut node) in &mut labels {
        if let Ok(at) = camera
            .0
            .world_to_viewport(camera.1, under.0 - Vec3::new(0.7, 0.2, 0.0))
        {
            node.position_type = PositionType::Absolute;
            (node.left, node.top) = (px(at.x), px(at.y));
        }
    }
}
