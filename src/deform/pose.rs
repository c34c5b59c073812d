//! From a posed cage to how far each control has moved in the mesh's space.

use glam::{DAffine3, DVec3};

use super::displacements::Mirrored;
use super::{DeformError, Deformer, Displacements};
use crate::cage::Dimension;
use crate::coordinates::{BoundaryDerivatives, Shell};

/// Where a cage's vertices are now.
#[derive(Clone, Copy, Debug)]
pub struct Pose<'a> {
    cage: &'a [DVec3],
    cage_to_model: Option<DAffine3>,
    strength: f32,
    derivatives: &'a BoundaryDerivatives,
}

impl<'a> Pose<'a> {
    /// A position for each of the cage's vertices, in the cage's space.
    pub fn new(cage: &'a [DVec3]) -> Self {
        Self {
            cage,
            cage_to_model: None,
            strength: 1.0,
            derivatives: &BoundaryDerivatives::UnitNormals,
        }
    }

    /// Says where the cage lies in the mesh's space now, if not where it did at rest.
    #[must_use]
    pub fn with_cage_to_model(mut self, cage_to_model: DAffine3) -> Self {
        self.cage_to_model = Some(cage_to_model);
        self
    }

    /// Chooses how a biharmonic binding stretches the shape across the cage's edges.
    #[must_use]
    pub fn with_derivatives(mut self, derivatives: &'a BoundaryDerivatives) -> Self {
        self.derivatives = derivatives;
        self
    }

    /// Blends from the rest pose (0) to this one (1, the default), or beyond.
    #[must_use]
    pub fn with_strength(mut self, strength: f32) -> Self {
        self.strength = strength;
        self
    }
}

/// It does not stop early, and so looks at many at once.
fn are_finite(numbers: impl Iterator<Item = f32>) -> bool {
    numbers.fold(true, |all, number| all & number.is_finite())
}

impl Deformer {
    /// Turns a pose into displacements for [`deform`](Self::deform). On failure they are empty.
    pub fn displace(&self, pose: &Pose, out: &mut Displacements) -> Result<(), DeformError> {
        out.values.clear();
        let rig = &self.rig;
        let vertex_count = rig.cage.len();
        if pose.cage.len() != vertex_count {
            return Err(DeformError::WrongPoseLength {
                expected: vertex_count,
                found: pose.cage.len(),
            });
        }
        let coordinates = bytemuck::cast_slice::<_, f64>(pose.cage).iter();
        if !are_finite(coordinates.map(|&number| number as f32))
            && let Some(vertex) = pose.cage.iter().position(|at| !at.as_vec3().is_finite())
        {
            return Err(DeformError::NonFinitePose { vertex });
        }
        out.controls.clear();
        out.controls.extend_from_slice(pose.cage);
        rig.boundary.pose_into(pose.cage, &mut out.boundary);
        let rest = (&rig.boundary, &*self.shells);
        (rig.face_terms).append_posed(rest, &out.boundary, &mut out.controls);
        let terms = &mut out.controls[vertex_count..];
        let workspace = &mut out.workspace;
        rig.face_terms
            .apply_derivatives(pose.derivatives, rest, &out.boundary, terms, workspace)
            .map_err(|edge| DeformError::BadDerivative { edge })?;

        let rest_to_model = self.rest_cage_to_model;
        let to_model = pose.cage_to_model.unwrap_or(rest_to_model);
        let strength = f64::from(pose.strength);
        let offset = |index: usize, posed: DVec3, rest: DVec3| {
            let turned = to_model.matrix3 * posed - rest_to_model.matrix3 * rest;
            if index < vertex_count {
                (turned + (to_model.translation - rest_to_model.translation)) * strength
            } else {
                turned * strength
            }
        };
        let controls = out.controls.iter().zip(&self.rest_controls);
        let padded = |offset: DVec3| offset.as_vec3().extend(0.0).to_array();
        let is_in_place = pose.cage_to_model.is_none();
        if is_in_place {
            let map = self.gain * to_model.matrix3 * strength;
            out.values
                .extend(controls.map(|(posed, rest)| padded(map * (posed - rest))));
        } else {
            let offsets = controls
                .enumerate()
                .map(|(index, (&posed, &rest))| offset(index, posed, rest));
            out.values
                .extend(offsets.map(|offset| padded(self.gain * offset)));
        }
        if !are_finite(out.values.as_flattened().iter().copied()) {
            out.values.clear();
            return Err(DeformError::NonFinitePlacement);
        }

        if !is_in_place || strength != 1.0 {
            let model_to_cage = rest_to_model.matrix3.inverse();
            for (point, &rest) in out.boundary.iter_mut().zip(&rig.boundary.points) {
                *point = rest + model_to_cage * offset(0, *point, rest);
            }
        }
        self.mark_mirrored_shells(out);
        Ok(())
    }

    /// A shell's size changes sign only when all of it turns inside out, never when a limb folds
    /// or curls. A flat cage that leaves its plane has no inside to turn: it may be turning over.
    fn mark_mirrored_shells(&self, out: &mut Displacements) {
        let rig = &self.rig;
        let posed = &out.boundary;
        let is_planar = || {
            let tolerance = 1e-6 * rig.diagonal();
            (posed.iter()).all(|point| (point.z - posed[0].z).abs() <= tolerance)
        };
        let is_mirrored = |shell: &&Shell| shell.size(&rig.boundary, posed).z < 0.0;
        let count = self.shells.iter().filter(is_mirrored).count();
        out.mirrored = if count == 0 || rig.dimension == Dimension::Two && !is_planar() {
            Mirrored::NoShell
        } else if count == self.shells.len() {
            Mirrored::EveryShell
        } else {
            for shell in self.shells.iter().filter(is_mirrored) {
                (shell.vertices.iter()).for_each(|&vertex| out.values[vertex][3] = 1.0);
            }
            Mirrored::SomeShells
        };
    }
}
