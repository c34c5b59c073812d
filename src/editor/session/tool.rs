//! The tools, and the points that each works on.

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
    /// Touches the flesh and chooses bones, on the model as a game shows it.
    Poke,
}

impl Tool {
    /// In the order of their keys, from 0.
    pub(crate) const ALL: [Self; 9] = [
        Self::Poke,
        Self::Pose,
        Self::Pins,
        Self::EditCage,
        Self::AddHandle,
        Self::DrawCage,
        Self::DrawShape,
        Self::CutLoop,
        Self::Stiffness,
    ];

    /// The other tools show the model at rest, since they change that state.
    pub(crate) fn shows_pose(self) -> bool {
        matches!(self.layer(), Layer::Pose | Layer::Pins)
    }

    pub(crate) fn layer(self) -> Layer {
        match self {
            Self::Pose | Self::Stiffness | Self::Poke => Layer::Pose,
            Self::Pins => Layer::Pins,
            Self::EditCage | Self::AddHandle | Self::DrawCage | Self::CutLoop => Layer::Cage,
            Self::DrawShape => Layer::Shape,
        }
    }
}
