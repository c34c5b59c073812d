//! A body's shape as a sum of *modes*: fixed patterns over the cage, each times a vector.
//!
//! The modes are the smoothest patterns that the flesh has. They are scaled and chosen so that, for a
//! body of unit mass, its energy and momentum are plain sums over them. The first is constant.

use std::array::from_fn;

use glam::{Mat3A, Vec3A, Vec4};
use serde::{Deserialize, Serialize};

/// More let smaller parts move by themselves, at a cost that rises in proportion.
pub(super) const MODES: usize = 64;
const GROUPS: usize = MODES / 4;

/// A number for each mode.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Scalars([Vec4; GROUPS]);

impl Scalars {
    pub(super) fn from_fn(of_mode: impl Fn(usize) -> f32) -> Self {
        Self(from_fn(|group| {
            Vec4::from(from_fn(|lane| of_mode(4 * group + lane)))
        }))
    }

    #[inline]
    pub(super) fn get(&self, mode: usize) -> f32 {
        self.0[mode / 4][mode % 4]
    }

    #[inline]
    pub(super) fn add(&mut self, other: &Self, scale: f32) {
        for group in 0..GROUPS {
            self.0[group] += other.0[group] * scale;
        }
    }

    #[inline]
    pub(super) fn times(&self, other: &Self) -> Self {
        let mut product = *self;
        for group in 0..GROUPS {
            product.0[group] *= other.0[group];
        }
        product
    }

    #[inline]
    pub(super) fn dot(&self, other: &Self) -> f32 {
        let mut sum = Vec4::ZERO;
        for group in 0..GROUPS {
            sum += self.0[group] * other.0[group];
        }
        sum.element_sum()
    }
}

/// A vector for each mode: a shape, its velocity, or a force on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Vectors(pub(super) [Scalars; 3]);

impl Vectors {
    pub(super) fn first(&self) -> Vec3A {
        Vec3A::new(self.0[0].get(0), self.0[1].get(0), self.0[2].get(0))
    }

    pub(super) fn set_first(&mut self, value: Vec3A) {
        (0..3).for_each(|axis| self.0[axis].0[0].x = value[axis]);
    }

    /// Its value where the modes have these values.
    #[inline]
    pub(super) fn at(&self, modes: &Scalars) -> Vec3A {
        let ([x, y, z], mut sums) = (&self.0, [Vec4::ZERO; 3]);
        for group in 0..GROUPS {
            sums[0] += x.0[group] * modes.0[group];
            sums[1] += y.0[group] * modes.0[group];
            sums[2] += z.0[group] * modes.0[group];
        }
        Vec3A::new(
            sums[0].element_sum(),
            sums[1].element_sum(),
            sums[2].element_sum(),
        )
    }

    #[inline]
    pub(super) fn add_at(&mut self, modes: &Scalars, vector: Vec3A) {
        self.0[0].add(modes, vector.x);
        self.0[1].add(modes, vector.y);
        self.0[2].add(modes, vector.z);
    }

    pub(super) fn add(&mut self, other: &Self, scale: f32) {
        (0..3).for_each(|axis| self.0[axis].add(&other.0[axis], scale));
    }

    pub(super) fn plus(mut self, other: &Self, scale: f32) -> Self {
        self.add(other, scale);
        self
    }

    /// Adds each of `other`'s vectors, times `map`.
    #[inline]
    pub(super) fn add_mapped(&mut self, other: &Self, map: Mat3A) {
        let [x, y, z] = &other.0;
        for (axis, own) in self.0.iter_mut().enumerate() {
            let (a, b, c) = (map.x_axis[axis], map.y_axis[axis], map.z_axis[axis]);
            for group in 0..GROUPS {
                own.0[group] += x.0[group] * a + y.0[group] * b + z.0[group] * c;
            }
        }
    }

    pub(super) fn mapped(&self, map: Mat3A) -> Self {
        let mut result = Self::default();
        result.add_mapped(self, map);
        result
    }

    pub(super) fn times(&self, scales: &Scalars) -> Self {
        Self([
            self.0[0].times(scales),
            self.0[1].times(scales),
            self.0[2].times(scales),
        ])
    }

    /// The sum over modes of this vector times the transpose of `other`'s.
    #[inline]
    pub(super) fn outer(&self, other: &Self) -> Mat3A {
        Mat3A::from_cols(
            self.at(&other.0[0]),
            self.at(&other.0[1]),
            self.at(&other.0[2]),
        )
    }

    pub(super) fn length(&self) -> f32 {
        self.0.iter().map(|axis| axis.dot(axis)).sum::<f32>().sqrt()
    }

    /// The sum of cross products: for a shape and a velocity, the angular momentum.
    pub(super) fn cross(&self, other: &Self) -> Vec3A {
        let sum = self.outer(other);
        Vec3A::new(
            sum.z_axis.y - sum.y_axis.z,
            sum.x_axis.z - sum.z_axis.x,
            sum.y_axis.x - sum.x_axis.y,
        )
    }

    /// Adds the velocity that `shape` has when it turns at this rate.
    pub(super) fn add_spin(&mut self, shape: &Self, spin: Vec3A) {
        let [x, y, z] = Vec3A::AXES.map(|axis| spin.cross(axis));
        self.add_mapped(shape, Mat3A::from_cols(x, y, z));
    }

    /// That of a shape with unit mass. It stays finite if the shape collapses to a line.
    pub(super) fn inverse_inertia(&self) -> Mat3A {
        let spread = self.outer(self);
        let trace = (spread.x_axis.x + spread.y_axis.y + spread.z_axis.z).max(f32::MIN_POSITIVE);
        (Mat3A::IDENTITY * 1.00001 - spread / trace).inverse() / trace
    }
}
