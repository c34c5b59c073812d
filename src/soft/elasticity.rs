//! The forces within a body: corotational elasticity, hourglass control and plasticity.
//!
//! Each cell has one deformation gradient F. It is drawn towards its nearest rotation and towards
//! its own volume, as in the local step of Bouaziz, Martin, Liu, Kavan and Pauly, "Projective
//! Dynamics: Fusing Constraint Projections for Fast Simulation" (2014). Neither projection is exact
//! here: the rotation gets one iteration from its last value, and the volume one linearised step.
//!
//! Plasticity has a yield strain and a greatest plastic strain, as in Müller and Gross,
//! "Interactive Virtual Materials" (2004). Here it multiplies the deformation gradient, and has no
//! creep rate.

use glam::{Mat3A, Quat, Vec3A};

use super::body::Body;
use super::flesh::Flesh;
use super::material::Coefficients;
use super::modes::{Scalars, Vectors};
use crate::rotation;

/// No cell is drawn out to more than this many times its length. Less makes a soft body feel like a
/// full bag.
pub(super) const MAX_STRETCH: f32 = 1.6;
/// The greatest plastic strain of a cell. More lets a body be crushed flatter, and fold.
pub(super) const MAX_PLASTIC_STRAIN: f32 = 0.9;
/// A skin can crush a cell all but flat. If the norms of its stress-free deformation and of the inverse
/// multiply to more than this, its strain cannot be told, and it neither dents nor is limited. It is 3
/// at rest.
const WORST_CONDITION: f32 = 9.0;

/// The state in which a body has no stress, given its target and its dents, in the flesh's space.
pub(super) struct Equilibrium {
    /// The target's projection onto the modes, without the constant one.
    pub(super) shape: Vectors,
    pub(super) centre: Vec3A,
    /// For each handle, the part of the target that the modes cannot show. It is empty with no
    /// target.
    pub(super) detail: Vec<Vec3A>,
    /// It is empty with no target and no dent.
    cells: Vec<StressFree>,
}

/// The deformation gradient at which a cell has no stress.
struct StressFree {
    deformation: Mat3A,
    volume: f32,
    /// The squared norm of its cofactor matrix.
    area: f32,
    inverse: Option<Mat3A>,
}

impl StressFree {
    fn new(deformation: Mat3A, is_flat: bool) -> Self {
        let inverse = deformation.inverse();
        let condition = frobenius_norm(deformation) * frobenius_norm(inverse);
        Self {
            deformation,
            volume: deformation.determinant(),
            area: frobenius_norm(cofactors(deformation, is_flat)).powi(2),
            inverse: (condition < WORST_CONDITION).then_some(inverse),
        }
    }
}

impl Equilibrium {
    pub(super) fn of(body: &Body, flesh: &Flesh) -> Self {
        let basis = &flesh.basis;
        let target = &body.target.handles;
        let mut shape = basis.rest;
        if !target.is_empty() {
            shape = basis.project(target);
        }
        let handles = target.iter().zip(&basis.at_handles);
        let detail = handles.map(|(&at, modes)| at - shape.at(modes)).collect();
        let centre = shape.constant();
        shape.set_constant(Vec3A::ZERO);
        // Most bodies have neither a target nor a dent, and so skip two matrix products for each
        // cell.
        let mut cells = Vec::new();
        if !target.is_empty() || !body.dents.is_empty() {
            let posed = total_deformations(&shape, 1.0, flesh).into_iter();
            cells.extend(posed.enumerate().map(|(index, posed)| {
                let dented = body.dents.get(index).map_or(posed, |&dent| dent * posed);
                StressFree::new(dented, flesh.is_flat)
            }));
        }
        Self {
            shape,
            centre,
            detail,
            cells,
        }
    }

    /// What takes a cell's deformation gradient to its elastic part, if that can be told.
    fn inverse(&self, cell: usize) -> Option<Mat3A> {
        (self.cells.get(cell)).map_or(Some(Mat3A::IDENTITY), |cell| cell.inverse)
    }

    /// What turns the normals of a cell's surface from their directions at rest. It does not keep
    /// their lengths.
    pub(super) fn normal_map(&self, body: &Body, cell: usize) -> Mat3A {
        let elastic = Mat3A::from_quat(body.cell_rotations[cell]);
        (self.inverse(cell)).map_or(elastic, |inverse| elastic * inverse.transpose())
    }

    /// The direction in which a shape stretches a cell most, as the change in the modes' values
    /// along a unit length of unstrained flesh.
    pub(super) fn most_stretched(
        &self,
        cell: usize,
        shape: &Vectors,
        flesh: &Flesh,
    ) -> Option<Scalars> {
        let gradients = &flesh.basis.cells[cell].gradients;
        let inverse = self.inverse(cell)?;
        let f = shape.outer(gradients) * inverse;
        // Repeated squaring leaves only the largest eigenvector, in every column.
        let mut power = f.transpose() * f;
        for _ in 0..4 {
            power /= power.diagonal().element_sum();
            power *= power;
        }
        let direction = power.col(power.diagonal().max_position());
        Some(gradients.along(inverse * direction.try_normalize()?))
    }

