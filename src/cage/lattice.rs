//! A box that is divided into equal cells.

use glam::{DVec3, UVec3};

use super::repair::{MOST_VERTICES, limit};
use super::{CageError, CageMesh};

impl CageMesh {
    /// A box of this size round the origin, with so many vertices along x, y and z. They are
    /// numbered along x first, then y, then z. Harmonic weights are trilinear in each cell.
    ///
    /// One vertex along z makes a 2D cage. Any other count must be at least 2.
    pub fn lattice(counts: [u32; 3], size: DVec3) -> Result<Self, CageError> {
        let count = (counts.iter()).fold(1_usize, |all, &each| all.saturating_mul(each as usize));
        limit("vertices", count, MOST_VERTICES)?;
        if !UVec3::from(counts).cmpge(UVec3::new(2, 2, 1)).all() {
            return Err(CageError::Lattice(counts));
        }
        let [l, m, n] = counts;
        let last = UVec3::from(counts) - 1;
        let vertices = 0..count as u32;
        let index = |vertex: u32| UVec3::new(vertex % l, vertex / l % m, vertex / l / m);
        let step = size / last.max(UVec3::ONE).as_dvec3();
        let place = |vertex| (index(vertex).as_dvec3() - last.as_dvec3() / 2.0) * step;
        let mut mesh = Self::new(vertices.clone().map(place).collect());
        let strides = [1, l, l * m];
        for (vertex, axis) in vertices.flat_map(|vertex| (0..3).map(move |axis| (vertex, axis))) {
            let [u, v] = [axis, (axis + 1) % 3];
            let has_next = index(vertex).cmplt(last);
            let a = vertex + strides[u];
            if n == 1 && has_next.test(u) && index(vertex)[1 - u] % last[1 - u] != 0 {
                mesh = mesh.with_lines([[vertex, a]]);
            } else if n > 1 && has_next.test(u) && has_next.test(v) {
                let mut quad = [vertex, a, a + strides[v], vertex + strides[v]];
                if index(vertex)[(axis + 2) % 3] == 0 {
                    quad.reverse();
                }
                mesh = mesh.with_faces([quad]);
            }
        }
        if n == 1 {
            let top = (0..l).rev().map(|x| x + l * last.y);
            let right = (1..last.y).map(|y| y * l + last.x);
            let left = (0..last.y).rev().map(|y| y * l);
            mesh = mesh.with_lines([(0..l).chain(right).chain(top).chain(left)]);
        }
        Ok(mesh)
    }
}
