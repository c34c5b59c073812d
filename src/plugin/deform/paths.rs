//! Puts each mesh on the CPU or the GPU path.

use bevy::prelude::*;

use super::culling::Culling;
use super::deformed_mesh::DeformedMesh;
use super::displace::MeshPose;
use crate::field::Warp;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::bind::{Inherited, MeshDeformer, SharedDeformer};
use crate::plugin::spread::SpreadAttributes;
use crate::plugin::{CageSettings, DeformPath};

/// Says whether the compute pass can write a mesh.
pub(crate) type Admission =
    Box<dyn Fn(&MeshSnapshot, &SpreadAttributes, &SharedDeformer) -> bool + Send + Sync>;

/// What the main world and the renderer tell each other about the compute pass.
#[derive(Resource, Default)]
pub(crate) struct ComputePass {
    pub(crate) is_wanted: bool,
    /// `None` until the pipeline has compiled.
    pub(crate) admits: Option<Admission>,
    /// The most bytes that a dynamic cage's field may take.
    pub(crate) largest_field: usize,
}

#[derive(Component, Default)]
pub(crate) struct Route {
    /// The answer of the compute pass, once it has been asked.
    is_admitted: Option<bool>,
    /// Whether anything needs the mesh's vertices in this frame.
    pub(super) is_seen: bool,
}

type Routed<'a> = (
    &'a mut DeformedMesh,
    &'a mut Route,
    (&'a MeshDeformer, &'a MeshPose, Ref<'a, SpreadAttributes>),
    Option<&'a ViewVisibility>,
);

pub(super) fn choose_paths(
    mut meshes: Query<Routed>,
    chosen: Inherited<DeformPath>,
    settings: Res<CageSettings>,
    culling: Culling,
    mut pass: ResMut<ComputePass>,
) {
    for (mut mesh, mut route, (deformer, pose, spread), visibility) in &mut meshes {
        route.is_seen = culling.keeps(&mesh, visibility.map(|visible| visible.get()));
        let is_wanted = *chosen.get(mesh.holders).unwrap_or(&settings.path) == DeformPath::Gpu;
        pass.is_wanted |= is_wanted;
        route.is_admitted = pass.admits.as_ref().filter(|_| is_wanted).map(|admits| {
            let known = route.is_admitted.filter(|_| !spread.is_changed());
            known.unwrap_or_else(|| admits(&deformer.rest, &spread, &deformer.shared))
        });
        let fits = |warp: &Warp| {
            warp.field.words().map(size_of_val).iter().sum::<usize>() <= pass.largest_field
        };
        let path = match route.is_admitted {
            Some(true) if pose.warps.layers.iter().all(fits) => DeformPath::Gpu,
            _ => DeformPath::Cpu,
        };
        if mesh.path != path {
            mesh.path = path;
        }
    }
}
