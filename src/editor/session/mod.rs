//! The work being edited, and all that follows from it.
//!
//! This file answers questions about a [`Session`], and `actions` changes it.

mod actions;
mod baker;
mod bones;
mod caged_model;
mod cells;
mod document;
mod errands;
mod export;
mod flesh;
mod geometry;
mod outbox;
mod outline;
mod read;
mod saves;
mod surgery;
mod task;
mod tool;

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;

use glam::DVec3;

pub(super) use actions::{BoneChoice, Grab, MeshUse, Motion};
pub(super) use baker::Baked;
pub(super) use bones::{BoneSetting, adjustable};
pub(super) use caged_model::{CagedModel, SceneFiles};
pub(super) use cells::{Cells, Slice};
pub(super) use document::{Document, Layer};
pub(super) use export::{Export, way_from};
pub(super) use flesh::Flesh;
pub(super) use outline::edges;
pub(super) use read::Files;
pub(super) use saves::{Answer, Departure, Question};
pub(super) use surgery::EdgeEdit;
pub(super) use task::Shared;
pub(super) use tool::Tool;

use super::error::EditorError;
use crate::cage::{Cage, CageError, Dimension};
use baker::Baker;
use errands::Errands;
use geometry::Geometry;
use outbox::Outbox;
use saves::Saves;

/// A document, and the tool that shows how the next differs from it.
type Step = (Document, Tool);

#[derive(Default)]
pub(super) struct Session {
    /// A change to it joins the edit in progress. If there is none, it makes no step of its own.
    document: Document,
    /// The document as it was before the edit in progress.
    before_edit: Option<Document>,
    past: VecDeque<Step>,
    future: Vec<Step>,
    tool: Tool,
    /// Indices into the points of the tool's layer.
    pub selection: BTreeSet<usize>,
    geometry: Geometry,
    baker: Baker,
    errands: Errands,
    pub saves: Saves,
    pub outbox: Outbox,
}

impl Session {
    pub(super) fn document(&self) -> &Document {
        &self.document
    }

    pub(super) fn tool(&self) -> Tool {
        self.tool
    }

    pub(super) fn model(&self) -> Option<&Shared<CagedModel>> {
        self.geometry.model.as_ref()?.as_ref().ok()
    }

    /// The model of the file, with any meshes that are left out.
    pub(super) fn whole_model(&self) -> Option<&Shared<CagedModel>> {
        self.geometry.whole.as_ref()
    }

    /// `None` unless the model jiggles, and its flesh has been found.
    pub(super) fn flesh(&self) -> Option<&Shared<Flesh>> {
        let has_soles = self.document.character.jiggle.as_ref()?.has_soles;
        let flesh = self.errands.flesh.latest()?;
        (Some(&flesh.model) == self.model() && flesh.has_soles == has_soles).then_some(flesh)
    }

    /// The checked cage. It has the document's vertices, though their places lag during a drag.
    pub(super) fn cage(&self) -> Option<&Shared<Cage>> {
        self.geometry.cage.as_ref()?.as_ref().ok()
    }

    pub(super) fn cage_fault(&self) -> Option<&CageError> {
        self.geometry.cage.as_ref()?.as_ref().err()
    }

    /// The newest weights that fit the model and the number of cage vertices.
    pub(super) fn baked(&self) -> Option<&Shared<Baked>> {
        self.baker.baked()
    }

    pub(super) fn cells(&self) -> Option<&Shared<Cells>> {
        self.errands.cells.latest()
    }

    pub(super) fn is_mid_edit(&self) -> bool {
        self.before_edit.is_some()
    }

    /// Nothing may replace or save the document under the pointer, or under a question about it.
    fn is_free(&self) -> bool {
        !self.is_mid_edit() && self.saves.question.is_none()
    }

    pub(super) fn can_undo(&self) -> bool {
        !self.past.is_empty()
    }

    pub(super) fn can_redo(&self) -> bool {
        !self.future.is_empty()
    }

    pub(super) fn unsaved(&self) -> Vec<Export> {
        self.saves.unsaved(&self.document)
    }

    pub(super) fn has_unsaved_work(&self) -> bool {
        !self.unsaved().is_empty() || self.document.sketch.len() > 2 || !self.saves.queue.is_empty()
    }

    pub(super) fn model_file(&self) -> Option<&Path> {
        self.geometry.model_file.as_deref()
    }

    pub(super) fn is_drawing(&self) -> bool {
        self.model_file().is_none()
    }

    pub(super) fn is_flat(&self) -> bool {
        if let Some(cage) = self.cage() {
            return cage.dimension() == Dimension::Two;
        }
        let mut vertices = self.document.cage.positions().iter();
        self.model().is_none_or(|model| model.is_flat) && vertices.all(|at| at.z == 0.0)
    }

    /// What keeps the model from following the cage or the pins, besides a fault in the cage.
    pub(super) fn failures(&self) -> impl Iterator<Item = &EditorError> {
        let weights = self.baker.failure().or(self.errands.pin_solver.failure());
        let model = self.geometry.model.iter();
        let model = model.filter_map(|made| made.as_ref().err());
        model.chain(weights).chain(self.errands.flesh.failure())
    }

    /// What is being done in the background, and how far it has come.
    pub(super) fn activity(&self) -> Option<(String, f32)> {
        if let Some((what, fraction)) = self.errands.activity() {
            return Some((what.to_owned(), fraction));
        }
        let (quality, fraction) = self.baker.activity()?;
        Some((format!("Baking ({quality})"), fraction))
    }

    pub(super) fn offers(&self, tool: Tool) -> bool {
        match tool {
            Tool::DrawCage => self.is_flat(),
            Tool::DrawShape => self.is_flat() && self.is_drawing(),
            Tool::CutLoop => !self.is_flat(),
            _ => true,
        }
    }

    /// How far each cage vertex is shown from rest. The tools that edit the rest state show that.
    pub(super) fn shown_offsets(&self) -> impl Iterator<Item = DVec3> {
        let is_posed = self.tool.shows_pose();
        (self.document.blended_offsets().into_iter())
            .map(move |by| if is_posed { by } else { DVec3::ZERO })
    }

    /// The vertex that stands for `vertex`: itself, unless it is welded to another.
    pub(super) fn leader(&self, vertex: usize) -> usize {
        let handle = self.cage().and_then(|cage| cage.handle_of(vertex as u32));
        handle.map_or(vertex, |handle| handle as usize)
    }

    /// The same for a point of the tool's layer. Only a cage's are welded.
    fn leader_in_layer(&self, index: usize) -> usize {
        if self.tool.layer().is_of_cage() {
            self.leader(index)
        } else {
            index
        }
    }

    /// The points that the tool can pick.
    pub(super) fn pickable(&self) -> Vec<(usize, DVec3)> {
        if self.tool == Tool::Poke {
            return Vec::new();
        }
        let layer = self.tool.layer();
        let points = self.document.points(layer).into_iter().enumerate();
        (points.filter(|&(index, _)| self.leader_in_layer(index) == index)).collect()
    }

    /// The handle whose weights can be shown: the only one that is selected.
    pub(super) fn lone_handle(&self) -> Option<usize> {
        let has_weights = self.tool.layer().is_of_cage() && self.baked().is_some();
        let is_alone = self.selection.len() == 1;
        (self.selection.first().copied()).filter(|_| has_weights && is_alone)
    }
}
