//! Shows [`ExtraTargets`]: gives a mesh that is not bound yet its derived mesh, and keeps the
//! number of an entity's morph weights equal to what its mesh takes.

use std::sync::Arc;

use bevy::mesh::morph::MeshMorphWeights;
use bevy::prelude::*;

use super::derived::{SharedMesh, SharedMeshes};
use super::instance::MeshInstance;
use crate::plugin::assets::MeshSnapshots;
use crate::plugin::bind::{
    self, ExtraTargets, ExtraWeights, PoseTargets, PoseWeights, RestShape, ShownSource,
};
use crate::plugin::copies::follow_clones;
use crate::plugin::schedule::{BindSchedule, BindStep};
use crate::plugin::space::{AnyQuery, OwnWeights};
use crate::plugin::{BindError, CageSystems};

/// Bevy settles on a mesh's pipelines within this many frames.
const FRAMES_TO_SETTLE: u8 = 4;

/// For how many more frames the renderer should wait for pipelines, and not leave out what needs
/// them. It is set when something that was being drawn moves to another pipeline.
#[derive(Resource, Default)]
pub(crate) struct AwaitPipelines(pub(crate) u8);

impl AwaitPipelines {
    pub(crate) fn start(&mut self) {
        self.0 = FRAMES_TO_SETTLE;
    }
}

/// What a mesh with extra targets or a new shape shows until it has a [`MeshInstance`].
#[derive(Component)]
struct UnboundMesh(Arc<SharedMesh>);

pub(super) fn plugin(app: &mut App) {
    follow_clones::<OwnWeights>(app);
    let is_needed = any_with_component::<OwnWeights>;
    app.init_resource::<AwaitPipelines>()
        .register_type::<OwnWeights>()
        .add_systems(
            BindSchedule,
            (show_unbound_meshes, borrow_weights)
                .chain()
                .in_set(BindStep::ShowTargets),
        )
        .add_systems(
            PostUpdate,
            // Bevy reads the weights only when it extracts.
            (write_weights.run_if(is_needed))
                .after(super::instance::SharingIsFinal)
                .in_set(CageSystems::Deform),
        );
}

type Unbound<'a> = (
    Entity,
    ShownSource,
    AnyOf<(Ref<'a, ExtraTargets>, &'a RestShape)>,
    Option<&'a UnboundMesh>,
);
type MayShowAnother = (Or<(With<Mesh3d>, With<RestShape>)>, Without<MeshInstance>);
type NoLongerUnbound = (
    With<UnboundMesh>,
    Or<(
        With<MeshInstance>,
        (Without<ExtraTargets>, Without<RestShape>),
    )>,
);

fn show_unbound_meshes(
    unbound: AnyQuery<Unbound, MayShowAnother>,
    former: AnyQuery<(Entity, Has<MeshInstance>), NoLongerUnbound>,
    mut snapshots: MeshSnapshots,
    mut commands: Commands,
) {
    for (entity, is_bound) in &former {
        let mut entity = commands.entity(entity);
        entity.try_remove::<UnboundMesh>();
        if !is_bound {
            entity.queue_silenced(|mut entity: EntityWorldMut| bind::show_source(&mut entity));
        }
    }
    for (entity, shown, (extra, shape), current) in &unbound {
        let Some(source) = shown.source().cloned() else {
            continue;
        };
        let Ok(Some(rest)) = snapshots.get(&source, BindError::Mesh) else {
            continue;
        };
        let shaped = shape.and_then(|shape| shape.of(&rest));
        let rest = shaped.map_or(rest, |shaped| Arc::clone(&shaped.snapshot));
        let serves = |UnboundMesh(own): &UnboundMesh| {
            let is_left_over = extra.is_none() && own.extra_weights > 0;
            Arc::ptr_eq(&own.rest, &rest) && !is_left_over && shown.handle() == Some(&own.handle)
        };
        if extra.as_ref().is_some_and(Ref::is_changed) || !current.is_some_and(serves) {
            commands
                .entity(entity)
                .queue_silenced(move |mut entity: EntityWorldMut| {
                    let shared = SharedMeshes::of(&mut entity, &source, &rest);
                    bind::show_source(&mut entity);
                    bind::show_copy(&mut entity, &source, &shared.handle);
                    entity.insert(UnboundMesh(shared));
                });
        }
    }
}

