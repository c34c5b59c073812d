//! Calls a game's collision hooks for soft bodies.
//!
//! Hooks expect Avian's own manifolds, so they are given those of the body's convex hull. What they
//! decide then holds for all of the body's contacts with that collider.

use bevy::ecs::system::{StaticSystemParam, SystemParamItem};
use bevy::prelude::*;

use super::super::avian::collision::collider::contact_query::contact_manifolds;
use super::super::avian::collision::contact_types::ContactId;
use super::super::avian::prelude::*;
use super::super::{narrow, slip};
use super::StepStage;
use super::hulls::hull;
use super::near::Near;
use super::step::PendingStep;
use crate::plugin::SoftBodyState;
use crate::plugin::soft::SolverBody;

/// Hooks see contacts this far off, as a share of the body's bounds, besides its travel in the step.
const FORESIGHT: f32 = 0.1;

pub(crate) fn add_hooks<H: CollisionHooks + 'static>(app: &mut App)
where
    for<'w, 's> SystemParamItem<'w, 's, H>: CollisionHooks,
{
    let system = call_hooks::<H>.in_set(StepStage::Hooks);
    app.add_systems(PhysicsSchedule, system.ambiguous_with_all());
}

fn call_hooks<H: CollisionHooks>(
    hooks: StaticSystemParam<H>,
    mut pending: If<ResMut<PendingStep>>,
    states: Query<&SoftBodyState>,
    time: Res<Time>,
    mut commands: Commands,
) where
    for<'w, 's> SystemParamItem<'w, 's, H>: CollisionHooks,
{
    for (body, near) in &mut pending.0.bodies {
        near.retain_mut(|near| {
            let wanted = std::mem::take(&mut near.hooks);
            if wanted.contains(ActiveCollisionHooks::FILTER_PAIRS)
                && !hooks.filter_pairs(body.owner, near.entity, &mut commands)
            {
                return false;
            }
            if !wanted.contains(ActiveCollisionHooks::MODIFY_CONTACTS) || near.is_sensor {
                return true;
            }
            let state = states.get(body.owner).ok();
            let pair = state.and_then(|state| contact_pair(body, state, near, time.delta_secs()));
            pair.is_some_and(|mut pair| {
                hooks.modify_contacts(&mut pair, &mut commands) && near.take_changes(&pair)
            })
        });
    }
}

/// `None` if the two are not near enough to touch.
fn contact_pair(
    body: &SolverBody,
    state: &SoftBodyState,
    near: &Near,
    seconds: f32,
) -> Option<ContactPair> {
    let centre = narrow(state.centre()?);
    let (min, max) = body.bounds;
    let reach = FORESIGHT * min.distance(max) as f32 + state.velocity().length() * seconds;
    let mut pair = ContactPair::new(body.owner, near.entity, ContactId::PLACEHOLDER);
    let other = &near.shape;
    contact_manifolds(
        &hull(&body.corners(state))?,
        centre,
        Rotation::default(),
        &other.shape.clone().into(),
        other.position,
        other.rotation,
        reach + other.margin,
        &mut pair.manifolds,
    );
    pair.body1 = Some(body.owner);
    pair.body2 = near.body;
    pair.flags = ContactPairFlags::TOUCHING | ContactPairFlags::GENERATE_CONSTRAINTS;
    for manifold in &mut pair.manifolds {
        manifold.friction = near.friction;
        manifold.restitution = near.restitution;
        (manifold.points.iter_mut()).for_each(|point| point.penetration += other.margin);
    }
    (!pair.manifolds.is_empty()).then_some(pair)
}

impl Near {
    /// Says whether the hooks have left any contact.
    fn take_changes(&mut self, pair: &ContactPair) -> bool {
        let Some(manifold) = pair.manifolds.iter().find(|it| !it.points.is_empty()) else {
            return false;
        };
        self.friction = manifold.friction;
        self.restitution = manifold.restitution;
        self.slip = slip(manifold);
        true
    }
}
