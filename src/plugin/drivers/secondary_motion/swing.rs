//! Runs the springs of each cage that has secondary motion.

use bevy::ecs::entity_disabling::Disabled;
use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemChangeTick;
use bevy::math::DVec3;
use bevy::prelude::*;

use super::sampling::HandlesFollowed;
use super::settings::{PaintedStiffness, SecondaryMotion};
use super::state::{Frame, SecondaryMotionState, mean_scale, overstep};
use crate::plugin::bind::BoundEntities;
use crate::plugin::cage::{CagePose, RestCage};
use crate::plugin::drivers::rig::CageRig;
use crate::plugin::space::{AnyQuery, Hierarchy};

/// Says that the game has moved everything by this much, so that [`SecondaryMotion`] feels nothing.
///
/// A shift of more than twice a cage's diagonal is recognised without it.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn recentre(
///     mut roots: Query<&mut Transform, Without<ChildOf>>,
///     mut shifts: MessageWriter<OriginShifted>,
/// ) {
///     let offset = Vec3::new(-5.0, 0.0, 0.0);
///     for mut root in &mut roots {
///         root.translation += offset;
///     }
///     shifts.write(OriginShifted(offset));
/// }
/// ```
#[derive(Message, Clone, Copy, Debug, PartialEq)]
pub struct OriginShifted(pub Vec3);

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Swinging {
    entity: Entity,
    cage: Ref<'static, RestCage>,
    pose: &'static mut CagePose,
    state: Option<&'static mut SecondaryMotionState>,
    bound: Option<&'static BoundEntities>,
    rig: Option<&'static CageRig>,
    paint: Option<&'static PaintedStiffness>,
}

type Clocks<'w> = (Option<Res<'w, Time>>, Option<Res<'w, Time<Fixed>>>);

pub(super) fn swing_cages(
    mut cages: Query<Swinging>,
    (motions, hierarchy): (AnyQuery<Ref<SecondaryMotion>>, Hierarchy),
    (time, fixed): Clocks,
    (mut followed, now): (ResMut<HandlesFollowed>, SystemChangeTick),
    mut shifts: MessageReader<OriginShifted>,
    mut targets: Local<Vec<DVec3>>,
    mut commands: Commands,
) {
    followed.0 = now.this_run();
    let seconds = time.map_or(0.0, |time| time.delta_secs_f64());
    let fraction = fixed.map_or(0.0, |fixed| fixed.overstep_fraction_f64());
    let shift: DVec3 = shifts.read().map(|shift| shift.0.as_dvec3()).sum();
    for mut item in &mut cages {
        let roots = item.bound.into_iter().flat_map(|bound| bound.iter());
        let mut owners = roots.chain([item.entity]);
        let Some(motion) = owners.find_map(|owner| motions.get(owner).ok()) else {
            if item.state.is_some() {
                item.pose.offsets_mut().fill(Vec3::ZERO);
                (commands.entity(item.entity)).try_remove::<SecondaryMotionState>();
            }
            continue;
        };
        let mut first = None;
        let state = match item.state.as_deref_mut() {
            Some(state) => state,
            None => first.insert(SecondaryMotionState::default()),
        };
        let fingerprint = item.cage.fingerprint();
        state.fit(fingerprint, item.pose.rest(), &motion, item.paint);
        state.shift(shift);

        let diagonal = item.cage.diagonal();
        // No entity shares an ancestor with the placeholder, which stands for the world.
        let scale = mean_scale(&hierarchy.relative(item.entity, Entity::PLACEHOLDER));
        let lineage = hierarchy.transforms(item.entity);
        let frame = Frame {
            to_world: (state.steps).smooth_to_world(lineage, overstep(fraction, diagonal * scale)),
            later_skin: item.rig.map_or(&[], |rig| &rig.later_skin),
            overstep: overstep(fraction, diagonal),
            diagonal,
            seconds,
            is_first_of_a_copy: item.cage.is_added(),
        };
        state.advance(&motion, &frame, &mut item.pose, &mut targets);
        if let Some(first) = first {
            commands.entity(item.entity).try_insert(first);
        }
    }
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
