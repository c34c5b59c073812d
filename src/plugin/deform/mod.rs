//! From a cage's pose to the vertices and bounds of its meshes, on either path.

mod bounds;
mod cost;
mod cpu;
mod culling;
mod deformed_mesh;
mod displace;
mod drawn;
mod options;
mod output;
mod paths;
mod rigged_bounds;

use bevy::prelude::*;

pub(crate) use cost::FrameCost;
pub use deformed_mesh::DeformedMesh;
pub(crate) use drawn::{DrawnMesh, DrawnMeshItem};
pub use options::{AlwaysDeform, CageDerivatives, CageStrength};

use super::schedule::CageSystems;

pub(super) struct DeformPlugin;

impl Plugin for DeformPlugin {
    fn build(&self, app: &mut App) {
        app.init_resource::<FrameCost>()
            .register_type::<AlwaysDeform>()
            .register_type::<CageDerivatives>()
            .register_type::<CageStrength>()
            .add_observer(output::start_deforming)
            .add_observer(output::stop_deforming)
            .add_systems(
                PostUpdate,
                (
                    (
                        displace::displace_meshes,
                        bounds::write_aabbs,
                        rigged_bounds::write_rigged_aabbs,
                    )
                        .chain()
                        .in_set(CageSystems::Bounds),
                    (paths::choose_paths, cpu::deform_meshes)
                        .chain()
                        .in_set(CageSystems::Deform),
                ),
            );
    }

    fn finish(&self, app: &mut App) {
        culling::detect_server(app);
    }
}
