//! Finds a body's modes, and how they strain it.
//!
//! The modes are the lowest solutions of the generalised eigenproblem K u = λ M u, where K is the
//! Laplacian of the cage's weights over the flesh and M is their mass matrix. Scalar eigenmodes,
//! with one rotation for each cluster of the flesh, are also the model of Benchekroun and others,
//! "Fast Complementary Dynamics via Skinning Eigenmodes" (2023). There each mode carries an affine
//! map. Here it carries a vector, and the affine fields are put in the basis instead.
//!
//! A cell's strain is its mean strain, which misses any deformation that averages to nothing. A
//! separate stiffness, which is orthogonal to the affine fields, resists those *hourglass* modes.
//! The idea is from Flanagan and Belytschko, "A Uniform Strain Hexahedron and Quadrilateral with
//! Orthogonal Hourglass Control" (1981).

use std::f64::consts::PI;

use glam::{DVec3, DVec4, Vec3A};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::eigen::sorted_eigenpairs;
use crate::slices;
use crate::soft::modes::{MODES, Scalars, Vectors};
use crate::voxels::Sample;

/// The share of the mass that is lumped evenly on the handles, so that the mass matrix is positive
/// definite. More calms handles that are far from the model, and shifts the centre of mass.
const LUMPED_MASS: f64 = 2e-4;
/// Shape matching draws every part to the body's best affine fit, at this share of the material's
/// frequency, in a cage of one shell and of several. More holds loose parts better, and stiffens
/// limbs.
const SHAPE_MATCHING: [f64; 2] = [0.1, 0.8];
/// How much of the change of strain within a cell counts. With none, a thin limb is a chain of
/// hinges.
const HOURGLASS_SHARE: f32 = 0.7;
/// The penalty stiffness that ties the flesh to the model's flat faces. With none, a model of few
/// vertices would sag between them unseen. More slows the solver's convergence.
const TIE_STIFFNESS: f64 = 2_000.0;
/// A tie is skipped if the weights of its face and its flesh differ by no more than this.
const TIE_TOLERANCE: f64 = 1e-3;
/// A unit vector is dependent on earlier ones if orthogonalising leaves no more of it than this.
const RANK_TOLERANCE: f64 = 1e-3;

/// A cluster of the flesh that has one deformation gradient.
#[derive(Serialize, Deserialize)]
pub(crate) struct Cell {
    /// The mean gradient of each mode in it.
    pub(crate) gradients: Vectors,
    /// Its share of the body's stiffness, which is its quadrature weight.
    pub(crate) stiffness: f32,
    /// The mean value of each mode in it.
    pub(crate) modes: Scalars,
    pub(crate) rest_centre: Vec3A,
}

/// The subspace in which a body moves. Positions are in the flesh's space.
#[derive(Serialize, Deserialize)]
pub(crate) struct Basis {
    /// For each handle, the modes' values there. These are the rows of the basis matrix U.
    pub(crate) at_handles: Vec<Scalars>,
    /// The rows of M U, which project the handles' positions onto the modes.
    projection: Vec<Scalars>,
    pub(crate) rest: Vectors,
    pub(crate) rest_handles: Vec<Vec3A>,
    pub(crate) cells: Vec<Cell>,
    /// The diagonal of UᵀK U, which is all of it. Each is about the mean square of a mode's
    /// gradient.
    pub(crate) eigenvalues: Scalars,
    /// The rows of the stiffness that the cells miss, with shape matching, for a unit Young's
    /// modulus.
    pub(crate) hourglass_stiffness: Vec<Scalars>,
    /// The stiffness of shape matching alone, likewise.
    pub(crate) shape_matching: f32,
}

/// The handles that move one point, each with its weight's gradient in xyz and its weight in w.
pub(super) type Row = Vec<(usize, DVec4)>;

/// The points over which a body's mass and stiffness are summed.
pub(super) struct Quadrature<'a> {
    pub(super) samples: &'a [Sample],
    /// The weights at each sample.
    pub(super) rows: Vec<Row>,
    /// The samples of each cell.
    pub(super) cells: Vec<Vec<usize>>,
    /// For some places on the model's faces, how much further each handle moves the face than the
    /// flesh.
    pub(super) ties: Vec<Vec<f64>>,
    pub(super) is_flat: bool,
    /// Whether the cage is in several pieces.
    pub(super) has_shells: bool,
}

