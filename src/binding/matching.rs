//! Finds the baked vertex that each of a mesh's vertices is.

use glam::{DAffine3, Vec3};

use super::{Binding, BindingError};
use crate::slices;

/// How far loaders and exporters may move a vertex, as a share of the scene's size. Raising it
/// forgives more of them, but lets a slightly edited model pass for the baked one.
const TOLERANCE: f32 = 1e-5;

impl Binding {
    /// For each position, its row in this binding.
    pub(super) async fn rows_for(
        &self,
        positions: &[[f32; 3]],
        model_to_cage: DAffine3,
    ) -> Result<Vec<u32>, BindingError> {
        let baked: &[Vec3] = bytemuck::cast_slice(&self.0.points);
        let points: Vec<Vec3> = (positions.iter())
            .map(|&position| model_to_cage.transform_point3(Vec3::from(position).as_dvec3()))
            .map(|point| (point - self.0.origin).as_vec3())
            .collect();
        let diagonal = self.0.rig.diagonal() as f32;
        // Far from its own origin, a mesh's rounding exceeds any share of its size.
        let own_origin = (model_to_cage.translation - self.0.origin).length() as f32;
        let tolerance = |point: Vec3| {
            TOLERANCE * diagonal.max(point.abs().max_element()) + 2.0 * f32::EPSILON * own_origin
        };
        let is_close = |(point, baked): (&Vec3, &Vec3)| {
            (*point - *baked).abs().max_element() <= tolerance(*point) && point.is_finite()
        };
        if points.len() == baked.len() && points.iter().zip(baked).all(is_close) {
            return Ok((0..baked.len() as u32).collect());
        }
        let mut tree: Vec<(Vec3, u32)> = baked.iter().copied().zip(0..).collect();
        build(&mut tree, 0);
        let row = |vertex: usize| {
            let point = points[vertex];
            let mut best = (tolerance(point), None);
            if point.is_finite() {
                search(&tree, 0, point, &mut best);
            }
            best.1.ok_or(BindingError::StaleModel { vertex })
        };
        let rows = slices::map_small(0..points.len(), row).await;
        rows.into_iter().collect()
    }
}

/// Arranges a k-d tree in place: each slice's middle divides it, on each axis in turn.
fn build(tree: &mut [(Vec3, u32)], axis: usize) {
    if tree.len() > 1 {
        let (low, _, high) =
            tree.select_nth_unstable_by(tree.len() / 2, |a, b| a.0[axis].total_cmp(&b.0[axis]));
        build(low, (axis + 1) % 3);
        build(high, (axis + 1) % 3);
    }
}

/// Improves `best`, a distance and the row found at it.
fn search(tree: &[(Vec3, u32)], axis: usize, point: Vec3, best: &mut (f32, Option<u32>)) {
    let (low, [(middle, row), high @ ..]) = tree.split_at(tree.len() / 2) else {
        return;
    };
    let distance = (point - *middle).abs().max_element();
    if distance < best.0 {
        *best = (distance, Some(*row));
    }
    let side = point[axis] - middle[axis];
    let (near, far) = if side < 0.0 { (low, high) } else { (high, low) };
    if best.0 > 0.0 {
        search(near, (axis + 1) % 3, point, best);
    }
    if side.abs() < best.0 {
        search(far, (axis + 1) % 3, point, best);
    }
}
