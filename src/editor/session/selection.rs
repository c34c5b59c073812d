//! The tool in hand, and which of its points are selected.

use std::collections::BTreeSet;

use super::document::Layer;

/// What a click in the view does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tool {
    #[default]
    Pose,
    Pins,
    EditCage,
    AddHandle,
    DrawCage,
    DrawShape,
    CutLoop,
    Stiffness,
}

impl Tool {
    pub(crate) const ALL: [Self; 8] = [
        Self::Pose,
        Self::Pins,
        Self::EditCage,
        Self::AddHandle,
        Self::DrawCage,
        Self::DrawShape,
        Self::CutLoop,
        Self::Stiffness,
    ];

    pub(crate) fn layer(self) -> Layer {
        match self {
            Self::Pose | Self::Stiffness => Layer::Pose,
            Self::Pins => Layer::Pins,
            Self::EditCage | Self::AddHandle | Self::DrawCage | Self::CutLoop => Layer::Cage,
            Self::DrawShape => Layer::Shape,
        }
    }
}

#[derive(Default)]
pub(crate) struct Selection {
    tool: Tool,
    /// Indices into the points of the tool's layer.
    points: BTreeSet<usize>,
}

impl Selection {
    pub(super) fn tool(&self) -> Tool {
        self.tool
    }

    pub(crate) fn points(&self) -> &BTreeSet<usize> {
        &self.points
    }

    /// The points stay selected if both tools pick cage vertices.
    pub(super) fn set_tool(&mut self, tool: Tool) {
        if !(tool.layer().is_of_cage() && self.tool.layer().is_of_cage()) {
            self.clear();
        }
        self.tool = tool;
    }

    pub(crate) fn clear(&mut self) {
        self.points.clear();
    }

    pub(crate) fn add(&mut self, points: impl IntoIterator<Item = usize>) {
        self.points.extend(points);
    }

    pub(crate) fn replace(&mut self, points: impl IntoIterator<Item = usize>) {
        self.points = points.into_iter().collect();
    }

    /// Takes a press on `point`, and returns whether it is now selected. A plain press on a
    /// selected point keeps the others, so that they can be dragged together.
    pub(crate) fn press(&mut self, point: usize, toggles: bool) -> bool {
        if toggles && self.points.remove(&point) {
            return false;
        }
        if !toggles && !self.points.contains(&point) {
            self.clear();
        }
        self.points.insert(point);
        true
    }

    /// Drops the points that a layer of `count` points does not have.
    pub(super) fn limit_to(&mut self, count: usize) {
        self.points.retain(|&index| index < count);
    }
}
