//! All that undo restores.

use glam::DVec3;

use super::outline;
use crate::binding::BakeSettings;
use crate::cage::CageMesh;
use crate::deform::PinSolver;
use crate::editor::error::Result;

/// A set of points that a tool selects and moves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layer {
    /// The cage's vertices, posed.
    Pose,
    /// The pins' targets.
    Pins,
    /// The cage's vertices, at rest.
    Cage,
    /// The corners of a drawn model.
    Shape,
}

impl Layer {
    pub(crate) fn is_of_cage(self) -> bool {
        matches!(self, Self::Pose | Self::Cage)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Pin {
    pub rest: DVec3,
    pub target: DVec3,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Document {
    /// The outlines of a drawn model. Empty if the model is a file.
    pub shape: CageMesh,
    pub cage: CageMesh,
    /// The pose: how far each cage vertex is from rest.
    pub offsets: Vec<DVec3>,
    pub pins: Vec<Pin>,
    /// Whether a pin has moved, and the pose has yet to settle on it.
    pub follows_pins: bool,
    /// An outline that is being drawn.
    pub sketch: Vec<DVec3>,
    pub settings: BakeSettings,
}

impl Document {
    pub(crate) fn points(&self, layer: Layer) -> Vec<DVec3> {
        match layer {
            Layer::Pose => {
                let pairs = self.cage.positions().iter().zip(&self.offsets);
                pairs.map(|(rest, offset)| rest + offset).collect()
            }
            Layer::Pins => self.pins.iter().map(|pin| pin.target).collect(),
            Layer::Cage | Layer::Shape => self.rest_points(layer),
        }
    }

    pub(crate) fn rest_points(&self, layer: Layer) -> Vec<DVec3> {
        match layer {
            Layer::Pins => self.pins.iter().map(|pin| pin.rest).collect(),
            _ => self.mesh(layer).positions().to_vec(),
        }
    }

    pub(crate) fn mesh(&self, layer: Layer) -> &CageMesh {
        match layer {
            Layer::Shape => &self.shape,
            _ => &self.cage,
        }
    }

    pub(crate) fn is_posed(&self) -> bool {
        self.offsets.iter().any(|&offset| offset != DVec3::ZERO)
    }

    pub(super) fn set_point(&mut self, layer: Layer, index: usize, to: DVec3) {
        match layer {
            Layer::Pose => self.offsets[index] = to - self.cage.positions()[index],
            Layer::Pins => self.pins[index].target = to,
            Layer::Cage => self.cage.positions_mut()[index] = to,
            Layer::Shape => self.shape.positions_mut()[index] = to,
        }
        self.follows_pins = layer == Layer::Pins;
    }

    /// Replaces the mesh of `layer` with one whose extra vertices come last.
    pub(super) fn grow(&mut self, layer: Layer, grow: impl FnOnce(&CageMesh) -> CageMesh) {
        match layer {
            Layer::Shape => self.shape = grow(&self.shape),
            _ => self.cage = grow(&self.cage),
        }
        (self.offsets).resize(self.cage.positions().len(), DVec3::ZERO);
    }

    pub(super) fn remove(&mut self, layer: Layer, is_doomed: impl Fn(usize) -> bool) {
        match layer {
            Layer::Pins => self.pins = outline::survivors(&self.pins, is_doomed),
            Layer::Shape => self.shape = outline::without(&self.shape, is_doomed),
            Layer::Pose | Layer::Cage => {
                self.offsets = outline::survivors(&self.offsets, &is_doomed);
                self.cage = outline::without(&self.cage, is_doomed);
            }
        }
    }

    pub(super) fn set_cage(&mut self, cage: CageMesh) {
        self.cage = cage;
        self.reset_pose();
    }

    pub(crate) fn reset_pose(&mut self) {
        self.offsets = vec![DVec3::ZERO; self.cage.positions().len()];
        self.pins.iter_mut().for_each(|pin| pin.target = pin.rest);
        self.follows_pins = false;
    }

    /// Takes the pose one frame's work towards the pins. With no solver it stays as it is.
    pub(super) fn follow_pins(&mut self, solver: Option<&mut PinSolver>) -> Result {
        self.follows_pins = false;
        if let Some(solver) = solver {
            let pose = solver.solve(&self.points(Layer::Pins))?;
            let pairs = pose.iter().zip(self.cage.positions());
            self.offsets = pairs.map(|(posed, rest)| posed - rest).collect();
            self.follows_pins = !solver.is_settled();
        }
        Ok(())
    }
}
