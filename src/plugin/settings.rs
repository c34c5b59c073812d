//! Choices for the whole app.

use std::time::Duration;

use bevy::prelude::*;

use crate::binding::BakeSettings;

pub(super) fn plugin(app: &mut App) {
    app.register_type::<CageSettings>()
        .register_type::<DeformPath>();
}

/// The app's defaults. They can be changed at any time.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn use_the_gpu(mut settings: ResMut<CageSettings>) {
///     settings.path = DeformPath::Gpu;
/// }
/// ```
#[derive(Resource, Reflect, Clone, Debug, PartialEq)]
#[reflect(Resource, Default, Debug, Clone)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin::settings"]
pub struct CageSettings {
    /// Where vertices are computed, unless a [`DeformPath`] component says otherwise.
    pub path: DeformPath,
    /// How weights are baked, unless a [`CageBakeSettings`](super::CageBakeSettings) component
    /// says otherwise.
    #[reflect(ignore)]
    pub bake: BakeSettings,
    /// Whether a missing or stale binding is baked in the background. If not, it is an error.
    pub baking: bool,
    /// Where there are no threads, as in a browser: how much of each frame goes to baking, generating
    /// cages and preparing soft bodies. The default is 4 ms.
    pub bake_budget: Duration,
}

impl Default for CageSettings {
    fn default() -> Self {
        Self {
            path: DeformPath::default(),
            bake: BakeSettings::default(),
            baking: true,
            bake_budget: Duration::from_millis(4),
        }
    }
}

/// Where vertices are computed.
///
/// Put it on a mesh, its [`CageBound`](super::CageBound) root or the cage; the first found counts.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn deform_on_the_gpu(mut commands: Commands, cage: Single<Entity, With<HarmonicCage>>) {
///     commands.entity(*cage).insert(DeformPath::Gpu);
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Hash)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin::settings"]
pub enum DeformPath {
    /// On the CPU. The `Mesh` asset holds the deformed vertices.
    #[default]
    Cpu,
    /// In a compute pass, where the platform has one. The `Mesh` asset stays at rest.
    Gpu,
}
