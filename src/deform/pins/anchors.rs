//! The pins as points bound to the cage, and the least change of pose that moves them.

use glam::DVec3;

use super::PinError;
use crate::binding::{BakeSettings, Binding, Outside, Progress, Rig};
use crate::cage::Cage;
use crate::coordinates::Shell;
use crate::coordinates::dense::{Matrix, dot};

#[derive(Clone)]
pub(super) struct Anchors {
    pub(super) rig: Rig,
    pub(super) diagonal: f64,
    /// At rest.
    pub(super) pins: Vec<DVec3>,
    /// A row for each pin; a column for each cage vertex, then each face term.
    pub(super) weights: Matrix,
    /// From each pin to its target, as last measured.
    pub(super) misses: Vec<DVec3>,
    /// The cage's vertices, then its face terms, as last measured.
    pub(super) controls: Vec<DVec3>,
    /// The boundary's points, as last measured.
    pub(super) outline: Vec<DVec3>,
    rest_controls: Vec<DVec3>,
    shells: Vec<Shell>,
}

impl Anchors {
    pub(super) async fn new(
        cage: &Cage,
        pins: &[DVec3],
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, PinError> {
        if pins.is_empty() {
            return Err(PinError::NoPins);
        }
        if let Some(pin) = pins.iter().position(|pin| !pin.is_finite()) {
            return Err(PinError::NotFinite { pin });
        }
        let pins: Vec<DVec3> = pins.iter().map(|&pin| cage.flatten(pin)).collect();
        cage.prepare_walls().await;
        let is_outside = |&pin: &DVec3| {
            !cage.contains(pin) && cage.walls().closest(pin).distance > 1e-6 * cage.diagonal()
        };
        if let Some(pin) = pins.iter().position(is_outside) {
            return Err(PinError::OutsideCage { pin });
        }
        let settings = settings.with_outside(Outside::Follow);
        let binding = Binding::bake_in_slices(cage, &pins, &[], &settings, progress).await?;
        let rig = binding.rig().clone();
        let rest_controls = rig.rest_controls();
        let mut weights = Matrix::zeros(pins.len(), rest_controls.len());
        for pin in 0..pins.len() {
            for (control, weight) in binding.control_weights(pin) {
                weights[pin][control as usize] = f64::from(weight);
            }
        }
        Ok(Self {
            diagonal: cage.diagonal(),
            misses: vec![DVec3::ZERO; pins.len()],
            controls: rest_controls.clone(),
            outline: rig.boundary.points.clone(),
            shells: rig.shells(),
            rig,
            pins,
            weights,
            rest_controls,
        })
    }

    /// Finds where `pose` puts the pins, as the kernel would.
    pub(super) fn measure(&mut self, pose: &[DVec3], targets: &[DVec3]) {
        let rig = &self.rig;
        self.controls.clear();
        self.controls.extend_from_slice(pose);
        rig.boundary.pose_into(pose, &mut self.outline);
        let rest = (&rig.boundary, &*self.shells);
        (rig.face_terms).append_posed(rest, &self.outline, &mut self.controls);
        for (pin, miss) in self.misses.iter_mut().enumerate() {
            let controls = self.controls.iter().zip(&self.rest_controls);
            let moves = controls.zip(&self.weights[pin]);
            let moved: DVec3 = moves.map(|((now, rest), w)| (now - rest) * w).sum();
            *miss = targets[pin] - self.pins[pin] - moved;
        }
    }
}

/// Minimises a quadratic energy under linear constraints, by their Schur complement.
#[derive(Clone, Default)]
pub(super) struct Constrained {
    /// Of the energy. Filled by the caller, and replaced by its factor.
    pub(super) hessian: Matrix,
    /// One constraint a row. Filled by the caller.
    pub(super) constraints: Matrix,
    /// How the unknowns give way to a force on each constraint.
    responses: Matrix,
    compliance: Matrix,
    forces: Vec<f64>,
}

impl Constrained {
    /// Makes both matrices zero.
    pub(super) fn reset(&mut self, unknowns: usize, constraints: usize) {
        self.hessian.reset(unknowns, unknowns);
        self.constraints.reset(constraints, unknowns);
        self.responses.reset(constraints, unknowns);
        self.compliance.reset(constraints, constraints);
        self.forces.resize(constraints, 0.0);
    }

    #[must_use]
    pub(super) fn factor(&mut self) -> bool {
        if !self.hessian.factor() {
            return false;
        }
        let count = self.forces.len();
        for row in 0..count {
            self.responses[row].copy_from_slice(&self.constraints[row]);
            self.hessian.solve_factored(&mut self.responses[row]);
            for column in row..count {
                self.compliance[row][column] = dot(&self.responses[row], &self.constraints[column]);
            }
            // A little give, so that constraints that contradict each other share the miss.
            self.compliance[row][row] *= 1.0 + 1e-11;
        }
        self.compliance.factor()
    }

    /// Turns a force on the unknowns into the step that changes each constraint by `wanted`.
    pub(super) fn solve(&mut self, step: &mut [f64], wanted: impl Fn(usize) -> f64) {
        self.hessian.solve_factored(step);
        for (row, force) in self.forces.iter_mut().enumerate() {
            *force = wanted(row) - dot(&self.constraints[row], step);
        }
        self.compliance.solve_factored(&mut self.forces);
        self.responses.add_rows_to(step, 1.0, &self.forces);
    }
}
