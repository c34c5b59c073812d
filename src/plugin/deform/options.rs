//! The components that say how a mesh follows its cage.

use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use crate::deform::BoundaryDerivatives;

/// How much of the cage's motion a mesh takes: none at 0, all at 1. It is cheap to animate.
///
/// Put it on a mesh, its [`CageBound`](crate::plugin::CageBound) root or the cage; the first found
/// counts.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn fade_in(mut strengths: Query<&mut CageStrength>, time: Res<Time>) {
///     for mut strength in &mut strengths {
///         strength.0 = (strength.0 + time.delta_secs()).min(1.0);
///     }
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin::settings"]
pub struct CageStrength(pub f32);

impl Default for CageStrength {
    fn default() -> Self {
        Self(1.0)
    }
}

/// How a mesh with biharmonic weights stretches across the cage's edges. It needs no new bake.
/// Pins are met only with the default.
///
/// Put it on a mesh, its [`CageBound`](crate::plugin::CageBound) root or the cage; the first found
/// counts.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn choose_stretch(mut commands: Commands, cage: Entity, stretch: BoundaryDerivatives) {
///     let biharmonic = BakeSettings::default().with_method(Method::Biharmonic);
///     commands.entity(cage).insert((CageBakeSettings(biharmonic), CageDerivatives(stretch)));
/// }
/// ```
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Debug, Default, PartialEq)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Serialize, Deserialize)]
#[type_path = "bevy_harmonic_cage::plugin::settings"]
pub struct CageDerivatives(pub BoundaryDerivatives);

/// Deforms a mesh even when nothing can see it, for a game that reads its vertices on the CPU path.
///
/// Put it on a mesh, its [`CageBound`](crate::plugin::CageBound) root or the cage.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn_hitbox(mut commands: Commands, cage: Entity, hitbox: Handle<Mesh>) {
///     commands.spawn((Mesh3d(hitbox), CageBound(cage), Visibility::Hidden, AlwaysDeform));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[type_path = "bevy_harmonic_cage::plugin::settings"]
pub struct AlwaysDeform;
