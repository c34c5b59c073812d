//! Which meshes a cage deforms, their weights, and their status.

mod anchor;
mod bound;
mod coverage;
mod extra_targets;
mod finder;
mod imprint;
mod model;
mod options;
mod placed;
mod placement;
mod pose_targets;
mod props;
mod shown_mesh;
mod status;
mod weights;

use bevy::prelude::*;

pub(super) use anchor::Anchor;
pub(crate) use bound::BoundMesh;
#[cfg(feature = "gltf")]
pub(super) use bound::IsProp;
pub use bound::{BoundEntities, CageBound, NotCageBound};
pub(super) use bound::{CoverageBarrier, OwnCage, SpaceBinding};
pub(crate) use extra_targets::ExtraTargets;
pub(super) use extra_targets::{ExtraWeights, TargetList};
pub(super) use finder::CageFinder;
pub(super) use imprint::{Imprint, RigidPart};
pub(super) use model::{CageModel, ModelRecord};
pub use options::{BakedBinding, CageBakeSettings, CageMask};
pub(super) use options::{Inherited, OptionHolders};
pub(super) use placed::{PlacedMesh, Placements, Triangles};
pub(super) use placement::Coverage;
pub(crate) use placement::RestPlacement;
pub(super) use pose_targets::{PoseList, PoseTargets, PoseWeights};
pub(super) use props::{Prop, RestFrames};
pub(crate) use shown_mesh::{Lender, end_loans};
pub(super) use shown_mesh::{Loans, ShownSource, show_copy, show_source};
pub use status::{BindFailed, BindFinished, BindProgress, BindStatus, BindWaits};
pub(super) use status::{Checklist, Scenes};
pub(crate) use weights::SharedDeformer;
pub(super) use weights::{
    Bake, Choice, Inputs, MeshDeformer, PointBake, RestShape, ShapedMesh, WeightSource,
    WeightSources, WeightsRequest, given_or_else, shifted,
};

use super::copies::{follow_clones, follow_relationship};
use super::schedule::{BindSchedule, BindStep};

pub(super) struct BindPlugin;

impl Plugin for BindPlugin {
    fn build(&self, app: &mut App) {
        follow_relationship::<CageBound>(app);
        follow_clones::<Anchor>(app);
        follow_clones::<RestPlacement>(app);
        app.add_plugins(weights::plugin)
            .init_resource::<Checklist>()
            .init_resource::<coverage::Arrivals>()
            .register_type::<Anchor>()
            .register_type::<BakedBinding>()
            .register_type::<BindStatus>()
            .register_type::<BoundEntities>()
            .register_type::<CageBakeSettings>()
            .register_type::<CageBound>()
            .register_type::<CageMask>()
            .register_type::<NotCageBound>()
            .register_type::<bound::IsProp>()
            .register_type::<RestPlacement>()
            .add_systems(
                BindSchedule,
                (
                    (
                        anchor::anchor_roots,
                        props::drop_props,
                        coverage::find_meshes,
                        props::find_props,
                        coverage::follow_swapped_meshes,
                        coverage::place_flattened_meshes,
                        model::record_models,
                    )
                        .chain()
                        .in_set(BindStep::FindMeshes),
                    weights::bind_meshes.in_set(BindStep::GiveWeights),
                    weights::rebase_deformers.in_set(BindStep::RebaseDeformers),
                    status::report_status.in_set(BindStep::Report),
                ),
            );
    }

    fn finish(&self, app: &mut App) {
        shown_mesh::save_sources_in_scenes(app);
    }
}
