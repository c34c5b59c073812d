//! What each ready-made pose does to a point.

use bevy::prelude::*;

use super::components::{CageBend, CageSquash, CageTaper, CageTwist};

/// A squash leaves at least this share of the length. Less makes the cage wider without bound.
const FLATTEST: f32 = 0.01;

#[derive(Default)]
pub(super) struct Shapes {
    pub(super) taper: Option<CageTaper>,
    pub(super) twist: Option<CageTwist>,
    pub(super) bend: Option<CageBend>,
    pub(super) squash: Option<CageSquash>,
}

/// An axis through the middle of the cage at rest.
#[derive(Clone, Copy)]
struct Spine {
    pivot: Vec3,
    axis: Vec3,
    length: f32,
    radius: f32,
    amount: f32,
}

impl Spine {
    /// `None` if there is nothing to do.
    fn new(
        rest: impl Iterator<Item = Vec3> + Clone,
        axis: Dir3,
        pivot: f32,
        amount: f32,
    ) -> Option<Self> {
        let middle = (rest.clone().reduce(Vec3::min)?).midpoint(rest.clone().reduce(Vec3::max)?);
        let heights = rest.clone().map(|at| axis.dot(at - middle));
        let low = heights.clone().reduce(f32::min)?;
        let high = heights.reduce(f32::max)?;
        (amount != 0.0).then_some(Self {
            pivot: middle + axis * low.lerp(high, pivot),
            axis: *axis,
            length: high - low,
            radius: rest.map(|at| at.distance(middle)).reduce(f32::max)?,
            amount,
        })
    }

    /// How far along a point is from the pivot, and its offset from the axis.
    fn split(&self, point: Vec3) -> (f32, Vec3) {
        let height = self.axis.dot(point - self.pivot);
        (height, point - self.pivot - self.axis * height)
    }

    fn taper(&self, point: Vec3) -> Vec3 {
        let (height, across) = self.split(point);
        point - across * (self.amount * height / self.length)
    }

    fn twist(&self, point: Vec3) -> Vec3 {
        let (height, across) = self.split(point);
        let share = if self.length > 0.0 {
            height / self.length
        } else {
            1.0 - across.length() / self.radius
        };
        point - across + Quat::from_axis_angle(self.axis, self.amount * share) * across
    }

    fn bend(&self, point: Vec3, toward: Dir3) -> Vec3 {
        let Some(side) = toward.reject_from_normalized(self.axis).try_normalize() else {
            return point;
        };
        let (height, across) = self.split(point);
        let half = self.amount * height / self.length / 2.0;
        // By the chord, since the arc's radius has no bound as the angle shrinks.
        let chord = if half == 0.0 {
            height
        } else {
            height * half.sin() / half
        };
        let turn = Quat::from_axis_angle(self.axis.cross(side), 2.0 * half);
        self.pivot + (self.axis * half.cos() + side * half.sin()) * chord + turn * across
    }

    fn squash(&self, point: Vec3, is_flat: bool) -> Vec3 {
        let (height, across) = self.split(point);
        let kept = (1.0 - self.amount).max(FLATTEST);
        self.pivot + self.axis * height * kept + across / if is_flat { kept } else { kept.sqrt() }
    }
}

impl Shapes {
    /// The name of one whose numbers are not finite.
    pub(super) fn unusable(&self) -> Option<&'static str> {
        let sums = [
            (self.taper.map(|by| by.amount + by.pivot), "CageTaper"),
            (self.twist.map(|by| by.amount + by.pivot), "CageTwist"),
            (self.bend.map(|by| by.amount + by.pivot), "CageBend"),
            (self.squash.map(|by| by.amount + by.pivot), "CageSquash"),
        ];
        (sums.into_iter()).find_map(|(sum, name)| (!sum?.is_finite()).then_some(name))
    }
    /// All of them in turn, for a cage with these vertices at rest.
    pub(super) fn map<R: Iterator<Item = Vec3> + Clone>(
        &self,
        rest: R,
        is_flat: bool,
    ) -> impl Fn(Vec3) -> Vec3 + use<R> {
        let spine = |axis, pivot, amount| Spine::new(rest.clone(), axis, pivot, amount);
        let long = |axis, pivot, amount| spine(axis, pivot, amount).filter(|it| it.length > 0.0);
        let Self {
            taper,
            twist,
            bend,
            squash,
        } = *self;
        let taper = taper.and_then(|by| long(by.axis, by.pivot, by.amount));
        let twist = twist.and_then(|by| spine(by.axis, by.pivot, by.amount));
        let bend = bend.and_then(|by| Some((long(by.axis, by.pivot, by.amount)?, by.toward)));
        let squash = squash.and_then(|by| long(by.axis, by.pivot, by.amount));
        // The squash is last, so that it keeps whatever volume the others have left.
        move |at| {
            let at = taper.map_or(at, |spine| spine.taper(at));
            let at = twist.map_or(at, |spine| spine.twist(at));
            let at = bend.map_or(at, |(spine, toward)| spine.bend(at, toward));
            squash.map_or(at, |spine| spine.squash(at, is_flat))
        }
    }
}
