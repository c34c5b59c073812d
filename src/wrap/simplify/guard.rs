//! The exact tests that every edit passes: clear of the model, round all of it, and clear of itself.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec3;

use super::nearby::{Nearby, overlap};
use crate::cage::triangle;
use crate::cage::{Bvh, bounds_of};
use crate::wrap::closed_mesh::{ClosedMesh, Edit, wall};
use crate::wrap::prism::Prism;
use crate::wrap::unit_model::UnitModel;

/// Neighbouring facets whose normals have a lower cosine are folded: under 16 degrees apart.
/// Lowering it allows sharper blades and creases, which bake less well.
const FOLD: f64 = -0.96;
/// The spatial hash's cell, in typical edges. Larger cells are fewer to visit, and hold more.
const HASH_CELL: f64 = 2.5;
/// Facets face one way if their cosines with it are above this. Lowering it spares more edits the
/// full test, and leaves less room for rounding.
const LEAST_COSINE: f64 = 0.2;

/// The model, ready for queries.
pub(in crate::wrap) struct Obstacle {
    triangles: Arc<Bvh>,
    /// Points that must stay inside: one of each connected part, at least.
    marker_points: Vec<DVec3>,
    markers: Bvh,
    pub(super) clearance: f64,
}

impl Obstacle {
    pub(in crate::wrap) fn new(model: &UnitModel, clearance: f64) -> Self {
        let unmarked = Self {
            triangles: Arc::new(Bvh::from_triangles(model.corners())),
            marker_points: Vec::new(),
            markers: Bvh::default(),
            clearance,
        };
        unmarked.with_markers(model.part_markers().collect())
    }

    /// The same obstacle, with more points that must stay inside.
    pub(super) fn with_markers(&self, mut points: Vec<DVec3>) -> Self {
        points.extend(&self.marker_points);
        Self {
            triangles: Arc::clone(&self.triangles),
            markers: Bvh::from_triangles(points.iter().map(|&point| [point; 3])),
            marker_points: points,
            clearance: self.clearance,
        }
    }

    pub(super) fn closest_within(&self, point: DVec3, reach: f64) -> Option<DVec3> {
        Some(self.triangles.closest_within(point, reach)?.point)
    }

    /// A point of the model that is within the clearance of one of the edit's facets.
    fn contact<const N: usize>(&self, mesh: &ClosedMesh<N>, edit: &Edit<N>) -> Option<DVec3> {
        let margin = self.clearance;
        let facets: Vec<_> = mesh
            .after(edit)
            .map(|corners| (Prism::new(wall(corners)), grown(bounds_of(corners), margin)))
            .collect();
        let reach = bounds_of(facets.iter().flat_map(|(_, (min, max))| [*min, *max]));
        self.triangles.find_map(
            |min, max| {
                overlap(reach, (min, max))
                    && facets.iter().any(|(prism, reach)| {
                        overlap(*reach, (min, max)) && prism.may_reach_box(min, max, margin)
                    })
            },
            |other| {
                let bounds = bounds_of(*other);
                let mut near = facets.iter().filter(|(_, reach)| overlap(*reach, bounds));
                near.find_map(|(prism, _)| prism.contact(other, margin))
            },
        )
    }

    /// Whether a marker lies between the old facets and the new.
    fn is_skipped<const N: usize>(&self, mesh: &ClosedMesh<N>, edit: &Edit<N>) -> bool {
        let corners = || mesh.before(edit).flatten().chain(edit.new_point());
        let swept = bounds_of(corners());
        let mut slab = None;
        let skipped = self.markers.find_map(
            |min, max| overlap(swept, (min, max)),
            |&[marker, ..]| {
                let (normal, (low, high)) = *slab.get_or_insert_with(|| {
                    let normals = mesh.after(edit).map(|f| triangle::normal(&wall(f)));
                    let normal: DVec3 = normals.sum();
                    let heights = corners().map(|corner| DVec3::splat(normal.dot(corner)));
                    (normal, bounds_of(heights))
                });
                let turns = |facet: [DVec3; N]| winding(facet.map(|corner| corner - marker));
                let is_between = (low.x..=high.x).contains(&normal.dot(marker))
                    && (mesh.after(edit).map(turns).sum::<f64>()
                        - mesh.before(edit).map(turns).sum::<f64>())
                    .abs()
                        > 0.5;
                is_between.then_some(())
            },
        );
        skipped.is_some()
    }
}

