//! A crowd in which no two have one shape. They dent, die and tumble, and others take their places.

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use super::clips::MODEL;
use super::walker::{Controller, Walker, controller};

const CROWD: usize = 7;
const SPEED: f32 = 1.7;
const STAGGER_SECONDS: f32 = 0.5;
/// The dead lie for this long, and then shrink away.
const LYING_SECONDS: f32 = 7.0;

pub fn plugin(app: &mut App) {
    app.init_resource::<Score>()
        .add_systems(Update, (fill_crowd, mob, clear_away))
        .add_observer(take_blow);
}

/// How many have died.
#[derive(Resource, Default)]
pub struct Score(pub u32);

/// One of the crowd, alive or dead.
#[derive(Component)]
pub struct Enemy {
    /// How many came before it.
    pub number: u64,
    /// How many blows kill it.
    pub health: u8,
    struck_at: f32,
}

/// The club has met something.
#[derive(EntityEvent)]
pub struct Blow {
    pub entity: Entity,
    pub point: Vec3,
    pub direction: Vec3,
}

/// Whom the crowd comes for.
#[derive(Component)]
pub struct Quarry;

fn fill_crowd(
    enemies: Query<&Enemy>,
    assets: Res<AssetServer>,
    mut spawned: Local<u64>,
    mut commands: Commands,
) {
    for _ in enemies.count()..CROWD {
        let number = *spawned;
        *spawned += 1;
        // They drop in round the far side.
        let turn = Quat::from_rotation_y(0.5 * (number % CROWD as u64) as f32 - 1.5);
        let place = turn * Vec3::new(0.0, 1.5 + 0.6 * (number % 3) as f32, -4.2);
        commands.spawn((
            Enemy {
                number,
                health: 2,
                struck_at: -STAGGER_SECONDS,
            },
            WorldAssetRoot(assets.load(format!("{MODEL}#Scene0"))),
            Transform::from_translation(place).with_rotation(turn),
            (controller(), TransformInterpolation),
            BodyShape::random(number).with_variety(1.6),
            Jiggle::soft().with_squash(1.0),
            // So that it goes limp in the very step in which it dies.
            PrepareSoftBody,
        ));
    }
}

fn mob(
    mut enemies: Query<(&Enemy, &Transform, &mut Walker)>,
    quarry: Single<&Transform, With<Quarry>>,
    time: Res<Time>,
) {
    for (enemy, place, mut walker) in &mut enemies {
        let way = (quarry.translation - place.translation).with_y(0.0);
        // Some are bolder than others.
        let gap = 1.3 + 0.9 * (enemy.number % 3) as f32;
        let is_staggering = time.elapsed_secs() < enemy.struck_at + STAGGER_SECONDS;
        let urge = (2.0 * (way.length() - gap)).clamp(0.0, f32::from(!is_staggering));
        walker.velocity = way.normalize_or_zero() * SPEED * urge;
        walker.facing = way;
    }
}

fn take_blow(
    blow: On<Blow>,
    mut enemies: Query<(&mut Enemy, &mut LinearVelocity, &mut AngularVelocity), With<Walker>>,
    mut score: ResMut<Score>,
    time: Res<Time>,
    mut commands: Commands,
) {
    let Ok((mut enemy, mut velocity, mut spin)) = enemies.get_mut(blow.entity) else {
        return;
    };
    commands.trigger(JiggleHit::new(
        blow.entity,
        blow.point,
        blow.direction * 10.0,
    ));
    velocity.0 = blow.direction * 4.5;
    enemy.struck_at = time.elapsed_secs();
    enemy.health -= 1;
    if enemy.health == 0 {
        // A soft body takes over from the rigid one, with these velocities.
        velocity.y = 5.0;
        spin.0 = Vec3::Y.cross(blow.direction) * 6.0;
        let mut corpse = commands.entity(blow.entity);
        corpse.remove::<Controller>().insert(SoftBody::limp());
        score.0 += 1;
    }
}

fn clear_away(
    mut corpses: Query<(Entity, &Enemy, &mut Transform), Without<Walker>>,
    time: Res<Time>,
    mut commands: Commands,
) {
    for (entity, enemy, mut place) in &mut corpses {
        let size = 1.0 - 3.0 * (time.elapsed_secs() - enemy.struck_at - LYING_SECONDS);
        if size < 0.05 {
            commands.entity(entity).despawn();
        } else if size < 1.0 {
            place.scale = Vec3::splat(size);
        }
    }
}
