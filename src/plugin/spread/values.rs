//! The values that a game gives to a cage's vertices.

use bevy::mesh::{MeshVertexAttribute, VertexFormat};
use bevy::prelude::*;

/// A colour for each cage vertex, which tints the meshes round it: a blush, a burn or frost.
///
/// The colours are in the order of [`RestCage`](crate::plugin::RestCage)'s positions, and missing
/// ones are white. They multiply the mesh's own vertex colours, so standard materials show them.
/// Put it on a mesh, its [`CageBound`](crate::plugin::CageBound) root or the cage; the first found
/// counts.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn frost_the_feet(mut cages: Query<(&RestCage, &mut CageColors)>) {
///     let ice = LinearRgba::rgb(0.4, 0.7, 1.0);
///     for (cage, mut colors) in &mut cages {
///         let tint = |height: f64| if height < 0.2 { ice } else { LinearRgba::WHITE };
///         colors.0 = cage.positions().iter().map(|at| tint(at.y)).collect();
///     }
/// }
/// ```
///
/// # Limits
///
/// These also hold for [`CageNumbers`].
///
/// - A change shows in the same frame. Values are spread on the CPU, on either path. On the GPU
///   path, a frame that changes them uploads the mesh again, and has no motion vectors for the
///   deformation.
/// - A new attribute needs another shader, and Bevy draws nothing while that compiles. So insert
///   the component when you spawn the creature, even if it is empty.
/// - Only harmonic weights keep the results within the range of the values that you gave.
/// - A dynamic cage spreads nothing.
#[derive(Component, Reflect, Clone, Debug, Default, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct CageColors(pub Vec<LinearRgba>);

/// A number for each cage vertex, which a material reads as [`ATTRIBUTE`](Self::ATTRIBUTE).
///
/// The numbers are in the order of [`RestCage`](crate::plugin::RestCage)'s positions, and missing
/// ones are zero. Put it on a mesh, its [`CageBound`](crate::plugin::CageBound) root or the cage; the
/// first found counts. Standard materials ignore it: yours must ask for the attribute in `specialize`.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn wet_the_feet(mut commands: Commands, cages: Query<(Entity, &RestCage), Added<RestCage>>) {
///     for (entity, cage) in &cages {
///         let wetness = cage.positions().iter().map(|at| f32::from(at.y < 0.2));
///         commands.entity(entity).insert(CageNumbers(wetness.collect()));
///     }
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, Default, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct CageNumbers(pub Vec<f32>);

impl CageNumbers {
    /// The vertex attribute that the numbers become.
    pub const ATTRIBUTE: MeshVertexAttribute =
        MeshVertexAttribute::new("Cage_Number", 0x6361_6765_6e75_6d62, VertexFormat::Float32);
}
