//! The hero, who jiggles and squashes, and the club.

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use super::clips::{MODEL, SWING_SECONDS, Swing};
use super::enemies::{Blow, Quarry};
use super::walker::controller;

/// How far into a swing the club lands, and where its head is then, from the hero.
const IMPACT_SECONDS: f32 = 0.27;
const HEAD: Vec3 = Vec3::new(0.0, 0.8, 0.95);

pub fn plugin(app: &mut App) {
    app.add_systems(Startup, spawn)
        .add_systems(Update, (twirl_club, pick_up_club, swing_club));
}

/// The player's character.
#[derive(Component)]
pub struct Hero;

#[derive(Component)]
pub struct Club;

pub type LooseClub = (With<Club>, Without<ChildOf>);

fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
    commands.spawn((
        Hero,
        WorldAssetRoot(assets.load(format!("{MODEL}#Scene0"))),
        Transform::from_xyz(-4.5, 0.0, 2.4),
        (controller(), TransformInterpolation),
        Jiggle::soft().with_squash(1.0),
    ));
    commands.spawn((
        Club,
        WorldAssetRoot(assets.load("club.glb#Scene0")),
        Transform::from_xyz(1.0, 0.35, 1.2).with_rotation(Quat::from_rotation_z(0.4)),
    ));
}

fn twirl_club(mut club: Single<&mut Transform, LooseClub>, time: Res<Time>) {
    club.rotate_y(2.0 * time.delta_secs());
}

/// Whatever hangs on a joint stays rigid, and goes where the flesh of that joint does.
fn pick_up_club(
    hero: Single<(Entity, &Transform), With<Hero>>,
    club: Single<(Entity, &Transform), LooseClub>,
    children: Query<&Children>,
    names: Query<(Entity, &Name)>,
    mut commands: Commands,
) {
    let mut joints = names.iter_many(children.iter_descendants(hero.0));
    if hero.1.translation.distance(club.1.translation) < 0.9
        && let Some((hand, _)) = joints.find(|(_, name)| name.as_str() == "Hand.R")
    {
        let grip =
            Transform::from_xyz(-0.07, -0.02, 0.01).with_rotation(Quat::from_rotation_z(0.6));
        commands.entity(club.0).insert((grip, ChildOf(hand)));
        commands.entity(hero.0).insert(Quarry);
    }
}

fn swing_club(
    hero: Single<(Entity, &mut Swing, &Transform), With<Hero>>,
    others: Query<&Position, Without<Hero>>,
    world: SpatialQuery,
    time: Res<Time>,
    mut commands: Commands,
) {
    let (entity, mut swing, place) = hero.into_inner();
    let during_frame = swing.0..swing.0 + time.delta_secs();
    swing.0 = during_frame.end;
    if swing.0 > SWING_SECONDS {
        commands.entity(entity).remove::<Swing>();
    }
    if !during_frame.contains(&IMPACT_SECONDS) {
        return;
    }
    let sweep = Collider::sphere(0.45);
    let ahead = place.transform_point(HEAD);
    for entity in world.shape_intersections(&sweep, ahead, default(), &default()) {
        if let Ok(other) = others.get(entity) {
            let outward = (other.0 - place.translation)
                .with_y(0.0)
                .normalize_or_zero();
            commands.trigger(Blow {
                entity,
                point: other.0 - 0.3 * outward + HEAD.y * Vec3::Y,
                direction: outward,
            });
        }
    }
}
