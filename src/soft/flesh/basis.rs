//! Finds a body's modes, and how they strain it.

use glam::{DVec3, DVec4, Mat3A, Vec3A};
use nalgebra::{DMatrix, DVector};

use super::voxels::Sample;
use crate::slices;
use crate::soft::modes::{MODES, Scalars, Vectors};

/// The share of the mass that is spread evenly over the handles, so that none is weightless. More
/// calms handles that are far from the model, and shifts the centre of mass.
const HANDLE_MASS: f64 = 2e-4;
/// Every part is drawn to its place at this share of the wobble frequency, in a cage of one shell and
/// of several. More holds loose parts better, and stiffens limbs.
const GLUE: [f64; 2] = [0.1, 0.8];
/// How much of the change of strain within a cell counts. With none, a thin limb is a chain of hinges.
const UNEVENNESS: f64 = 0.7;

/// How firmly the flesh keeps to the model's flat faces. With none, a model of few vertices would sag
/// between them unseen. More slows the solver's convergence.
const SEAM_STIFFNESS: f64 = 2_000.0;

/// A part of the flesh whose strain is measured as one.
pub(crate) struct Cell {
    /// The mean slopes of the modes in it.
    pub(crate) slopes: Vectors,
    pub(crate) stiffness: f32,
    /// The modes' mean values in it, and where that is at rest.
    pub(crate) modes: Scalars,
    pub(crate) centre: Vec3A,
}

pub(crate) struct Basis {
    /// For each handle, the modes' values there.
    pub(crate) at_handles: Vec<Scalars>,
    /// For each handle, what its position adds to each mode's vector.
    pub(crate) from_handles: Vec<Scalars>,
    pub(crate) rest: Vectors,
    pub(crate) rest_handles: Vec<Vec3A>,
    pub(crate) cells: Vec<Cell>,
    /// The mean square of each mode's slope. The modes have no such products with each other.
    pub(crate) steepness: Scalars,
    /// A row for each mode, of the stiffness that the cells miss, for a unit of Young's modulus.
    pub(crate) unevenness: Vec<Scalars>,
    pub(crate) glue: f32,
}

/// For one sample: handles, each with its weight's slope and then its weight.
type Row = Vec<(usize, DVec4)>;

/// What a body is made of.
pub(super) struct Makeup<'a> {
    pub(super) samples: &'a [Sample],
    pub(super) rows: &'a [Row],
    /// The samples of each cell.
    pub(super) cells: &'a [Vec<usize>],
    /// For some places on the model's faces, how much further each handle moves the face than the flesh.
    pub(super) slips: Vec<Vec<f64>>,
    pub(super) is_flat: bool,
    pub(super) has_shells: bool,
}

impl Basis {
    /// Also gives the centre of mass, among the handles at `rest`.
    pub(super) async fn new(rest: &[DVec3], makeup: &Makeup<'_>) -> Option<(Self, DVec3)> {
        let &Makeup {
            samples,
            rows,
            cells: groups,
            is_flat,
            has_shells,
            ..
        } = makeup;
        let count = rest.len();
        let mut mass = DMatrix::identity(count, count) * (HANDLE_MASS / count as f64);
        let mut stiffness = DMatrix::<f64>::zeros(count, count);
        for (sample, row) in samples.iter().zip(rows) {
            slices::pause().await;
            for &(b, of_b) in row {
                let (masses, stiffnesses) = (
                    &mut mass.as_mut_slice()[b * count..],
                    &mut stiffness.as_mut_slice()[b * count..],
                );
                for &(a, of_a) in row {
                    masses[a] += sample.mass * of_a.w * of_b.w;
                    stiffnesses[a] += sample.stiffness * of_a.truncate().dot(of_b.truncate());
                }
            }
        }
        for slip in makeup
            .slips
            .iter()
            .filter(|slip| slip.iter().any(|part| part.abs() > 1e-3))
        {
            slices::pause().await;
            let slip = DVector::from_column_slice(slip);
            stiffness.ger(
                SEAM_STIFFNESS / makeup.slips.len() as f64,
                &slip,
                &slip,
                1.0,
            );
        }
        mass /= mass.sum();
        let centre: DVec3 = rest
            .iter()
            .zip(mass.row_sum().iter())
            .map(|(at, share)| at * share)
            .sum();
        let arms: Vec<DVec3> = rest.iter().map(|at| at - centre).collect();
        let axes = 3 - usize::from(is_flat);
        let (modes, steepness) = modes(&mass, &stiffness, &arms, axes).await?;
        slices::pause().await;
        let (weighted, used) = (&mass * &modes, modes.ncols());
        let scalars = |of: &dyn Fn(usize) -> f64| {
            Scalars::from_fn(|mode| if mode < used { of(mode) as f32 } else { 0.0 })
        };
        let by_handle = |of: &DMatrix<f64>| {
            Vec::from_iter((0..count).map(|at| scalars(&|mode| of[(at, mode)])))
        };
        let (at_handles, from_handles) = (by_handle(&modes), by_handle(&weighted));
        let rest_handles: Vec<Vec3A> = arms.iter().map(|arm| arm.as_vec3a()).collect();
        let mut shape = Vectors::default();
        (from_handles.iter().zip(&rest_handles)).for_each(|(row, &arm)| shape.add_at(row, arm));
        shape.set_first(Vec3A::ZERO);

        let cell = |members: &Vec<usize>| {
            let stiffness: f64 = members.iter().map(|&at| samples[at].stiffness).sum();
            let mut of_handles = vec![DVec4::ZERO; count];
            for &member in members {
                let share = samples[member].stiffness / stiffness;
                for &(handle, of) in &rows[member] {
                    of_handles[handle] += of * share;
                }
            }
            let (mut slopes, mut modes) = (Vectors::default(), Scalars::default());
            for (row, of) in at_handles.iter().zip(of_handles) {
                slopes.add_at(row, of.truncate().as_vec3a());
                modes.add(row, of.w as f32);
            }
            slopes.set_first(Vec3A::ZERO);
            let mut strain = shape.outer(&slopes);
            strain.z_axis.z += f32::from(is_flat);
            // So that the rest shape has no strain at all, whatever the rounding.
            let slopes = slopes.mapped(strain.inverse().transpose());
            Cell {
                slopes,
                stiffness: stiffness as f32,
                centre: shape.at(&modes),
                modes,
            }
        };
        let cells: Vec<Cell> = slices::map(groups, cell).await;
        let glue = (std::f64::consts::PI * GLUE[usize::from(has_shells)]).powi(2) as f32;
        let steepness = scalars(&|mode| steepness[mode]);
        let unevenness = unevenness(&cells, &steepness, &shape, glue, used);
        let is_finite = unevenness.iter().all(|row| row.dot(row).is_finite());
        let basis = Self {
            at_handles,
            from_handles,
            rest: shape,
            rest_handles,
            cells,
            steepness,
            unevenness,
            glue,
        };
        is_finite.then_some((basis, centre))
    }

