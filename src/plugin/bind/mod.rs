//! Which meshes a cage deforms, their weights, and their status.

mod anchor;
mod bakes;
mod bound;
mod coverage;
mod deformer;
mod inputs;
mod obstacles;
mod options;
mod placement;
mod progress;
mod shown_mesh;
mod status;
mod tally;
mod triangles;
mod weights;

use bevy::prelude::*;

pub(super) use anchor::Anchor;
pub(super) use bakes::{Baked, Bakes};
pub(super) use bound::{BodyStatus, CoverageBarrier, SpaceBinding, StackStatus};
pub use bound::{BoundEntities, CageBound, NotCageBound};
pub(super) use coverage::BoundMesh;
pub(crate) use deformer::SharedDeformer;
pub(super) use deformer::{Holding, MeshDeformer, PlacedMesh};
pub use options::{BakedBinding, CageBakeSettings, CageMask};
pub(super) use options::{Inherited, OptionHolders};
pub(super) use placement::RestPlacement;
pub use progress::BindProgress;
pub(crate) use shown_mesh::{Lender, end_loans};
pub(super) use shown_mesh::{Loans, show_copy, show_source};
pub use status::{BindFailed, BindFinished, BindStatus};
pub(super) use triangles::Triangles;

use super::copies::{follow_clones, follow_relationship};
use super::schedule::BindStep;

pub(super) struct BindPlugin;

impl Plugin for BindPlugin {
    fn build(&self, app: &mut App) {
        follow_relationship::<CageBound>(app);
        follow_clones::<Anchor>(app);
        follow_clones::<RestPlacement>(app);
        app.add_plugins(weights::plugin)
            .init_resource::<Bakes>()
            .register_type::<Anchor>()
            .register_type::<BakedBinding>()
            .register_type::<BindStatus>()
            .register_type::<BoundEntities>()
            .register_type::<CageBakeSettings>()
            .register_type::<CageBound>()
            .register_type::<CageMask>()
            .register_type::<NotCageBound>()
            .register_type::<RestPlacement>()
            .add_systems(
                PostUpdate,
                (
                    (
                        anchor::anchor_roots,
                        coverage::find_meshes,
                        coverage::follow_swapped_meshes,
                        coverage::place_flattened_meshes,
                    )
                        .chain()
                        .in_set(BindStep::FindMeshes),
                    (weights::bind_meshes, tally::report_status)
                        .chain()
                        .in_set(BindStep::GiveWeights),
                ),
            );
    }

    fn finish(&self, app: &mut App) {
        shown_mesh::save_sources_in_scenes(app);
    }
}
