//! The relationship between a pin and its cage.

use bevy::prelude::*;

use super::state::PinState;
use crate::deform::PinError;
use crate::plugin::copies::saved_as_default;

/// An entity that drags one point inside a cage; the whole cage is posed to follow.
///
/// The point goes wherever the entity is, whatever its parent. With 2D biharmonic coordinates the
/// shape keeps its thickness, and otherwise it stays as rigid as it can: see
/// [`PinSolver`](crate::deform::PinSolver).
/// Pins overrule handles, so make the cage
/// [`without_handles`](crate::plugin::HarmonicCage::without_handles).
///
/// It may name the cage, or an entity that has one, such as the root of a glTF scene. Its rest
/// position is then in that entity's space, and the [`PinStatus`] is there too.
///
/// Adding or removing a pin takes about as long as a bake, during which the pose holds still.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn pin_head_and_tail(mut commands: Commands, cage: Entity) {
///     commands.spawn(CagePin::at(cage, Vec3::new(-1.0, 0.0, 0.0)));
///     commands.spawn(CagePin::at(cage, Vec3::new(1.0, 0.0, 0.0)));
/// }
/// ```
///
/// # Limits
///
/// - A pin must start inside the cage. Its weights are baked with the settings of the cage's
///   meshes.
/// - Each frame starts from the last pose, so the result can depend on the route that the pins
///   took. Returning every pin to rest restores the rest pose exactly. Pins that have settled cost
///   no solving.
/// - The mesh misses pins that contradict each other or would turn the cage inside out. With Green
///   coordinates in 3D, it also misses pins that turn a cage triangle over, by a few thousandths of
///   the diagonal.
/// - A cage may have up to 64 pins, and a cage with pins may have up to 2,000 vertices.
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[relationship(relationship_target = CagePins)]
#[require(Transform)]
#[type_path = "bevy_harmonic_cage::plugin::pins"]
pub struct CagePin {
    #[relationship]
    #[entities]
    cage: Entity,
    rest: Vec3,
}

impl CagePin {
    /// Holds the point that is at `rest`, in the cage's space, when the cage is at rest.
    pub fn new(cage: Entity, rest: Vec3) -> Self {
        Self { cage, rest }
    }

    /// A pin that is a child of the cage and starts at `rest`.
    pub fn at(cage: Entity, rest: Vec3) -> impl Bundle {
        let transform = Transform::from_translation(rest);
        (Self::new(cage, rest), transform, ChildOf(cage))
    }

    /// The cage that this poses.
    pub fn cage(&self) -> Entity {
        self.cage
    }

    /// Where its point is at rest, in the cage's space.
    pub fn rest(&self) -> Vec3 {
        self.rest
    }
}

/// A cage's [`CagePin`] entities. When the last one goes, the cage stays as it was posed.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn let_go(mut commands: Commands, cage: Single<Entity, With<CagePins>>) {
///     commands.entity(*cage).despawn_related::<CagePins>();
/// }
/// ```
#[derive(Component, Reflect, Debug, Default, Deref)]
#[reflect(Component, Default, Debug)]
#[relationship_target(relationship = CagePin)]
#[require(PinStatus, PinState)]
#[type_path = "bevy_harmonic_cage::plugin::pins"]
pub struct CagePins(Vec<Entity>);

/// How a cage's pins are doing. The plugin keeps it on each cage that has any.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn all_at_rest(cages: Query<&PinStatus>) -> bool {
///     cages.iter().all(|status| *status == PinStatus::Settled)
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, Default, PartialEq)]
#[component(clone_behavior = Ignore)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin::pins"]
pub enum PinStatus {
    /// The cage is loading, its meshes are being bound, or the pins' own weights are being baked.
    #[default]
    Preparing,
    /// The cage is following the pins.
    Moving,
    /// The pose is final, and costs nothing until a pin moves.
    Settled,
    /// The pins are not met. The error counts them in the order of [`CagePins`].
    Failed(PinError),
}

saved_as_default!(PinStatus);
