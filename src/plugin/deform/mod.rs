//! From a cage's pose to the vertices and bounds of its meshes, on either path.

mod bounds;
mod cost;
mod cpu;
mod culling;
mod deformed_mesh;
mod derived;
mod displace;
mod drawn;
mod extra_weights;
mod instance;
mod options;
mod paths;
mod update_rate;
mod vertices;
mod warped;

use bevy::prelude::*;

pub(crate) use cost::FrameCost;
pub(super) use culling::Culling;
pub use deformed_mesh::DeformedMesh;
pub(super) use displace::{AnyWarps, PoseInputs, PoseOptions, PoseScratch};
pub(crate) use drawn::{DrawnMesh, DrawnMeshItem, attributes_of};
pub(crate) use extra_weights::AwaitPipelines;
pub(super) use instance::MeshInstance;
pub(crate) use instance::{MotionVectors, ProxyTarget};
pub use options::{AlwaysDeform, CageDerivatives, CageStrength};
pub(crate) use paths::ComputePass;
pub use update_rate::CageUpdateRate;
pub(crate) use vertices::Vertices;
pub(super) use {bounds::rigged::Rigs, update_rate::Turns, warped::WarpedMesh};

use super::bind::Loans;
use super::schedule::{BoundsStep, CageSystems};

pub(super) struct DeformPlugin;

impl Plugin for DeformPlugin {
    fn build(&self, app: &mut App) {
        app.init_resource::<FrameCost>()
            .init_resource::<ComputePass>()
            .init_resource::<Loans>()
            .init_resource::<AnyWarps>()
            .register_type::<AlwaysDeform>()
            .register_type::<CageUpdateRate>()
            .register_type::<CageDerivatives>()
            .register_type::<CageStrength>()
            .add_plugins((instance::plugin, extra_weights::plugin))
            .add_systems(
                PostUpdate,
                (
                    displace::displace_meshes.in_set(BoundsStep::Displace),
                    // Piped, each pair is one task.
                    bounds::write_aabbs
                        .pipe(bounds::rigged::write_rigged_aabbs)
                        .in_set(BoundsStep::WriteBoxes),
                    instance::update_instances
                        .pipe(cpu::deform_meshes)
                        .in_set(instance::SharingIsFinal)
                        .in_set(CageSystems::Deform),
                ),
            );
    }

    fn finish(&self, app: &mut App) {
        culling::detect_server(app);
    }
}
