//! Modal coordinates: a body's shape as a sum of *modes*, each times a vector.
//!
//! A mode is a fixed scalar field over the flesh. The modes are orthonormal under the mass matrix,
//! so for a body of unit mass, kinetic energy and momentum are plain sums over the coefficients.
//! The first mode is the constant 1, whose coefficient is the centre of mass.
//!
//! Simulating a few low modes is due to Pentland and Williams, "Good Vibrations: Modal Dynamics for
//! Graphics and Animation" (1989). Their modes are vector fields. Scalar modes with vector
//! coefficients can also represent any rotation, so these need no separate rigid frame.

use std::array::from_fn;

use bytemuck::{Pod, Zeroable, cast, cast_mut, cast_ref};
use glam::{Mat3A, Vec3A, Vec4};
use serde::{Deserialize, Serialize};

use crate::simd::{Floats, Isa, LANES, Lanes, Simd, SimdTask};

/// More modes let smaller parts move by themselves, at a cost that rises in proportion.
pub(super) const MODES: usize = 64;
/// Modes are stored four to a SIMD vector.
const GROUPS: usize = MODES / 4;
/// Added to the diagonal of an inertia tensor, as a share of its size, to keep it invertible.
const INERTIA_REGULARISATION: f32 = 1e-5;

/// A number for each mode, such as its value at some point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, Pod, Zeroable)]
#[repr(C, align(64))]
pub(super) struct Scalars([Vec4; GROUPS]);

impl Scalars {
    #[inline(always)]
    fn lanes(&self) -> &[Lanes; MODES / LANES] {
        cast_ref(self)
    }

    pub(super) fn from_fn(of_mode: impl Fn(usize) -> f32) -> Self {
        let group = |group: usize| Vec4::from(from_fn(|lane| of_mode(4 * group + lane)));
        Self(from_fn(group))
    }

    #[inline]
    pub(super) fn get(&self, mode: usize) -> f32 {
        self.0[mode / 4][mode % 4]
    }

    /// Adds `other` times `scale`.
    #[inline]
    pub(super) fn add(&mut self, other: &Self, scale: f32) {
        for group in 0..GROUPS {
            self.0[group] += other.0[group] * scale;
        }
    }

    /// The product, mode by mode.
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

/// A vector for each mode, stored axis by axis: a shape, its velocity, or a force on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Vectors(pub(super) [Scalars; 3]);

impl Vectors {
    #[inline]
    pub(super) fn get(&self, mode: usize) -> Vec3A {
        let [x, y, z] = &self.0;
        Vec3A::new(x.get(mode), y.get(mode), z.get(mode))
    }

    /// The coefficient of the constant mode: the position or velocity of the centre of mass.
    pub(super) fn constant(&self) -> Vec3A {
        self.get(0)
    }

    pub(super) fn set_constant(&mut self, value: Vec3A) {
        (0..3).for_each(|axis| self.0[axis].0[0].x = value[axis]);
    }

    /// Evaluates the field at a point, given the modes' values there.
    #[inline]
    pub(super) fn at(&self, modes: &Scalars) -> Vec3A {
        let [x, y, z] = &self.0;
        // One loop for all three axes loads each group of modes only once.
        let mut sums = [Vec4::ZERO; 3];
        for group in 0..GROUPS {
            sums[0] += x.0[group] * modes.0[group];
            sums[1] += y.0[group] * modes.0[group];
            sums[2] += z.0[group] * modes.0[group];
        }
        let [x, y, z] = sums;
        Vec3A::new(x.element_sum(), y.element_sum(), z.element_sum())
    }

    /// The same, for the hottest loops.
    #[inline(always)]
    pub(super) fn wide_at(&self, isa: impl Isa, modes: &Scalars) -> Vec3A {
        let [x, y, z] = &self.0;
        let mut sums = [isa.splat(0.0); 3];
        for group in 0..MODES / LANES {
            let modes = isa.load(&modes.lanes()[group]);
            sums[0] = isa.load(&x.lanes()[group]).mul_add(modes, sums[0]);
            sums[1] = isa.load(&y.lanes()[group]).mul_add(modes, sums[1]);
            sums[2] = isa.load(&z.lanes()[group]).mul_add(modes, sums[2]);
        }
        totals(sums)
    }

    /// [`add_at`](Self::add_at), likewise.
    #[inline(always)]
    pub(super) fn wide_add_at(&mut self, isa: impl Isa, modes: &Scalars, vector: Vec3A) {
        for axis in 0..3 {
            let scale = isa.splat(vector[axis]);
            let own: &mut [Lanes; MODES / LANES] = cast_mut(&mut self.0[axis]);
            for (own, modes) in own.iter_mut().zip(modes.lanes()) {
                *own = isa.load(modes).mul_add(scale, isa.load(own)).lanes();
            }
        }
    }

    /// [`outer`](Self::outer) with each of some others.
    pub(super) fn outer_with_each<'a>(&self, others: impl Iterator<Item = &'a Self>) -> Vec<Mat3A> {
        struct Task<'a, T>(&'a Vectors, T);

        impl<'a, T: Iterator<Item = &'a Vectors>> SimdTask for Task<'_, T> {
            type Output = Vec<Mat3A>;

