//! Puts soft bodies and posed cages in the world of Avian, the physics engine.
//!
//! Avian is two crates with one interface, so `world/` is compiled once for each.

mod easing;
#[cfg(feature = "avian2d")]
mod flat;
#[cfg(feature = "avian3d")]
mod solid;

use bevy::ecs::system::SystemParamItem;
use bevy::prelude::*;

/// Makes each [`SoftBody`](super::SoftBody) and [`CageCollider`](super::CageCollider) meet Avian's
/// colliders and rigid bodies. It needs the feature `avian3d` or `avian2d`, and Avian's `PhysicsPlugins`.
///
/// A soft body needs no `RigidBody` and no `Collider`. It takes Avian's other components from its own
/// entity, such as `CollisionLayers`, `Mass`, `LockedAxes` and `LinearVelocity`, and warns of any that
/// it cannot honour.
///
/// ```no_run
/// use avian3d::prelude::*;
/// use bevy::prelude::*;
/// use bevy_harmonic_cage::prelude::*;
///
/// App::new()
///     .add_plugins((DefaultPlugins, PhysicsPlugins::default()))
///     .add_plugins((HarmonicCagePlugin::default(), CageAvianPlugin::default()))
///     .run();
/// ```
///
/// # Avian's components
///
/// These act on a soft body's entity as they do on a dynamic body's:
///
/// - `LinearVelocity`, `AngularVelocity`, `LinearDamping`, `AngularDamping`, `MaxLinearSpeed`,
///   `MaxAngularSpeed`, `LockedAxes`, `GravityScale`, and each constant force, torque and
///   acceleration.
/// - `Mass` and `Friction`, which overrule its own, `ColliderDensity`, which multiplies its own,
///   and `Restitution`.
/// - `CollisionLayers`, `CollisionMargin`, `Dominance`, `Sensor` and `ActiveCollisionHooks`. Hooks
///   are shown the contacts of the body's convex hull.
/// - `RigidBodyDisabled`, `ColliderDisabled`, `SleepingDisabled` and `NoTransformEasing`. It also
///   stops while `Time<Physics>` is paused.
///
/// To turn a rigid body into a soft one, remove its `RigidBody`, its `Collider` and any `LockedAxes`.
/// Its velocities carry over, and what else Avian has left on it does no harm. Nor does
/// `TransformInterpolation`, since a free body eases itself.
///
/// Each of these draws a warning:
///
/// - `RigidBody`, `Collider`, or a joint that names it. It is no rigid body, and a `SoftBodyHold`
///   takes a joint's place.
/// - `AngularInertia` and `CenterOfMass`, because its mass is spread through its flesh.
/// - `CollidingEntities` and `CollisionEventsEnabled`, unless it has `SoftBodyCollider`.
/// - `Sleeping` and `SleepThreshold`, because it sleeps by its own size.
/// - `SpeculativeMargin` and `SweptCcd`, because its contacts always allow for its speed.
/// - `TransformExtrapolation`. It is drawn between its last two steps, unless it rides on or pulls
///   a rigid body that is not.
///
/// A soft body passes through the colliders that are below it. One that follows also passes through
/// the rigid body that it is a part of. A free body may rest on its parent, and physics does not
/// teleport it by moving that.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CageAvianPlugin {
    /// Each adds the system that calls a game's collision hooks.
    hooks: Vec<fn(&mut App)>,
}

impl CageAvianPlugin {
    /// Makes soft bodies obey the hooks that `PhysicsPlugins::with_collision_hooks` was given, as for
    /// one-way platforms and conveyor belts. Avian does not tell other plugins of them.
    ///
    /// The first collider that they are given is the soft body's entity.
    #[cfg(feature = "avian3d")]
    #[must_use]
    pub fn with_collision_hooks_3d<H: avian3d::prelude::CollisionHooks + 'static>(mut self) -> Self
    where
        for<'w, 's> SystemParamItem<'w, 's, H>: avian3d::prelude::CollisionHooks,
    {
        self.hooks.push(solid::world::add_hooks::<H>);
        self
    }

    /// Makes soft bodies obey the hooks that `PhysicsPlugins::with_collision_hooks` was given, in 2D.
    ///
    /// The first collider that they are given is the soft body's entity.
    #[cfg(feature = "avian2d")]
    #[must_use]
    pub fn with_collision_hooks_2d<H: avian2d::prelude::CollisionHooks + 'static>(mut self) -> Self
    where
        for<'w, 's> SystemParamItem<'w, 's, H>: avian2d::prelude::CollisionHooks,
    {
        self.hooks.push(flat::world::add_hooks::<H>);
        self
    }
}

impl Plugin for CageAvianPlugin {
    fn build(&self, app: &mut App) {
        easing::plugin(app);
    }

    /// By now Avian has been added, in whatever order.
    fn finish(&self, app: &mut App) {
        let mut engines = super::soft::Engines::default();
        #[cfg(feature = "avian2d")]
        {
            engines.has_flat = flat::world::join(app);
        }
        #[cfg(feature = "avian3d")]
        {
            engines.has_solid = solid::world::join(app);
        }
        if !(engines.has_flat || engines.has_solid) {
            error!(
                "`CageAvianPlugin` found no physics; add the `PhysicsPlugins` of the Avian crate that its feature names"
            );
        }
        self.hooks.iter().for_each(|add| add(app));
        app.insert_resource(engines);
    }
}
