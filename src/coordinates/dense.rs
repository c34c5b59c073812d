//! Dense matrices for the solves that must be cancellable, threaded or free of allocation.

use std::ops::{Index, IndexMut};

use pulp::WithSimd;
use serde::{Deserialize, Serialize};

use super::{BakeError, Method, Progress};
use crate::simd::Simd;
use crate::slices;

/// Rows that are combined at once, so that they stay in cache. More pass over the matrix less
/// often, until they no longer fit.
const BLOCK: usize = 32;

/// Stored by rows. `matrix[row]` is a slice.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Matrix {
    width: usize,
    values: Vec<f64>,
}

impl Index<usize> for Matrix {
    type Output = [f64];

    #[inline(always)]
    fn index(&self, row: usize) -> &[f64] {
        &self.values[row * self.width..][..self.width]
    }
}

impl IndexMut<usize> for Matrix {
    #[inline(always)]
    fn index_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[row * self.width..][..self.width]
    }
}

impl Matrix {
    pub(crate) fn zeros(height: usize, width: usize) -> Self {
        Self {
            width,
            values: vec![0.0; height * width],
        }
    }

    /// Makes this a matrix of zeros, keeping its memory.
    pub(crate) fn reset(&mut self, height: usize, width: usize) {
        self.width = width;
        self.values.clear();
        self.values.resize(height * width, 0.0);
    }

    pub(crate) fn height(&self) -> usize {
        self.values.len().checked_div(self.width).unwrap_or(0)
    }

    /// Whether this has the given shape and only finite values.
    pub(crate) fn is_valid(&self, height: usize, width: usize) -> bool {
        self.width == width
            && height.checked_mul(width) == Some(self.values.len())
            && self.values.iter().all(|value| value.is_finite())
    }

    /// The rows in numbered bands of `count`, for threads to fill.
    pub(crate) fn bands(&mut self, count: usize) -> Vec<(usize, &mut [f64])> {
        Vec::from_iter(self.values.chunks_mut(count * self.width).enumerate())
    }

    pub(crate) fn transposed(&self) -> Self {
        let mut out = Self::zeros(self.width, self.height());
        for row in 0..self.height() {
            for (column, &value) in self[row].iter().enumerate() {
                out[column][row] = value;
            }
        }
        out
    }

    pub(crate) fn times(&self, other: &Self) -> Self {
        let mut out = Self::zeros(self.height(), other.width);
        for start in (0..self.width).step_by(BLOCK) {
            let end = self.width.min(start + BLOCK);
            let rows = &other.values[start * other.width..];
            for row in 0..self.height() {
                let factors = &self[row][start..end];
                add_rows(&mut out[row], 1.0, factors, rows, other.width);
            }
        }
        out
    }

    /// Adds `scale * factors[i] * self[i]` to `out`, for every factor.
    pub(crate) fn add_rows_to(&self, out: &mut [f64], scale: f64, factors: &[f64]) {
        add_rows(out, scale, factors, &self.values, self.width);
    }

    /// As [`add_rows_to`](Self::add_rows_to), with only the columns from `first` on.
    pub(crate) fn add_columns_to(
        &self,
        out: &mut [f64],
        first: usize,
        scale: f64,
        factors: &[f64],
    ) {
        for (block, factors) in factors.chunks(BLOCK).enumerate() {
            let rows = &self.values[block * BLOCK * self.width + first..];
            add_rows(out, scale, factors, rows, self.width);
        }
    }

    /// Solves a biharmonic system `A X = B`, given as `[A B]`, with partial pivoting. Fails if `A`
    /// is singular.
    pub(crate) async fn solve_augmented(mut self, progress: &Progress) -> Result<Self, BakeError> {
        let size = self.height();
        let width = self.width;
        for start in (0..size).step_by(BLOCK) {
            progress.check()?;
            progress.set(1.0 - (1.0 - start as f32 / size as f32).powi(3));
            let end = size.min(start + BLOCK);
            self.eliminate_columns(start, end);
            for row in start + 1..end {
                let (above, below) = self.values.split_at_mut(row * width);
                let (factors, rest) = below[..width].split_at_mut(end);
                let pivots = &above[start * width + end..];
                add_rows(rest, -1.0, &factors[start..row], pivots, width);
            }
            let (above, below) = self.values.split_at_mut(end * width);
            let pivots = &above[start * width + end..];
            slices::map(Vec::from_iter(below.chunks_mut(width)), |row| {
                let (factors, rest) = row.split_at_mut(end);
                add_rows(rest, -1.0, &factors[start..], pivots, width);
            })
            .await;
        }
        let mut solution = Self::zeros(size, width - size);
        for row in 0..size {
            solution[row].copy_from_slice(&self[row][size..]);
        }
        let count = solution.width;
        for start in (0..size).step_by(BLOCK).rev() {
            progress.check()?;
            let end = size.min(start + BLOCK);
            for row in (start..end).rev() {
                let (open, known) = solution.values[row * count..].split_at_mut(count);
                add_rows(open, -1.0, &self[row][row + 1..end], known, count);
                open.iter_mut().for_each(|value| *value /= self[row][row]);
            }
            let (open, known) = solution.values.split_at_mut(start * count);
            let rows = Vec::from_iter(open.chunks_mut(count).enumerate());
            slices::map(rows, |(row, out)| {
                add_rows(out, -1.0, &self[row][start..end], known, count)
            })
            .await;
        }
        if !solution.is_valid(size, count) {
            let method = Method::Biharmonic;
            return Err(BakeError::Singular { method });
        }
        Ok(solution)
    }

