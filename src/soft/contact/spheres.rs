//! A list of spheres that is searched four at a time.

use glam::{Vec3A, Vec4};

#[derive(Default)]
pub(super) struct Spheres {
    /// Each has a centre in xyz and a radius in w.
    list: Vec<Vec4>,
    /// The same, axis by axis. The last group is filled with spheres that nothing is near.
    groups: Vec<[Vec4; 4]>,
    /// The lowest and the highest corner of a box round them all.
    bounds: [Vec3A; 2],
}

impl FromIterator<(Vec3A, f32)> for Spheres {
    fn from_iter<T: IntoIterator<Item = (Vec3A, f32)>>(spheres: T) -> Self {
        let mut bounds = [Vec3A::INFINITY, Vec3A::NEG_INFINITY];
        let list = Vec::from_iter(spheres.into_iter().map(|(centre, radius)| {
            bounds = [
                bounds[0].min(centre - radius),
                bounds[1].max(centre + radius),
            ];
            centre.extend(radius)
        }));
        let group = |four: &[Vec4]| {
            let [a, b, c, d] = [0, 1, 2, 3].map(|lane| *four.get(lane).unwrap_or(&Vec4::NAN));
            let rows = glam::Mat4::from_cols(a, b, c, d).transpose();
            [rows.x_axis, rows.y_axis, rows.z_axis, rows.w_axis]
        };
        Self {
            groups: list.chunks(4).map(group).collect(),
            list,
            bounds,
        }
    }
}

impl Spheres {
    /// The centre and the radius of each.
    pub(super) fn iter(&self) -> impl Iterator<Item = (Vec3A, f32)> {
        self.list.iter().map(|&it| (Vec3A::from_vec4(it), it.w))
    }

    /// How far a point is outside one.
    pub(super) fn gap(&self, index: usize, point: Vec3A) -> f32 {
        let sphere = self.list[index];
        Vec3A::from_vec4(sphere).distance(point) - sphere.w
    }

    /// For each group, a bit for each sphere that is nearer to another than `share` times the
    /// distance at which they would touch.
    #[inline]
    fn masks(&self, centre: Vec3A, radius: f32, share: f32) -> impl Iterator<Item = u32> {
        let [min, max] = self.bounds;
        let is_near = centre.distance_squared(centre.max(min).min(max)) < radius * radius;
        let groups = if is_near { &self.groups[..] } else { &[] };
        groups.iter().map(move |[x, y, z, radii]| {
            let [x, y, z] = [x - centre.x, y - centre.y, z - centre.z];
            let reach = (radii + radius) * share;
            (x * x + y * y + z * z).cmplt(reach * reach).bitmask()
        })
    }

    pub(super) fn any_within(&self, centre: Vec3A, radius: f32, share: f32) -> bool {
        self.masks(centre, radius, share).any(|mask| mask != 0)
    }

    /// Lists those that overlap a sphere.
    pub(super) fn within(&self, centre: Vec3A, radius: f32, found: &mut Vec<usize>) {
        found.clear();
        for (group, mut mask) in self.masks(centre, radius, 1.0).enumerate() {
            while mask != 0 {
                found.push(4 * group + mask.trailing_zeros() as usize);
                mask &= mask - 1;
            }
        }
    }
}
