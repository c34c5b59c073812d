//! Avian's components on a soft body's own entity.

use bevy::ecs::query::QueryData;
use bevy::prelude::*;

use super::super::avian::prelude::*;
use super::super::{free_axes, free_rotations, local_twists, widen, widen_spin};
use crate::plugin::soft::{Admission, SolverBody, Surroundings};
use crate::plugin::warnings::Warnings;
use crate::plugin::{CageCollider, SoftBody, SoftBodyCollider};
use crate::soft::Restraints;

#[derive(QueryData)]
pub(super) struct OwnSettings {
    layers: Option<&'static CollisionLayers>,
    mass: Option<&'static Mass>,
    density: Option<&'static ColliderDensity>,
    pub(super) friction: Option<&'static Friction>,
    pub(super) restitution: Option<&'static Restitution>,
    pub(super) margin: Option<&'static CollisionMargin>,
    pub(super) dominance: Option<&'static Dominance>,
    pub(super) hooks: Option<&'static ActiveCollisionHooks>,
    gravity_scale: Option<&'static GravityScale>,
    damping: (
        Option<&'static LinearDamping>,
        Option<&'static AngularDamping>,
    ),
    limits: (
        Option<&'static MaxLinearSpeed>,
        Option<&'static MaxAngularSpeed>,
    ),
    locks: Option<&'static LockedAxes>,
    forces: Pushes,
    pub(super) flags: Flags,
}

#[derive(QueryData)]
pub(super) struct Flags {
    pub(super) is_obstacle: Has<CageCollider>,
    pub(super) is_sensor: Has<Sensor>,
    pub(super) is_intangible: Has<ColliderDisabled>,
    pub(super) is_frozen: Has<RigidBodyDisabled>,
    pub(super) is_never_eased: Has<NoTransformEasing>,
    is_sleepless: Has<SleepingDisabled>,
}

#[derive(QueryData)]
pub(super) struct Pushes {
    force: Option<&'static ConstantForce>,
    local_force: Option<&'static ConstantLocalForce>,
    acceleration: Option<&'static ConstantLinearAcceleration>,
    local_acceleration: Option<&'static ConstantLocalLinearAcceleration>,
    torque: Option<&'static ConstantTorque>,
    angular_acceleration: Option<&'static ConstantAngularAcceleration>,
    local_twists: super::super::LocalTwists,
}

impl OwnSettingsItem<'_, '_> {
    pub(super) fn layers(&self) -> CollisionLayers {
        self.layers.copied().unwrap_or_default()
    }

    pub(super) fn admission(&self, carrier: Option<Entity>) -> Admission {
        Admission {
            mass: self.mass.map(|mass| mass.0),
            friction: self.friction.map(|own| own.dynamic_coefficient),
            density: self.density.map(|density| density.0),
            carrier,
        }
    }

    /// All but the colliders.
    pub(super) fn surroundings(&self, body: &SolverBody, gravity: Vec3) -> Surroundings<'static> {
        let PushesItem {
            force,
            local_force,
            acceleration,
            local_acceleration,
            torque,
            angular_acceleration,
            local_twists: twists,
        } = self.forces;
        let turn = body.rotation();
        let both = |world: Option<Vec3>, local: Option<Vec3>| {
            world.unwrap_or_default() + local.map_or(Vec3::ZERO, |local| turn * local)
        };
        let force = both(
            force.map(|it| widen(it.0)),
            local_force.map(|it| widen(it.0)),
        );
        let [local_torque, local_angular] = local_twists(twists);
        let locks = self.locks.copied().unwrap_or_default();
        let layers = self.layers();
        let is_solid = !(self.flags.is_sensor || self.flags.is_intangible);
        Surroundings {
            gravity: gravity * self.gravity_scale.map_or(1.0, |scale| scale.0),
            acceleration: force / body.material.mass
                + both(
                    acceleration.map(|it| widen(it.0)),
                    local_acceleration.map(|it| widen(it.0)),
                ),
            layers: [layers.memberships.0, layers.filters.0 * u32::from(is_solid)],
            colliders: Vec::new(),
            restraints: Restraints {
                damping: [self.damping.0.map(|it| it.0), self.damping.1.map(|it| it.0)]
                    .map(|rate| rate.unwrap_or(0.0).max(0.0)),
                limits: [self.limits.0.map(|it| it.0), self.limits.1.map(|it| it.0)]
                    .map(|limit| limit.unwrap_or(f32::INFINITY).max(0.0)),
                locks: [free_axes(locks), free_rotations(locks)].map(|free| !free),
                torque: both(torque.map(|it| widen_spin(it.0)), local_torque) / body.material.mass,
                angular_acceleration: both(
                    angular_acceleration.map(|it| widen_spin(it.0)),
                    local_angular,
                ),
                can_sleep: !self.flags.is_sleepless,
                motor: None,
            },
        }
    }
}

/// Whether an entity has a good reason to have a component that a soft body ignores.
type Excuse = fn(&EntityWorldMut) -> bool;

const NEVER: Excuse = |_| false;
const SERVES_QUERIES: Excuse = |entity| entity.contains::<SoftBodyCollider>();
/// Avian adds its components of sleep to each rigid body, and leaves them when that goes.
const WAS_RIGID: Excuse = |entity| entity.contains::<SleepTimer>();

/// A component that a rigid body honours and a soft one cannot, and what to do about it.
fn refuse<C: Component>(app: &mut App, is_excused: Excuse, advice: &'static str) {
    let name = std::any::type_name::<C>()
        .rsplit("::")
        .next()
        .unwrap_or_default();
    let check = move |added: On<Add, (C, SoftBody)>, mut commands: Commands| {
        // By then, all that was added with it is there.
        (commands.entity(added.entity)).queue_silenced(move |entity: EntityWorldMut| {
            if entity.contains::<C>() && entity.contains::<SoftBody>() && !is_excused(&entity) {
                let message = format!("a `SoftBody` does not honour `{name}`; {advice}");
                entity.resource::<Warnings>().once(entity.id(), message);
            }
        });
    };
    app.add_observer(check);
}

pub(super) fn plugin(app: &mut App) {
    refuse::<RigidBody>(app, NEVER, "both would move the entity, so remove one");
    refuse::<Collider>(
        app,
        SERVES_QUERIES,
        "its flesh collides, and `SoftBodyCollider` serves queries",
    );
    let advice = "use `SoftTouchStarted`, or add `SoftBodyCollider`";
    refuse::<CollidingEntities>(app, SERVES_QUERIES, advice);
    refuse::<CollisionEventsEnabled>(app, SERVES_QUERIES, advice);
    let advice = "its mass is spread through its flesh";
    refuse::<AngularInertia>(app, NEVER, advice);
    refuse::<CenterOfMass>(app, NEVER, advice);
    let advice = "it sleeps by its own size; see `SoftBodyState::is_asleep`";
    refuse::<Sleeping>(app, WAS_RIGID, advice);
    refuse::<SleepThreshold>(app, WAS_RIGID, advice);
    let advice = "its contacts always allow for its speed";
    refuse::<SpeculativeMargin>(app, NEVER, advice);
    refuse::<SweptCcd>(app, NEVER, advice);
    let advice = "it is drawn between its last two steps";
    refuse::<TransformExtrapolation>(app, NEVER, advice);
}
