//! The meshes of a glTF scene, as a model and a cage.

mod accessor;
mod document;
mod error;
mod geometry;
mod meshes;
pub(crate) mod naming;
#[cfg(feature = "gltf")]
mod rigged_cage;
mod scene;
mod size;
#[cfg(test)]
mod tests;

pub use error::GltfError;
pub use meshes::GltfMeshes;
#[cfg(feature = "gltf")]
pub(crate) use rigged_cage::RiggedCage;
