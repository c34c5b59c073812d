//! Why a mesh was not bound.

use std::sync::Arc;

use bevy::asset::AssetLoadError;
use bevy::prelude::*;

use crate::binding::BindingError;
use crate::body::ShapeError;
use crate::cage::CageError;
use crate::coordinates::BakeError;
use crate::soft::{FleshError, MaterialError};
use crate::wrap::WrapError;

/// Why a [`CageBound`](super::CageBound) mesh is not deformed. It stays at rest, and is bound as
/// soon as the cause is put right.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BindError {
    /// `CageBound` names an entity that is not a cage.
    #[error("entity {0} has no `HarmonicCage`; add one, or point `CageBound` at the cage")]
    NotACage(Entity),
    /// The cage, the mesh, the binding or the scene that holds the meshes did not load.
    #[error(transparent)]
    Load(Arc<AssetLoadError>),
    /// A handle is the default one, as in a scene that was saved with an asset that had no path.
    #[error(
        "the handle of the {asset} is empty, as happens when an asset with no path is saved in a \
         scene; load the asset from a file, or give it a UUID handle"
    )]
    NoPath {
        /// The asset's type.
        asset: &'static str,
    },
    /// The cage's `Mesh` cannot be read.
    #[error("the cage's mesh {0}")]
    CageMesh(MeshError),
    /// The cage's `Mesh` is not a shape that can be a cage.
    #[error(transparent)]
    Cage(#[from] CageError),
    /// The cage could not be generated.
    #[error(transparent)]
    Wrap(#[from] WrapError),
    /// The bound `Mesh` cannot be read.
    #[error("the mesh {0}")]
    Mesh(MeshError),
    /// The mesh has no place within the cage.
    #[error(
        "the transform between the mesh and its cage has a scale of zero or is not finite; \
         to shrink both to nothing, scale a parent that they share"
    )]
    SingularTransform,
    /// The weights could not be baked.
    #[error(transparent)]
    Bake(#[from] BakeError),
    /// The binding does not fit the cage, the mesh or the mask.
    #[error(transparent)]
    Binding(#[from] BindingError),
    /// There are no weights, and the game has turned baking off.
    #[error("baking is turned off; give the mesh a `BakedBinding`, or set `CageSettings::baking`")]
    BakingIsOff,
    /// Cages are bound to each other in a loop.
    #[error("cages are bound in a loop, {}; remove one `CageBound`", names.join(" to "))]
    #[non_exhaustive]
    Loop {
        /// Each cage, which is bound to the next. The last is bound to the first.
        cages: Vec<Entity>,
        /// What to call each, and then the first again.
        names: Vec<String>,
    },
    /// A setting of the [`SoftBody`](super::SoftBody) is out of range.
    #[error(transparent)]
    SoftBody(#[from] MaterialError),
    /// The model cannot jiggle, or be a soft body or an obstacle.
    #[error(transparent)]
    Flesh(#[from] FleshError),
    /// Background work panicked.
    #[error("a background task panicked; please report this, with the log")]
    Panicked,
    /// Two components, or a component and its place, do not go together.
    #[error("{first} does not work {second}; {advice}")]
    #[non_exhaustive]
    Conflict {
        /// The component that has no effect.
        first: &'static str,
        /// What keeps it from having one.
        second: &'static str,
        /// What to do about it.
        advice: &'static str,
    },
    /// A setting of the [`Jiggle`](super::Jiggle) or the
    /// [`SoftBodyRegions`](super::SoftBodyRegions) names no bone.
    #[error("no bone's name matches `{pattern}`; the model's bones are: {}", bones.join(", "))]
    #[non_exhaustive]
    NoSuchBone {
        /// The name or pattern that was given.
        pattern: String,
        /// The names that there are.
        bones: Vec<String>,
    },

    /// A slider of the [`BodyShape`](super::BodyShape) has no effect.
    #[error(transparent)]
    Shape(#[from] ShapeError),
}

/// Why a `Mesh` asset cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum MeshError {
    /// Bevy moved the vertices to the GPU before the mesh was bound.
    #[error("has only a GPU copy; add `RenderAssetUsages::MAIN_WORLD` to its `asset_usage`")]
    RenderWorldOnly,
    /// There is nothing to deform.
    #[error("has no vertices; give it `Mesh::ATTRIBUTE_POSITION`")]
    NoPositions,
    /// Positions, normals, tangents or the mask are not 32-bit floats.
    #[error("stores `{attribute}` in a packed format; use Bevy's standard format for it")]
    Format {
        /// The attribute's name.
        attribute: &'static str,
    },
    /// An attribute is longer or shorter than the positions.
    #[error("has {found} values of `{attribute}` for {expected} positions; make them agree")]
    Length {
        /// The attribute's name.
        attribute: &'static str,
        /// How many values it has.
        found: usize,
        /// How many positions there are.
        expected: usize,
    },
    /// A cage was made from a point list.
    #[error("is a list of points; a cage needs triangles, or lines in 2D")]
    Points,
    /// The entity shows a `MeshletMesh3d`.
    #[error("is made of meshlets, which cannot be deformed; use `Mesh3d`, or add `NotCageBound`")]
    Meshlets,
    /// The entity shows a `Sprite`.
    #[error("is a `Sprite`, which has no vertices to move; show a `Mesh2d` from `sprite_mesh`")]
    Sprite,
}
