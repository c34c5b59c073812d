//! How Bevy lays a mesh out in a vertex buffer: attributes interleaved, in order of id.

use bevy::prelude::*;

/// Writes what Bevy's own `write_packed_vertex_buffer_data` does, several times as fast, since
/// the common attribute sizes are known to the compiler.
pub(super) fn interleave(mesh: &Mesh, bytes: &mut Vec<u8>) {
    let stride = mesh.get_vertex_size() as usize;
    bytes.resize(mesh.get_vertex_buffer_size(), 0);
    let mut offset = 0;
    for (attribute, values) in mesh.attributes() {
        let (size, values) = (attribute.format.size() as usize, values.get_bytes());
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
    for (vertex, value) in vertices
        .chunks_exact_mut(stride)
        .zip(values.chunks_exact(size))
    {
        vertex[offset..offset + size].copy_from_slice(value);
    }
}
