//! Runs the springs of each cage that has secondary motion.

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::entity_disabling::Disabled;
use bevy::ecs::query::QueryData;
use bevy::ecs::system::{SystemChangeTick, SystemParam};
use bevy::prelude::*;

use super::fixed_update::HandlesFollowed;
use super::settings::{PaintedStiffness, SecondaryMotion};
use super::state::{SecondaryMotionState, SwingScratch};
use crate::plugin::bind::CageFinder;
use crate::plugin::cage::{CagePose, RestCage};
use crate::plugin::motion::{
    CageSkin, MotionSample, OriginShifted, Overstep, SkinUsers, TELEPORT, mean_scale,
};
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::tasks::for_each_creature;
use crate::plugin::warnings::Warnings;

/// In diagonals, a teleport in the first frame of a copy, which a game usually moves at once.
const TELEPORT_OF_A_COPY: f64 = 0.1;

/// Each cage that swings, and the entity whose [`SecondaryMotion`] says how.
#[derive(Resource, Default)]
pub(super) struct SwingingCages(EntityHashMap<Entity>);

pub(super) fn find_cages(
    holders: AnyQuery<Entity, With<SecondaryMotion>>,
    finder: CageFinder,
    mut swinging: ResMut<SwingingCages>,
    mut skin_users: ResMut<SkinUsers>,
    mut poses: Query<(Entity, &mut CagePose, Has<SecondaryMotionState>)>,
    mut commands: Commands,
) {
    swinging.0.clear();
    for holder in &holders {
        let Some(cage) = finder.of(holder) else {
            continue;
        };
        // A root overrules the cage itself.
        let chosen = swinging.0.entry(cage).or_insert(holder);
        *chosen = std::cmp::min_by_key(*chosen, holder, |&each| (each == cage, each.index()));
        skin_users.insert(cage);
    }
    for (cage, mut pose, has_state) in &mut poses {
        let swings = swinging.0.contains_key(&cage);
        if swings && !has_state {
            commands
                .entity(cage)
                .try_insert(SecondaryMotionState::default());
        } else if has_state && !swings {
            pose.offsets_mut().fill(Vec3::ZERO);
            commands.entity(cage).try_remove::<SecondaryMotionState>();
        }
    }
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Swinging {
    entity: Entity,
    cage: Ref<'static, RestCage>,
    pose: &'static mut CagePose,
    state: &'static mut SecondaryMotionState,
    skin: Option<&'static CageSkin>,
    paint: Option<&'static PaintedStiffness>,
}

#[derive(SystemParam)]
pub(super) struct Clocks<'w, 's> {
    time: Option<Res<'w, Time>>,
    fixed: Option<Res<'w, Time<Fixed>>>,
    shifts: MessageReader<'w, 's, OriginShifted>,
    followed: ResMut<'w, HandlesFollowed>,
    now: SystemChangeTick,
}

pub(super) fn swing_cages(
    mut cages: Query<Swinging>,
    (swinging, motions): (Res<SwingingCages>, AnyQuery<Ref<SecondaryMotion>>),
    hierarchy: Hierarchy,
    mut clocks: Clocks,
    warnings: Res<Warnings>,
    mut scratch: Local<SwingScratch>,
) {
    clocks.followed.0 = clocks.now.this_run();
    let seconds = clocks.time.map_or(0.0, |time| time.delta_secs_f64());
    let fraction = (clocks.fixed).map_or(0.0, |fixed| fixed.overstep_fraction_f64());
    let overstep = |diagonal| Overstep {
        fraction,
        jump: TELEPORT * diagonal,
    };
    let origin_shift = clocks.shifts.read().map(|shift| shift.0.as_dvec3()).sum();
    for_each_creature(cages.iter_mut(), &mut *scratch, |scratch, mut item| {
        let cage = item.entity;
        let holder = swinging.0.get(&cage);
        let Some(motion) = holder.and_then(|&holder| motions.get(holder).ok()) else {
            return;
        };
        let state = &mut *item.state;
        let fingerprint = item.cage.fingerprint();
        let has_stiffness = state.fit(fingerprint, item.pose.rest(), &motion, item.paint);
        let bad_stiffness = (!has_stiffness).then_some("stiffness");
        if let Some(name) = motion.unusable().or(bad_stiffness) {
            let fault = "is negative or not finite; correct it";
            warnings.once(
                cage,
                format_args!("the `{name}` of `SecondaryMotion` {fault}"),
            );
        }
        let size = item.cage.diagonal();
        let in_world = size * mean_scale(&hierarchy.in_world(cage));
        let to_world = (state.steps).smooth_to_world(cage, &hierarchy, overstep(in_world));
        let sample = MotionSample {
            to_world,
            skin: CageSkin::or_none(item.skin),
            diagonal: size * mean_scale(&to_world),
            seconds,
            origin_shift,
            teleport: if item.cage.is_added() {
                TELEPORT_OF_A_COPY
            } else {
                TELEPORT
            },
        };
        scratch.targets.clear();
        for (vertex, &at) in item.pose.positions().iter().enumerate() {
            let smooth = state.steps.smooth_vertex(vertex, at, overstep(size));
            scratch
                .targets
                .push(smooth + item.pose.layers_at(vertex).as_dvec3());
        }
        state.advance(&motion, &sample, scratch, &mut item.pose);
    });
}

/// A creature that comes out of a pool does not swing from where it went in.
pub(super) fn restart_when_enabled(
    enabled: On<Remove, Disabled>,
    mut states: AnyQuery<&mut SecondaryMotionState>,
) {
    if let Ok(mut state) = states.get_mut(enabled.entity) {
        state.restart();
    }
}