impl Quadrature<'_> {
    /// The mass matrix, which sums to 1, and the stiffness matrix, for `count` handles.
    async fn assemble(&self, count: usize) -> [DMatrix<f64>; 2] {
        let mut mass = DMatrix::identity(count, count) * (LUMPED_MASS / count as f64);
        let mut stiffness = DMatrix::<f64>::zeros(count, count);
        for (sample, row) in self.samples.iter().zip(&self.rows) {
            slices::pause().await;
            for &(j, b) in row {
                // The matrices are column-major, and slices spare the inner loop their index
                // arithmetic.
                let mass_column = &mut mass.as_mut_slice()[j * count..];
                let stiffness_column = &mut stiffness.as_mut_slice()[j * count..];
                for &(i, a) in row {
                    mass_column[i] += sample.mass * a.w * b.w;
                    stiffness_column[i] += sample.stiffness * a.truncate().dot(b.truncate());
                }
            }
        }
        // Each tie is a spring, and adds the outer product of its row.
        for tie in &self.ties {
            if tie.iter().any(|entry| entry.abs() > TIE_TOLERANCE) {
                slices::pause().await;
                let tie = DVector::from_column_slice(tie);
                stiffness.ger(TIE_STIFFNESS / self.ties.len() as f64, &tie, &tie, 1.0);
            }
        }
        mass /= mass.sum();
        [mass, stiffness]
    }

    /// Averages the modes and their gradients over some samples.
    fn cell(&self, members: &[usize], at_handles: &[Scalars], rest: &Vectors) -> Cell {
        let stiffness: f64 = members.iter().map(|&at| self.samples[at].stiffness).sum();
        // Averaging the weights first spares a pass over the modes for each sample.
        let mut means = vec![DVec4::ZERO; at_handles.len()];
        for &member in members {
            let share = self.samples[member].stiffness / stiffness;
            for &(handle, entry) in &self.rows[member] {
                means[handle] += entry * share;
            }
        }
        let mut gradients = Vectors::default();
        let mut modes = Scalars::default();
        for (row, mean) in at_handles.iter().zip(means) {
            gradients.add_at(row, mean.truncate().as_vec3a());
            modes.add(row, mean.w as f32);
        }
        gradients.set_constant(Vec3A::ZERO);
        // Correct the gradients so that the rest shape has no strain, whatever the weights' error.
        let mut at_rest = rest.outer(&gradients);
        at_rest.z_axis.z += f32::from(self.is_flat);
        Cell {
            gradients: gradients.mapped(at_rest.inverse().transpose()),
            stiffness: stiffness as f32,
            rest_centre: rest.at(&modes),
            modes,
        }
    }
}

impl Basis {
    /// Also gives the centre of mass, among the handles at `rest`. Fails if the flesh is
    /// degenerate.
    pub(super) async fn new(rest: &[DVec3], quadrature: &Quadrature<'_>) -> Option<(Self, DVec3)> {
        let [mass, stiffness] = quadrature.assemble(rest.len()).await;
        // The weights sum to 1 everywhere, so a row of the mass matrix sums to its handle's mass.
        let masses = mass.row_sum();
        let centre: DVec3 = rest.iter().zip(&masses).map(|(at, mass)| at * mass).sum();
        let centred: Vec<DVec3> = rest.iter().map(|at| at - centre).collect();
        let dimensions = if quadrature.is_flat { 2 } else { 3 };
        let (modes, eigenvalues) = eigenmodes(&mass, &stiffness, &centred, dimensions).await?;
        slices::pause().await;
        let mut basis = Self {
            at_handles: padded_rows(&modes),
            projection: padded_rows(&(&mass * &modes)),
            rest: Vectors::default(),
            rest_handles: centred.iter().map(|at| at.as_vec3a()).collect(),
            cells: Vec::new(),
            eigenvalues: Scalars::from_fn(|mode| {
                eigenvalues.get(mode).map_or(0.0, |&it| it as f32)
            }),
            hourglass_stiffness: Vec::new(),
            // At unit size, the material's angular frequency is π times the root of Young's
            // modulus.
            shape_matching: (PI * SHAPE_MATCHING[usize::from(quadrature.has_shells)]).powi(2)
                as f32,
        };
        basis.rest = basis.project(&basis.rest_handles);
        basis.rest.set_constant(Vec3A::ZERO);
        let cell = |members: &Vec<usize>| quadrature.cell(members, &basis.at_handles, &basis.rest);
        basis.cells = slices::map(&quadrature.cells, cell).await;
        basis.hourglass_stiffness = basis.hourglass_rows(modes.ncols());
        let is_finite = |row: &Scalars| row.dot(row).is_finite();
        let is_usable = basis.hourglass_stiffness.iter().all(is_finite);
        is_usable.then_some((basis, centre))
    }

    /// The sum of modes that is nearest to a shape of the cage, by least squares over the mass.
    pub(crate) fn project(&self, handles: &[Vec3A]) -> Vectors {
        Vectors::sum_at(self.projection.iter().zip(handles.iter().copied()))
    }

    pub(super) fn has_handles(&self, count: usize) -> bool {
        [
            self.at_handles.len(),
            self.projection.len(),
            self.rest_handles.len(),
        ] == [count; 3]
    }

