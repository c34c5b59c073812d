//! How Bevy lays a mesh out in a vertex buffer: attributes interleaved, in order of id.

use bevy::mesh::{MeshVertexAttribute, VertexAttributeValues};
use bevy::prelude::*;

use crate::binding::packed::Packed;
use crate::plugin::SpreadAttributes;

pub(super) const WORD: u64 = size_of::<u32>() as u64;

/// Where the shader writes within a vertex, in words. The position comes first.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct VertexLayout {
    pub(super) size: u32,
    pub(super) normal: Option<u32>,
    pub(super) tangent: Option<u32>,
    /// Where it reads the joints and their weights.
    pub(super) skin: Option<[u32; 2]>,
}

impl VertexLayout {
    /// `None` unless the mesh has whole words wherever `packed` would write.
    pub(super) fn of(mesh: &Mesh, spread: &SpreadAttributes, packed: &Packed) -> Option<Self> {
        let is_sound = |(attribute, values): (&MeshVertexAttribute, &VertexAttributeValues)| {
            attribute.format.size().is_multiple_of(WORD) && values.len() == packed.vertex_count
        };
        mesh.try_attributes().ok()?.all(is_sound).then_some(())?;
        let all = || {
            let own = mesh.attributes().map(|(attribute, _)| attribute);
            let kept = own.filter(|own| spread.attributes().all(|other| other.id != own.id));
            kept.chain(spread.attributes())
        };
        let words = |attribute: &MeshVertexAttribute| (attribute.format.size() / WORD) as u32;
        let offset = |of: MeshVertexAttribute| {
            let is_there = all().any(|each| (each.id, each.format) == (of.id, of.format));
            is_there.then(|| all().filter(|each| each.id < of.id).map(words).sum())
        };
        let joints = offset(Mesh::ATTRIBUTE_JOINT_INDEX);
        (offset(Mesh::ATTRIBUTE_POSITION) == Some(0)).then(|| Self {
            size: all().map(words).sum(),
            normal: offset(Mesh::ATTRIBUTE_NORMAL).filter(|_| packed.has_normals),
            tangent: offset(Mesh::ATTRIBUTE_TANGENT).filter(|_| packed.has_tangents),
            skin: (joints.zip(offset(Mesh::ATTRIBUTE_JOINT_WEIGHT))).map(Into::into),
        })
    }

    pub(super) fn bytes(self, vertices: u32) -> u64 {
        u64::from(self.size) * WORD * u64::from(vertices)
    }
}

/// Writes what Bevy's own `write_packed_vertex_buffer_data` does, several times as fast, since
/// the common attribute sizes are known to the compiler.
pub(super) fn interleave<'a>(
    attributes: impl Iterator<Item = (&'a MeshVertexAttribute, &'a [u8])>,
    bytes: &mut [u8],
    stride: usize,
) {
    let mut offset = 0;
    for (attribute, values) in attributes {
        let size = attribute.format.size() as usize;
        match size {
            8 => scatter(values, 8, bytes, offset, stride),
            12 => scatter(values, 12, bytes, offset, stride),
            16 => scatter(values, 16, bytes, offset, stride),
            _ => scatter(values, size, bytes, offset, stride),
        }
        offset += size;
    }
}

#[inline(always)]
fn scatter(values: &[u8], size: usize, vertices: &mut [u8], offset: usize, stride: usize) {
    let vertices = vertices.chunks_exact_mut(stride);
    for (vertex, value) in vertices.zip(values.chunks_exact(size)) {
        vertex[offset..offset + size].copy_from_slice(value);
    }
}
