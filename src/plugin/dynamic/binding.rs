//! The component that makes a binding dynamic.

use bevy::prelude::*;

/// The margin, as a share of the cage's diagonal, unless it is set. A wider one lets the cage swell
/// further before space folds, and disturbs more of what is round it.
const USUAL_MARGIN: f32 = 0.25;

/// Beside a [`CageBound`](crate::plugin::CageBound), makes the cage act on each vertex where it is in
/// this frame, after its morph targets, its skin and its transform. A model can then walk through
/// the cage, and may start far from it.
///
/// It also acts on meshes below this entity that have a `CageBound` of their own, after that. So
/// cages act in order from the mesh up through its ancestors.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let shape = HarmonicCage::lattice([2, 2, 2], Vec3::splat(4.0));
///     let press = commands.spawn((shape, CageSquash::new(Dir3::Y, 0.6))).id();
///     let runner = WorldAssetRoot(assets.load("fox.glb#Scene0"));
///     commands.spawn((runner, CageBound(press), DynamicBinding::default()));
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, Default, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct DynamicBinding {
    margin: Option<f32>,
    #[entities]
    pub(super) further_cages: Vec<Entity>,
}

impl DynamicBinding {
    /// Sets the distance outside the cage over which movement fades to none, in the cage's units.
    /// It is a quarter of the cage's diagonal unless set, and at most the whole diagonal.
    #[must_use]
    pub fn with_margin(mut self, margin: f32) -> Self {
        self.margin = Some(margin);
        self
    }

    /// Adds a cage that acts on the result of those before it.
    #[must_use]
    pub fn then(mut self, cage: Entity) -> Self {
        self.further_cages.push(cage);
        self
    }

    pub(crate) fn margin(&self, diagonal: f64) -> f32 {
        self.margin.unwrap_or(USUAL_MARGIN * diagonal as f32)
    }
}
