//! The hero, who jiggles and squashes, and the club.

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use super::clips::{MODEL, SWING_SECONDS, Swing};
use super::enemies::{Blow, Quarry};
use super::walker::controller;

/// Where the club's head is, along it.
const HEAD: Vec3 = Vec3::new(0.0, 0.72, 0.0);
/// The part of a swing in which the club hurts, in seconds.
const SWEEP: std::ops::Range<f32> = 0.22..0.42;

pub fn plugin(app: &mut App) {
    app.add_systems(Startup, spawn)
        .add_systems(Update, (twirl_club, pick_up_club, swing_club));
}

/// The player's character.
#[derive(Component, Default)]
pub struct Hero {
    /// Those whom this swing has hit.
    struck: Vec<Entity>,
}

#[derive(Component)]
pub struct Club;

pub type LooseClub = (With<Club>, Without<ChildOf>);

fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
    commands.spawn((
        Hero::default(),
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
    hero: Single<(Entity, &mut Hero, &mut Swing, &Transform)>,
    club: Single<&GlobalTransform, With<Club>>,
    world: SpatialQuery,
    time: Res<Time>,
    mut commands: Commands,
) {
    let (entity, mut hero, mut swing, place) = hero.into_inner();
    swing.0 += time.delta_secs();
    if swing.0 > SWING_SECONDS {
        hero.struck.clear();
        commands.entity(entity).remove::<Swing>();
    } else if SWEEP.contains(&swing.0) {
        let point = club.transform_point(HEAD);
        let outward = (point - place.translation).with_y(0.0).normalize_or_zero();
        let direction = (outward + 0.3 * Vec3::Y.cross(outward)).normalize_or_zero();
        let fresh = SpatialQueryFilter::from_excluded_entities(hero.struck.clone());
        for entity in world.shape_intersections(&Collider::sphere(0.2), point, default(), &fresh) {
            hero.struck.push(entity);
            commands.trigger(Blow {
                entity,
                point,
                direction,
            });
        }
    }
}
