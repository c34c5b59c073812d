//! What a solver needs in order to carry on from where another stopped.

use glam::{DQuat, DVec3};
use serde::{Deserialize, Serialize};

use super::{PinSolver, Shape};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PinMemory {
    /// Each pin's rest position and target.
    pins: Vec<[DVec3; 2]>,
    /// Each cage vertex, at rest and posed.
    vertices: Vec<[DVec3; 2]>,
    rotations: Vec<DQuat>,
    is_settled: bool,
}

impl PinSolver {
    pub(crate) fn memory(&self) -> PinMemory {
        let pairs = |a: &[DVec3], b: &[DVec3]| a.iter().zip(b).map(|(&a, &b)| [a, b]).collect();
        PinMemory {
            pins: pairs(&self.anchors.pins, &self.targets),
            vertices: pairs(&self.anchors.rig.cage, &self.pose),
            rotations: match &self.shape {
                Shape::Rigid(shape) => shape.rotations.clone(),
                Shape::Thickness(_) => Vec::new(),
            },
            is_settled: self.is_settled(),
        }
    }

    /// Takes up `memory` if it is of the same cage, kind of solver and pins, in any order.
    pub(crate) fn resume(&mut self, memory: &PinMemory) {
        let target_of = |rest: &DVec3| Some(memory.pins.iter().find(|pin| pin[0] == *rest)?[1]);
        let targets: Vec<DVec3> = self.anchors.pins.iter().filter_map(target_of).collect();
        let rotations = match &mut self.shape {
            Shape::Rigid(shape) => &mut shape.rotations[..],
            Shape::Thickness(_) => &mut [],
        };
        if [targets.len(), memory.pins.len()] == [self.targets.len(); 2]
            && (memory.vertices.iter().map(|[rest, _]| rest)).eq(&self.anchors.rig.cage)
            && rotations.len() == memory.rotations.len()
        {
            rotations.copy_from_slice(&memory.rotations);
            self.pose = memory.vertices.iter().map(|&[_, posed]| posed).collect();
            self.targets = targets;
            self.steps = (!memory.is_settled).then_some(0);
        }
    }
}
