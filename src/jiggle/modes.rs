//! Reduces the frames' coordinates to a few modes, by load-dependent Ritz vectors.
//!
//! The lowest eigenmodes would all go to the floppiest part, such as an antenna. So the flesh's
//! static responses to the ways in which a skeleton moves are found instead. Their principal
//! components span the subspace, and a Rayleigh–Ritz step makes independent oscillators of it.

use glam::Vec3A;
use nalgebra::DMatrix;

use super::cells::{Cell, Lump};
use super::elasticity::Term;
use super::frames::MODES;
use crate::character::{Bone, lineage};
use crate::eigen::sorted_eigenpairs;
use crate::simd::Simd;
use crate::slices;

/// How many of the heaviest limbs are swung about their joints.
const SWUNG_LIMBS: usize = 18;

/// Typical changes of velocity, in diagonals a second: of the whole body along each axis, of its
/// turns and shears at a diagonal from its centre, and of a limb at a diagonal from its joint.
const BODY_JOLTS: [f32; 3] = [0.17, 0.6, 0.17];
const TURN_JOLT: f32 = 0.42;
const LIMB_JOLT: f32 = 0.7;

/// Which of the typical jolts is a landing.
pub(super) const LANDING: usize = 1;

pub(super) struct Modes {
    /// A column for each, of unit mass. There may be fewer than [`MODES`].
    pub(super) shapes: DMatrix<f64>,
    /// The squares of their true angular frequencies.
    pub(super) eigenvalues: Vec<f64>,
    /// How fast each is set going by each of some typical jolts. The first three are of the whole
    /// body, along x, y and z.
    pub(super) jolts: Vec<[f32; MODES]>,
}

/// A change of velocity at each cell, in diagonals a second.
type Jolt<'a> = Box<dyn Fn(&Cell) -> Vec3A + Sync + 'a>;

fn typical_jolts<'a>(bones: &'a [Bone], lumps: &[Lump]) -> Vec<Jolt<'a>> {
    let mut jolts: Vec<Jolt> = Vec::new();
    for (axis, speed) in Vec3A::AXES.into_iter().zip(BODY_JOLTS) {
        jolts.push(Box::new(move |_| axis * speed));
    }
    // Turns, squashes and shears of the whole, which are all that a model with no bones has.
    let centre: Vec3A = lumps.iter().map(|lump| lump.centroid * lump.mass).sum();

    for (along, across) in (0..9).map(|entry| (Vec3A::AXES[entry / 3], entry % 3)) {
        jolts.push(Box::new(move |cell| {
            along * (TURN_JOLT * (cell.position - centre)[across])
        }));
    }

    let mut limbs = Vec::from_iter((0..bones.len()).map(|bone| (bone, 0.0)));
    for (bone, lump) in lumps.iter().enumerate() {
        for above in
            lineage(bones, bone).filter(|&above| bones[above].parent.is_some() && lump.mass < 0.9)
        {
            limbs[above].1 += lump.mass * lump.centroid.distance(bones[above].position.into());
        }
    }
    limbs.retain(|&(bone, moment)| moment > 0.0 && lumps[bone].mass > 0.0);
    limbs.sort_by(|a, b| b.1.total_cmp(&a.1));

    for (limb, _) in limbs.into_iter().take(SWUNG_LIMBS) {
        for axis in Vec3A::AXES {
            jolts.push(Box::new(move |cell| {
                let share = cell
                    .skin
                    .blend(|bone| f32::from(lineage(bones, bone).any(|above| above == limb)));
                axis.cross(cell.position - Vec3A::from(bones[limb].position)) * (LIMB_JOLT * share)
            }));
        }
    }
    jolts
}

