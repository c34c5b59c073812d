//! The attributes of a mesh that a cage changes.

use bevy::mesh::{MeshVertexAttribute, VertexAttributeValues};
use bevy::prelude::*;
use bytemuck::cast_slice;

use crate::deform::Output;

/// Those attributes, on loan from a `Mesh`, which lends only one at a time.
#[derive(Default)]
pub(crate) struct Vertices {
    pub(super) positions: Vec<[f32; 3]>,
    normals: Vec<[f32; 3]>,
    tangents: Vec<[f32; 4]>,
}

impl Vertices {
    /// Whether it has a place for an attribute.
    pub(crate) fn holds(attribute: &MeshVertexAttribute) -> bool {
        Self::default().bytes_of(attribute).is_some()
    }

    pub(super) fn bytes_of(&self, attribute: &MeshVertexAttribute) -> Option<&[u8]> {
        let all = [
            (Mesh::ATTRIBUTE_POSITION, cast_slice(&self.positions)),
            (Mesh::ATTRIBUTE_NORMAL, cast_slice(&self.normals)),
            (Mesh::ATTRIBUTE_TANGENT, cast_slice(&self.tangents)),
        ];
        let mut all = all.into_iter();
        let own = all.find(|(own, _)| (own.id, own.format) == (attribute.id, attribute.format));
        own.map(|(_, bytes)| bytes)
    }

    pub(super) fn copy_from(&mut self, mesh: &Mesh) {
        let of = |attribute: MeshVertexAttribute| mesh.try_attribute(attribute).ok();
        let vectors = |attribute| of(attribute).and_then(VertexAttributeValues::as_float3);
        vectors(Mesh::ATTRIBUTE_POSITION)
            .unwrap_or_default()
            .clone_into(&mut self.positions);
        vectors(Mesh::ATTRIBUTE_NORMAL)
            .unwrap_or_default()
            .clone_into(&mut self.normals);
        self.tangents.clear();
        if let Some(VertexAttributeValues::Float32x4(tangents)) = of(Mesh::ATTRIBUTE_TANGENT) {
            self.tangents.extend(tangents);
        }
    }

    pub(super) fn swap_with(&mut self, mesh: &mut Mesh) {
        use VertexAttributeValues::{Float32x3, Float32x4};
        for (attribute, values) in mesh.try_attributes_mut().into_iter().flatten() {
            match values {
                Float32x3(values) if attribute.id == Mesh::ATTRIBUTE_POSITION.id => {
                    std::mem::swap(values, &mut self.positions);
                }
                Float32x3(values) if attribute.id == Mesh::ATTRIBUTE_NORMAL.id => {
                    std::mem::swap(values, &mut self.normals);
                }
                Float32x4(values) if attribute.id == Mesh::ATTRIBUTE_TANGENT.id => {
                    std::mem::swap(values, &mut self.tangents);
                }
                _ => {}
            }
        }
    }

    pub(super) fn as_output(&mut self) -> Output<'_> {
        let mut output = Output::new(&mut self.positions);
        if !self.normals.is_empty() {
            output = output.with_normals(&mut self.normals);
        }
        if !self.tangents.is_empty() {
            output = output.with_tangents(&mut self.tangents);
        }
        output
    }
}
