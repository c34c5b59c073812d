use serde::{Deserialize, Serialize};

use super::error::{CLEARANCES, WrapError};
use crate::cage::Dimension;

/// The axis that a mirror reverses: `X` swaps left and right.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum MirrorAxis {
    /// The mirror is a plane of constant x.
    X,
    /// The mirror is a plane of constant y.
    Y,
    /// The mirror is a plane of constant z. A 2D cage is its own image in it.
    Z,
}

/// The kind of cage to generate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum WrapShape {
    /// Triangles that follow the model as closely as the budget allows.
    #[default]
    Fitted,
    /// A box along the axes, divided into near-square quads; in 2D, a divided rectangle.
    Box,
}

/// What cage to generate.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields, bound = "")]
pub struct WrapSettings {
    vertices: usize,
    clearance: f64,
    mirror: Option<MirrorAxis>,
    shape: WrapShape,
    dimension: Option<Dimension>,
}

impl Default for WrapSettings {
    /// A budget of 100 vertices, which suits a creature with four limbs.
    fn default() -> Self {
        Self::new(100)
    }
}

impl WrapSettings {
    /// A fitted cage of at most this many vertices.
    pub const fn new(vertices: usize) -> Self {
        Self {
            vertices,
            clearance: 0.003,
            mirror: None,
            shape: WrapShape::Fitted,
            dimension: None,
        }
    }

    /// Sets the least distance from cage to model, as a fraction of the model's diagonal.
    ///
    /// The default is 0.003, and anything from 0.0001 to 0.25 is allowed. In 2D, z does not count.
    #[must_use]
    pub const fn with_clearance(mut self, fraction: f64) -> Self {
        self.clearance = fraction;
        self
    }

    /// Makes the cage its own mirror image, round both the model and the model's image.
    ///
    /// The mirror goes through the origin or the middle of the model, whichever fits better.
    #[must_use]
    pub const fn with_mirror(mut self, axis: MirrorAxis) -> Self {
        self.mirror = Some(axis);
        self
    }

    /// Chooses between a fitted cage and a box.
    #[must_use]
    pub const fn with_shape(mut self, shape: WrapShape) -> Self {
        self.shape = shape;
        self
    }

    /// Asks for a polygon or a polyhedron. Otherwise only a model in the plane z = 0 gets a polygon.
    #[must_use]
    pub const fn with_dimension(mut self, dimension: Dimension) -> Self {
        self.dimension = Some(dimension);
        self
    }

    /// The most vertices that the cage may have.
    pub const fn vertices(&self) -> usize {
        self.vertices
    }

    /// The least distance from cage to model, as a fraction of the model's diagonal.
    pub const fn clearance(&self) -> f64 {
        self.clearance
    }

    /// The axis of symmetry, if one was asked for.
    pub const fn mirror(&self) -> Option<MirrorAxis> {
        self.mirror
    }

    /// The kind of cage.
    pub const fn shape(&self) -> WrapShape {
        self.shape
    }

    /// The cage's dimension, if one was asked for.
    pub const fn dimension(&self) -> Option<Dimension> {
        self.dimension
    }

    pub(super) fn check(&self) -> Result<(), WrapError> {
        let clearance = self.clearance;
        if !CLEARANCES.contains(&clearance) {
            return Err(WrapError::Clearance { clearance });
        }
        Ok(())
    }
}
