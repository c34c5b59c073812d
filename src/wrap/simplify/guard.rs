//! The exact tests that every edit passes: clear of the model, round all of it, and clear of itself.

use glam::DVec3;

use super::nearby::Nearby;
use crate::cage::{bounds_of, distinct};
use crate::wrap::closed_mesh::{ClosedMesh, Edit, normal, wall};
use crate::wrap::obstacle::Obstacle;
use crate::wrap::prism::{Prism, grown, overlap};

/// Neighbouring facets whose normals have a lower cosine are folded: under 16 degrees apart.
/// Lowering it allows sharper blades and creases, which bake less well.
const FOLD: f64 = -0.96;
/// Facets face one way if their cosines with it are above this. Lowering it spares more edits the
/// full test, and leaves less room for rounding.
const LEAST_COSINE: f64 = 0.2;

/// Why an edit was not made.
#[derive(Clone, Copy)]
pub(super) enum Refusal {
    /// It would come too near this point of the model.
    Touches(DVec3),
    /// It would cross the surface, or leave part of the model outside.
    Tangles,
}

/// A surface that takes only the edits that keep it valid.
#[derive(Clone)]
pub(super) struct Guarded<'a, const N: usize> {
    mesh: ClosedMesh<N>,
    pub(super) obstacle: &'a Obstacle,
    nearby: Nearby,
    /// The least distance between facets that do not meet.
    pub(super) gap: f64,
}

impl<'a, const N: usize> Guarded<'a, N> {
    /// Renumbers the facets from zero, in the same order.
    pub(super) fn new(mesh: &ClosedMesh<N>, obstacle: &'a Obstacle, gap: f64) -> Self {
        let mesh = mesh.compacted();
        Self {
            nearby: Nearby::of(&mesh),
            mesh,
            obstacle,
            gap,
        }
    }

    pub(super) fn mesh(&self) -> &ClosedMesh<N> {
        &self.mesh
    }

    pub(super) fn into_mesh(self) -> ClosedMesh<N> {
        self.mesh
    }

    /// Makes the edit and its mirror image, or neither. The edit's own facets get the next ids.
    pub(super) fn apply(&mut self, edit: &Edit<N>) -> Result<(), Refusal> {
        let mesh = &self.mesh;
        if mesh.is_mirrored() && !edit.on_mirror && edit.new_point().is_some_and(|p| p.x < self.gap)
        {
            return Err(Refusal::Tangles);
        }
        if let Some(point) = self.obstacle.contact(mesh.after(edit)) {
            return Err(Refusal::Touches(point));
        }
        let whole = mesh.with_image(edit);
        let obstacle = self.obstacle;
        let skips_marker = obstacle.is_skipped(mesh.before(edit), mesh.after(edit));
        if skips_marker || self.crosses_itself(edit, &whole) {
            return Err(Refusal::Tangles);
        }
        whole.removed.iter().for_each(|&id| self.nearby.remove(id));
        for corners in self.mesh.after(&whole) {
            self.nearby.push(bounds_of(corners));
        }
        self.mesh.apply(&whole);
        Ok(())
    }

    fn crosses_itself(&mut self, edit: &Edit<N>, whole: &Edit<N>) -> bool {
        let mesh = &self.mesh;
        let swept = bounds_of(mesh.before(edit).flatten().chain(edit.new_point()));
        let region = grown(swept, self.gap);
        let near = self.nearby.find(region);
        let meets_image = whole.added.len() > edit.added.len() && region.0.x <= 0.0;
        if !meets_image && is_height_field(mesh, edit, &near) {
            return false;
        }
        let mut near = distinct(near);
        near.retain(|id| !whole.removed.contains(id));
        let kept = near.into_iter().filter_map(|id| mesh.facet(id));
        let others: Vec<_> = (whole.added.iter().copied().chain(kept))
            .map(|facet| (facet, mesh.corners_in(whole, facet)))
            .map(|(facet, corners)| (facet, corners, bounds_of(corners)))
            .collect();
        (0..edit.added.len()).any(|i| {
            let (facet, corners, bounds) = others[i];
            let prism = Prism::new(wall(corners));
            let reach = grown(bounds, self.gap);
            others[i + 1..].iter().any(|&(other, at, bounds)| {
                overlap(reach, bounds) && collide(&prism, (facet, corners), (other, at), self.gap)
            })
        })
    }
}

/// Whether the edit's facets, and all those `near` it, face one way. Most edits end here.
///
/// A line that way meets a valid surface alternately from behind and in front, so here only once.
/// The new facets cast the same shadow as the old, so the same holds afterwards.
fn is_height_field<const N: usize>(mesh: &ClosedMesh<N>, edit: &Edit<N>, near: &[u32]) -> bool {
    let vector_area: DVec3 = mesh.after(edit).map(normal).sum();
    let up = vector_area.normalize_or_zero();
    let faces_up = |normal: DVec3| {
        let rise = normal.dot(up);
        rise * rise.abs() > LEAST_COSINE * LEAST_COSINE * normal.length_squared()
    };
    let mut near = near.iter().filter_map(|&id| mesh.facet(id));
    mesh.after(edit).map(normal).all(faces_up)
        && near.all(|facet| faces_up(normal(mesh.corners(facet))))
}

/// Whether two facets come within `gap` anywhere but at the corners that they share.
pub(super) fn collide<const N: usize>(
    prism: &Prism,
    (first, first_corners): ([u32; N], [DVec3; N]),
    (second, second_corners): ([u32; N], [DVec3; N]),
    gap: f64,
) -> bool {
    let second_wall = wall(second_corners);
    let shared = first.iter().filter(|&at| second.contains(at)).count();
    if shared == 0 {
        return prism.contact(&second_wall, gap).is_some();
    }
    if shared >= N - 1 {
        let normal = normal(second_corners);
        // A crease may be as sharp as the end of a slit, so long as it stays open.
        let is_open = || {
            let rise = |corners: [DVec3; N], over: &Prism| {
                corners.iter().any(|&corner| over.locate(corner).0 > gap)
            };
            rise(second_corners, prism) && rise(first_corners, &Prism::new(second_wall))
        };
        return prism.normal.dot(normal) <= FOLD * normal.length() && !is_open();
    }
    // Triangles with one common corner cross only if the far side of one meets the other.
    let far_side = |facet: [u32; N], corners: [DVec3; N], other: [u32; N]| {
        let at = facet.iter().position(|v| other.contains(v)).unwrap_or(0);
        [1, 2, 2].map(|step| corners[(at + step) % N])
    };
    let first_side = far_side(first, first_corners, second);
    let second_side = far_side(second, second_corners, first);
    prism.contact(&second_side, gap).is_some()
        || Prism::new(second_wall).contact(&first_side, gap).is_some()
}
