//! What the panels and the stage share.

use std::path::PathBuf;
use std::time::Duration;

use bevy::math::{DVec2, DVec3};
use bevy::prelude::*;

use super::options::Options;
use super::session::{Session, Tool};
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
    /// What the pointer has done to the flesh, which the stage has yet to feel.
    pub touches: Vec<Touch>,
}

/// What the model's colours can stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Map {
    /// Of this cage vertex.
    Weight(usize),
    Stiffness,
    Softness,
}

impl Editor {
    /// `None` while the model has its own colours.
    pub(super) fn map(&self) -> Option<Map> {
        let session = &self.session;
        match session.tool() {
            Tool::Poke => {
                (self.options.softness && session.flesh().is_some()).then_some(Map::Softness)
            }
            _ if !self.options.heat => None,
            Tool::Stiffness => session.baked().map(|_| Map::Stiffness),
            _ => session.lone_handle().map(Map::Weight),
        }
    }
}

/// Positions are on the screen.
#[derive(Clone, Copy)]
pub(super) enum Touch {
    Poke(DVec2),
    /// Takes the flesh that was poked to there.
    Pull(DVec2),
    LetGo,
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
    /// Whether the shown model is still being given its weights, flesh or shape.
    pub is_preparing: bool,
    /// The entity of each of the model's bones, unless the plain surface is shown.
    pub bones: Vec<Option<Entity>>,
    /// Where each is now, in the cage's space.
    pub joints: Vec<DVec3>,
    /// The seconds for which a touch may still show.
    pub wobbling: f32,
}
