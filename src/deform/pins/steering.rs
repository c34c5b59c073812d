//! Moves pins by given amounts, at the least cost in rigidity.

use glam::DVec3;

use super::anchors::{Anchors, Constrained};
use crate::cage::Dimension;
use crate::coordinates::dense::{Matrix, dot};

/// In steps. A calibration costs several, and is redone sooner when it stops working.
const CALIBRATION_LIFE: usize = 16;

/// In diagonals: the farthest that one step trusts a calibration. Further meets a jump in fewer
/// steps, and overshoots more often.
const TRUST: f64 = 0.2;

/// How often a step that does not help is halved. More find smaller gains, each at the cost of
/// posing the pins.
const HALVINGS: usize = 10;

#[derive(Clone)]
pub(super) struct Steering {
    /// For each pin, the motion of the vertices that moves it by one and leaves the others,
    /// were there no face terms.
    nudges: Matrix,
    axes: usize,
    /// What each nudge, along each axis, really does to the pins. Empty without face terms.
    effects: Matrix,
    /// The factor of `effects` times its transpose.
    normal: Matrix,
    steps_left: usize,
    amounts: Vec<f64>,
    wanted: Vec<f64>,
    probe: Vec<DVec3>,
}

impl Steering {
    pub(super) fn new(system: &mut Constrained, anchors: &Anchors) -> Self {
        let pins = anchors.pins.len();
        let mut nudges = Matrix::zeros(pins, anchors.rig.cage.len());
        for pin in 0..pins {
            system.solve(&mut nudges[pin], |other| f64::from(other == pin));
        }
        let axes = 2 + usize::from(anchors.rig.dimension == Dimension::Three);
        let size = axes * pins;
        let has_face_terms = anchors.controls.len() > anchors.rig.cage.len();
        let coupled = if has_face_terms { size } else { 0 };
        Self {
            nudges,
            axes,
            effects: Matrix::zeros(coupled, coupled),
            normal: Matrix::zeros(coupled, coupled),
            steps_left: 0,
            amounts: vec![0.0; size],
            wanted: vec![0.0; size],
            probe: anchors.rig.cage.clone(),
        }
    }

    /// Asks for a new calibration, after the pose has jumped.
    pub(super) fn forget(&mut self) {
        self.steps_left = 0;
    }

    /// Moves `pose` so that the pins come to their targets, or at least nearer.
    /// Returns whether that went as foreseen.
    pub(super) fn steer(
        &mut self,
        pose: &mut [DVec3],
        anchors: &mut Anchors,
        targets: &[DVec3],
    ) -> bool {
        let is_linear = self.effects.height() == 0;
        anchors.measure(pose, targets);
        for (row, wanted) in self.wanted.iter_mut().enumerate() {
            *wanted = anchors.misses[row / self.axes][row % self.axes];
        }
        if is_linear {
            nudge(&self.nudges, &self.wanted, pose);
            return true;
        }
        if self.steps_left == 0 && !self.calibrate(pose, anchors, targets) {
            return false;
        }
        self.steps_left -= 1;
        for (row, amount) in self.amounts.iter_mut().enumerate() {
            *amount = dot(&self.effects[row], &self.wanted);
        }
        self.normal.solve_factored(&mut self.amounts);
        let before = dot(&self.wanted, &self.wanted) + (1e-9 * anchors.diagonal).powi(2);
        for halvings in 0..HALVINGS {
            self.probe.copy_from_slice(pose);
            nudge(&self.nudges, &self.amounts, &mut self.probe);
            anchors.measure(&self.probe, targets);
            let after: f64 = anchors.misses.iter().map(|by| by.length_squared()).sum();
            if after > 0.1 * before {
                self.forget();
            }
            let mut moves = self.probe.iter().zip(&*pose);
            if after < before && moves.all(|(a, b)| a.distance(*b) < TRUST * anchors.diagonal) {
                pose.copy_from_slice(&self.probe);
                return halvings == 0;
            }
            self.amounts.iter_mut().for_each(|amount| *amount /= 2.0);
            self.forget();
        }
        false
    }

    /// Measures the effect of each nudge near `pose`. Face terms turn with the cage, and can
    /// double a nudge's effect or cancel it. Fails only if the pose is not finite.
    fn calibrate(&mut self, pose: &[DVec3], anchors: &mut Anchors, targets: &[DVec3]) -> bool {
        let size = self.effects.height();
        let step = 1e-6 * anchors.diagonal;
        for row in 0..size {
            let along = DVec3::AXES[row % self.axes] * step;
            let nudged = pose.iter().zip(&self.nudges[row / self.axes]);
            self.probe.clear();
            self.probe
                .extend(nudged.map(|(at, share)| at + along * share));
            anchors.measure(&self.probe, targets);
            for (column, effect) in self.effects[row].iter_mut().enumerate() {
                let miss = anchors.misses[column / self.axes][column % self.axes];
                *effect = (self.wanted[column] - miss) / step;
            }
        }
        for row in 0..size {
            for column in row..size {
                self.normal[row][column] = dot(&self.effects[row], &self.effects[column]);
            }
            self.normal[row][row] += 1e-4;
        }
        let is_sound = self.normal.factor();
        self.steps_left = if is_sound { CALIBRATION_LIFE } else { 0 };
        is_sound
    }
}

/// Applies each pin's nudge. `amounts` holds two or three numbers a pin.
fn nudge(nudges: &Matrix, amounts: &[f64], pose: &mut [DVec3]) {
    for (pin, amounts) in amounts.chunks(amounts.len() / nudges.height()).enumerate() {
        let amount = DVec3::new(amounts[0], amounts[1], *amounts.get(2).unwrap_or(&0.0));
        for (at, share) in pose.iter_mut().zip(&nudges[pin]) {
            *at += amount * share;
        }
    }
}
