//! The keys, and a player for when there is none.

use bevy::prelude::*;

use super::clips::Swing;
use super::enemies::Enemy;
use super::hero::{Hero, LooseClub};
use super::walker::Walker;

const SPEED: f32 = 3.4;
/// How far from an enemy to stop and swing.
const REACH: f32 = 1.5;

pub fn plugin(app: &mut App) {
    app.add_systems(
        Update,
        (
            obey_keys.run_if(is_played),
            play_itself.run_if(not(is_played)),
        ),
    );
}

fn is_played(keys: Res<ButtonInput<KeyCode>>, mut has_been: Local<bool>) -> bool {
    *has_been |= keys.get_pressed().len() > 0;
    *has_been
}

fn obey_keys(
    hero: Single<(Entity, &mut Walker), With<Hero>>,
    loose_club: Query<(), LooseClub>,
    keys: Res<ButtonInput<KeyCode>>,
    mut commands: Commands,
) {
    let (entity, mut walker) = hero.into_inner();
    let ways = [
        ([KeyCode::ArrowUp, KeyCode::KeyW], Vec3::NEG_Z),
        ([KeyCode::ArrowDown, KeyCode::KeyS], Vec3::Z),
        ([KeyCode::ArrowLeft, KeyCode::KeyA], Vec3::NEG_X),
        ([KeyCode::ArrowRight, KeyCode::KeyD], Vec3::X),
    ];
    let held = ways
        .into_iter()
        .filter(|(codes, _)| keys.any_pressed(*codes));
    walker.facing = held.map(|(_, way)| way).sum();
    walker.velocity = walker.facing.normalize_or_zero() * SPEED;
    walker.jumps |= keys.just_pressed(KeyCode::Space);
    if keys.just_pressed(KeyCode::KeyF) && loose_club.is_empty() {
        commands.entity(entity).insert_if_new(Swing::default());
    }
}

fn play_itself(
    hero: Single<(Entity, &Transform, &mut Walker), With<Hero>>,
    loose_club: Query<&Transform, LooseClub>,
    living: Query<&Transform, (With<Enemy>, With<Walker>)>,
    mut commands: Commands,
) {
    let (entity, place, mut walker) = hero.into_inner();
    let is_armed = loose_club.is_empty();
    let way_to = |other: &Transform| (other.translation - place.translation).with_y(0.0);
    let nearest = (living.iter().map(way_to)).min_by(|a, b| a.length().total_cmp(&b.length()));
    let goal = loose_club.iter().map(way_to).next().or(nearest);
    let distance = goal.map_or(0.0, Vec3::length);
    let is_there = goal.is_none() || (is_armed && distance < REACH);
    walker.facing = goal.unwrap_or_default();
    walker.velocity = walker.facing.normalize_or_zero() * SPEED * f32::from(!is_there);
    walker.jumps = !is_armed && (4.2..4.5).contains(&distance);
    if is_there && goal.is_some() {
        commands.entity(entity).insert_if_new(Swing::default());
    }
}
