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
use super::modes::Vectors;
use crate::rotation;

/// The greatest plastic strain of a cell. More lets a body be crushed flatter, and fold.
const MAX_PLASTIC_STRAIN: f32 = 0.9;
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
            deformations.extend(basis.cells.iter().enumerate().map(|(index, cell)| {
                let posed = flesh.with_unit_depth(shape.outer(&cell.gradients));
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

    /// A cell's rotation from the rest shape. The body keeps only its rotation from the
    /// equilibrium.
    pub(super) fn total_rotation(&self, body: &Body, cell: usize) -> Quat {
        let elastic = body.cell_rotations[cell];
        match self.deformations.get(cell) {
            Some(&[deformation, _]) => elastic * refine_rotation(Quat::IDENTITY, deformation, 2),
            None => elastic,
        }
    }

    /// The elastic part of a cell's deformation gradient, which is what remains after the
    /// equilibrium's.
    #[inline]
    fn elastic_deformation(&self, cell: usize, shape: &Vectors, size: f32, flesh: &Flesh) -> Mat3A {
        let total = shape.outer(&flesh.basis.cells[cell].gradients) * size.recip();
        let total = flesh.with_unit_depth(total);
        let equilibrium = self.deformations.get(cell);
        equilibrium.map_or(total, |[_, inverse]| total * *inverse)
    }

    /// The internal force of a shape, for a unit mass. It opposes the acceleration. This also
    /// refines the rotations of the body's cells.
    pub(super) fn internal_force(
        &self,
        shape: &Vectors,
        body: &mut Body,
        flesh: &Flesh,
        moduli: &Coefficients,
    ) -> Vectors {
        let mut force = Vectors::default();
        let dimensions = flesh.dimensions() as f32;
        let cells = flesh.basis.cells.iter().zip(&mut body.cell_rotations);
        for (index, (cell, rotation)) in cells.enumerate() {
            let f = self.elastic_deformation(index, shape, body.size, flesh);
            *rotation = refine_rotation(*rotation, f, 1);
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
            let mut stress = (f - Mat3A::from_quat(*rotation)) * moduli.shear
                + Mat3A::from_cols(x, y, z) * pressure;
            // This undoes the inverse in `f`, so a cell is as stiff in any pose as the solver
            // assumes.
            if let Some([deformation, _]) = self.deformations.get(index) {
                stress *= *deformation;
            }
            stress.z_axis *= f32::from(!flesh.is_flat);
            // Each mode feels the stress along its own gradient, weighted by the cell's share of
            // the body.
            force.add_mapped(&cell.gradients, stress * (cell.stiffness * body.size));
        }

        // Hourglass control resists the bending within a cell, which its mean gradient cannot see.
        let rotated = self.shape.mapped(Mat3A::from_quat(body.rotation));
        let displacement = shape.plus(&rotated, -body.size);
        let mut hourglass = Vectors::default();
        for (mode, row) in flesh.basis.hourglass_stiffness.iter().enumerate() {
            hourglass.add_at(row, displacement.get(mode));
        }
        force.add(&hourglass, moduli.young);
        // Rounding must not give internal forces a resultant.
        force.set_constant(Vec3A::ZERO);
        force
    }

    /// Turns the part of each cell's strain that is past `yield_strain` into plastic deformation.
    pub(super) fn apply_plasticity(&self, body: &mut Body, flesh: &Flesh, yield_strain: f32) {
        let cells = flesh.basis.cells.len();
        for cell in 0..cells {
            let f = self.elastic_deformation(cell, &body.shape, body.size, flesh);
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

fn frobenius_norm(matrix: Mat3A) -> f32 {
    let squares = matrix.to_cols_array().map(|entry| entry * entry);
    squares.iter().sum::<f32>().sqrt()
}

/// Iterates from a guess towards the rotation in the polar decomposition of `matrix`.
#[inline]
pub(super) fn refine_rotation(mut guess: Quat, matrix: Mat3A, iterations: usize) -> Quat {
    for _ in 0..iterations {
        guess = rotation::improve(guess.as_dquat(), matrix.as_dmat3()).as_quat();
    }
    guess
}
