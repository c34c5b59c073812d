//! Tells the game how binding is going.

use bevy::prelude::*;

use crate::plugin::BindError;
use crate::plugin::copies::saved_as_default;

/// How binding is going for a [`CageBound`](crate::plugin::CageBound) entity and all the meshes below it.
///
/// [`BindWaits`](super::BindWaits) says what it waits for. A mesh shows at rest until it is first
/// bound. While it is bound again, after its cage or its settings change,
/// it keeps moving with the weights it had.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn report(models: Query<&BindStatus, Changed<BindStatus>>) {
///     for error in models.iter().filter_map(BindStatus::error) {
///         warn!("a model stays at rest: {error}");
///     }
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, Default)]
#[component(clone_behavior = Ignore)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, Serialize, Deserialize)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin::status"]
pub enum BindStatus {
    /// Something is loading, the cage is being generated, or there is no mesh yet.
    #[default]
    Waiting,
    /// Weights are being baked in the background.
    Baking {
        /// From 0 to 1.
        progress: f32,
    },
    /// Every mesh follows the cage.
    Bound,
    /// A mesh could not be bound. Any others follow the cage.
    Failed(BindError),
}

impl BindStatus {
    /// Whether every mesh follows the cage.
    pub fn is_bound(&self) -> bool {
        matches!(self, Self::Bound)
    }

    /// From 0 while waiting to 1 once bound or failed, for a loading bar.
    pub fn progress(&self) -> f32 {
        match self {
            Self::Waiting => 0.0,
            Self::Baking { progress } => *progress,
            Self::Bound | Self::Failed(_) => 1.0,
        }
    }

    /// Why binding failed, if it did.
    pub fn error(&self) -> Option<&BindError> {
        match self {
            Self::Failed(error) => Some(error),
            _ => None,
        }
    }
}

saved_as_default!(BindStatus);

/// Triggered on a [`CageBound`](crate::plugin::CageBound) entity each time all of its meshes have been bound.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn reveal(bound: On<BindFinished>, mut commands: Commands) {
///     commands.entity(bound.entity).insert(Visibility::Inherited);
/// }
/// ```
#[derive(EntityEvent, Clone, Debug)]
#[non_exhaustive]
pub struct BindFinished {
    /// The entity with `CageBound`.
    pub entity: Entity,
}

/// Triggered on a [`CageBound`](crate::plugin::CageBound) entity when one of its meshes could not be bound.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn give_up(failed: On<BindFailed>, mut commands: Commands) {
///     warn!("{}", failed.error);
///     commands.entity(failed.entity).despawn();
/// }
/// ```
#[derive(EntityEvent, Clone, Debug)]
#[non_exhaustive]
pub struct BindFailed {
    /// The entity with `CageBound`.
    pub entity: Entity,
    /// What went wrong, and what to do about it.
    pub error: BindError,
}
