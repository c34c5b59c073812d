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
