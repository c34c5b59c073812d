//! Poses a cage from a few points inside it.

mod anchors;
mod error;
#[cfg(feature = "plugin")]
mod memory;
mod rigid;
mod steering;
#[cfg(test)]
mod tests;
mod thickness;

use glam::DVec3;

pub use self::error::PinError;
#[cfg(feature = "plugin")]
pub(crate) use self::memory::PinMemory;
use crate::binding::{BakeSettings, Progress};
use crate::cage::{Cage, Dimension};
use crate::coordinates::FaceTerms;
use crate::rotation;
use crate::slices;
use anchors::Anchors;
use rigid::Rigid;
use thickness::Thickness;

/// Each pin adds rows to a dense system that every step solves.
const MAX_PINS: usize = 64;

/// The solvers are dense in the cage's vertices.
const MAX_CAGE_VERTICES: usize = 2000;

/// In diagonals: how near its target a pin counts as met, and how small a step counts as none.
/// Lowering either is more exact, and takes more steps.
const MET: f64 = 1e-4;
const STILL: f64 = 1e-6;

/// The most steps in one call, which a jump of the targets may need. More meet a jump sooner, and
/// lengthen the worst frame.
const MAX_STEPS: usize = 48;

/// Targets that have not settled after this many steps contradict each other. More let slow poses
/// finish, and spend longer on hopeless ones.
const PATIENCE: usize = 2000;

/// Finds the pose of a cage that takes a few points inside it, the pins, to their targets.
///
/// With [`Method::Biharmonic`](crate::binding::Method::Biharmonic) in 2D, the shape keeps its
/// thickness and is free to change in length. Otherwise the cage stays as rigid as it can.
///
/// Each [`solve`](Self::solve) starts from the last pose and allocates nothing.
#[derive(Clone)]
pub struct PinSolver {
    anchors: Anchors,
    shape: Shape,
    /// For each cage vertex, the handle that it follows.
    leaders: Vec<Option<u32>>,
    pose: Vec<DVec3>,
    targets: Vec<DVec3>,
    /// Since the targets last moved; `None` once the pose has settled.
    steps: Option<usize>,
}

/// What a pose tries to keep.
#[derive(Clone)]
enum Shape {
    Thickness(Thickness),
    Rigid(Rigid),
}

impl PinSolver {
    /// Prepares for pins at these rest positions, in the cage's space. It takes about as long as
    /// a bake, whose `settings` should be those of the meshes: then the meshes meet the pins.
    pub fn new(cage: &Cage, pins: &[DVec3], settings: &BakeSettings) -> Result<Self, PinError> {
        Self::new_with_progress(cage, pins, settings, &Progress::default())
    }

