//! What the panels and the stage share.

use std::path::PathBuf;
use std::time::Duration;

use bevy::prelude::*;

use super::options::Options;
use super::session::Session;
use super::view::View;
use crate::plugin::{BindStatus, DeformPath};

#[derive(Resource, Default)]
pub(super) struct Editor {
    pub is_shown: bool,
    /// Whether the next click in the game chooses the model.
    pub is_picking: bool,
    /// The game's assets on disk.
    pub asset_folder: PathBuf,
    pub session: Session,
    pub view: View,
    pub options: Options,
    pub report: Report,
}

/// What the panels say of the shown mesh.
#[derive(Default)]
pub(super) struct Report {
    /// `None` while the model has no weights.
    pub status: Option<BindStatus>,
    /// Where the last pose was applied, and what that frame spent on cages.
    pub cost: Option<(DeformPath, Duration)>,
    /// The name and the seconds of each of the file's animations.
    pub clips: Vec<(String, f32)>,
    pub is_loading_scene: bool,
}
