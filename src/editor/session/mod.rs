//! The work being edited, and all that follows from it.

mod baker;
mod document;
mod grab;
mod history;
mod model;
mod open;
mod outline;
mod placing;
mod save;
mod task;

use std::collections::BTreeSet;

use glam::DVec3;

pub(super) use baker::Baked;
pub(super) use document::{Document, Layer};
pub(super) use grab::{Grab, Motion};
pub(super) use model::Model;
pub(super) use open::Files;
pub(super) use outline::edges;
pub(super) use save::{Answer, Departure, Output, Question};
pub(super) use task::Shared;

use super::error::{EditorError, Result};
use crate::binding::{BakeSettings, Method, Quality};
use crate::cage::{Cage, CageError, CageMesh, Dimension};
use crate::coordinates::{SolverCell, solver_cells};
use crate::deform::PinSolver;
use crate::wrap::{WrapSettings, wrap_with_progress};
use baker::{Baker, Recipe};
use history::History;
use open::Opened;
use save::Saves;
use task::{Derived, Task, Worker};

/// What a click in the view does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Tool {
    #[default]
    Pose,
    Pins,
    EditCage,
    AddHandle,
    DrawCage,
    DrawShape,
}

impl Tool {
    pub(super) const ALL: [Self; 6] = [
        Self::Pose,
        Self::Pins,
        Self::EditCage,
        Self::AddHandle,
        Self::DrawCage,
        Self::DrawShape,
    ];

    pub(super) fn layer(self) -> Layer {
        match self {
            Self::Pose => Layer::Pose,
            Self::Pins => Layer::Pins,
            Self::EditCage | Self::AddHandle | Self::DrawCage => Layer::Cage,
            Self::DrawShape => Layer::Shape,
        }
    }
}

/// A plane across a 3D cage.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Slice {
    pub axis: usize,
    /// From -1 at one side of the cage to 1 at the other.
    pub at: f64,
}

impl Slice {
    /// At 0 it is amid the vertices: a tail can put the middle of the bounds outside the body.
    fn place(self, cage: &Cage) -> f64 {
        let ((min, max), vertices) = (cage.bounds(), cage.positions());
        let middle = vertices.iter().sum::<DVec3>() / vertices.len() as f64;
        let side = if self.at < 0.0 { min } else { max };
        middle.lerp(side, self.at.abs())[self.axis]
    }
}

/// The solver's cells on the plane `point[axis] == at`.
pub(super) struct Cells {
    pub axis: usize,
    pub at: f64,
    pub cells: Vec<SolverCell>,
}

#[derive(Default)]
pub(super) struct Session {
    document: Document,
    history: History,
    tool: Tool,
    /// Indices into the points of the tool's layer.
    pub selection: BTreeSet<usize>,
    /// The outcome of the last action, if it needs saying.
    pub notice: Option<Result<String>>,
    pub question: Option<Question>,
    pub wants_framing: bool,
    pub wants_to_quit: bool,
    pub saves: Saves,

    /// The model's file, if it is not drawn.
    source: Option<std::path::PathBuf>,
    model: Option<Result<Shared<Model>>>,
    cage: Option<std::result::Result<Shared<Cage>, CageError>>,
    /// The shape and the cage mesh that `model` and `cage` were made from.
    checked: (CageMesh, CageMesh),

    baker: Baker,
    /// For all that should not wait behind a bake.
    errands: Worker,
    opening: Option<Task<Opened>>,
    generating: Option<Task<CageMesh>>,
    pin_solver: Derived<(Shared<Cage>, Vec<DVec3>, BakeSettings), PinSolver>,
    cells: Derived<(Shared<Cage>, Quality, Slice), Shared<Cells>>,
}

impl Session {
    pub(super) fn document(&self) -> &Document {
        &self.document
    }

    pub(super) fn tool(&self) -> Tool {
        self.tool
    }

    pub(super) fn model(&self) -> Option<&Shared<Model>> {
        self.model.as_ref()?.as_ref().ok()
    }

