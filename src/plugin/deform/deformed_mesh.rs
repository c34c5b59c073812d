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
/// No `AssetEvent` is sent for that. The copy does not include the mesh's own morph targets, whose
/// deltas the cage turns and scales, and which are added on the GPU.
///
/// Reading `Mesh3d` or `Mesh2d` through reflection gives the source, so that a saved scene or an
/// inspector names that. A `SkinnedMesh` that a body shape has refitted likewise gives its own bind
/// poses.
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
///
/// # Vertices of its own
///
/// An instance gets them when it is first seen posed, and gives them back after 8 frames at rest or
/// 600 frames unseen. Instances still share their indices and morph targets on the GPU. One frame
/// gives out about 200,000 vertices and spawns about 1,800 handles, and a creature that must wait
/// is drawn at rest.
///
/// While no camera or shadow-casting light can see a mesh, only its bounds and its attachments
/// follow the pose. It catches up in the first frame in which it can be seen. The cage adds no
/// motion vectors in the frame in which a mesh appears or is first posed.
///
/// # Bounds
///
/// Before Bevy checks visibility, the plugin computes the `Aabb` from the pose and from the mesh's
/// largest and smallest weights, with nothing read back from the GPU. The box holds every vertex
/// under any pose, method, mask, morph target and skin. For harmonic weights it is about the size
/// of the posed cage or smaller, and it is looser where weights are negative. Add `NoAutoAabb` to
/// set the box yourself.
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
