//! What the world has done to the flesh of one mesh.

use bevy::math::Affine3A;
use bevy::prelude::*;

/// It is a mesh's and not its cage's, since a crowd may share a cage. Both parts are in the cage's space.
#[derive(Component, Default)]
pub(crate) struct Imprint {
    /// What the mesh adds to each vertex of the pose. Empty if it has no dent.
    pub(crate) dents: Vec<Vec3>,
    /// What is done to the mesh after its skin.
    pub(crate) squash: Option<Box<Affine3A>>,
}

/// On a mesh of a soft body that its joint alone moves, and that therefore keeps its shape.
#[derive(Component)]
#[component(storage = "SparseSet")]
pub(crate) struct RigidPart;
