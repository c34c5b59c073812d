//! Which of a few triangles is nearest to each of many points, four points at a time.

use glam::{DVec3, Vec3A, Vec4};

use crate::wrap::closed_mesh::wall;

/// Being above a triangle adds this many times the height to the squared distance, where points
/// are to be under it. More would hand a point in a shallow crease to a triangle that is far off.
const ABOVE: f32 = 0.02;

/// The x, y and z of four points.
pub(super) type Batch = [Vec4; 3];

/// The last batch is filled up with copies of a point.
pub(super) fn batches(points: impl Iterator<Item = DVec3>) -> Vec<Batch> {
    let mut batches: Vec<Batch> = Vec::with_capacity(32);
    for (index, point) in points.enumerate() {
        let point = point.as_vec3().to_array();
        match batches.get_mut(index / 4) {
            Some(batch) => (0..3).for_each(|axis| batch[axis][index % 4] = point[axis]),
            None => batches.push(point.map(Vec4::splat)),
        }
    }
    batches
}

/// For each of four points: its nearest triangle, its height above that, and how far it is past the
/// first side, toward the third corner.
pub(super) type Places = (Vec4, Vec4, Vec4);

/// For each triangle, its own plane and then its sides', as a unit normal and an offset.
pub(super) struct Fan(Vec<[Vec4; 4]>);

impl Fan {
    pub(super) fn new<const N: usize>(facets: impl Iterator<Item = [DVec3; N]>) -> Self {
        let planes = |corners| {
            let [a, b, c] = wall(corners).map(|corner| corner.as_vec3a());
            let plane = |normal: Vec3A, point: Vec3A| {
                let normal = normal / normal.length().max(f32::MIN_POSITIVE);
                normal.extend(normal.dot(point))
            };
            let up = (b - a).cross(c - a);
            let side = |from: Vec3A, to: Vec3A| plane((to - from).cross(up), from);
            [plane(up, a), side(a, b), side(b, c), side(c, a)]
        };
        Self(facets.map(planes).collect())
    }

    /// A triangle's normal, and the direction from its first side to its third corner.
    pub(super) fn axes(&self, triangle: usize) -> [DVec3; 2] {
        let [up, side, ..] = self.0[triangle];
        [up.truncate().as_dvec3(), -side.truncate().as_dvec3()]
    }

    /// By a distance that is a little short near corners.
    pub(super) fn nearest(&self, batch: &Batch) -> Places {
        self.least(batch, |_| Vec4::ZERO)
    }

    /// The nearest triangle that each point is under. In a sharp crease, the nearest may face it.
    pub(super) fn over(&self, points: impl Iterator<Item = DVec3>) -> impl Iterator<Item = usize> {
        let handicap = |height: Vec4| height.max(Vec4::ZERO) * ABOVE;
        let places = batches(points).into_iter();
        let triangles = places.flat_map(move |b| self.least(&b, handicap).0.to_array());
        triangles.map(|triangle| triangle as usize)
    }

    fn least(&self, [x, y, z]: &Batch, handicap: impl Fn(Vec4) -> Vec4) -> Places {
        let above = |plane: &Vec4| x * plane.x + y * plane.y + z * plane.z - plane.w;
        let mut least = Vec4::INFINITY;
        let mut index = Vec4::ZERO;
        let [mut triangle, mut height, mut behind] = [Vec4::ZERO; 3];
        for [face, a, b, c] in &self.0 {
            let up = above(face);
            let first = above(a);
            let outside = first.max(above(b)).max(above(c)).max(Vec4::ZERO);
            let squared = up * up + outside * outside + handicap(up);
            let is_nearer = squared.cmplt(least);
            triangle = Vec4::select(is_nearer, index, triangle);
            height = Vec4::select(is_nearer, up, height);
            behind = Vec4::select(is_nearer, first, behind);
            least = least.min(squared);
            index += 1.0;
        }
        (triangle, height, -behind)
    }
}
