//! Where a field's nodes are.

use glam::{BVec3A, DAffine3, DVec3, IVec3, UVec3, Vec3A, Vec4};
use serde::{Deserialize, Serialize};

use crate::binding::Quality;
use crate::cage::{Cage, Dimension};

/// The most nodes that a grid may have.
const NODE_LIMIT: u64 = 1 << 20;
const LAYER_LIMIT: u32 = 16;

/// Cells in the cage for each handle, and the most in all. More follow a sharp pose more closely, and
/// take longer to pose.
const CELLS_PER_HANDLE: usize = 9;
const MOST_CELLS: usize = 6_000;
/// A cage of few handles has few weights in each cell, and can afford this many, less some a handle.
const SMALL_CAGE_CELLS: [usize; 2] = [3_000, 20];
/// The box round the cage has at most this many times as many. More serve spindly cages better.
const BOX_SHARE: f64 = 5.0;

/// Equal cells fill the box round the cage, which is the *core*. Layers of cells surround that, each
/// twice as thick as the last. In the grid's own space, the core's cells are unit cubes from zero.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Grid {
    /// The core's lowest corner, in the cage's space.
    origin: DVec3,
    pub(crate) step: DVec3,
    /// Cells along each axis. A flat grid has none along z.
    pub(crate) core: UVec3,
    pub(crate) layers: UVec3,
}

impl Grid {
    pub(super) fn round(cage: &Cage, quality: Quality) -> Self {
        let is_flat = cage.dimension() == Dimension::Two;
        let diagonal = cage.diagonal();
        let (min, max) = cage.bounds();
        // So that walls on the box do not touch the first layer.
        let padding = cage.flatten(DVec3::splat(1e-4 * diagonal));
        let size = max - min + 2.0 * padding;
        let cells_of = |side: f64| (size / side).round().max(DVec3::ONE);

        let handles = cage.handles().len();
        let [small, less] = SMALL_CAGE_CELLS;
        let usual =
            (CELLS_PER_HANDLE * handles).clamp(small.saturating_sub(less * handles), MOST_CELLS);
        let budget = usual as f64
            * match quality {
                Quality::Draft => 0.5,
                Quality::Standard => 1.0,
                Quality::High => 4.0,
            };
        let (volume, area) = volume_and_area(cage);
        let touched = |side: f64| (volume + 0.75 * area * side) / side.powi(3 - i32::from(is_flat));
        let mut side = diagonal / 4.0;
        while touched(side) < budget
            && cells_of(side).element_product() < BOX_SHARE * budget
            && side > diagonal / 250.0
        {
            side *= 0.97;
        }

        let mut core = cells_of(side);
        let mut step = size / core;
        let mut layers = (diagonal / step + 2.0).map(|cells| cells.log2().ceil());
        if is_flat {
            (core.z, step.z, layers.z) = (0.0, step.x.min(step.y), 0.0);
        }
        Self {
            origin: min - padding,
            step,
            core: core.as_uvec3(),
            layers: layers.as_uvec3().min(UVec3::splat(LAYER_LIMIT)),
        }
    }

    /// Whether a grid read from a file is safe to use.
    pub(super) fn is_valid(&self) -> bool {
        let is_axis = |axis: usize| self.core[axis] > 0 && self.layers[axis] > 0;
        (is_axis(0) && is_axis(1) && (is_axis(2) || (self.core.z, self.layers.z) == (0, 0)))
            && self.layers.max_element() <= LAYER_LIMIT
            && u64::from(self.core.max_element()) < NODE_LIMIT
            && self.nodes().as_u64vec3().element_product() <= NODE_LIMIT
            && self.origin.is_finite()
            && (self.step.to_array().iter()).all(|&step| step > 0.0 && (step as f32).is_normal())
    }

    pub(super) fn is_flat(&self) -> bool {
        self.core.z == 0
    }

    pub(super) fn axes(&self) -> std::ops::Range<usize> {
        0..3 - usize::from(self.is_flat())
    }

    /// From the cage's space to the grid's.
    pub(crate) fn cage_to_grid(&self) -> DAffine3 {
        DAffine3::from_scale(self.step.recip()) * DAffine3::from_translation(-self.origin)
    }

    /// Nodes along each axis.
    fn nodes(&self) -> UVec3 {
        self.core + 2 * self.layers + 1
    }

    pub(super) fn node_count(&self) -> usize {
        self.nodes().element_product() as usize
    }

    /// What a step along each axis adds to a node's number.
    pub(crate) fn strides(&self) -> UVec3 {
        let nodes = self.nodes();
        UVec3::new(1, nodes.x, nodes.x * nodes.y * u32::from(!self.is_flat()))
    }

    pub(super) fn index_of(&self, node: usize) -> IVec3 {
        let node = node as u32;
        let nodes = self.nodes();
        let row = node / nodes.x;
        UVec3::new(node % nodes.x, row % nodes.y, row / nodes.y).as_ivec3()
    }

