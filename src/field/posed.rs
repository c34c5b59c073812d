//! The movement of space under one pose.

use std::sync::Arc;

use bytemuck::cast;
use glam::{Mat3A, Mat4, Vec3A, Vec4};

use super::CageField;
use super::grid::Locator;
use super::halo::ActiveHalo;
use super::layout::{apply, node, unpack};
use crate::deform::{DeformError, Displacements, Pose};
use crate::simd::{Floats, Isa, Lanes, Simd, SimdTask};

/// A [`CageField`] under one pose of its cage. Keep one from frame to frame, so that nothing is
/// allocated.
pub struct PosedField {
    pub(crate) field: Arc<CageField>,
    pub(super) margin: f32,
    halo: ActiveHalo,
    /// By slot: the movement in the grid's space, and then the distance to the cage.
    nodes: Vec<Lanes>,
    locator: Locator,
    /// For each node, how far the cells round it reach, and the most that the fade leaves of it.
    sway: Vec<Vec4>,
    /// A box round all movements, in the grid's space.
    pub(crate) travel: [Vec3A; 2],
    displacements: Displacements,
    offsets: Vec<[f32; 3]>,
    movements: Vec<Vec4>,
}

impl PosedField {
    /// The field at rest. Outside the cage, movement fades to none over `margin`, in the cage's units.
    /// That is held between about one cell and the cage's diagonal.
    pub fn new(field: Arc<CageField>, margin: f32) -> Self {
        let margin = field.usable_margin(margin);
        let grid = field.grid();
        let at_rest = |&distance: &Vec4| with_distance(Mat4::ZERO, distance);
        let mut nodes: Vec<Lanes> = field.halo.distances.iter().map(at_rest).collect();
        nodes.resize(field.rows.slot_count, Lanes::default());
        let mut posed = Self {
            halo: field.halo.within(margin, &field.layout),
            movements: vec![Vec4::ZERO; grid.node_count()],
            field: Arc::clone(&field),
            margin,
            nodes,
            locator: grid.locator(),
            sway: Vec::with_capacity(grid.node_count()),
            travel: [Vec3A::ZERO; 2],
            displacements: Displacements::default(),
            offsets: Vec::new(),
        };
        for (node, &nearest) in field.halo.nearest.iter().enumerate() {
            let [before, at, after] = [-1, 0, 1].map(|by| grid.position(grid.index_of(node) + by));
            let reach = (after - at).max(at - before);
            posed.sway.push(reach.extend(posed.fade(nearest, margin).0));
        }
        posed
    }

    /// Follows a pose, given in the cage's space. On failure, the last pose stays.
    pub fn set_pose(&mut self, pose: &Pose) -> Result<(), DeformError> {
        let field = &*self.field;
        field.deformer.displace(pose, &mut self.displacements)?;
        let per_cell = field.grid().step.recip().as_vec3a();
        let offsets = self.displacements.values().iter();
        self.offsets.clear();
        (self.offsets)
            .extend(offsets.map(|offset| (Vec3A::from_slice(offset) * per_cell).to_array()));
        Simd::chosen().run(Posing(self));
        Ok(())
    }

    /// Writes a node in its final form, and widens the travel to hold the cells round it.
    #[inline(always)]
    fn pack(&mut self, [at, slot]: [u32; 2], position: Vec3A, moved: Vec4, [x, y, z]: [Vec4; 3]) {
        let sway = self.sway[at as usize];
        let [min, max] = self.travel;
        let spread = (x.abs() * sway.x + y.abs() * sway.y + z.abs() * sway.z) / 2.0;
        self.travel = [
            min.min(Vec3A::from_vec4((moved - spread) * sway.w)),
            max.max(Vec3A::from_vec4((moved + spread) * sway.w)),
        ];
        let distance = self.field.halo.distances[at as usize];
        self.nodes[slot as usize] = with_distance(node(moved, [x, y, z], position), distance);
    }

    /// The distances at which the fade starts and ends.
    pub(crate) fn fade_range(&self, margin: f32) -> [f32; 2] {
        [self.field.layout.slack, margin]
    }

    /// How much movement is left at a distance, and the slope of that.
    #[inline]
    fn fade(&self, distance: f32, margin: f32) -> (f32, f32) {
        let [start, end] = self.fade_range(margin);
        let t = ((distance - start) / (end - start)).clamp(0.0, 1.0);
        let slope = -6.0 * t * (1.0 - t) / (end - start);
        (1.0 - t * t * (3.0 - 2.0 * t), slope)
    }

