//! The forces within a body: corotational elasticity, hourglass control and plasticity.
//!
//! Each cell has one deformation gradient F. It is drawn towards its nearest rotation and towards
//! unit volume, as in the local step of Bouaziz, Martin, Liu, Kavan and Pauly, "Projective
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
/// A target that leaves a cell less than this share of its volume is too singular to invert.
const MIN_TARGET_VOLUME: f32 = 1e-3;

/// The state in which a body has no stress, given its target and its dents, in the flesh's space.
pub(super) struct Equilibrium {
    /// The target's projection onto the modes, without the constant one.
    pub(super) shape: Vectors,
    pub(super) centre: Vec3A,
    /// For each handle, the part of the target that the modes cannot show. It is empty with no
    /// target.
    pub(super) detail: Vec<Vec3A>,
    /// For each cell, its stress-free deformation gradient and the inverse of that. It is empty
    /// with no target and no dent.
    deformations: Vec<[Mat3A; 2]>,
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
        let mut deformations = Vec::new();
        if !target.is_empty() || !body.dents.is_empty() {
            let cells = total_deformations(&shape, 1.0, flesh).into_iter();
            deformations.extend(cells.enumerate().map(|(index, posed)| {
                // A cell that its target crushes has no shape to return to but its own.
                let is_usable = posed.determinant().abs() > MIN_TARGET_VOLUME;
                let posed = if is_usable { posed } else { Mat3A::IDENTITY };
                let deformation = body.dents.get(index).map_or(posed, |&dent| dent * posed);
                [deformation, deformation.inverse()]
            }));
        }
        Self {
            shape,
            centre,
            detail,
            deformations,
        }
    }

    /// What turns the normals of a cell's surface from their directions at rest. It does not keep
    /// their lengths.
    pub(super) fn normal_map(&self, body: &Body, cell: usize) -> Mat3A {
        let elastic = Mat3A::from_quat(body.cell_rotations[cell]);
        let posed = self.deformations.get(cell);
        posed.map_or(elastic, |[_, inverse]| elastic * inverse.transpose())
    }

    /// The direction in which a shape stretches a cell most, as the change in the modes' values
    /// along a unit length of unstrained flesh.
    pub(super) fn most_stretched(&self, cell: usize, shape: &Vectors, flesh: &Flesh) -> Scalars {
        let gradients = &flesh.basis.cells[cell].gradients;
        let inverse = (self.deformations.get(cell)).map_or(Mat3A::IDENTITY, |pair| pair[1]);
        let f = shape.outer(gradients) * inverse;
        // Repeated squaring leaves only the largest eigenvector, in every column.
        let mut power = f.transpose() * f;
        for _ in 0..4 {
            power /= power.diagonal().element_sum();
            power *= power;
        }
        let direction = power.col(power.diagonal().max_position());
        gradients.along(inverse * direction.normalize_or_zero())
    }

    /// The elastic part of each cell's deformation gradient, which is what remains after the
    /// equilibrium's.
    fn elastic_deformations(&self, shape: &Vectors, size: f32, flesh: &Flesh) -> Vec<Mat3A> {
        let mut all = total_deformations(shape, size, flesh);
        for (f, [_, inverse]) in all.iter_mut().zip(&self.deformations) {
            *f *= *inverse;
        }
        all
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
        let mut maps = self.elastic_deformations(shape, body.size, flesh);
        // In a loop of their own, several of these long chains of arithmetic run at once.
        for (rotation, &f) in body.cell_rotations.iter_mut().zip(&maps) {
            *rotation = refine_rotation(*rotation, f, 1);
        }
        let cells = flesh.basis.cells.iter().zip(&body.cell_rotations);
        for (index, ((cell, rotation), map)) in cells.zip(&mut maps).enumerate() {
            let f = *map;
            // The cofactor matrix is the gradient of the determinant, and exists for an inverted
            // cell.
            let x = f.y_axis.cross(f.z_axis);
            let y = f.z_axis.cross(f.x_axis);
            let z = f.x_axis.cross(f.y_axis) * f32::from(!flesh.is_flat);
            let volume_error = f.x_axis.dot(x) - 1.0;
            // The lower limit is the value at rest. It keeps the force on a crushed cell bounded.
            let norm_squared = x.length_squared() + y.length_squared() + z.length_squared();
            let pressure = moduli.dilation * volume_error / norm_squared.max(dimensions);
            // The first Piola–Kirchhoff stress, with one term towards the rotation and one towards
            // unit volume.
            let strain = f - Mat3A::from_quat(*rotation);
            let mut stress = strain * moduli.shear + Mat3A::from_cols(x, y, z) * pressure;
            if frobenius_norm(strain) > 0.8 * (MAX_STRETCH - 1.0) {
                strained.push(index);
            }
            // This undoes the inverse in `f`, so a cell is as stiff in any pose as the solver
            // assumes.
            if let Some([deformation, _]) = self.deformations.get(index) {
                stress *= *deformation;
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
        let deformations = self.elastic_deformations(&body.shape, body.size, flesh);
        for (cell, f) in deformations.into_iter().enumerate() {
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
