//! A cage's weights throughout space, for meshes that move through the cage.
//!
//! A [`CageField`] is baked once for a cage, and needs no model. A [`PosedField`] holds the movement
//! of space under one pose, and moves any vertices from wherever they are.
//!
//! ```
//! use std::sync::Arc;
//!
//! use bevy_harmonic_cage::binding::Progress;
//! use bevy_harmonic_cage::deform::{Output, Pose};
//! use bevy_harmonic_cage::field::{CageField, PosedField};
//! use bevy_harmonic_cage::glam::DVec3;
//! use bevy_harmonic_cage::prelude::*;
//!
//! let cage = Cage::new(CageMesh::lattice([2, 2, 2], DVec3::splat(2.0))?)?;
//! let field = CageField::bake(&cage, &BakeSettings::default(), &Progress::default())?;
//! let mut posed = PosedField::new(Arc::new(field), 0.5);
//! let flat: Vec<DVec3> = cage.positions().iter().map(|at| at.with_y(at.y / 2.0)).collect();
//! posed.set_pose(&Pose::new(&flat))?;
//!
//! let mut vertices = [[0.0, 0.8, 0.0], [3.0, 0.8, 0.0]];
//! posed.deform(Output::new(&mut vertices));
//! assert!((vertices[0][1] - 0.4).abs() < 1e-3 && vertices[1][1] == 0.8);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bake;
mod file;
mod grid;
mod halo;
mod layout;
mod limbs;
mod pieces;
mod posed;
mod ramp;
mod rows;
#[cfg(feature = "plugin")]
mod shapes;
#[cfg(test)]
mod tests;
mod warp;

use std::sync::Arc;

use glam::DVec3;

pub(crate) use self::grid::Grid;
use self::halo::Halo;
use self::layout::Layout;
pub use self::posed::PosedField;
use self::rows::Rows;
#[cfg(feature = "plugin")]
pub(crate) use self::{
    shapes::{ShapeMap, Spine},
    warp::{Flow, Warp, Warps},
};
use crate::binding::{Binding, BindingError};
use crate::deform::{Deformer, Model};
use crate::slices;

/// The most weights that a field may hold. Each takes about 16 bytes in memory.
const WEIGHT_LIMIT: usize = 16_000_000;

/// A cage's weights on a grid that fills and surrounds it. Any number of meshes can share it.
///
/// Where two limbs come near one node of the grid, the node has weights for each, and a plane
/// between them says which a point takes. Nodes outside the cage store nothing, and continue the
/// movement of their neighbours. Slopes are interpolated along with movements, so shading is smooth
/// from cell to cell.
pub struct CageField {
    layout: Layout,
    /// A vertex for each limb of each node that touches the cage.
    binding: Arc<Binding>,
    /// Of no mesh: it turns poses into displacements.
    deformer: Deformer,
    rows: Rows,
    halo: Halo,
}

impl CageField {
    fn new(layout: Layout, binding: Binding) -> Result<Self, BindingError> {
        Ok(Self {
            deformer: slices::finish(Deformer::still(&binding, &Model::new(&[])))?,
            rows: Rows::new(&layout, &binding),
            halo: Halo::new(&layout),
            binding: Arc::new(binding),
            layout,
        })
    }

    /// The weights of the grid's points in the cage. They tell the field's cage and settings.
    pub fn binding(&self) -> &Arc<Binding> {
        &self.binding
    }

    /// The longest side of a cell inside the cage. Finer detail in a pose is smoothed away.
    pub fn cell_size(&self) -> f64 {
        self.grid().step.max_element()
    }

    /// The bytes that it holds.
    pub fn memory_size(&self) -> usize {
        self.binding.file_size() + self.layout.size() + self.rows.size() + self.halo.size()
    }

    pub(crate) fn grid(&self) -> &Grid {
        &self.layout.grid
    }

    pub(crate) fn diagonal(&self) -> f64 {
        self.binding.rig().diagonal()
    }

    /// The nearest margin that the grid can show.
    pub(crate) fn usable_margin(&self, margin: f32) -> f32 {
        let least = self.layout.slack + self.cell_size() as f32;
        margin.min(self.diagonal() as f32).max(least)
    }

    /// A box in the grid's space, outside which nothing moves.
    #[cfg_attr(not(feature = "plugin"), expect(dead_code))]
    pub(crate) fn reach(&self, margin: f32) -> (DVec3, DVec3) {
        // Twice, since distances are interpolated.
        let mut cells = 2.0 * f64::from(self.usable_margin(margin)) / self.grid().step;
        if self.grid().is_flat() {
            cells.z = f64::INFINITY;
        }
        (-cells, self.grid().core.as_dvec3() + cells)
    }
}

impl std::fmt::Debug for CageField {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("CageField")
            .field("cells", &self.grid().core)
            .field("binding", &self.binding)
            .finish_non_exhaustive()
    }
}