    /// The sum of modes that is nearest to a shape of the cage.
    pub(crate) fn project(&self, handles: &[Vec3A]) -> Vectors {
        let mut shape = Vectors::default();
        (self.from_handles.iter().zip(handles)).for_each(|(row, &at)| shape.add_at(row, at));
        shape
    }
}

/// The smoothest modes, among them the constant and linear ones, and how steep each is.
async fn modes(
    mass: &DMatrix<f64>,
    stiffness: &DMatrix<f64>,
    arms: &[DVec3],
    axes: usize,
) -> Option<(DMatrix<f64>, Vec<f64>)> {
    // In these coordinates the mass is the identity.
    let root = mass.clone().cholesky()?.l();
    let stiffness =
        root.solve_lower_triangular(&root.solve_lower_triangular(stiffness)?.transpose())?;
    slices::pause().await;
    let (_, smooth) = rising_eigenvectors(stiffness.clone())?;
    slices::pause().await;
    let constant = DVector::repeat(arms.len(), 1.0);
    let linear =
        (0..axes).map(|axis| DVector::from_iterator(arms.len(), arms.iter().map(|arm| arm[axis])));
    let affine = [constant]
        .into_iter()
        .chain(linear)
        .map(|values| root.tr_mul(&values).normalize());
    let mut chosen: Vec<DVector<f64>> = Vec::new();
    for mut candidate in affine.chain(smooth.column_iter().map(|column| column.into_owned())) {
        slices::pause().await;
        // Twice, for the rounding of the first time.
        for earlier in chosen.iter().chain(&chosen) {
            candidate.axpy(-candidate.dot(earlier), earlier, 1.0);
        }
        if candidate.norm() > 1e-3 && chosen.len() < MODES {
            chosen.push(candidate.normalize());
        }
    }
    let varying = DMatrix::from_columns(chosen.get(1..).filter(|rest| rest.len() >= axes)?);
    let (mut steepness, turn) = rising_eigenvectors(varying.tr_mul(&(&stiffness * &varying)))?;
    let mut all = (varying * turn).insert_column(0, 0.0);
    all.set_column(0, &chosen[0]);
    steepness.insert(0, 0.0);
    Some((root.tr_solve_lower_triangular(&all)?, steepness))
}

fn rising_eigenvectors(matrix: DMatrix<f64>) -> Option<(Vec<f64>, DMatrix<f64>)> {
    let most_rounds = 100 * matrix.nrows();
    let found = matrix.try_symmetric_eigen(f64::EPSILON, most_rounds)?;
    let mut order: Vec<usize> = (0..found.eigenvalues.len()).collect();
    order.sort_by(|&a, &b| found.eigenvalues[a].total_cmp(&found.eigenvalues[b]));
    let values = order
        .iter()
        .map(|&at| found.eigenvalues[at].max(0.0))
        .collect();
    Some((values, found.eigenvectors.select_columns(&order)))
}

/// It resists no affine change of shape, and so no rotation.
fn unevenness(
    cells: &[Cell],
    steepness: &Scalars,
    rest: &Vectors,
    glue: f32,
    used: usize,
) -> Vec<Scalars> {
    let vector =
        |of: &Vectors, mode: usize| Vec3A::from(of.0.each_ref().map(|axis| axis.get(mode)));
    let mut spread = rest.outer(rest);
    spread.z_axis.z += f32::from(spread.z_axis.z == 0.0);
    let fit = rest.mapped(Mat3A::inverse(&spread));
    // Leaves out what is affine in a row.
    let remainder = |mut row: Scalars| {
        let affine = fit.at(&row);
        (0..3).for_each(|axis| row.add(&rest.0[axis], -affine[axis]));
        row
    };
    let row = |mode: usize| {
        let own = if mode == 0 {
            0.0
        } else {
            UNEVENNESS as f32 * steepness.get(mode) + glue
        };
        let mut row = Scalars::from_fn(|other| own * f32::from(other == mode));
        for cell in cells {
            let slope = vector(&cell.slopes, mode) * (-(UNEVENNESS as f32) * cell.stiffness);
            (0..3).for_each(|axis| row.add(&cell.slopes.0[axis], slope[axis]));
        }
        remainder(row)
    };
    let rows: Vec<Scalars> = (0..used).map(row).collect();
    let column =
        |mode: usize| Scalars::from_fn(|other| rows.get(other).map_or(0.0, |row| row.get(mode)));
    (0..used).map(|mode| remainder(column(mode))).collect()
}