type Shared<'a> = (Option<&'a MeshInstance>, Option<&'a UnboundMesh>);

fn shared_mesh<'a>((instance, unbound): Shared<'a>) -> Option<&'a SharedMesh> {
    let shared = instance
        .map(|instance| &instance.shared)
        .or(unbound.map(|unbound| &unbound.0));
    shared
        .map(|shared| &**shared)
        .filter(|shared| shared.extra_weights > 0)
}

type Weighted<'a> = (
    Entity,
    Shared<'a>,
    Option<Ref<'a, Mesh3d>>,
    Option<&'a MeshMorphWeights>,
    Option<&'a OwnWeights>,
);
type MayHaveExtras = Or<(With<ExtraTargets>, With<PoseTargets>, With<OwnWeights>)>;

/// Takes an entity's `MeshMorphWeights` over while its mesh has extra targets, and gives them back.
fn borrow_weights(
    meshes: AnyQuery<Weighted, MayHaveExtras>,
    mut awaited: ResMut<AwaitPipelines>,
    mut commands: Commands,
) {
    awaited.0 = awaited.0.saturating_sub(1);
    for (entity, shared, mesh, weights, own) in &meshes {
        let wanted = shared_mesh(shared).map(|shared| OwnWeights {
            count: shared.rest.target_count(),
            owner: match weights {
                Some(&MeshMorphWeights::Reference(owner)) => Some(owner),
                _ => own.and_then(|own| own.owner),
            },
        });
        if wanted.as_ref() == own && (own.is_none() || weights.is_some()) {
            continue;
        }
        if mesh.is_some_and(|mesh| !mesh.is_added()) && wanted.is_some() != own.is_some() {
            awaited.start();
        }
        let mut entity = commands.entity(entity);
        match wanted {
            Some(own) => entity
                .try_insert(own)
                .try_insert_if_new(MeshMorphWeights::Value {
                    weights: Vec::new(),
                }),
            None => entity.queue_silenced(give_back),
        };
    }
}

fn give_back(mut entity: EntityWorldMut) {
    let Some(own) = entity.take::<OwnWeights>() else {
        return;
    };
    let Some(MeshMorphWeights::Value { weights }) = entity.get::<MeshMorphWeights>() else {
        return;
    };
    let weights = Vec::from_iter(weights.iter().copied().take(own.count));
    match own.owner {
        Some(owner) => entity.insert(MeshMorphWeights::Reference(owner)),
        None if own.count > 0 => entity.insert(MeshMorphWeights::Value { weights }),
        None => entity.remove::<MeshMorphWeights>(),
    };
}

type Extras<'a> = AnyOf<(&'a ExtraWeights, &'a PoseWeights)>;

fn write_weights(
    mut meshes: Query<(Shared, &OwnWeights, Extras, &mut MeshMorphWeights)>,
    owners: AnyQuery<&MorphWeights>,
    mut all: Local<Vec<f32>>,
) {
    for (shared, own, (modes, poses), mut shown) in &mut meshes {
        let current = match &*shown {
            MeshMorphWeights::Value { weights } => &weights[..],
            MeshMorphWeights::Reference(_) => &[],
        };
        let owner = own.owner.and_then(|owner| owners.get(owner).ok());
        all.clear();
        all.extend(owner.map_or(current, MorphWeights::weights));
        all.resize(own.count, 0.0);
        // A copy of its own has the extra targets in its vertices.
        let has_copy = shared.0.is_some_and(MeshInstance::has_copy);
        if let Some(shared) = shared_mesh(shared).filter(|_| !has_copy) {
            let extra = if shared.shows_poses {
                poses.and_then(|own| own.0.as_deref())
            } else {
                modes.map(|own| &own.0[..])
            };
            all.extend(
                extra
                    .into_iter()
                    .flatten()
                    .take(shared.extra_list.as_ref().map_or(0, |list| list.len())),
            );
            all.resize(own.count + shared.extra_weights, 0.0);
        }
        if *all != current || matches!(*shown, MeshMorphWeights::Reference(_)) {
            match &mut *shown {
                MeshMorphWeights::Value { weights } => weights.clone_from(&all),
                reference => {
                    *reference = MeshMorphWeights::Value {
                        weights: all.clone(),
                    }
                }
            }
        }
    }
}
