//! Which of a few triangles is nearest to a point. Placing vertices spends most of its time here.

use glam::{DVec3, Vec4};

use crate::cage::triangle::Triangle;
use crate::wrap::prism::Prism;

pub(super) struct Fan {
    prisms: Vec<Prism>,
    /// Four triangles at a time: for each of a prism's planes, its x, y, z and offset.
    groups: Vec<[[Vec4; 4]; 4]>,
}

impl Fan {
    pub(super) fn new(triangles: impl Iterator<Item = Triangle>) -> Self {
        // Far from everything, for the lanes that hold no triangle.
        const UNUSED: [Vec4; 4] = [Vec4::ZERO, Vec4::ZERO, Vec4::ZERO, Vec4::splat(1e9)];
        let prisms: Vec<Prism> = triangles.map(Prism::new).collect();
        let mut groups = vec![[UNUSED; 4]; prisms.len().div_ceil(4)];
        for (index, prism) in prisms.iter().enumerate() {
            for (lanes, (normal, offset)) in groups[index / 4].iter_mut().zip(prism.planes()) {
                for (lanes, value) in lanes.iter_mut().zip([normal.x, normal.y, normal.z, offset]) {
                    lanes[index % 4] = value as f32;
                }
            }
        }
        Self { prisms, groups }
    }

    pub(super) fn prisms(&self) -> &[Prism] {
        &self.prisms
    }

    /// The index of the nearest triangle, by a distance that is a little short near corners.
    pub(super) fn nearest(&self, point: DVec3) -> usize {
        let point = point.as_vec3();
        let (mut least, mut nearest) = (Vec4::INFINITY, Vec4::ZERO);
        let mut indices = Vec4::new(0.0, 1.0, 2.0, 3.0);
        for [face, a, b, c] in &self.groups {
            let above =
                |[x, y, z, offset]: &[Vec4; 4]| x * point.x + y * point.y + z * point.z - offset;
            let (height, outside) = (above(face), above(a).max(above(b)).max(above(c)));
            let outside = outside.max(Vec4::ZERO);
            let squared = height * height + outside * outside;
            nearest = Vec4::select(squared.cmplt(least), indices, nearest);
            least = least.min(squared);
            indices += 4.0;
        }
        let is_least = least.cmple(Vec4::splat(least.min_element()));
        Vec4::select(is_least, nearest, Vec4::ZERO).max_element() as usize
    }
}