    /// The internal force of a shape, for a unit mass. It opposes the acceleration. This also
    /// refines the rotations of the body's cells, and lists those that may be near [`MAX_STRETCH`].
    pub(super) fn internal_force(
        &self,
        shape: &Vectors,
        body: &mut Body,
        flesh: &Flesh,
        (moduli, stiffness): (&Coefficients, &[f32]),
        strained: &mut Vec<usize>,
    ) -> Vectors {
        strained.clear();
        let dimensions = flesh.dimensions() as f32;
        // Each of these becomes its cell's stress.
        let mut maps = total_deformations(shape, body.size, flesh);
        // In a loop of their own, several of these long chains of arithmetic run at once.
        for (index, (rotation, &f)) in body.cell_rotations.iter_mut().zip(&maps).enumerate() {
            // It is the rotation that takes the stress-free deformation nearest to this one. No
            // inverse is needed, so a cell is as stiff in any pose as the solver assumes.
            let own = self.cells.get(index);
            let covariance = own.map_or(f, |own| f * own.deformation.transpose());
            *rotation = refine_rotation(*rotation, covariance, 1);
        }
        let cells = flesh.basis.cells.iter().zip(&body.cell_rotations);
        for (index, ((cell, rotation), map)) in cells.zip(&mut maps).enumerate() {
            let f = *map;
            let turn = Mat3A::from_quat(*rotation);
            let (wanted, volume, area) = match self.cells.get(index) {
                Some(own) => (turn * own.deformation, own.volume, own.area.max(dimensions)),
                None => (turn, 1.0, dimensions),
            };
            let cofactors = cofactors(f, flesh.is_flat);
            let volume_error = f.x_axis.dot(cofactors.x_axis) - volume;
            // The lower limit is the value at rest. It keeps the force on a crushed cell bounded.
            let norm_squared = frobenius_norm(cofactors).powi(2).max(area);
            let pressure = moduli.dilation * volume_error / norm_squared;
            // The first Piola–Kirchhoff stress, with one term towards the rotation and one towards
            // the volume.
            let strain = f - wanted;
            let mut stress = strain * moduli.shear + cofactors * pressure;
            if frobenius_norm(strain) > 0.8 * (MAX_STRETCH - 1.0) {
                strained.push(index);
            }
            stress.z_axis *= f32::from(!flesh.is_flat);
            let share = cell.stiffness * stiffness.get(index).unwrap_or(&1.0);
            *map = stress * (share * body.size);
        }
        // Each mode feels the stress along its own gradient, weighted by the cell's share of the
        // body.
        let gradients = flesh.basis.cells.iter().map(|cell| &cell.gradients);
        let mut force = Vectors::sum_mapped(gradients.zip(&maps));

        // Hourglass control resists the bending within a cell, which its mean gradient cannot see.
        let rotated = self.shape.mapped(Mat3A::from_quat(body.rotation));
        let displacement = shape.plus(&rotated, -body.size);
        let rows = flesh.basis.hourglass_stiffness.iter().enumerate();
        let hourglass = Vectors::sum_at(rows.map(|(mode, row)| (row, displacement.get(mode))));
        force.add(&hourglass, moduli.bending);
        // Rounding must not give internal forces a resultant.
        force.set_constant(Vec3A::ZERO);
        force
    }

    /// Turns the part of each cell's strain that is past `yield_strain` into plastic deformation.
    pub(super) fn apply_plasticity(&self, body: &mut Body, flesh: &Flesh, yield_strain: f32) {
        let cells = flesh.basis.cells.len();
        let deformations = total_deformations(&body.shape, body.size, flesh);
        for (cell, total) in deformations.into_iter().enumerate() {
            let Some(f) = self.inverse(cell).map(|inverse| total * inverse) else {
                continue;
            };
            // The corotated strain is the symmetric part of RᵀF, less the identity.
            let stretch = Mat3A::from_quat(body.cell_rotations[cell].inverse()) * f;
            let strain = (stretch + stretch.transpose()) * 0.5 - Mat3A::IDENTITY;
            let norm = frobenius_norm(strain);
            if norm > yield_strain {
                body.dents.resize(cells, Mat3A::IDENTITY);
                // Radial return: the excess becomes plastic, which leaves the elastic strain at the
                // yield limit.
                let flow = Mat3A::IDENTITY + strain * (1.0 - yield_strain / norm);
                let dent = flow * body.dents[cell];
                if frobenius_norm(dent - Mat3A::IDENTITY) < MAX_PLASTIC_STRAIN {
                    body.dents[cell] = dent;
                }
            }
        }
    }
}

/// The gradient of the determinant, which exists for an inverted cell too.
#[inline]
fn cofactors(f: Mat3A, is_flat: bool) -> Mat3A {
    let z = f.x_axis.cross(f.y_axis) * f32::from(!is_flat);
    Mat3A::from_cols(f.y_axis.cross(f.z_axis), f.z_axis.cross(f.x_axis), z)
}

/// The deformation gradient of each cell, in a shape of this size.
fn total_deformations(shape: &Vectors, size: f32, flesh: &Flesh) -> Vec<Mat3A> {
    let mut all = shape.outer_with_each(flesh.basis.cells.iter().map(|cell| &cell.gradients));
    (all.iter_mut()).for_each(|f| *f = flesh.with_unit_depth(*f * size.recip()));
    all
}

#[inline]
pub(super) fn frobenius_norm(matrix: Mat3A) -> f32 {
    let [x, y, z] = [matrix.x_axis, matrix.y_axis, matrix.z_axis];
    (x * x + y * y + z * z).element_sum().sqrt()
}

/// Iterates from a guess towards the rotation in the polar decomposition of `matrix`.
#[inline]
pub(super) fn refine_rotation(mut guess: Quat, matrix: Mat3A, iterations: usize) -> Quat {
    for _ in 0..iterations {
        guess = rotation::improve(guess.as_dquat(), matrix.as_dmat3()).as_quat();
    }
    guess
}