/// The share of all directions from the origin that a facet covers, with the sign of its side.
fn winding<const N: usize>(corners: [DVec3; N]) -> f64 {
    let [a, b, c] = wall(corners);
    if N == 2 {
        return a.cross(b).z.atan2(a.dot(b)) / (2.0 * PI);
    }
    let [a, b, c] = [a, b, c].map(DVec3::normalize);
    let spread = 1.0 + a.dot(b) + b.dot(c) + c.dot(a);
    a.dot(b.cross(c)).atan2(spread) / (2.0 * PI)
}

fn grown((min, max): (DVec3, DVec3), margin: f64) -> (DVec3, DVec3) {
    (min - margin, max + margin)
}

/// Why an edit was not made.
pub(super) enum Refusal {
    /// It would come too near this point of the model.
    Touches(DVec3),
    /// It would cross the surface, or leave part of the model outside.
    Tangles,
}

/// A surface that takes only the edits that keep it valid.
pub(super) struct Guarded<'a, const N: usize> {
    mesh: ClosedMesh<N>,
    obstacle: &'a Obstacle,
    nearby: Nearby,
    /// The least distance between facets that do not meet.
    gap: f64,
}

impl<'a, const N: usize> Guarded<'a, N> {
    /// Renumbers the facets from zero, in the same order.
    pub(super) fn new(mesh: &ClosedMesh<N>, obstacle: &'a Obstacle, gap: f64) -> Self {
        let mesh = mesh.compacted();
        let cell = HASH_CELL * mesh.typical_length();
        let mut nearby = Nearby::new(cell, mesh.next_facet() as usize);
        for (_, facet) in mesh.facets() {
            nearby.push(bounds_of(mesh.corners(facet)));
        }
        Self {
            mesh,
            obstacle,
            nearby,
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
        if let Some(point) = self.obstacle.contact(mesh, edit) {
            return Err(Refusal::Touches(point));
        }
        let whole = mesh.with_image(edit);
        if self.crosses_itself(edit, &whole) || self.obstacle.is_skipped(&self.mesh, edit) {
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
        let mut near = self.nearby.find(region);
        let meets_image = whole.added.len() > edit.added.len() && region.0.x <= 0.0;
        if !meets_image && is_height_field(mesh, edit, &near) {
            return false;
        }
        near.sort_unstable();
        near.dedup();
        near.retain(|id| !whole.removed.contains(id));
        let kept = near.into_iter().filter_map(|id| mesh.facet(id));
        let others: Vec<_> = (whole.added.iter().copied().chain(kept))
            .map(|facet| (facet, mesh.corners_in(whole, facet)))
            .map(|(facet, corners)| (facet, corners, bounds_of(corners)))
            .collect();
        (0..edit.added.len()).any(|i| {
            let (facet, corners, bounds) = others[i];
            let (prism, reach) = (Prism::new(wall(corners)), grown(bounds, self.gap));
            others[i + 1..]
                .iter()
                .any(|&(other, other_corners, bounds)| {
                    overlap(reach, bounds)
                        && collide(&prism, (facet, corners), (other, other_corners), self.gap)
                })
        })
    }
}

/// Whether the edit's facets, and all those `near` it, face one way. Most edits end here.
///
/// A line that way meets a valid surface alternately from behind and in front, so here only once.
/// The new facets cast the same shadow as the old, so the same holds afterwards.
fn is_height_field<const N: usize>(mesh: &ClosedMesh<N>, edit: &Edit<N>, near: &[u32]) -> bool {
    let normal = |corners: [DVec3; N]| triangle::normal(&wall(corners));
    let up = mesh
        .after(edit)
        .map(normal)
        .sum::<DVec3>()
        .normalize_or_zero();
    let faces_up = |normal: DVec3| {
        let rise = normal.dot(up);
        rise * rise.abs() > LEAST_COSINE * LEAST_COSINE * normal.length_squared()
    };
    let mut near = near.iter().filter_map(|&id| mesh.facet(id));
    mesh.after(edit).map(normal).all(faces_up)
        && near.all(|facet| faces_up(normal(mesh.corners(facet))))
}

/// Whether two facets come within `gap` anywhere but at the corners that they share.
fn collide<const N: usize>(
    prism: &Prism,
    (first, first_corners): ([u32; N], [DVec3; N]),
    (second, second_corners): ([u32; N], [DVec3; N]),
    gap: f64,
) -> bool {
    let second_wall = wall(second_corners);
    let shared = first
        .iter()
        .filter(|vertex| second.contains(vertex))
        .count();
    if shared == 0 {
        return prism.contact(&second_wall, gap).is_some();
    }
    if shared >= N - 1 {
        let normal = triangle::normal(&second_wall);
        return prism.normal.dot(normal) <= FOLD * normal.length();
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
