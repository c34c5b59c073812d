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
/// It works on both paths, in 2D and 3D, with motion vectors, rays, `CageStrength` and `CageMask`.
/// Moving the cage's entity moves the region that it acts on. A mesh that is far from the cage
/// shares its source and is not deformed. An attachment on a creature follows all of that
/// creature's cages.
///
/// The cage's field is posed once in each frame in which the cage changes and a mesh is near, on
/// one thread. Meshes share the posed field if their margins lie between the same two halvings of
/// the cage's diagonal, and each still fades over its own.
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
///
/// # Limits
///
/// - Detail finer than a cell of the field is smoothed away. `Quality::High` makes the cells
///   smaller.
/// - If no plane can part two limbs of the cage within a cell, points very near their walls may
///   take the wrong limb.
/// - A mirrored pose does not rewind triangles, since a mesh may be only partly inside.
/// - On the CPU path, the `Mesh` asset of a mesh that the cage has moved includes its morph
///   targets. Its vertices are placed so that Bevy's skinning takes them to the right place.
/// - Bounds hold every vertex, but are looser than with an ordinary binding.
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
