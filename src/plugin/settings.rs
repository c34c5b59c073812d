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
///
/// # The two paths
///
/// Both write positions, normals and tangents into Bevy's own vertex buffers before the shadow
/// pass, the prepass and the main pass. A *slab* is such a buffer, in which Bevy keeps the vertices
/// of many meshes.
///
/// The CPU path is a SIMD loop, with the instances spread over rayon's threads. It uploads only the
/// attributes that a cage can change, or whole vertices on a device with no compute shaders.
///
/// The GPU path uploads the weights once. A new pose then takes 16 bytes for each cage vertex, and
/// for each extra term of Green or biharmonic coordinates. One dispatch serves all the instances in
/// a slab that are of about one size, and each dynamic cage that they pass through adds one. With
/// Bevy's `RenderDiagnosticsPlugin`, the pass reports its time under `render/cage_deform`.
///
/// # Falling back
///
/// A mesh that asks for the GPU is deformed on the CPU until the compute pipeline has compiled.
/// That holds for about 100,000 vertices in all, and the rest of a crowd is drawn at rest
/// meanwhile. The mesh stays on the CPU, with one warning, if:
///
/// - there is no renderer, or the device has no compute shaders or storage buffers;
/// - Bevy gave the mesh a slab of its own, which is not a storage buffer (by default, this happens
///   at 256 MiB);
/// - its vertices need more than half of the device's largest storage binding, or its weights need
///   more than all of it;
/// - an attribute's size is not a multiple of 4 bytes.
///
/// A mesh also takes the CPU path, with no warning, while it is near a dynamic cage whose field is
/// larger than a storage binding.
///
/// If your `RenderErrorHandler` recovers from a lost device, meshes stay on the GPU path, and are
/// posed again once the pipeline has compiled. Those that the new device cannot take fall back to
/// the CPU, at the pace of a wave of spawns.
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
