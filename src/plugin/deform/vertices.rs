//! The attributes of a mesh that a cage changes.

use bevy::mesh::VertexAttributeValues;
use bevy::prelude::*;

use crate::deform::Output;

/// Those attributes, on loan from a `Mesh`. `Assets` lends one mesh at a time, so moving the
/// vectors out and back is what lets instances be deformed in parallel, with no copy.
#[derive(Default)]
pub(super) struct Vertices {
    pub(super) positions: Vec<[f32; 3]>,
    normals: Vec<[f32; 3]>,
    tangents: Vec<[f32; 4]>,
}

impl Vertices {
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