    /// The checked cage. It has the document's vertices, though not their places during a drag.
    pub(super) fn cage(&self) -> Option<&Shared<Cage>> {
        self.cage.as_ref()?.as_ref().ok()
    }

    pub(super) fn cage_fault(&self) -> Option<&CageError> {
        self.cage.as_ref()?.as_ref().err()
    }

    /// The newest weights that fit the model and the number of cage vertices.
    pub(super) fn baked(&self) -> Option<&Shared<Baked>> {
        self.baker.baked()
    }

    pub(super) fn cells(&self) -> Option<&Cells> {
        self.cells.latest().map(|cells| &**cells)
    }

    pub(super) fn is_drawing(&self) -> bool {
        self.source.is_none()
    }

    pub(super) fn is_flat(&self) -> bool {
        match self.cage() {
            Some(cage) => cage.dimension() == Dimension::Two,
            None => {
                self.model().is_none_or(|model| model.is_flat)
                    && self.document.cage.positions().iter().all(|at| at.z == 0.0)
            }
        }
    }

    /// What keeps the model from following the cage or the pins, besides a fault in the cage.
    pub(super) fn failures(&self) -> impl Iterator<Item = &EditorError> {
        let shape = self.model.as_ref().and_then(|model| model.as_ref().err());
        let bake = self.baker.failure();
        shape.into_iter().chain(bake.or(self.pin_solver.failure()))
    }

    /// What is being done in the background, and how far it has come.
    pub(super) fn activity(&self) -> Option<(String, f32)> {
        let errands = [
            ("Opening", self.opening.as_ref().map(Task::fraction)),
            ("Generating", self.generating.as_ref().map(Task::fraction)),
            ("Preparing pins", self.pin_solver.fraction()),
            ("Finding cells", self.cells.fraction()),
        ];
        let mut errands = errands.into_iter();
        let errand = errands.find_map(|(what, fraction)| Some((what.to_owned(), fraction?)));
        errand.or_else(|| {
            let (quality, fraction) = self.baker.activity()?;
            Some((format!("Baking ({quality})"), fraction))
        })
    }

    pub(super) fn offers(&self, tool: Tool) -> bool {
        match tool {
            Tool::DrawCage => self.is_flat(),
            Tool::DrawShape => self.is_flat() && self.is_drawing(),
            _ => true,
        }
    }

    pub(super) fn choose_tool(&mut self, tool: Tool) {
        if tool != self.tool && self.offers(tool) {
            self.leave_sketch();
            self.notice = None;
            self.set_tool(tool);
        }
    }

    fn set_tool(&mut self, tool: Tool) {
        if !(tool.layer().is_of_cage() && self.tool.layer().is_of_cage()) {
            self.selection.clear();
        }
        self.tool = tool;
    }

    /// How far each cage vertex is shown from rest. The tools that edit the rest state show that.
    pub(super) fn shown_offsets(&self) -> impl Iterator<Item = DVec3> {
        let is_posed = matches!(self.tool, Tool::Pose | Tool::Pins);
        (self.document.offsets.iter()).map(move |&by| if is_posed { by } else { DVec3::ZERO })
    }

    /// The vertex that stands for `vertex`: itself, unless it is welded to another.
    pub(super) fn leader(&self, vertex: usize) -> usize {
        let handle = self.cage().and_then(|cage| cage.handle_of(vertex as u32));
        handle.map_or(vertex, |handle| handle as usize)
    }

    /// The points that the tool can pick.
    pub(super) fn pickable(&self) -> Vec<(usize, DVec3)> {
        let layer = self.tool.layer();
        let points = self.document.points(layer).into_iter().enumerate();
        (points.filter(|&(index, _)| !layer.is_of_cage() || self.leader(index) == index)).collect()
    }

    /// The handle whose weights can be shown: the only one that is selected.
    pub(super) fn lone_handle(&self) -> Option<usize> {
        let has_weights = self.tool.layer().is_of_cage() && self.baked().is_some();
        let is_alone = self.selection.len() == 1;
        (self.selection.first().copied()).filter(|_| has_weights && is_alone)
    }