    /// A node as a point sees it, which depends on the limb that the point is in.
    #[inline(always)]
    fn node_for<I: Isa>(&self, isa: I, node: usize, point: Vec3A) -> I::Floats {
        let split = self.field.rows.splits[node];
        let mut seen = isa.load(&self.nodes[node]);
        let mut first = split.first_ramp as usize;
        for (count, slot) in (1..).zip(split.slots()) {
            let mut share = 1.0;
            for ramp in &self.field.layout.ramps[first..first + count] {
                share *= ramp.dot(point.extend(1.0)).clamp(0.0, 1.0);
            }
            seen = (isa.load(&self.nodes[slot]))
                .mul_add(isa.splat(share), seen * isa.splat(1.0 - share));
            first += count;
        }
        seen
    }

    /// How far a point of the grid's space moves, and the slopes of that. `None` beyond `margin`,
    /// which is at most its own.
    #[inline(always)]
    pub(super) fn sample<I: Isa>(
        &self,
        isa: I,
        point: Vec3A,
        margin: f32,
    ) -> Option<(Vec3A, Mat3A)> {
        let (cell, share) = self.locator.locate(point)?;
        let (corners, weights) = self.locator.corners(cell, share);
        let mut sum = isa.splat(0.0);
        if self.field.rows.is_split[cell] {
            for at in 0..8 {
                sum = (self.node_for(isa, corners[at], point)).mul_add(isa.splat(weights[at]), sum);
            }
        } else {
            for at in 0..8 {
                sum = (isa.load(&self.nodes[corners[at]])).mul_add(isa.splat(weights[at]), sum);
            }
        }
        let found: Mat4 = cast(sum.lanes());
        let values = unpack(found, point);
        let moved = Vec3A::from_vec4(values);
        let slopes = Mat3A::from_mat4(found);
        if values.w <= self.field.layout.slack {
            return Some((moved, slopes));
        }
        let (fade, fall) = self.fade(values.w, margin);
        // The product rule. The last row has the slopes of the distance.
        let falling = moved * fall;
        let rise = found.row(3);
        let of_fade = Mat3A::from_cols(falling * rise.x, falling * rise.y, falling * rise.z);
        (fade > 0.0).then(|| (moved * fade, slopes * fade + of_fade))
    }

    /// The nodes, their splits and their ramps, as the compute pass reads them.
    #[cfg(feature = "plugin")]
    pub(crate) fn words(&self) -> [&[u32]; 3] {
        use bytemuck::cast_slice;
        let splits = cast_slice(&self.field.rows.splits);
        let ramps = cast_slice(&self.field.layout.ramps);
        [cast_slice(&self.nodes), splits, ramps]
    }
}

impl std::fmt::Debug for PosedField {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("PosedField")
            .field("field", &self.field)
            .field("margin", &self.margin)
            .finish_non_exhaustive()
    }
}

struct Posing<'a>(&'a mut PosedField);

impl SimdTask for Posing<'_> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self(posed) = self;
        let field = Arc::clone(&posed.field);
        let active = std::mem::take(&mut posed.halo);
        let CageField { rows, halo, .. } = &*field;
        rows.pose(isa, &posed.offsets, &mut posed.nodes);
        for row in rows.rows.iter().filter(|row| row.slot == row.node) {
            posed.movements[row.node as usize] =
                apply(cast(posed.nodes[row.slot as usize]), row.position);
        }
        halo.spread(isa, active.len(), &mut posed.nodes, &mut posed.movements);

        posed.travel = [Vec3A::ZERO; 2];
        for row in &rows.rows {
            let map: Mat4 = cast(posed.nodes[row.slot as usize]);
            let slopes = [map.x_axis, map.y_axis, map.z_axis];
            let moved = apply(map, row.position);
            posed.pack([row.node, row.slot], row.position, moved, slopes);
        }
        for (each, factors) in halo.nodes.iter().zip(&active) {
            let slopes = each.slopes(factors, &posed.movements);
            let moved = posed.movements[each.node as usize];
            posed.pack([each.node; 2], each.position, moved, slopes);
        }
        posed.halo = active;
    }
}

#[inline(always)]
fn with_distance(node: Mat4, distance: Vec4) -> Lanes {
    cast([
        node.x_axis.with_w(distance.x),
        node.y_axis.with_w(distance.y),
        node.z_axis.with_w(distance.z),
        node.w_axis.with_w(distance.w),
    ])
}
