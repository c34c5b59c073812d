//! The plugin that a game adds: the main-world systems and the render-world ones together.

use std::num::NonZeroUsize;
use std::time::Duration;

use bevy::prelude::*;

use crate::binding::BakeSettings;
use crate::plugin::{self, CageSettings, DeformPath, Workers};
use crate::render;

/// Deforms every [`CageBound`](plugin::CageBound) mesh by its
/// [`HarmonicCage`](plugin::HarmonicCage).
///
/// Add it after `DefaultPlugins`. With no renderer, `MinimalPlugins` and `AssetPlugin` are enough.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn add_to(app: &mut App) {
///     app.add_plugins((DefaultPlugins, HarmonicCagePlugin::default().with_path(DeformPath::Gpu)));
/// }
/// ```
#[derive(Clone, Debug, Default)]
pub struct HarmonicCagePlugin {
    settings: CageSettings,
    bake_threads: Option<NonZeroUsize>,
    is_sliced: bool,
}

impl HarmonicCagePlugin {
    /// Sets [`CageSettings::path`].
    #[must_use]
    pub fn with_path(mut self, path: DeformPath) -> Self {
        self.settings.path = path;
        self
    }

    /// Sets [`CageSettings::bake`].
    #[must_use]
    pub fn with_bake_settings(mut self, settings: BakeSettings) -> Self {
        self.settings.bake = settings;
        self
    }

    /// Turns [`CageSettings::baking`] off, for a game that ships all of its bindings.
    #[must_use]
    pub fn without_baking(mut self) -> Self {
        self.settings.baking = false;
        self
    }

    /// Sets how many threads bake. By default, bakes use every core, at a lower priority than the game.
    ///
    /// Of many models, the first is finished first. The loader of recipes and the editor have pools
    /// of their own, so their bakes can run at the same time as these.
    #[must_use]
    pub fn with_bake_threads(mut self, threads: NonZeroUsize) -> Self {
        self.bake_threads = Some(threads);
        self
    }

    /// Bakes on the frame's own thread, a little in each frame, as it always does in a browser.
    #[must_use]
    pub fn without_bake_threads(mut self) -> Self {
        self.is_sliced = true;
        self
    }

    /// Sets [`CageSettings::bake_budget`].
    #[must_use]
    pub fn with_bake_budget(mut self, budget: Duration) -> Self {
        self.settings.bake_budget = budget;
        self
    }
}

impl Plugin for HarmonicCagePlugin {
    fn build(&self, app: &mut App) {
        app.insert_resource(self.settings.clone());
        let workers = if self.is_sliced || cfg!(target_family = "wasm") {
            Workers::Slices(default())
        } else {
            Workers::Threads(self.bake_threads)
        };
        plugin::build(app, workers);
        render::build(app);
    }

    fn finish(&self, app: &mut App) {
        render::finish(app);
    }
}
