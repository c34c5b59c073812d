//! Convex parts that stand for a model, and the limit on the size of what Avian is given.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::super::avian::prelude::*;
use super::super::{IS_FLAT, narrow};
use crate::plugin::warnings::Warnings;

/// A hull is made again once a corner has moved this share of its size. Less is truer, and slower.
const RESHAPE: f32 = 0.01;
/// In Avian's units of length: the widest that a cage may be, and the farthest from the origin. Avian
/// squares and cubes lengths in `f32`, and asserts that the results are finite.
const WIDEST: f32 = 1e5;
const FARTHEST: f32 = 1e9;

fn centred(corners: &[Vec3A]) -> (Vec<Vec3>, f32) {
    let middle = corners.iter().sum::<Vec3A>() / corners.len() as f32;
    let arms = Vec::from_iter(corners.iter().map(|&at| Vec3::from(at - middle)));
    let size = arms.iter().map(|at| at.length()).fold(0.0, f32::max);
    (arms, size)
}

/// `None` if the corners enclose nothing.
pub(super) fn hull(corners: &[Vec3A]) -> Option<Collider> {
    let (arms, size) = centred(corners);
    let arms = arms.into_iter().map(|at| at / size);
    let mut spread: Mat3 = arms
        .map(|at| Mat3::from_cols(at * at.x, at * at.y, at * at.z))
        .sum();
    if IS_FLAT {
        spread = Mat3::from_mat2(Mat2::from_mat3(spread));
    }
    let points = corners.iter().map(|&at| narrow(at.into()));
    (spread.determinant() > 1e-6).then(|| Collider::convex_hull(points.collect()))?
}

/// Whether a hull of the old corners serves for the new.
pub(super) fn is_same_hull(new: &[Vec3A], old: &[Vec3A]) -> bool {
    let (_, size) = centred(new);
    new.len() == old.len() && (new.iter().zip(old)).all(|(a, b)| a.distance(*b) < RESHAPE * size)
}

#[derive(SystemParam)]
pub(super) struct Extent<'w> {
    unit: Res<'w, PhysicsLengthUnit>,
}

impl Extent<'_> {
    /// Whether Avian can take something with these points. If not, the game is warned.
    pub(super) fn holds(&self, points: &[Vec3A], owner: Entity, warnings: &Warnings) -> bool {
        let first = points.first().copied().unwrap_or_default();
        let [widest, farthest] = [WIDEST, FARTHEST].map(|limit| limit * self.unit.0);
        let fits = first.length() < farthest && points.iter().all(|at| at.distance(first) < widest);
        if !fits {
            let message = format!(
                "it is left out of physics while its cage is over {widest} across, or over \
                 {farthest} from the origin; correct its scale or its pose"
            );
            warnings.once(owner, message);
        }
        fits
    }
}
