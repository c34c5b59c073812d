//! Baked weights, and the `.cagebind` file that stores them.

mod bake;
#[cfg(test)]
mod cage_tests;
mod dense;
mod entries;
mod error;
mod file;
mod finish;
mod matching;
pub(crate) mod packed;
mod rebake;
mod rig;
mod rows;
mod sampling;
mod settings;
mod sites;
mod table;
#[cfg(test)]
mod tests;
#[cfg(feature = "plugin")]
mod turned;

use std::ops::{Add, Mul};

use glam::DVec3;
use serde::{Deserialize, Serialize};

pub use error::BindingError;
pub(crate) use file::{Seal, StoredCage};
pub(crate) use rig::Rig;
use rows::{Row, Rows};
pub use settings::{BakeSettings, Outside};
#[cfg(feature = "plugin")]
pub(crate) use {bake::SOLVER_VERSION, file::FORMAT_VERSION, turned::HALF_TURN};

use crate::cage::{Cage, Dimension};
pub use crate::coordinates::{BakeError, EdgePoint, Hermite, Method, Progress, Quality};

/// The weights that tie a model's vertices to a cage.
///
/// A binding remembers where its vertices were, so it serves any mesh whose vertices are among
/// them, in any order: a re-indexed copy, or one primitive of a scene. Make a
/// [`Deformer`](crate::deform::Deformer) to use it.
#[derive(Clone, PartialEq)]
pub struct Binding(Contents);

pub(crate) const VERTEX_LIMIT: usize = 2_000_000;
const WEIGHT_LIMIT: usize = 128_000_000;

/// What a file stores, field by field.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Contents<W = Weights> {
    solver_version: u32,
    settings: BakeSettings,
    cage_fingerprint: u64,
    model_fingerprint: u64,
    rig: Rig,
    /// The model's vertices in the cage's space, less `origin`.
    points: Vec<[f32; 3]>,
    origin: DVec3,
    outside: Vec<u32>,
    weights: W,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
struct Weights {
    /// Vertices at one place share a row, and rows are in an order that keeps neighbours together.
    row_of_vertex: Vec<u32>,
    rows: Rows,
}

impl Weights {
    fn of(&self, vertex: usize) -> Row<'_> {
        self.rows.row(self.row_of_vertex[vertex] as usize)
    }

    fn count(&self) -> usize {
        let counts = (self.row_of_vertex.iter()).map(|&row| self.rows.entry_count(row as usize));
        counts.fold(0, usize::saturating_add)
    }
}

impl Binding {
    /// The settings that it was baked with.
    pub fn settings(&self) -> BakeSettings {
        self.0.settings
    }

    /// Whether its cage is 2D or 3D.
    pub fn dimension(&self) -> Dimension {
        self.0.rig.dimension
    }

    /// How many model vertices it has.
    pub fn vertex_count(&self) -> usize {
        self.0.points.len()
    }

    /// The cage's vertices at rest. A pose has the same length and order.
    pub fn cage_positions(&self) -> &[DVec3] {
        &self.0.rig.cage
    }

    /// How many weights it stores, over all vertices.
    pub fn weight_count(&self) -> usize {
        self.0.weights.count()
    }

    /// The model vertices that lie outside the cage, in rising order.
    pub fn outside_vertices(&self) -> &[u32] {
        &self.0.outside
    }

    /// The [`Cage::fingerprint`] of its cage.
    pub fn cage_fingerprint(&self) -> u64 {
        self.0.cage_fingerprint
    }

    /// A hash of the model's vertices, in order.
    pub fn model_fingerprint(&self) -> u64 {
        self.0.model_fingerprint
    }

    /// The cage vertices that move a model vertex, in rising order, with their weights.
    /// Empty if there is no such vertex.
    pub fn weights(&self, vertex: usize) -> impl Iterator<Item = (u32, f32)> + '_ {
        let is_vertex = |&(control, _): &(u32, f32)| (control as usize) < self.0.rig.cage.len();
        self.control_weights(vertex).filter(is_vertex)
    }

    /// Where a vertex is, in the cage's space.
    pub(crate) fn point(&self, vertex: usize) -> DVec3 {
        self.0.origin + glam::Vec3::from(self.0.points[vertex]).as_dvec3()
    }

    /// What a unit of a vertex's gradients and of its weights is worth. Then each of its controls,
    /// with the gradient and the weight in those units.
    pub(crate) fn codes(&self, vertex: usize) -> ([f32; 2], impl Iterator<Item = (u16, [i16; 4])>) {
        let row = self.0.weights.of(vertex);
        let entries = row.entries().map(|entry| {
            let [x, y, z] = entry.gradient;
            (entry.control, [x, y, z, entry.weight])
        });
        ([row.steps.gradient, row.steps.weight], entries)
    }

    /// Each control of a vertex, its weight, and that weight's gradient per diagonal of the cage.
    pub(crate) fn gradients(&self, vertex: usize) -> impl Iterator<Item = (u32, f32, glam::Vec3)> {
        self.0.weights.of(vertex).gradients()
    }

    /// As [`weights`](Self::weights), followed by those of the face terms.
    pub(crate) fn control_weights(&self, vertex: usize) -> impl Iterator<Item = (u32, f32)> + '_ {
        let row = (vertex < self.vertex_count()).then(|| self.gradients(vertex));
        let entries = row.into_iter().flatten();
        entries.filter_map(|(control, weight, _)| (weight != 0.0).then_some((control, weight)))
    }

    /// Spreads one value for each cage vertex (a colour, a temperature) over the model's vertices.
    pub fn interpolate<T>(&self, values: &[T]) -> Result<Vec<T>, BindingError>
    where
        T: Copy + Add<Output = T> + Mul<f32, Output = T>,
    {
        let expected = self.cage_positions().len();
        if values.len() != expected {
            return Err(BindingError::WrongLength {
                what: "values for the cage's vertices",
                expected,
                found: values.len(),
            });
        }
        let term = |(control, weight): (u32, f32)| values[control as usize] * weight;
        let sum = |vertex| self.weights(vertex).map(term).reduce(T::add);
        let at = |vertex| sum(vertex).unwrap_or(values[0] * 0.0);
        Ok((0..self.vertex_count()).map(at).collect())
    }

    pub(crate) fn rig(&self) -> &Rig {
        &self.0.rig
    }

    /// Fails unless `cage` is the cage that this was baked for.
    pub fn check_cage(&self, cage: &Cage) -> Result<(), BindingError> {
        if cage.fingerprint() == self.cage_fingerprint()
            || self.0.rig.fits(cage, self.0.solver_version)
        {
            return Ok(());
        }
        Err(BindingError::StaleCage {
            baked: self.cage_positions().len(),
            found: cage.positions().len(),
        })
    }
}

impl std::fmt::Debug for Binding {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Binding")
            .field("settings", &self.settings())
            .field("vertices", &self.vertex_count())
            .field("cage_vertices", &self.cage_positions().len())
            .field("weights", &self.weight_count())
            .finish_non_exhaustive()
    }
}
