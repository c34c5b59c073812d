//! Draws each soft body between its last two steps.

use bevy::ecs::entity::EntityHashMap;
use bevy::math::{DAffine3, DQuat};
use bevy::prelude::*;

use super::cage_frame::CageFrame;
use super::prepare::Simulation;
use super::settings::SoftBody;
use super::state::SoftBodyState;
use crate::plugin::CagePose;
use crate::plugin::cage::Layer;
use crate::plugin::space::{AnyQuery, Hierarchy};

fn overstep(time: Option<Res<Time<Fixed>>>) -> f32 {
    time.map_or(1.0, |time| time.overstep_fraction())
}

/// A body is where its entity is if they differ by less than this share of the body's place and scale.
const ROUNDING: f64 = 2e-7;

/// The entity that travels with a body, and the transform that puts its cage where the body is.
fn travel(
    owner: Entity,
    cage: Entity,
    cage_frame: &CageFrame,
    state: &SoftBodyState,
    share: f32,
    hierarchy: &Hierarchy,
) -> Option<(Entity, Transform)> {
    let [before, after] = state.looks.each_ref().map(|look| look.frame);
    let place = before.0.lerp(after.0, share.into());
    let turn = before.1.slerp(after.1, share);
    let rounding = ROUNDING * (place.length() + f64::from(cage_frame.scale));
    let is_turned =
        !(turn.abs_diff_eq(cage_frame.turn, 1e-6) || turn.abs_diff_eq(-cage_frame.turn, 1e-6));
    if !is_turned && place.distance(cage_frame.to_world.translation) <= rounding {
        return None;
    }
    let frame = |(place, turn): (_, Quat)| {
        DAffine3::from_rotation_translation(turn.as_dquat().normalize(), place)
    };
    let change = frame((place, turn)) * frame(cage_frame.frame()).inverse();
    let is_owned = hierarchy.is_at_or_below(cage, owner);
    let traveller = if is_owned { owner } else { cage };
    let parent = hierarchy
        .parent(traveller)
        .map_or(DAffine3::IDENTITY, |parent| hierarchy.in_world(parent));
    let (own, carried) = hierarchy.transforms(traveller).next()?;
    let parent = carried.map_or(parent, |carried| parent * carried.offset);
    let change = parent.inverse() * change * parent;
    let moved = Transform {
        translation: change.transform_point3(own.translation.into()).as_vec3(),
        rotation: (DQuat::from_mat3(&change.matrix3) * own.rotation.as_dquat())
            .normalize()
            .as_quat(),
        scale: own.scale,
    };
    moved.is_finite().then_some((traveller, moved))
}

pub(super) fn move_entities(
    mut owners: Query<(Entity, &SoftBody, &mut SoftBodyState, &Simulation)>,
    mut places: ParamSet<(Hierarchy, AnyQuery<&mut Transform>)>,
    time: Option<Res<Time<Fixed>>>,
) {
    let share = overstep(time);
    for (owner, settings, mut state, own) in &mut owners {
        let Some((cage, flesh)) = own.ready.as_ref().filter(|_| settings.following == 0.0) else {
            continue;
        };
        let Some(cage_frame) = CageFrame::of(*cage, flesh.is_flat, &places.p0()) else {
            continue;
        };
        state.follow_teleport(&cage_frame, true);
        if let Some((traveller, moved)) =
            travel(owner, *cage, &cage_frame, &state, share, &places.p0())
        {
            if let Ok(mut transform) = places.p1().get_mut(traveller) {
                *transform = moved;
            }
            state.left_at.0 = places.p0().in_world(*cage);
        }
    }
}

pub(super) fn pose_cages(
    owners: AnyQuery<(&SoftBodyState, &Simulation)>,
    mut poses: Query<(Entity, &mut CagePose)>,
    time: Option<Res<Time<Fixed>>>,
    mut shifts: Local<Vec<Vec3>>,
) {
    let share = overstep(time);
    let bodies = owners
        .iter()
        .filter_map(|(state, own)| Some((own.cage?, &state.looks)));
    let looks: EntityHashMap<_> = bodies.collect();
    for (cage, mut pose) in &mut poses {
        shifts.clear();
        if let Some([before, after]) = looks.get(&cage) {
            shifts.extend(after.shifts.iter().enumerate().map(|(vertex, &now)| {
                let was = before.shifts.get(vertex).copied().unwrap_or_default();
                was + (now - was) * share
            }));
        }
        CagePose::set_layer(&mut pose, Layer::Simulated, &shifts);
    }
}
