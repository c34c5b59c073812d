//! What the renderer, rays and attachments read of a deformed mesh.

use std::sync::Arc;

use bevy::ecs::query::QueryData;
use bevy::mesh::{MeshVertexAttribute, PrimitiveTopology};
use bevy::prelude::*;

use super::bounds::CagedBounds;
use super::deformed_mesh::DeformedMesh;
use super::instance::MeshInstance;
use super::vertices::Vertices;
use super::warped::{Targets, morph_and_warp};
use crate::deform::{Bounds, Displacements};
use crate::field::Warps;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::bind::{MeshDeformer, ShapedMesh, SharedDeformer};
use crate::plugin::spread::SpreadAttributes;

#[derive(QueryData)]
pub(crate) struct DrawnMesh {
    pub(crate) entity: Entity,
    pub(crate) mesh: &'static DeformedMesh,
    pub(crate) spread: &'static SpreadAttributes,
    deformer: &'static MeshDeformer,
    caged: CagedBounds,
}

impl DrawnMeshItem<'_, '_> {
    /// What its vertices go by, if it has its own.
    pub(crate) fn own_vertices(&self) -> Option<&Handle<Mesh>> {
        self.instance().own.as_ref().map(|own| &own.handle)
    }

    pub(crate) fn instance(&self) -> &MeshInstance {
        self.caged.instance
    }

    pub(crate) fn rest(&self) -> &Arc<MeshSnapshot> {
        &self.deformer.rest
    }

    /// The mesh as it was bound, before any body shape.
    pub(crate) fn unshaped(&self) -> &MeshSnapshot {
        self.deformer.unshaped().1
    }

    pub(crate) fn shape(&self) -> Option<&ShapedMesh> {
        self.deformer.shape().map(|shape| &**shape)
    }

    pub(crate) fn deformer(&self) -> &Arc<SharedDeformer> {
        &self.deformer.shared
    }

    pub(crate) fn displacements(&self) -> Option<&Displacements> {
        self.caged.pose.displacements.as_ref()
    }

    /// Of its own targets, and then of any extra ones. Empty if all are off.
    pub(crate) fn morph_weights(&self) -> &[f32] {
        match &self.caged.pose.morph_weights[..] {
            weights if weights.iter().any(|&weight| weight != 0.0) => weights,
            _ => &[],
        }
    }

    /// Whether any of its own targets is on. The CPU path leaves those out of the vertices.
    pub(crate) fn is_morphed(&self) -> bool {
        self.own_weights().iter().any(|&weight| weight != 0.0)
    }

    /// Whether its displacements move anything.
    pub(crate) fn is_displaced(&self) -> bool {
        !self.caged.pose.is_undisplaced
    }

    /// Those of its own targets.
    pub(crate) fn own_weights(&self) -> &[f32] {
        &self.caged.pose.morph_weights[..self.caged.pose.own_targets]
    }

    pub(crate) fn warps(&self) -> &Warps {
        &self.caged.pose.warps
    }

    pub(crate) fn bounds(&self) -> Bounds {
        let pose = self.caged.pose;
        self.caged
            .get()
            .grown(pose.extra_travel)
            .grown(pose.warp_travel)
    }

    /// A number that rises with each new shape. `None` if nothing needs the shape now.
    pub(crate) fn shape_number(&self) -> Option<u64> {
        let pose = self.caged.pose;
        (self.instance().is_seen && pose.displacements.is_some())
            .then_some(pose.revision + pose.morph_revision + self.spread.revision())
    }

    /// Whether the output asset has the vertices where the cage has put them.
    #[cfg(feature = "picking")]
    pub(crate) fn is_output_posed(&self) -> bool {
        match &self.instance().own {
            Some(own) if own.is_asset() => own.revision == self.caged.pose.revision,
            _ => self.caged.pose.is_at_rest(),
        }
    }

    /// Stands for which of its triangles are inside out. `None` if none are.
    pub(crate) fn mirroring(&self) -> Option<u64> {
        (self.displacements()?.mirroring()).filter(|_| !self.rest().triangles().is_empty())
    }

    /// Its triangles, wound to face outward in this pose.
    pub(crate) fn triangles(&self) -> Vec<[u32; 3]> {
        let mut triangles = self.rest().triangles().to_vec();
        if let Some(displacements) = self.displacements().filter(|_| self.mirroring().is_some()) {
            (self.deformer().deformer).rewind(displacements, &mut triangles);
        }
        triangles
    }

    /// The attributes of the CPU path's `copy` as they are drawn, with the mesh's own morph targets,
    /// which are added in `scratch`.
    pub(crate) fn drawn_attributes<'a>(
        &self,
        copy: &'a Mesh,
        scratch: &'a mut Vertices,
    ) -> impl Iterator<Item = (&'a MeshVertexAttribute, &'a [u8])> + use<'a> {
        // A warp comes after them, so a warped copy has them already.
        let is_morphed = self.is_morphed() && !self.caged.pose.is_warped();
        if is_morphed {
            scratch.copy_from(copy);
            morph_and_warp(
                self.deformer,
                self.caged.pose,
                Targets::Own,
                scratch.as_output(),
            );
        }
        let morphed = is_morphed.then_some(&*scratch);
        let attributes = copy.try_attributes().into_iter().flatten();
        attributes.map(move |(attribute, values)| {
            let bytes = morphed.and_then(|morphed| morphed.bytes_of(attribute));
            (attribute, bytes.unwrap_or(values.get_bytes()))
        })
    }

    /// A mesh with the attributes of `from` and nothing else, after the cages and the morph targets.
    /// `is_posed` says whether `from` is what the CPU path wrote.
    pub(crate) fn shaped(&self, from: &Mesh, is_posed: bool) -> Mesh {
        let mut mesh = attributes_of(from, from.primitive_topology());
        let mut vertices = Vertices::default();
        let is_finished = is_posed && self.caged.pose.is_warped();
        if let Some(displacements) = self.displacements().filter(|_| !is_finished) {
            let deformer = &self.deformer().deformer;
            vertices.swap_with(&mut mesh);
            if is_posed || deformer.deform(displacements, vertices.as_output()).is_ok() {
                let targets = if is_posed { Targets::Own } else { Targets::All };
                morph_and_warp(
                    self.deformer,
                    self.caged.pose,
                    targets,
                    vertices.as_output(),
                );
            }
            vertices.swap_with(&mut mesh);
        }
        mesh
    }
}

/// A mesh with no indices and no morph targets.
pub(crate) fn attributes_of(mesh: &Mesh, topology: PrimitiveTopology) -> Mesh {
    let mut bare = Mesh::new(topology, default());
    for (&attribute, values) in mesh.try_attributes().into_iter().flatten() {
        bare.insert_attribute(attribute, values.clone());
    }
    bare
}
