//! Places that cover a model's surface.

use std::collections::HashMap;

use glam::DVec3;

use super::voxels::{Voxels, face_grid};
use crate::cage::bounds_of;
use crate::slices;

/// Every place on the surface is about this near to a point of the skin, in diagonals. Less catches
/// smaller obstacles, and costs more.
pub(crate) const GAP: f32 = 0.022;

/// A place on a triangle.
pub(super) struct Spot {
    pub(super) at: DVec3,
    pub(super) shares: [(u32, f64); 3],
    pub(super) normal: DVec3,
}

/// The vertices, and places on the faces between them. In 2D, only those on the outline.
pub(super) async fn spots(
    vertices: &[DVec3],
    triangles: &[[u32; 3]],
    voxels: &Voxels,
) -> Vec<Spot> {
    let (min, max) = bounds_of(triangles.iter().flatten().map(|&at| vertices[at as usize]));
    let diagonal = min.distance(max);
    let key = |at: DVec3| ((at - min) / (1e-4 * diagonal)).round().as_ivec3();
    let corners = |face: [u32; 3]| face.map(|at| vertices[at as usize]);
    let mut faces: Vec<([u32; 3], DVec3)> = Vec::new();
    if voxels.is_flat {
        let sides = || {
            triangles
                .iter()
                .flat_map(|&[a, b, c]| [[a, b, c], [b, c, a], [c, a, b]])
        };
        let middle = |side: [u32; 3]| key(corners(side)[0].midpoint(corners(side)[1]));
        let mut uses: HashMap<_, u32> = HashMap::new();
        sides().for_each(|side| *uses.entry(middle(side)).or_default() += 1);
        let fewest = uses.values().copied().min();
        for side in sides().filter(|&side| Some(uses[&middle(side)]) == fewest) {
            let [a, b, c] = corners(side);
            let normal = (b - a).cross(DVec3::Z);
            faces.push((
                [side[0], side[1], side[1]],
                normal * normal.dot(a - c).signum(),
            ));
        }
    } else {
        for &face in triangles {
            slices::pause_rarely().await;
            let [a, b, c] = corners(face);
            let normal = (b - a).cross(c - a);
            // A downloaded model may be wound either way.
            let (middle, probe) = ((a + b + c) / 3.0, normal.normalize_or_zero() * voxels.step);
            let flesh =
                |way: f64| [1.0, 2.0].map(|far| voxels.fullness_at(middle + probe * way * far));
            let is_inward = flesh(1.0).iter().sum::<f64>() > flesh(-1.0).iter().sum::<f64>() + 0.9;
            faces.push((face, if is_inward { -normal } else { normal }));
        }
    }
    let (mut spots, mut known) = (Vec::<Spot>::new(), HashMap::new());
    for (face, normal) in faces {
        slices::pause_rarely().await;
        let [a, b, c] = corners(face);
        for [u, v, w] in face_grid(&[a, b, c], 0.7 * f64::from(GAP) * diagonal) {
            let (at, shares) = (
                a * u + b * v + c * w,
                [(face[0], u), (face[1], v), (face[2], w)],
            );
            let number = *known.entry(key(at)).or_insert_with(|| {
                spots.push(Spot {
                    at,
                    shares,
                    normal: DVec3::ZERO,
                });
                spots.len() - 1
            });
            spots[number].normal += normal;
        }
    }
    (spots.iter_mut()).for_each(|spot| spot.normal = spot.normal.normalize_or_zero());
    spots
}
