//! A few pins pose a hidden cage. The bar keeps its thickness; the creature stays as rigid as it can.
//!
//! Drag a pin to take over from the animation. Space shows the cages.

pub mod common;

use bevy::color::palettes::tailwind::RED_500;
use bevy::input::common_conditions::input_just_pressed;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;
use common::flat;

/// How far a pin swings each way, until it is first dragged.
#[derive(Component)]
struct Swing(Vec2);

fn main() -> AppExit {
    App::new()
        .add_plugins(DefaultPlugins)
        .add_plugins((
            HarmonicCagePlugin::default(),
            CageGizmoPlugin,
            common::plugin,
        ))
        .add_systems(Startup, (spawn_bar, spawn_creature, spawn_view))
        .add_systems(Update, (swing, drag, draw_pins).chain())
        .add_systems(
            Update,
            toggle_cages.run_if(input_just_pressed(KeyCode::Space)),
        )
        .run()
}

fn spawn_bar(mut commands: Commands, assets: Res<AssetServer>) {
    let lower = (-10..=10).map(|step| Vec2::new(0.121 * step as f32, -0.21));
    let lower = lower.chain([Vec2::new(1.21, 0.0)]);
    let outline = flat::outline(lower.clone().chain(lower.map(|corner| -corner)));
    let cage = commands
        .spawn((
            HarmonicCage::new(assets.add(outline.into())).without_handles(),
            CageBakeSettings(BakeSettings::default().with_method(Method::Biharmonic)),
            Transform::from_xyz(-1.2, -0.1, 0.0),
        ))
        .id();
    commands.spawn((
        Mesh3d(assets.add(flat::chequers(&[Rect::new(-1.2, -0.2, 1.2, 0.2)], 0.1))),
        MeshMaterial3d(assets.add(flat::unlit())),
        CageBound(cage),
        ChildOf(cage),
    ));
    for (x, swing) in [
        (-1.05, [-0.15, 0.0]),
        (0.0, [0.0, 0.8]),
        (1.05, [0.15, 0.0]),
    ] {
        commands.spawn((CagePin::at(cage, Vec3::X * x), Swing(swing.into())));
    }
}

fn spawn_creature(mut commands: Commands, assets: Res<AssetServer>) {
    let cage = commands
        .spawn((
            HarmonicCage::new(assets.load("creature.cage.obj")).without_handles(),
            Transform::from_xyz(1.6, -1.05, 0.0),
        ))
        .id();
    commands.spawn((
        Mesh3d(assets.add(common::creature())),
        MeshMaterial3d(assets.add(StandardMaterial::default())),
        CageBound(cage),
        ChildOf(cage),
    ));
    for (rest, swing) in [
        ([-0.18, 0.08, 0.05], [0.0, 0.0]),
        ([0.18, 0.08, 0.05], [0.0, 0.0]),
        ([-0.56, 0.82, 0.07], [0.0, -0.15]),
        ([0.56, 0.82, 0.07], [0.0, 0.25]),
        ([0.0, 1.55, 0.0], [-0.35, -0.04]),
    ] {
        commands.spawn((CagePin::at(cage, rest.into()), Swing(swing.into())));
    }
}

fn spawn_view(mut commands: Commands, mut gizmos: ResMut<GizmoConfigStore>) {
    commands.spawn(flat::front_view(Vec2::new(5.6, 3.0)));
    commands.spawn(common::caption("Drag a pin   Space: cages"));
    gizmos.config_mut::<CageGizmos>().0.enabled = false;
    let (pins, _) = gizmos.config_mut::<DefaultGizmoConfigGroup>();
    pins.line.width = 5.0;
    pins.depth_bias = -1.0;
}

fn swing(mut pins: Query<(&CagePin, &Swing, &mut Transform)>, time: Res<Time>) {
    let phase = (1.5 * time.elapsed_secs_wrapped()).sin();
    for (pin, swing, mut transform) in &mut pins {
        transform.translation = pin.rest() + swing.0.extend(0.0) * phase;
    }
}

fn drag(
    mut pins: Query<(Entity, &CagePin, &GlobalTransform, &mut Transform)>,
    camera: Single<(&Camera, &GlobalTransform)>,
    window: Single<&Window>,
    (mouse, touches): (Res<ButtonInput<MouseButton>>, Res<Touches>),
    mut held: Local<Option<Entity>>,
    mut commands: Commands,
) {
    let finger = touches.first_pressed_position();
    held.take_if(|_| !mouse.pressed(MouseButton::Left) && finger.is_none());
    let in_world = |cursor| camera.0.viewport_to_world_2d(camera.1, cursor).ok();
    let Some(cursor) = finger.or(window.cursor_position()).and_then(in_world) else {
        return;
    };
    let way = |pin: &GlobalTransform| cursor - pin.translation().xy();
    let reach = if finger.is_some() { 0.3 } else { 0.12 };
    if (mouse.just_pressed(MouseButton::Left) || touches.any_just_pressed())
        && let Some((picked, pin, ..)) = pins.iter().find(|pin| way(pin.2).length() < reach)
    {
        *held = Some(picked);
        for (sibling, ..) in pins.iter().filter(|other| other.1.cage() == pin.cage()) {
            commands.entity(sibling).remove::<Swing>();
        }
    }
    if let Some((_, _, global, mut local)) = held.and_then(|pin| pins.get_mut(pin).ok()) {
        local.translation += way(global).extend(0.0);
    }
}

fn draw_pins(
    pins: Query<(&CagePin, &Transform)>,
    cages: Query<&GlobalTransform>,
    mut gizmos: Gizmos,
) {
    for (pin, transform) in &pins {
        if let Ok(cage) = cages.get(pin.cage()) {
            gizmos.circle(cage.transform_point(transform.translation), 0.04, RED_500);
        }
    }
}

fn toggle_cages(mut gizmos: ResMut<GizmoConfigStore>) {
    gizmos.config_mut::<CageGizmos>().0.enabled ^= true;
}
