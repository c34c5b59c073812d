//! What a game sees of a mesh that follows a cage.

use std::sync::Arc;

use bevy::prelude::*;

use crate::binding::Binding;
use crate::plugin::DeformPath;
use crate::plugin::bind::OptionHolders;

/// A mesh that follows a cage. Do not insert it: the plugin puts it beside each `Mesh3d` or `Mesh2d`
/// at or below a [`CageBound`](crate::plugin::CageBound) entity, once that mesh is bound.
///
/// While it is posed on the CPU path, the entity's `Mesh3d` or `Mesh2d` names this instance's own
/// copy of the mesh. Otherwise it names a mesh at rest that all instances share. The source asset
/// is never changed. Replace that component, or edit the source, to bind anew.
/// It is marked as changed in each frame in which the vertices are rewritten.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn read_vertices(changed: Query<&DeformedMesh, Changed<DeformedMesh>>, meshes: Res<Assets<Mesh>>) {
///     for mesh in changed.iter().filter_map(|deformed| meshes.get(deformed.output())) {
///         info!("{} vertices have moved", mesh.count_vertices());
///     }
/// }
/// ```
#[derive(Component, Debug)]
pub struct DeformedMesh {
    pub(super) source: Handle<Mesh>,
    pub(super) output: Handle<Mesh>,
    pub(super) holders: OptionHolders,
    pub(super) binding: Arc<Binding>,
    pub(super) path: DeformPath,
}

impl DeformedMesh {
    /// The mesh at rest.
    pub fn source(&self) -> &Handle<Mesh> {
        &self.source
    }

    /// The mesh that the entity names now, which can always be read. It changes as the instance
    /// starts and stops moving, unless that is on the CPU path and has
    /// [`AlwaysDeform`](crate::plugin::AlwaysDeform).
    pub fn output(&self) -> &Handle<Mesh> {
        &self.output
    }

    /// The entity whose [`CageBound`](crate::plugin::CageBound) covers this mesh.
    pub fn root(&self) -> Entity {
        self.holders.root
    }

    /// The cage that it follows.
    pub fn cage(&self) -> Entity {
        self.holders.cage
    }

    /// The weights in use, given or baked. They may cover other meshes too.
    pub fn binding(&self) -> &Binding {
        &self.binding
    }

    /// Where its vertices are computed now. It is the CPU until the compute pass is first ready.
    pub fn path(&self) -> DeformPath {
        self.path
    }
}
