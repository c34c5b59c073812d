//! Gives a mesh that has its weights all that deforming it takes, and takes that away again.

use std::sync::{Arc, Weak};

use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::NoAutoAabb;
use bevy::prelude::*;

use super::bounds::aabb;
use super::deformed_mesh::DeformedMesh;
use super::displace::{MeshPose, PoseInputs};
use super::home::{CpuVertices, Home, Tenancy};
use super::paths::Route;
use crate::plugin::DeformPath;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::bind::{BoundMesh, MeshDeformer, SharedDeformer, show_copy, show_source};
use crate::plugin::space::AnyQuery;
use crate::plugin::spread::SpreadAttributes;

/// What a mesh's copy and its [`MeshPose`] were made for.
#[derive(Component)]
struct MadeFor {
    rest: Weak<MeshSnapshot>,
    deformer: Weak<SharedDeformer>,
}

/// All that a mesh has while it is deformed.
type Deforming = (
    DeformedMesh,
    MadeFor,
    MeshPose,
    PoseInputs,
    CpuVertices,
    Route,
    Home,
    Tenancy,
    SpreadAttributes,
);

pub(super) fn start_deforming(new: On<Insert, MeshDeformer>, mut commands: Commands) {
    commands.entity(new.entity).queue_silenced(install);
}

fn install(mut entity: EntityWorldMut) {
    let (Some(bound), Some(deformer)) = (entity.get::<BoundMesh>(), entity.get::<MeshDeformer>())
    else {
        return;
    };
    let (source, holders) = (bound.source.clone(), bound.option_holders(entity.id()));
    let (rest, binding) = (deformer.rest.clone(), deformer.shared.binding.clone());
    let made_for = MadeFor {
        rest: Arc::downgrade(&rest),
        deformer: Arc::downgrade(&deformer.shared),
    };
    let old = entity.get::<MadeFor>();
    if let Some(old) = old.filter(|old| old.rest.ptr_eq(&made_for.rest)) {
        // The copy serves on, and keeps its shape until the new deformer has moved it.
        if !old.deformer.ptr_eq(&made_for.deformer) {
            if let Ok((mut mesh, mut pose)) =
                entity.get_components_mut::<(&mut DeformedMesh, &mut MeshPose)>()
            {
                (mesh.binding, pose.displacements) = (binding, None);
            }
            entity.insert((made_for, PoseInputs::default(), Route::default()));
        }
        return;
    }

    let output = rest.shared(&source, &mut entity.resource_mut());
    show_copy(&mut entity, &source, &output);
    if !entity.contains::<NoAutoAabb>() {
        entity.insert_if_new(aabb(rest.bounds));
    }
    entity.insert::<Deforming>((
        DeformedMesh {
            source,
            output,
            holders,
            binding,
            path: DeformPath::Cpu,
        },
        made_for,
        MeshPose::at_rest(rest.bounds),
        default(),
        default(),
        default(),
        default(),
        default(),
        default(),
    ));
}

pub(super) fn stop_deforming(
    old: On<Remove, MeshDeformer>,
    deformers: AnyQuery<&MeshDeformer>,
    mut commands: Commands,
) {
    let Ok(rest) = deformers.get(old.entity).map(|old| aabb(old.rest.bounds)) else {
        return;
    };
    let restore = move |mut entity: EntityWorldMut| {
        entity.remove::<Deforming>();
        show_source(&mut entity);
        if !entity.contains::<NoAutoAabb>()
            && let Some(mut bounds) = entity.get_mut::<Aabb>()
        {
            *bounds = rest;
        }
    };
    commands.entity(old.entity).queue_silenced(restore);
}