    /// Shows the error, if there is one.
    pub(super) fn report(&mut self, outcome: Result) {
        if let Err(error) = outcome {
            self.notice = Some(Err(error));
        }
    }

    pub(super) fn generate_cage(&mut self, settings: WrapSettings) -> Result {
        let model = self.model().ok_or(EditorError::NoModel)?.clone();
        self.generating = Some(self.errands.start(move |progress| {
            let (positions, triangles) = (model.surface.positions(), model.surface.triangles());
            Ok(wrap_with_progress(
                positions, triangles, &settings, progress,
            )?)
        }));
        Ok(())
    }

    /// Takes the results of background work, and starts what the document now needs.
    pub(super) fn advance(&mut self, slice: Option<Slice>) {
        // Nothing replaces the document under the pointer, or under a question about it.
        if !self.is_mid_edit() && self.question.is_none() {
            let outcome = self.take_arrivals();
            self.report(outcome);
        }
        self.advance_baker();
        self.follow_pins();
        self.find_cells(slice);
        self.write_queued();
    }

    fn advance_baker(&mut self) {
        let parts = self.cage().cloned().zip(self.model().cloned());
        self.baker.advance(parts.map(|(cage, model)| Recipe {
            cage,
            model,
            settings: self.document.settings,
        }));
    }

    fn take_arrivals(&mut self) -> Result {
        if let Some(cage) = Task::take_result(&mut self.generating) {
            let cage = cage?;
            // The shape's tool has no hold on a cage.
            if self.tool == Tool::DrawShape {
                self.choose_tool(Tool::Pose);
            }
            self.replace_cage(cage);
        }
        if let Some(opened) = Task::take_result(&mut self.opening) {
            self.depart(Departure::Open(opened?));
        }
        Ok(())
    }

    fn follow_pins(&mut self) {
        let Document { pins, settings, .. } = &self.document;
        // Each new pin costs a solve, and a draft puts it near enough to where the mesh has it.
        let draft = settings.with_quality(Quality::Draft);
        let cage = self.cage().filter(|_| !pins.is_empty()).cloned();
        let key = cage.map(|cage| (cage, pins.iter().map(|pin| pin.rest).collect(), draft));
        self.pin_solver.want(key, &self.errands, |key, progress| {
            let (cage, pins, settings) = key;
            Ok(PinSolver::new_with_progress(
                cage, pins, settings, progress,
            )?)
        });
        if self.document.follows_pins && self.pin_solver.fraction().is_none() {
            let outcome = self.document.follow_pins(self.pin_solver.current_mut());
            self.report(outcome);
        }
    }

    fn find_cells(&mut self, slice: Option<Slice>) {
        let settings = self.document.settings;
        let cage = self
            .cage()
            .filter(|_| settings.method() == Method::Harmonic);
        let key = (cage.zip(slice)).map(|(cage, slice)| (cage.clone(), settings.quality(), slice));
        self.cells.want(key, &self.errands, |key, _| {
            let (cage, quality, slice) = key;
            let (axis, at) = match cage.dimension() {
                Dimension::Two => (2, 0.0),
                Dimension::Three => (slice.axis, slice.place(cage)),
            };
            let cells = solver_cells(cage, *quality, axis, at);
            Ok(Shared::new(Cells { axis, at, cells }))
        });
    }

    /// Brings the model, the checked cage and the selection up to date with the document.
    fn refresh(&mut self) {
        let Document { shape, cage, .. } = &self.document;
        if self.is_drawing() && *shape != self.checked.0 {
            let is_drawn = !shape.positions().is_empty();
            self.model = is_drawn.then(|| Model::filling(shape).map(Shared::new));
        }
        if *cage != self.checked.1 {
            let is_made = !cage.positions().is_empty();
            self.cage = is_made.then(|| Cage::new(cage.clone()).map(Shared::new));
        }
        self.checked = (shape.clone(), cage.clone());
        let count = self.document.points(self.tool.layer()).len();
        self.selection.retain(|&index| index < count);
        if !self.offers(self.tool) {
            self.document.sketch.clear();
            self.set_tool(Tool::EditCage);
        }
        self.advance_baker();
    }
}