            #[inline(always)]
            fn run<I: Isa>(self, isa: I) -> Vec<Mat3A> {
                let mut products = Vec::with_capacity(self.1.size_hint().0);
                for Vectors([x, y, z]) in self.1 {
                    let x = self.0.wide_at(isa, x);
                    let y = self.0.wide_at(isa, y);
                    products.push(Mat3A::from_cols(x, y, self.0.wide_at(isa, z)));
                }
                products
            }
        }
        Simd::chosen().run(Task(self, others))
    }

    /// The sum of [`add_at`](Self::add_at) over many points.
    pub(super) fn sum_at<'a>(terms: impl Iterator<Item = (&'a Scalars, Vec3A)>) -> Self {
        struct Task<T>(T);

        impl<'a, T: Iterator<Item = (&'a Scalars, Vec3A)>> SimdTask for Task<T> {
            type Output = Vectors;

            #[inline(always)]
            fn run<I: Isa>(self, isa: I) -> Vectors {
                let mut sum = Vectors::default();
                for (modes, vector) in self.0 {
                    sum.wide_add_at(isa, modes, vector);
                }
                sum
            }
        }
        Simd::chosen().run(Task(terms))
    }

    /// The sum of [`add_mapped`](Self::add_mapped) over many fields.
    pub(super) fn sum_mapped<'a>(terms: impl Iterator<Item = (&'a Self, &'a Mat3A)>) -> Self {
        struct Task<T>(T);

        impl<'a, T: Iterator<Item = (&'a Vectors, &'a Mat3A)>> SimdTask for Task<T> {
            type Output = Vectors;

            #[inline(always)]
            fn run<I: Isa>(self, isa: I) -> Vectors {
                let mut sum = Vectors::default();
                for (Vectors([x, y, z]), map) in self.0 {
                    sum.wide_add_at(isa, x, map.x_axis);
                    sum.wide_add_at(isa, y, map.y_axis);
                    sum.wide_add_at(isa, z, map.z_axis);
                }
                sum
            }
        }
        Simd::chosen().run(Task(terms))
    }

    /// The dot product of each mode's vector with a direction. For the modes' gradients, that is how
    /// their values change along it.
    pub(super) fn along(&self, direction: Vec3A) -> Scalars {
        let mut sum = Scalars::default();
        (0..3).for_each(|axis| sum.add(&self.0[axis], direction[axis]));
        sum
    }

    /// The transpose of [`at`](Self::at): adds a force or an impulse that acts at a point.
    #[inline]
    pub(super) fn add_at(&mut self, modes: &Scalars, vector: Vec3A) {
        self.0[0].add(modes, vector.x);
        self.0[1].add(modes, vector.y);
        self.0[2].add(modes, vector.z);
    }

    /// Adds `other` times `scale`.
    pub(super) fn add(&mut self, other: &Self, scale: f32) {
        (0..3).for_each(|axis| self.0[axis].add(&other.0[axis], scale));
    }

    pub(super) fn plus(mut self, other: &Self, scale: f32) -> Self {
        self.add(other, scale);
        self
    }

    pub(super) fn minus(self, other: &Self) -> Self {
        self.plus(other, -1.0)
    }

    /// Adds each of `other`'s vectors, times `map`.
    #[inline]
    pub(super) fn add_mapped(&mut self, other: &Self, map: Mat3A) {
        let [x, y, z] = &other.0;
        for (axis, own) in self.0.iter_mut().enumerate() {
            let row = map.row(axis);
            for group in 0..GROUPS {
                own.0[group] += x.0[group] * row.x + y.0[group] * row.y + z.0[group] * row.z;
            }
        }
    }

    pub(super) fn mapped(&self, map: Mat3A) -> Self {
        let mut result = Self::default();
        result.add_mapped(self, map);
        result
    }

    /// Scales each mode's vector by its own factor.
    pub(super) fn times(&self, scales: &Scalars) -> Self {
        let [x, y, z] = &self.0;
        Self([x.times(scales), y.times(scales), z.times(scales)])
    }

    /// The sum over modes of this vector times the transpose of `other`'s. For a shape and the
    /// modes' gradients, that is the deformation gradient. For two shapes, it is their covariance.
    #[inline]
    pub(super) fn outer(&self, other: &Self) -> Mat3A {
        let [x, y, z] = &other.0;
        Mat3A::from_cols(self.at(x), self.at(y), self.at(z))
    }

    /// The root mean square of the field over the body's mass.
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

    /// Adds the velocity that `shape` has at this angular velocity.
    pub(super) fn add_spin(&mut self, shape: &Self, spin: Vec3A) {
        let [x, y, z] = Vec3A::AXES.map(|axis| spin.cross(axis));
        self.add_mapped(shape, Mat3A::from_cols(x, y, z));
    }

    /// The inverse inertia tensor of a shape with unit mass. It stays finite if the shape collapses
    /// to a line.
    pub(super) fn inverse_inertia(&self) -> Mat3A {
        // The inertia is trace(C) I - C. Dividing by the trace keeps the determinant in range.
        let covariance = self.outer(self);
        let trace = covariance.x_axis.x + covariance.y_axis.y + covariance.z_axis.z;
        let trace = trace.max(f32::MIN_POSITIVE);
        (Mat3A::IDENTITY * (1.0 + INERTIA_REGULARISATION) - covariance / trace).inverse() / trace
    }
}

/// The sum of the lanes of each.
#[inline(always)]
fn totals<F: Floats>([x, y, z]: [F; 3]) -> Vec3A {
    #[inline(always)]
    fn quarter(floats: impl Floats) -> Vec4 {
        let [a, b, c, d]: [Vec4; 4] = cast(floats.lanes());
        (a + b) + (c + d)
    }
    let columns = glam::Mat4::from_cols(quarter(x), quarter(y), quarter(z), Vec4::ZERO).transpose();
    Vec3A::from_vec4((columns.x_axis + columns.y_axis) + (columns.z_axis + columns.w_axis))
}