    /// Eliminates within these columns only, leaving the multipliers below the diagonal.
    fn eliminate_columns(&mut self, start: usize, end: usize) {
        let size = self.height();
        let width = self.width;
        for column in start..end {
            let strength = |row: usize| self[row][column].abs();
            let strongest = (column..size).max_by(|&a, &b| strength(a).total_cmp(&strength(b)));
            let pivot = strongest.unwrap_or(column);
            let (above, below) = self.values.split_at_mut((column + 1) * width);
            let leader = &mut above[column * width..];
            if pivot > column {
                leader.swap_with_slice(&mut below[(pivot - column - 1) * width..][..width]);
            }
            for row in below.chunks_mut(width) {
                let factor = row[column] / leader[column];
                row[column] = factor;
                let others = column + 1..end;
                for (value, lead) in row[others.clone()].iter_mut().zip(&leader[others]) {
                    *value -= factor * lead;
                }
            }
        }
    }

    /// Replaces a symmetric matrix, of which the upper triangle is read, by its Cholesky factor.
    /// Returns whether it was positive definite.
    #[must_use]
    pub(crate) fn factor(&mut self) -> bool {
        let size = self.width;
        for row in 0..size {
            let (above, below) = self.values.split_at_mut(row * size);
            let (lower, upper) = below[..size].split_at_mut(row);
            for (earlier, value) in lower.iter_mut().enumerate() {
                *value = above[earlier * size + row];
            }
            add_rows(upper, -1.0, lower, &above[row..], size);
            let root = upper[0].sqrt();
            if !root.is_normal() {
                return false;
            }
            let scale = root.recip();
            upper.iter_mut().for_each(|value| *value *= scale);
        }
        true
    }

    /// Solves in place with the result of [`Self::factor`].
    pub(crate) fn solve_factored(&self, x: &mut [f64]) {
        for row in 0..self.width {
            x[row] = (x[row] - dot(&self[row][..row], &x[..row])) / self[row][row];
        }
        for row in (0..self.width).rev() {
            x[row] = (x[row] - dot(&self[row][row + 1..], &x[row + 1..])) / self[row][row];
        }
    }
}

/// Of two slices of one length.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);

    impl WithSimd for Dot<'_> {
        type Output = f64;

        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, simd: S) -> f64 {
            let (a, a_rest) = S::as_simd_f64s(self.0);
            let (b, b_rest) = S::as_simd_f64s(self.1);
            let mut sums = simd.splat_f64s(0.0);
            for (&a, &b) in a.iter().zip(b) {
                sums = simd.mul_add_e_f64s(a, b, sums);
            }
            let rest: f64 = a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum();
            simd.reduce_sum_f64s(sums) + rest
        }
    }

    Simd::chosen().run_doubles(Dot(a, b))
}

/// Adds `scale * factors[i] * rows[i * stride..]` to `out`, for every factor.
fn add_rows(out: &mut [f64], scale: f64, factors: &[f64], rows: &[f64], stride: usize) {
    Simd::chosen().run_doubles(AddRows {
        out,
        scale,
        factors,
        rows,
        stride,
    });
}

struct AddRows<'a> {
    out: &'a mut [f64],
    scale: f64,
    factors: &'a [f64],
    rows: &'a [f64],
    stride: usize,
}

impl AddRows<'_> {
    /// Does as many runs of `N` registers as fit after `start`, and returns where they end.
    #[inline(always)]
    fn runs<S: pulp::Simd, const N: usize>(&mut self, simd: S, mut start: usize) -> usize {
        let length = N * S::F64_LANES;
        while start + length <= self.out.len() {
            let mut sums = [simd.splat_f64s(0.0); N];
            for (row, &factor) in self.factors.iter().enumerate() {
                let values = S::as_simd_f64s(&self.rows[row * self.stride + start..][..length]).0;
                let factor = simd.splat_f64s(factor);
                for index in 0..N {
                    sums[index] = simd.mul_add_e_f64s(values[index], factor, sums[index]);
                }
            }
            let out = S::as_mut_simd_f64s(&mut self.out[start..][..length]).0;
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = simd.mul_add_e_f64s(sum, simd.splat_f64s(self.scale), *out);
            }
            start += length;
        }
        start
    }
}

impl WithSimd for AddRows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: pulp::Simd>(mut self, simd: S) {
        let done = self.runs::<S, 4>(simd, 0);
        let done = self.runs::<S, 1>(simd, done);
        let done = self.runs::<_, 4>(pulp::Scalar::new(), done);
        self.runs::<_, 1>(pulp::Scalar::new(), done);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random(height: usize, width: usize) -> Matrix {
        let mut random = fastrand::Rng::with_seed(width as u64);
        let values = (0..height * width).map(|_| random.f64() - 0.5).collect();
        Matrix { width, values }
    }

    fn assert_solves(a: &Matrix, x: &[f64], b: impl Fn(usize) -> f64) {
        for row in 0..x.len() {
            let found: f64 = a[row].iter().zip(x).map(|(a, x)| a * x).sum();
            assert!((found - b(row)).abs() < 1e-9, "row {row}");
        }
    }

    #[test]
    fn elimination_solves_systems_of_any_size() {
        for size in [1, 5, BLOCK, 2 * BLOCK + 13] {
            let system = random(size, size + 11);
            let solved = slices::finish(system.clone().solve_augmented(&Progress::default()));
            let columns = solved.unwrap().transposed();
            for column in 0..11 {
                assert_solves(&system, &columns[column], |row| system[row][size + column]);
            }
        }
    }

    #[test]
    fn cholesky_solves_positive_systems_and_refuses_others() {
        let root = random(45, 70);
        let system = root.times(&root.transposed());
        let (mut factor, mut x) = (system.clone(), vec![1.0; 45]);
        assert!(factor.factor());
        factor.solve_factored(&mut x);
        assert_solves(&system, &x, |_| 1.0);
        assert!(!random(9, 9).factor());
    }
}