    /// As [`new`](Self::new), reporting to `progress` and stopping if that is cancelled.
    pub fn new_with_progress(
        cage: &Cage,
        pins: &[DVec3],
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, PinError> {
        slices::finish(Self::in_slices(cage, pins, settings, progress))
    }

    pub(crate) async fn in_slices(
        cage: &Cage,
        pins: &[DVec3],
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, PinError> {
        let vertex_count = cage.positions().len();
        for (what, count, limit) in [
            ("pins", pins.len(), MAX_PINS),
            ("cage vertices", vertex_count, MAX_CAGE_VERTICES),
        ] {
            if count > limit {
                return Err(PinError::TooMany { what, count, limit });
            }
        }
        let anchors = Anchors::new(cage, pins, settings, &progress.stage(0.0, 0.95)).await?;
        let shape = match &anchors.rig.face_terms {
            FaceTerms::Biharmonic(energy) => Shape::Thickness(Thickness::new(energy, &anchors)),
            _ => Shape::Rigid(Rigid::new(cage, &anchors)?),
        };
        progress.set(1.0);
        Ok(Self {
            shape,
            leaders: (0..vertex_count as u32)
                .map(|v| cage.handle_of(v))
                .collect(),
            pose: cage.positions().to_vec(),
            targets: anchors.pins.clone(),
            anchors,
            steps: None,
        })
    }

    /// Moves the cage so that each pin is at its target, and returns the pose. A 2D cage ignores z.
    ///
    /// The work in one call is bounded. It meets the pins first; the shape may go on relaxing for
    /// a few more calls, until [`is_settled`](Self::is_settled).
    pub fn solve(&mut self, targets: &[DVec3]) -> Result<&[DVec3], PinError> {
        self.aim(targets)?;
        let Some(earlier) = self.steps else {
            return Ok(&self.pose);
        };
        let diagonal = self.anchors.diagonal;
        let budget = match &self.shape {
            Shape::Thickness(_) => 3,
            Shape::Rigid(_) => (4000 / self.anchors.controls.len()).clamp(6, MAX_STEPS),
        };
        self.anchors.measure(&self.pose, &self.targets);
        for step in 1..=MAX_STEPS {
            let moved = match &mut self.shape {
                Shape::Thickness(shape) => shape.step(&mut self.pose, &self.anchors),
                Shape::Rigid(shape) => shape.step(&mut self.pose, &mut self.anchors, &self.targets),
            };
            self.anchors.measure(&self.pose, &self.targets);
            let is_settled = moved < STILL * diagonal || earlier + step >= PATIENCE;
            self.steps = (!is_settled).then_some(earlier + step);
            if is_settled || (step >= budget && self.largest_miss() < MET * diagonal) {
                break;
            }
        }
        if !self.pose.iter().all(|at| at.as_vec3().is_finite()) {
            self.reset();
            return Err(PinError::Unsolvable);
        }
        for (vertex, leader) in self.leaders.iter().enumerate() {
            self.pose[vertex] = self.pose[leader.map_or(vertex, |leader| leader as usize)];
        }
        Ok(&self.pose)
    }

    /// The last pose: a position for each of the cage's vertices.
    pub fn pose(&self) -> &[DVec3] {
        &self.pose
    }

    /// Whether solving again for the same targets would change nothing.
    pub fn is_settled(&self) -> bool {
        self.steps.is_none()
    }

    /// The farthest that a pin is from its target. Pins that contradict each other leave it large.
    pub fn largest_miss(&self) -> f64 {
        let misses = self.anchors.misses.iter().map(|miss| miss.length());
        misses.fold(0.0, f64::max)
    }

    /// Returns to the rest pose, so that the next solve owes nothing to earlier ones.
    pub fn reset(&mut self) {
        self.pose.copy_from_slice(&self.anchors.rig.cage);
        self.targets.copy_from_slice(&self.anchors.pins);
        self.anchors.misses.fill(DVec3::ZERO);
        self.steps = None;
        match &mut self.shape {
            Shape::Thickness(shape) => shape.reset(),
            Shape::Rigid(shape) => shape.reset(),
        }
    }

    /// Takes new targets, and carries the pose along with their rigid motion.
    fn aim(&mut self, targets: &[DVec3]) -> Result<(), PinError> {
        if targets.len() != self.targets.len() {
            return Err(PinError::WrongTargetCount {
                expected: self.targets.len(),
                found: targets.len(),
            });
        }
        if let Some(pin) = targets.iter().position(|at| !at.as_vec3().is_finite()) {
            return Err(PinError::NotFinite { pin });
        }
        let is_flat = self.anchors.rig.dimension == Dimension::Two;
        let flatten = |&at: &DVec3| if is_flat { at.with_z(0.0) } else { at };
        let new = targets.iter().map(flatten);
        if new.clone().eq(self.targets.iter().copied()) {
            return Ok(());
        }
        let mut from_rest = new.clone().zip(&self.anchors.pins);
        if from_rest.all(|(at, &pin)| at.distance(pin) < STILL * self.anchors.diagonal) {
            self.reset();
            return Ok(());
        }
        let count = targets.len() as f64;
        let from = self.targets.iter().sum::<DVec3>() / count;
        let to = new.clone().sum::<DVec3>() / count;
        let pairs = self.targets.iter().zip(new.clone());
        let turn = rotation::between(pairs.map(|(old, new)| (old - from, new - to)), is_flat);
        for at in &mut self.pose {
            *at = to + turn * (*at - from);
        }
        if let Shape::Rigid(shape) = &mut self.shape {
            shape.turn(turn);
        }
        self.targets.clear();
        self.targets.extend(new);
        self.steps = Some(0);
        Ok(())
    }
}

impl std::fmt::Debug for PinSolver {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PinSolver")
            .field("targets", &self.targets)
            .field("is_settled", &self.is_settled())
            .finish_non_exhaustive()
    }
}
