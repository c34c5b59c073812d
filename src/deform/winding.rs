//! Which triangles a pose turns inside out.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::displacements::Mirrored;
use super::kernel::held_shares;
use super::{Deformer, Displacements};

impl Displacements {
    /// Stands for the set of shells that are mirrored. `None` if there are none.
    pub(crate) fn mirroring(&self) -> Option<u64> {
        let marked = (self.values.iter().zip(0_u32..)).filter(|(value, _)| value[3] != 0.0);
        let hash = |seed, (_, control): (_, u32)| xxh3_64_with_seed(&control.to_le_bytes(), seed);
        (self.mirrored != Mirrored::NoShell).then(|| marked.fold(0, hash))
    }
}

impl Deformer {
    /// Reverses the triangles that mirrored shells hold most of, as the kernel does normals.
    pub(crate) fn rewind(&self, displacements: &Displacements, triangles: &mut [[u32; 3]]) {
        let mark = |control: usize| match displacements.mirrored {
            Mirrored::EveryShell => f32::from(control < self.rig.cage.len()),
            _ => displacements.values[control][3],
        };
        let mut holds = vec![0.0; self.vertex_count()];
        let by_chunk = holds.chunks_mut(self.packed.chunk_size);
        for (chunk, holds) in self.packed.chunks.iter().zip(by_chunk) {
            for block in &chunk.blocks {
                let shares = held_shares(chunk, block, mark);
                for (vertex, share) in block.vertices.into_iter().zip(shares.0) {
                    holds[usize::from(vertex)] = share;
                }
            }
        }
        for triangle in triangles {
            if triangle.iter().map(|&v| holds[v as usize]).sum::<f32>() > 1.5 {
                triangle.swap(1, 2);
            }
        }
    }
}
