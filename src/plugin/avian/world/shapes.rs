//! Avian's colliders, as the solver asks of them.

use bevy::math::DVec3;
use bevy::prelude::*;

use super::super::avian::math::Vector;
use super::super::avian::parry::shape::{Shape as ParryShape, SharedShape};
use super::super::avian::prelude::*;
use super::super::{narrow, widen};
use crate::soft::Shape;

/// A point this near to a surface, as a share of how far it is looked for, is too near to give the
/// surface's direction.
const BLUR: f32 = 2e-3;

pub(super) struct PlacedShape {
    pub(super) shape: SharedShape,
    pub(super) position: Position,
    pub(super) rotation: Rotation,
    /// A point on the side of the surface where the soft body is.
    pub(super) seen_from: DVec3,
    /// How far outside the shape its surface counts as being.
    pub(super) margin: f32,
}

impl PlacedShape {
    fn local(&self, point: DVec3) -> Vector {
        self.rotation.inverse() * narrow((point - widen(self.position.0).as_dvec3()).as_vec3())
    }

    /// The way from the surface to the point, and whether that is inward.
    fn offset(&self, point: Vector, reach: f32) -> Option<(Vector, bool)> {
        let shape: &dyn ParryShape = &*self.shape;
        // These have no inside, and a search with no bound would be slow.
        let is_sheet = shape.as_heightfield().is_some()
            || shape.as_trimesh().is_some()
            || shape.as_polyline().is_some();
        let mut found = if is_sheet {
            shape.project_local_point_with_max_dist(point, false, reach)?
        } else {
            shape.project_local_point(point, false)
        };
        found.is_inside &= !is_sheet;
        Some((point - found.point, found.is_inside))
    }
}

impl Shape for PlacedShape {
    fn distance(&self, point: DVec3, reach: f32) -> Option<(f32, Vec3)> {
        let reach = reach + self.margin;
        let local = self.local(point);
        let (offset, is_inside) = self.offset(local, reach)?;
        let blur = BLUR * reach + 1e-5 * local.length();
        let mut outward = if is_inside { -offset } else { offset };
        if offset.length() < blur {
            let aside = (self.local(self.seen_from) - local).normalize_or_zero() * 8.0 * blur;
            let (further, is_inside) = self.offset(local + aside, reach + 8.0 * blur)?;
            outward = if is_inside { -further } else { further };
        }
        let outward = outward.try_normalize()?;
        Some((
            offset.dot(outward) - self.margin,
            widen(self.rotation * outward),
        ))
    }
}
