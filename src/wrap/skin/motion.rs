//! How points move in several made-up poses at once.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

use bytemuck::cast;
use glam::{DVec3, Vec4};
use xxhash_rust::xxh3::xxh3_64;

/// How far one point moves, along sixteen axes. That is as telling as five poses in space.
#[derive(Clone, Copy, Default)]
pub(in crate::wrap) struct Drift([Vec4; 4]);

impl Drift {
    pub(in crate::wrap) fn dot(self, other: Self) -> f64 {
        let products: Vec4 = (0..4).map(|i| self.0[i] * other.0[i]).sum();
        f64::from(products.element_sum())
    }
}

impl Add for Drift {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(from_fn(|i| self.0[i] + other.0[i]))
    }
}

impl Sub for Drift {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(from_fn(|i| self.0[i] - other.0[i]))
    }
}

impl Mul<f64> for Drift {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(from_fn(|i| self.0[i] * factor as f32))
    }
}

/// The drift of every point that has the same skin weights. It is an affine function of position.
#[derive(Clone, Copy, Default)]
pub(in crate::wrap) struct Motion {
    slopes: [Drift; 3],
    at_origin: Drift,
}

impl Motion {
    /// Stands for turning about `pivot` in any direction: each point drifts by its distance from
    /// there. Motions with different seeds are nearly unrelated.
    pub(super) fn about(pivot: DVec3, seed: usize) -> Self {
        let signs = xxh3_64(&(seed as u64).to_le_bytes());
        // Rows of a Hadamard matrix are at right angles, and stay so when lanes change sign.
        let entry = |row: usize, lane: usize| {
            let flips = u64::from((row & lane).count_ones()) + (signs >> lane & 1);
            if flips.is_multiple_of(2) { 0.25 } else { -0.25 }
        };
        let row = |row| Drift(cast(from_fn::<f32, 16, _>(|lane| entry(row, lane))));
        let mut motion = Self {
            slopes: [1, 2, 4].map(row),
            at_origin: Drift::default(),
        };
        motion.at_origin = motion.at(-pivot);
        motion
    }

    pub(in crate::wrap) fn at(&self, point: DVec3) -> Drift {
        let [x, y, z] = self.slopes;
        self.at_origin + x * point.x + y * point.y + z * point.z
    }

    /// This motion and `share` of another.
    pub(in crate::wrap) fn plus(&self, other: &Self, share: f64) -> Self {
        Self {
            slopes: from_fn(|i| self.slopes[i] + other.slopes[i] * share),
            at_origin: self.at_origin + other.at_origin * share,
        }
    }
}
