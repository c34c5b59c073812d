//! A picture that swims. Its mesh is traced from its alpha, and its 2D cage is wrapped round that.
//! A blush runs down its arms, from colours on the cage. Press space to hide the cage.

pub mod common;

use bevy::camera::ScalingMode;
use bevy::input::common_conditions::input_just_pressed;
use bevy::math::DVec3;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;
use bevy_harmonic_cage::wrap::{MirrorAxis, OutlineSettings, WrapSettings, wrap};

/// Where the arms meet, in pixels from the middle of the picture.
const HUB: Vec3 = Vec3::new(0.0, 20.0, 0.0);

fn main() {
    App::new()
        .add_plugins((
            DefaultPlugins,
            HarmonicCagePlugin::default(),
            CageGizmoPlugin,
            common::plugin,
        ))
        .add_systems(Startup, setup)
        .add_systems(
            Update,
            (
                make_puppet,
                swim,
                blush,
                toggle_cage.run_if(input_just_pressed(KeyCode::Space)),
            ),
        )
        .run();
}

/// A picture that gets its mesh and cage once it has loaded.
#[derive(Component)]
#[require(Transform, Visibility)]
struct Puppet(Handle<Image>);

fn setup(mut commands: Commands, assets: Res<AssetServer>) {
    let picture = assets.load("sprite.png");
    let projection = OrthographicProjection {
        scaling_mode: ScalingMode::AutoMin {
            min_width: 1280.0,
            min_height: 720.0,
        },
        ..OrthographicProjection::default_2d()
    };
    commands.spawn((Camera2d, Projection::from(projection)));
    commands.spawn(common::caption(
        "The picture, and the picture in a cage (space to hide it)",
    ));
    commands.spawn((
        Sprite::from_image(picture.clone()),
        Transform::from_xyz(-440.0, 0.0, 0.0).with_scale(Vec3::splat(0.5)),
    ));
    commands.spawn((Puppet(picture), Transform::from_xyz(170.0, -10.0, 0.0)));
}

fn make_puppet(
    puppets: Query<(Entity, &Puppet)>,
    images: Res<Assets<Image>>,
    assets: Res<AssetServer>,
    mut commands: Commands,
) -> Result {
    for (entity, Puppet(picture)) in &puppets {
        let Some(image) = images.get(picture) else {
            continue;
        };
        let mesh = sprite_mesh(image, &OutlineSettings::default())?;
        let cage = assets.add(CageAsset::from(cage_round(&mesh)?));
        commands
            .entity(entity)
            .remove::<Puppet>()
            .insert((HarmonicCage::new(cage), CageColors::default()))
            .with_child((
                Mesh2d(assets.add(mesh)),
                MeshMaterial2d(assets.add(ColorMaterial::from(picture.clone()))),
                CageBound(entity),
            ));
    }
    Ok(())
}

fn cage_round(mesh: &Mesh) -> Result<Cage> {
    let corners: Vec<DVec3> = mesh
        .triangles()?
        .flat_map(|triangle| triangle.vertices.map(DVec3::from))
        .collect();
    let triangles: Vec<_> = (0..corners.len() as u32)
        .step_by(3)
        .map(|first| [first, first + 1, first + 2])
        .collect();
    let settings = WrapSettings::new(64)
        .with_mirror(MirrorAxis::X)
        .with_clearance(0.006);
    Ok(Cage::new(wrap(&corners, &triangles, &settings)?)?)
}

/// Sends a wave down each arm, and squeezes the head in time with it.
fn swim(mut handles: Query<(&CageHandle, &mut Transform)>, time: Res<Time>) {
    let beat = 2.6 * time.elapsed_secs();
    for (handle, mut transform) in &mut handles {
        let offset = handle.rest() - HUB;
        let in_head = ((offset.y - offset.x.abs() + 60.0) / 120.0).clamp(0.0, 1.0);
        let reach = offset.length() / 300.0;
        let side = (offset.x / 80.0).clamp(-1.0, 1.0);
        let curl = (0.22 * side * (beat - 2.5 * reach).sin() + 0.1 * (0.5 * beat).sin()) * reach;
        let arm = Quat::from_rotation_z(curl) * offset;
        let squeeze = 1.0 + 0.12 * beat.cos();
        let head = Quat::from_rotation_z(-0.2 * reach * (0.5 * beat).sin())
            * (offset * Vec3::new(squeeze.recip(), squeeze, 1.0));
        transform.translation = HUB + arm.lerp(head, in_head) + Vec3::Y * 14.0 * beat.cos();
    }
}

/// Each cage vertex has a colour, which the weights spread over the picture.
fn blush(mut cages: Query<(&RestCage, &mut CageColors)>, time: Res<Time>) {
    let tint = |at: &DVec3| {
        let wave = (1.3 * time.elapsed_secs() - at.as_vec3().distance(HUB) / 70.0).sin();
        LinearRgba::WHITE.mix(&LinearRgba::rgb(1.6, 0.25, 0.2), wave.max(0.0))
    };
    for (cage, mut colors) in &mut cages {
        colors.0 = cage.positions().iter().map(tint).collect();
    }
}

fn toggle_cage(mut store: ResMut<GizmoConfigStore>) {
    store.config_mut::<CageGizmos>().0.enabled ^= true;
}