    pub(super) fn node_at(&self, index: IVec3) -> Option<usize> {
        let is_within = index.cmpge(IVec3::ZERO) & index.cmplt(self.nodes().as_ivec3());
        (is_within.all()).then(|| index.as_uvec3().dot(self.strides()) as usize)
    }

    /// From a cell's lowest corner, which names it, to each of its corners.
    pub(super) fn corners(&self) -> impl Iterator<Item = IVec3> + Clone + use<> {
        (0..1 << self.axes().end).map(|bits| IVec3::new(bits & 1, bits >> 1 & 1, bits >> 2))
    }

    /// The cells that have a node as a corner.
    pub(super) fn cells_round(&self, node: usize) -> impl Iterator<Item = usize> {
        let index = self.index_of(node);
        (self.corners()).filter_map(move |corner| self.node_at(index - corner))
    }

    /// In the grid's space.
    pub(super) fn position(&self, index: IVec3) -> Vec3A {
        let from_core = index - self.layers.as_ivec3();
        let within = from_core.clamp(IVec3::ZERO, self.core.as_ivec3());
        let beyond = (from_core - within).map(|layers| layers.signum() * ((1 << layers.abs()) - 1));
        (within + beyond).as_vec3a()
    }

    pub(super) fn in_cage(&self, position: Vec3A) -> DVec3 {
        self.origin + position.as_dvec3() * self.step
    }

    pub(super) fn locator(&self) -> Locator {
        Locator {
            core: self.core.as_vec3a(),
            layers: self.layers.as_vec3a(),
            strides: self.strides(),
            float_strides: self.strides().as_vec3a(),
            is_used: self.core.as_vec3a().cmpgt(Vec3A::ZERO),
        }
    }
}

/// A grid in the form that lookups need.
#[derive(Clone, Copy)]
pub(super) struct Locator {
    core: Vec3A,
    layers: Vec3A,
    strides: UVec3,
    float_strides: Vec3A,
    is_used: BVec3A,
}

impl Locator {
    /// The cell that holds a point of the grid's space, and how far through it the point is.
    #[inline(always)]
    pub(super) fn locate(&self, point: Vec3A) -> Option<(usize, Vec3A)> {
        /// Adding this rounds to a whole number, which is far faster than a conversion.
        const ROUNDER: f32 = 12_582_912.0;
        let point = Vec3A::select(self.is_used, point, Vec3A::splat(0.25));
        let mut cell = (point - 0.5 + ROUNDER) - ROUNDER;
        let mut share = point - cell;
        let is_in_core = point.cmpge(Vec3A::ZERO) & point.cmple(self.core) | !self.is_used;
        if !is_in_core.all() {
            let beyond = 1.0 + (-point).max(point - self.core).max(Vec3A::ZERO);
            // The exponent of a float is the number of its layer.
            let exponents = beyond.to_array().map(|each| each.to_bits() >> 23);
            let layer = Vec3A::from(exponents.map(|each| (each as i32 - 127) as f32));
            if !(point.is_finite() && (layer.cmplt(self.layers) | is_in_core).all()) {
                return None;
            }
            let outward =
                beyond / Vec3A::from(exponents.map(|each| f32::from_bits(each << 23))) - 1.0;
            let is_below = point.cmplt(Vec3A::ZERO);
            let outer_cell = Vec3A::select(is_below, -1.0 - layer, self.core + layer);
            let outer_share = Vec3A::select(is_below, 1.0 - outward, outward);
            cell = Vec3A::select(is_in_core, cell, outer_cell);
            share = Vec3A::select(is_in_core, share, outer_share);
        }
        let number = (cell + self.layers).dot(self.float_strides);
        Some((number as i32 as usize, share))
    }

    /// The nodes at a cell's corners, each with its trilinear weight.
    #[inline(always)]
    pub(super) fn corners(&self, cell: usize, share: Vec3A) -> ([usize; 8], [f32; 8]) {
        let y = self.strides.y as usize;
        let z = self.strides.z as usize;
        let rest = 1.0 - share;
        let low = Vec4::new(rest.x, share.x, rest.x, share.x)
            * Vec4::new(rest.y, rest.y, share.y, share.y);
        let b = cell + y;
        let c = cell + z;
        let d = cell + y + z;
        let weights = bytemuck::cast([low * rest.z, low * share.z]);
        ([cell, cell + 1, b, b + 1, c, c + 1, d, d + 1], weights)
    }
}

/// In 2D, the area and the perimeter.
fn volume_and_area(cage: &Cage) -> (f64, f64) {
    let boundary = cage.boundary();
    let at = |point: u32| boundary.points[point as usize];
    let faces = (boundary.triangles.iter())
        .map(|&[a, b, c]| (at(b) - at(a)).cross(at(c) - at(a)).length() / 2.0);
    let edges = boundary.edges.iter().map(|&[a, b]| at(a).distance(at(b)));
    let volume = boundary.signed_size(&boundary.points).abs();
    (volume, faces.chain(edges).sum())
}
