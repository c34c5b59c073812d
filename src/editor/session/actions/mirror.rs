//! Pairs each point with its image in a mirror.

use glam::DVec3;

use crate::cage::bounds_of;
use crate::editor::session::Session;

/// How far a vertex may be from another's mirror image and be its twin, in cage diagonals.
/// More forgives a cage that is less symmetric, but may pair points that are no twins.
const TWIN_DISTANCE: f64 = 0.02;

pub(super) struct Mirror {
    axis: usize,
    plane: f64,
    /// By point of the tool's layer.
    pub(super) twins: Vec<Option<usize>>,
}

impl Mirror {
    pub(super) fn image(&self, mut point: DVec3) -> DVec3 {
        point[self.axis] = 2.0 * self.plane - point[self.axis];
        point
    }

    pub(super) fn reflect(&self, mut direction: DVec3) -> DVec3 {
        direction[self.axis] *= -1.0;
        direction
    }

    /// How far a point is in front of it.
    pub(super) fn height(&self, point: DVec3) -> f64 {
        point[self.axis] - self.plane
    }
}

impl Session {
    /// It goes through the origin or the middle, whichever pairs more points.
    pub(super) fn mirror(&self, axis: usize) -> Mirror {
        let layer = self.tool.layer();
        let rest = self.document.rest_points(layer);
        let (min, max) = bounds_of(self.document.mesh(layer).positions().iter().copied());
        let points: Vec<usize> = self.pickable().iter().map(|&(index, _)| index).collect();
        let [at_origin, in_middle] = [0.0, min.midpoint(max)[axis]].map(|plane| {
            let twins = vec![None; rest.len()];
            let mut mirror = Mirror { axis, plane, twins };
            for &index in &points {
                let image = mirror.image(rest[index]);
                let miss = |other: usize| rest[other].distance(image);
                let nearest = (points.iter().copied()).min_by(|&a, &b| miss(a).total_cmp(&miss(b)));
                let is_near = |&other: &usize| miss(other) <= TWIN_DISTANCE * min.distance(max);
                mirror.twins[index] = nearest.filter(is_near);
            }
            mirror
        });
        let paired = |mirror: &Mirror| mirror.twins.iter().flatten().count();
        if paired(&in_middle) > paired(&at_origin) {
            in_middle
        } else {
            at_origin
        }
    }
}