    /// The centre of mass of a shape of the cage.
    pub(crate) fn centre_of(&self, handles: &[Vec3A]) -> Vec3A {
        let rows = self.projection.iter().zip(handles);
        rows.map(|(row, &position)| position * row.get(0)).sum()
    }

    /// The hourglass stiffness of the first `count` modes. It resists no affine change of shape,
    /// and so no rotation.
    fn hourglass_rows(&self, count: usize) -> Vec<Scalars> {
        let mut covariance = self.rest.outer(&self.rest);
        // A flat body has no extent in z, which would make the covariance singular.
        covariance.z_axis.z += f32::from(covariance.z_axis.z == 0.0);
        // Evaluating this with some coefficients gives the linear field that fits them best.
        let fit = self.rest.mapped(covariance.inverse());
        let without_affine = |mut row: Scalars| {
            let affine = fit.at(&row);
            (0..3).for_each(|axis| row.add(&self.rest.0[axis], -affine[axis]));
            row
        };
        // Take the whole Laplacian, which is diagonal, and subtract the part that the cells
        // measure.
        let row = |mode: usize| {
            let diagonal = HOURGLASS_SHARE * self.eigenvalues.get(mode) + self.shape_matching;
            let mut row = Scalars::from_fn(|other| diagonal * f32::from(other == mode && mode > 0));
            for cell in &self.cells {
                let gradient = cell.gradients.get(mode) * (-HOURGLASS_SHARE * cell.stiffness);
                (0..3).for_each(|axis| row.add(&cell.gradients.0[axis], gradient[axis]));
            }
            without_affine(row)
        };
        let rows: Vec<Scalars> = (0..count).map(row).collect();
        // Projecting the columns as well keeps the matrix symmetric.
        let column = |mode| Scalars::from_fn(|at| rows.get(at).map_or(0.0, |row| row.get(mode)));
        (0..count).map(column).map(without_affine).collect()
    }
}

/// The rows of a matrix with a column for each mode. A small cage has few modes, and the rest are
/// zero.
fn padded_rows(matrix: &DMatrix<f64>) -> Vec<Scalars> {
    let entry = |row: usize, mode: usize| matrix.get((row, mode)).map_or(0.0, |&it| it as f32);
    let row = |row: usize| Scalars::from_fn(|mode| entry(row, mode));
    (0..matrix.nrows()).map(row).collect()
}

/// The smoothest modes, as columns that also span the affine fields, and their eigenvalues.
async fn eigenmodes(
    mass: &DMatrix<f64>,
    stiffness: &DMatrix<f64>,
    positions: &[DVec3],
    dimensions: usize,
) -> Option<(DMatrix<f64>, Vec<f64>)> {
    // With M = L Lᵀ, the problem becomes an ordinary one for L⁻¹ K L⁻ᵀ.
    let lower = mass.clone().cholesky()?.l();
    let half_solved = lower.solve_lower_triangular(stiffness)?;
    let stiffness = lower.solve_lower_triangular(&half_solved.transpose())?;
    slices::pause().await;
    let (_, smoothest) = sorted_eigenpairs(stiffness.clone())?;
    slices::pause().await;

    // The affine fields go first, so that every rigid motion is exact.
    let count = positions.len();
    let mut affine = vec![DVector::repeat(count, 1.0)];
    affine.extend((0..dimensions).map(|axis| DVector::from_fn(count, |at, _| positions[at][axis])));
    let affine = affine.iter().map(|field| lower.tr_mul(field).normalize());
    let mut chosen: Vec<DVector<f64>> = Vec::new();
    for mut candidate in affine.chain(smoothest.column_iter().map(|column| column.into_owned())) {
        slices::pause().await;
        // Gram–Schmidt runs twice, to remove the rounding of the first pass.
        for earlier in chosen.iter().chain(&chosen) {
            candidate.axpy(-candidate.dot(earlier), earlier, 1.0);
        }
        if candidate.norm() > RANK_TOLERANCE && chosen.len() < MODES {
            chosen.push(candidate.normalize());
        }
    }

    // A Rayleigh–Ritz step makes the stiffness diagonal again. It leaves the constant mode alone.
    let varying = DMatrix::from_columns(chosen.get(1..).filter(|rest| rest.len() >= dimensions)?);
    let (mut eigenvalues, ritz) = sorted_eigenpairs(varying.tr_mul(&(&stiffness * &varying)))?;
    let mut modes = (varying * ritz).insert_column(0, 0.0);
    modes.set_column(0, &chosen[0]);
    eigenvalues.insert(0, 0.0);
    // Multiplying by L⁻ᵀ returns to the handles, where the modes are orthonormal under M.
    Some((lower.tr_solve_lower_triangular(&modes)?, eigenvalues))
}
