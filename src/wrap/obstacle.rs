//! The exact tests against the model: that facets keep clear of it, and leave none of it outside.

use std::f64::consts::PI;
use std::sync::Arc;

use glam::DVec3;

use super::closed_mesh::{normal, wall};
use super::prism::{Prism, grown, overlap};
use super::unit_model::UnitModel;
use crate::cage::{Bvh, bounds_of};
use crate::slices;

/// The model, ready for queries.
pub(super) struct Obstacle {
    pub(super) triangles: Arc<Bvh>,
    /// Points that must stay inside: one of each connected part, at least.
    marker_points: Vec<DVec3>,
    markers: Bvh,
    pub(super) clearance: f64,
}

impl Obstacle {
    pub(super) async fn new(model: &UnitModel, clearance: f64) -> Self {
        let unmarked = Self {
            triangles: Arc::new(Bvh::in_slices(model.corners()).await),
            marker_points: Vec::new(),
            markers: Bvh::default(),
            clearance,
        };
        slices::pause().await;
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

    /// A point of the model that is within the clearance of one of the facets.
    pub(super) fn contact<const N: usize>(
        &self,
        facets: impl Iterator<Item = [DVec3; N]>,
    ) -> Option<DVec3> {
        let margin = self.clearance;
        let facets: Vec<_> = facets
            .map(|corners| (Prism::new(wall(corners)), grown(bounds_of(corners), margin)))
            .collect();
        let reach = bounds_of(facets.iter().flat_map(|(_, (min, max))| [*min, *max]));
        let may_touch = |min, max| {
            overlap(reach, (min, max))
                && facets.iter().any(|(prism, reach)| {
                    overlap(*reach, (min, max)) && prism.may_reach_box(min, max, margin)
                })
        };
        self.triangles.find_map(may_touch, |other| {
            let bounds = bounds_of(*other);
            let mut near = facets.iter().filter(|(_, reach)| overlap(*reach, bounds));
            near.find_map(|(prism, _)| prism.contact(other, margin))
        })
    }

    /// Of the points of the model within the clearance of a facet, about the furthest out.
    pub(super) fn worst_contact<const N: usize>(&self, corners: [DVec3; N]) -> Option<DVec3> {
        let margin = self.clearance;
        let prism = Prism::new(wall(corners));
        let reach = grown(bounds_of(corners), margin);
        let mut worst = (f64::NEG_INFINITY, None);
        let may_touch =
            |min, max| overlap(reach, (min, max)) && prism.may_reach_box(min, max, margin);
        self.triangles.find_map(may_touch, |other| {
            if other.iter().any(|&corner| prism.locate(corner).0 > worst.0) {
                let nearest = prism.contact(other, margin)?;
                let is_over = |&corner: &DVec3| prism.locate(corner).1.iter().all(|&by| by < 0.0);
                for point in other.iter().copied().filter(is_over).chain([nearest]) {
                    let height = prism.locate(point).0;
                    if height > worst.0 {
                        worst = (height, Some(point));
                    }
                }
            }
            // With no answer, the search goes on.
            None::<()>
        });
        worst.1
    }

    /// Whether a marker lies between two sets of facets that have the same border.
    pub(super) fn is_skipped<const N: usize>(
        &self,
        before: impl Iterator<Item = [DVec3; N]> + Clone,
        after: impl Iterator<Item = [DVec3; N]> + Clone,
    ) -> bool {
        /// Under a half, which is what a marker gets where the facets end at the mirror.
        const LEAST_WINDING: f64 = 0.4;
        let corners = || before.clone().chain(after.clone()).flatten();
        let swept = bounds_of(corners());
        let mut slab = None;
        let is_swept = |min, max| overlap(swept, (min, max));
        let skipped = self.markers.find_map(is_swept, |&[marker, ..]| {
            // The facets lie between two planes, which rule out most markers cheaply.
            let (up, (low, high)) = *slab.get_or_insert_with(|| {
                let up: DVec3 = after.clone().map(normal).sum();
                (up, bounds_of(corners().map(|at| DVec3::splat(up.dot(at)))))
            });
            if !(low.x..=high.x).contains(&up.dot(marker)) {
                return None;
            }
            let turns = |facet: [DVec3; N]| winding(facet.map(|corner| corner - marker));
            let old: f64 = before.clone().map(turns).sum();
            let new: f64 = after.clone().map(turns).sum();
            ((new - old).abs() > LEAST_WINDING).then_some(())
        });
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
