//! Puts soft bodies and posed cages in the world of Avian, the physics engine.
//!
//! Avian is two crates with one interface, so `world/` is compiled once for each.

#[cfg(feature = "avian2d")]
mod flat;
#[cfg(feature = "avian3d")]
mod solid;

use bevy::prelude::*;

/// Makes each [`SoftBody`](super::SoftBody) and [`CageCollider`](super::CageCollider) meet Avian's
/// colliders and rigid bodies. It needs the feature `avian3d` or `avian2d`, and Avian's `PhysicsPlugins`.
///
/// A soft body takes `CollisionLayers`, `GravityScale` and `LinearVelocity` from its own entity. It needs
/// no `RigidBody` and no `Collider`.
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
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CageAvianPlugin {}

impl Plugin for CageAvianPlugin {
    fn build(&self, _: &mut App) {}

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
        app.insert_resource(engines);
    }
}