impl Modes {
    /// `None` if the matrices are not positive definite, as when they are not finite.
    pub(super) async fn find(
        [mass, stiffness]: [&DMatrix<f64>; 2],
        (bones, lumps): (&[Bone], &[Lump]),
        cells: &[Cell],
        rows: &[Vec<Term>],
    ) -> Option<Self> {
        let size = mass.nrows();
        let load = |jolt: &Jolt| {
            let mut load = vec![0.0; size];
            for (cell, row) in cells.iter().zip(rows) {
                let impulse = jolt(cell) * cell.mass;
                for term in row.iter().take_while(|_| impulse != Vec3A::ZERO) {
                    load[term.coordinate] += f64::from(term.displacement.dot(impulse));
                }
            }
            load
        };
        let jolts = typical_jolts(bones, lumps);
        let loads = async || slices::map(0..jolts.len(), |jolt| load(&jolts[jolt])).await;
        let (factor, loads) =
            slices::join(async || Cholesky::new(stiffness.clone()).await, loads).await;
        let loads = DMatrix::from_vec(size, loads.len(), loads.concat());
        let factor = factor?;
        let responses =
            slices::map(0..loads.ncols(), |load| factor.solve(column(&loads, load))).await;
        let responses = DMatrix::from_vec(size, responses.len(), responses.concat());

        // The method of snapshots: the components are mixes of the responses, orthonormal under M.
        let (energies, mixes) = sorted_eigenpairs(project(mass, &responses).await)?;
        let largest = *energies.last()?;
        let kept = (0..energies.len())
            .rev()
            .take(MODES)
            .filter(|&at| energies[at] > 1e-7 * largest);
        let kept = Vec::from_iter(kept.map(|at| mixes.column(at) / energies[at].sqrt()));
        if kept.is_empty() {
            return None;
        }
        let basis = responses * DMatrix::from_columns(&kept);

        let (eigenvalues, ritz) = sorted_eigenpairs(project(stiffness, &basis).await)?;
        let shapes = basis * ritz;
        let kicks = |load: usize| {
            let kick = |mode| dot(column(&shapes, mode), column(&loads, load)) as f32;
            std::array::from_fn(|mode| {
                if mode < shapes.ncols() {
                    kick(mode)
                } else {
                    0.0
                }
            })
        };
        let jolts = (0..loads.ncols()).map(kicks).collect();
        Some(Self {
            shapes,
            eigenvalues,
            jolts,
        })
    }
}

fn column(matrix: &DMatrix<f64>, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

/// Many sums let the additions overlap.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_runs, a_rest) = a.as_chunks::<8>();
    let (b_runs, b_rest) = b[..a.len()].as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a_runs.iter().zip(b_runs) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    let mut rest = 0.0;
    for (a, b) in a_rest.iter().zip(b_rest) {
        rest += a * b;
    }
    let [a, b, c, d, e, f, g, h] = sums;
    ((a + e) + (c + g)) + ((b + f) + (d + h)) + rest
}

/// Bᵀ A B, for a symmetric A.
async fn project(matrix: &DMatrix<f64>, basis: &DMatrix<f64>) -> DMatrix<f64> {
    let count = basis.ncols();
    let columns = slices::map(0..count, |right| {
        let mut image = vec![0.0; matrix.ncols()];
        Simd::chosen().widely(
            #[inline(always)]
            || {
                for (row, value) in image.iter_mut().enumerate() {
                    *value = dot(column(matrix, row), column(basis, right));
                }
            },
        );
        Vec::from_iter((0..count).map(|left| dot(column(basis, left), &image)))
    });
    DMatrix::from_vec(count, count, columns.await.concat())
}

/// Unlike nalgebra's, this factorisation can pause. It holds the upper triangle U of Uᵀ U.
struct Cholesky(DMatrix<f64>);

impl Cholesky {
    async fn new(mut matrix: DMatrix<f64>) -> Option<Self> {
        let size = matrix.nrows();
        for at in 0..size {
            slices::pause().await;
            let (done, rest) = matrix.as_mut_slice().split_at_mut(at * size);
            let own = &mut rest[..=at];
            substitute_forward(done, size, &mut own[..at]);
            own[at] = Some(own[at] - dot(&own[..at], own))
                .filter(|&pivot| pivot > 0.0)?
                .sqrt();
        }
        Some(Self(matrix))
    }

    fn solve(&self, load: &[f64]) -> Vec<f64> {
        let mut values = load.to_vec();
        substitute_forward(self.0.as_slice(), load.len(), &mut values);
        Simd::chosen().widely(
            #[inline(always)]
            || {
                for at in (0..load.len()).rev() {
                    let upper = column(&self.0, at);
                    let known = values[at] / upper[at];
                    values[at] = known;
                    for (value, entry) in values[..at].iter_mut().zip(upper) {
                        *value -= entry * known;
                    }
                }
            },
        );
        values
    }
}

/// Solves Uᵀ x = `values` in place, for as many columns of U as there are values.
fn substitute_forward(upper: &[f64], size: usize, values: &mut [f64]) {
    Simd::chosen().widely(
        #[inline(always)]
        || {
            for (at, column) in upper.chunks(size).take(values.len()).enumerate() {
                values[at] = (values[at] - dot(&values[..at], column)) / column[at];
            }
        },
    );
}
