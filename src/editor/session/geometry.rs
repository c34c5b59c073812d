//! The model and the checked cage, kept up to date with the document.

use std::path::PathBuf;

use super::caged_model::CagedModel;
use super::document::Document;
use super::task::Shared;
use crate::cage::{Cage, CageError, CageMesh};
use crate::editor::error::Result;

#[derive(Default)]
pub(super) struct Geometry {
    /// `None` if the model is drawn.
    pub model_file: Option<PathBuf>,
    /// The model of that file, with any meshes that are left out.
    pub whole: Option<Shared<CagedModel>>,
    pub model: Option<Result<Shared<CagedModel>>>,
    pub cage: Option<Result<Shared<Cage>, CageError>>,
    /// What the document held when `model` and `cage` were made.
    shape: CageMesh,
    left_out: Vec<String>,
    cage_mesh: CageMesh,
}

impl Geometry {
    pub(super) fn set_model(&mut self, file: Option<PathBuf>, model: Option<Shared<CagedModel>>) {
        self.model_file = file;
        self.model = model.clone().map(Ok);
        self.whole = model;
        self.left_out.clear();
    }

    pub(super) fn follow(&mut self, document: &Document) {
        let Document {
            shape,
            cage,
            character,
            ..
        } = document;
        if let Some(whole) = self
            .whole
            .as_ref()
            .filter(|_| character.left_out != self.left_out)
        {
            let rest = whole.without(&character.left_out);
            self.model = Some(Ok(rest.map_or_else(|| whole.clone(), Shared::new)));
            self.left_out.clone_from(&character.left_out);
        }
        if self.model_file.is_none() && *shape != self.shape {
            let is_drawn = !shape.positions().is_empty();
            self.model = is_drawn.then(|| CagedModel::filling(shape).map(Shared::new));
        }
        if *cage != self.cage_mesh {
            let is_made = !cage.positions().is_empty();
            self.cage = is_made.then(|| Cage::new(cage.clone()).map(Shared::new));
        }
        self.shape = shape.clone();
        self.cage_mesh = cage.clone();
    }

    /// Follows a cage that is being dragged, but not through the faults that it meets on the way.
    pub(super) fn follow_drag(&mut self, mesh: &CageMesh) {
        if *mesh != self.cage_mesh
            && let Ok(cage) = Cage::new(mesh.clone())
        {
            self.cage = Some(Ok(Shared::new(cage)));
            self.cage_mesh = mesh.clone();
        }
    }
}
