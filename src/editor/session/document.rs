//! All that undo restores.

use glam::DVec3;

use super::outline;
use crate::binding::BakeSettings;
use crate::cage::CageMesh;
use crate::deform::PinSolver;
use crate::editor::error::Result;
use crate::formats::gltf::design::CharacterSettings;
use crate::formats::{Design, Extras, NamedPose};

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
    /// Whether the editor is to generate a cage, though nobody has asked for one.
    pub needs_cage: bool,
    /// The last that it generated in that way.
    pub automatic_cage: CageMesh,
    pub character: CharacterSettings,
    /// The pose in hand: how far it moves each cage vertex, on top of the named ones.
    pub offsets: Vec<DVec3>,
    pub poses: Vec<NamedPose>,
    /// How much of each is shown.
    pub weights: Vec<f32>,
    /// Of each cage vertex.
    pub stiffness: Vec<f32>,
    /// The numbers of secondary motion and of a soft body, as in [`Extras`].
    pub springs: Option<[f32; 3]>,
    pub soft: Option<[f32; 3]>,
    pub pins: Vec<Pin>,
    /// Whether a pin has moved, and the pose has yet to settle on it.
    pub follows_pins: bool,
    /// An outline that is being drawn.
    pub sketch: Vec<DVec3>,
    pub settings: BakeSettings,
}

/// A vertex of an edited cage, as shares of the vertices before the edit.
pub(super) type Mix = Vec<(usize, f64)>;

/// Vertices that an edit leaves as they are.
pub(super) fn unmixed(vertices: impl Iterator<Item = usize>) -> Vec<Mix> {
    vertices.map(|vertex| vec![(vertex, 1.0)]).collect()
}

impl Document {
    /// How far each cage vertex is from rest, under all poses.
    pub(crate) fn blended_offsets(&self) -> Vec<DVec3> {
        let blended = |(vertex, offset)| offset + self.named_offset(vertex);
        self.offsets.iter().enumerate().map(blended).collect()
    }

    fn named_offset(&self, vertex: usize) -> DVec3 {
        let weighted = self.poses.iter().zip(&self.weights);
        (weighted.map(|(pose, &weight)| pose.offsets[vertex] * f64::from(weight))).sum()
    }

    pub(crate) fn points(&self, layer: Layer) -> Vec<DVec3> {
        match layer {
            Layer::Pose => {
                let pairs = self.cage.positions().iter().zip(self.blended_offsets());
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
            Layer::Pose => {
                self.offsets[index] = to - self.cage.positions()[index] - self.named_offset(index)
            }
            Layer::Pins => self.pins[index].target = to,
            Layer::Cage => self.cage.positions_mut()[index] = to,
            Layer::Shape => self.shape.positions_mut()[index] = to,
        }
        self.follows_pins = layer == Layer::Pins;
    }

    /// Replaces the mesh of `layer` with one whose extra vertices come last, and are each a `mix`.
    pub(super) fn grow(&mut self, layer: Layer, mesh: CageMesh, mix: Mix) {
        if layer == Layer::Shape {
            self.shape = mesh;
            return;
        }
        let mut mixes = unmixed(0..self.cage.positions().len());
        mixes.resize(mesh.positions().len(), mix);
        self.rebuild(mesh, &mixes);
    }

    /// Takes an edited cage, and carries the poses and the stiffness over to its vertices.
    pub(super) fn rebuild(&mut self, cage: CageMesh, mixes: &[Mix]) {
        let named = self.poses.iter_mut().map(|pose| &mut pose.offsets);
        for offsets in named.chain([&mut self.offsets]) {
            let carry = |mix: &Mix| mix.iter().map(|&(old, share)| offsets[old] * share).sum();
            *offsets = mixes.iter().map(carry).collect();
        }
        let part = |&(old, share): &(usize, f64)| self.stiffness[old] * share as f32;
        self.stiffness = mixes.iter().map(|mix| mix.iter().map(part).sum()).collect();
        self.cage = cage;
    }

    pub(super) fn remove(&mut self, layer: Layer, is_doomed: impl Fn(usize) -> bool) {
        match layer {
            Layer::Pins => self.pins = outline::survivors(&self.pins, is_doomed),
            Layer::Shape => self.shape = outline::without(&self.shape, is_doomed),
            Layer::Pose | Layer::Cage => {
                let kept = (0..self.offsets.len()).filter(|&vertex| !is_doomed(vertex));
                self.rebuild(outline::without(&self.cage, &is_doomed), &unmixed(kept));
            }
        }
    }

    pub(super) fn set_cage(&mut self, cage: CageMesh) {
        self.poses.clear();
        self.stiffness = vec![0.0; cage.positions().len()];
        self.cage = cage;
        self.needs_cage = false;
        self.reset_pose();
    }

    pub(super) fn set_automatic_cage(&mut self, cage: CageMesh) {
        self.automatic_cage = cage.clone();
        self.set_cage(cage);
    }

    pub(crate) fn has_cage(&self) -> bool {
        !self.cage.positions().is_empty()
    }

    /// Whether another cage could take this one's place with no work lost.
    pub(crate) fn is_cage_replaceable(&self) -> bool {
        let is_painted = self.stiffness.iter().any(|&share| share != 0.0);
        let is_used = is_painted || self.is_posed() || !self.poses.is_empty();
        !self.has_cage() || (self.cage == self.automatic_cage && !is_used)
    }

    pub(super) fn set_design(&mut self, design: Design) {
        let extras = design.extras;
        let pin = |[rest, target]: [DVec3; 2]| Pin { rest, target };
        let automatic_cage = extras.is_cage_automatic.then(|| design.cage.clone());
        *self = Self {
            automatic_cage: automatic_cage.unwrap_or_default(),
            character: extras.character,
            shape: std::mem::take(&mut self.shape),
            cage: design.cage,
            offsets: extras.offsets,
            poses: design.poses,
            weights: extras.weights,
            stiffness: design.stiffness,
            springs: extras.jiggle,
            soft: extras.soft,
            pins: extras.pins.into_iter().map(pin).collect(),
            settings: extras.settings,
            ..Self::default()
        };
    }

    pub(super) fn design(&self) -> Design {
        Design {
            cage: self.cage.clone(),
            poses: self.poses.clone(),
            stiffness: self.stiffness.clone(),
            binding: None,
            extras: Extras {
                settings: self.settings,
                jiggle: self.springs,
                soft: self.soft,
                pins: self.pins.iter().map(|pin| [pin.rest, pin.target]).collect(),
                offsets: self.offsets.clone(),
                weights: self.weights.clone(),
                starts_posed: true,
                is_cage_automatic: self.has_cage() && self.cage == self.automatic_cage,
                character: self.character.clone(),
            },
        }
    }

    pub(crate) fn reset_pose(&mut self) {
        self.offsets = vec![DVec3::ZERO; self.cage.positions().len()];
        self.weights = vec![0.0; self.poses.len()];
        self.pins.iter_mut().for_each(|pin| pin.target = pin.rest);
        self.follows_pins = false;
    }

    /// Takes the pose one frame's work towards the pins. With no solver it stays as it is.
    pub(super) fn follow_pins(&mut self, solver: Option<&mut PinSolver>) -> Result {
        self.follows_pins = false;
        if let Some(solver) = solver {
            let pose = solver.solve(&self.points(Layer::Pins))?;
            for (vertex, &posed) in pose.iter().enumerate().take(self.offsets.len()) {
                self.set_point(Layer::Pose, vertex, posed);
            }
            self.follows_pins = !solver.is_settled();
        }
        Ok(())
    }
}
