//! The relationship between a handle and its cage.

use bevy::ecs::lifecycle::HookContext;
use bevy::ecs::world::DeferredWorld;
use bevy::prelude::*;

use crate::plugin::bind::CoverageBarrier;

/// An entity whose translation is one vertex of a cage. Vertices that were welded share a handle.
///
/// Handles start as children of the cage. One may be given any other parent, such as a bone, and
/// still steers its vertex. If it is despawned, its vertex stays where it was.
///
/// A handle whose parent is not the cage sets its vertex directly, in place of the cage's own rig.
///
/// To key a handle, add curves for `CageHandle::animation_target(vertex)` to an `AnimationClip`,
/// and put the `AnimationPlayer` or `AnimatedBy` on the cage. That needs the `animation` feature.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn lean(mut handles: Query<(&CageHandle, &mut Transform)>, time: Res<Time>) {
///     for (handle, mut transform) in &mut handles {
///         let sway = Vec3::X * 0.2 * handle.rest().y * time.elapsed_secs().sin();
///         transform.translation = handle.rest() + sway;
///     }
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[relationship(relationship_target = CageHandles)]
#[require(Transform, CoverageBarrier, LastFollowed)]
#[type_path = "bevy_harmonic_cage::plugin::handles"]
pub struct CageHandle {
    #[relationship]
    #[entities]
    cage: Entity,
    vertex: u32,
    rest: Vec3,
}

impl CageHandle {
    pub(super) fn new(cage: Entity, vertex: usize, rest: Vec3) -> Self {
        let vertex = vertex as u32;
        Self { cage, vertex, rest }
    }

    /// The cage that this steers.
    pub fn cage(&self) -> Entity {
        self.cage
    }

    /// The index of its vertex in the cage's file and in [`CagePose`](crate::plugin::CagePose).
    pub fn vertex(&self) -> usize {
        self.vertex as usize
    }

    /// Where its vertex is at rest, in the cage's space.
    pub fn rest(&self) -> Vec3 {
        self.rest
    }
}

/// A cage's [`CageHandle`] entities. They are despawned with it, wherever they are parented.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn tug(cage: Single<&CageHandles>, mut transforms: Query<&mut Transform>) -> Result {
///     transforms.get_mut(cage[0])?.translation.y += 0.1;
///     Ok(())
/// }
/// ```
#[derive(Component, Reflect, Debug, Default, Deref)]
#[reflect(Component, Default, Debug)]
#[relationship_target(relationship = CageHandle)]
#[component(on_despawn = despawn_handles)]
#[type_path = "bevy_harmonic_cage::plugin::handles"]
pub struct CageHandles(Vec<Entity>);

/// Not `linked_spawn`, which would make a linked cloning copy each handle twice: once as a handle,
/// and once as a child.
fn despawn_handles(mut world: DeferredWorld, HookContext { entity, .. }: HookContext) {
    let handles = world.get::<CageHandles>(entity).map(|all| all.to_vec());
    for handle in handles.into_iter().flatten() {
        world.commands().entity(handle).try_despawn();
    }
}

/// Where a handle last put its vertex.
#[derive(Component, Reflect, Clone, Default)]
#[reflect(Component, Default, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct LastFollowed(pub(super) Option<Vec3>);
