//! From a cage to its field.

use glam::{DVec3, Vec3A, Vec4};

use super::layout::{LIMB_LIMIT, Layout, unpack};
use super::limbs::Cells;
use super::{CageField, Grid, WEIGHT_LIMIT, ramp};
use crate::binding::{BakeError, BakeSettings, Binding, Outside, Progress};
use crate::cage::Cage;
use crate::slices;

impl CageField {
    /// Bakes a cage's field. The quality also sets the size of its cells.
    ///
    /// It runs on the current rayon pool, and gives the same result on any number of threads.
    pub fn bake(
        cage: &Cage,
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        slices::finish(Self::in_slices(cage, settings, progress))
    }

    pub(crate) async fn in_slices(
        cage: &Cage,
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        cage.prepare_walls().await;
        let grid = Grid::round(cage, settings.quality());
        let nodes = || 0..grid.node_count();
        let place = |node: usize| grid.in_cage(grid.position(grid.index_of(node)));
        let is_inside: Vec<bool> =
            slices::map_small(nodes(), |node| cage.contains(place(node))).await;
        let distance = |node: usize| {
            let nearest = cage.walls().outer().closest(place(node));
            let distance = nearest.map_or(0.0, |hit| hit.distance as f32);
            if is_inside[node] { -distance } else { distance }
        };
        let distances = slices::map_small(nodes(), distance).await;
        progress.check()?;
        let cells = Cells::new(&grid, cage, &is_inside).await;
        progress.check()?;

        let survey = |node: usize| -> (Vec<DVec3>, Vec<Vec4>) {
            let limbs = cells.limbs_at(node).into_iter();
            let mut limbs =
                Vec::from_iter(limbs.map(|each| (each.anchor(node, &grid, cage), each)));
            limbs.sort_by(|a, b| (a.0.distance(place(node))).total_cmp(&b.0.distance(place(node))));
            limbs.truncate(LIMB_LIMIT);
            let pairs = (1..limbs.len()).flat_map(|to| (0..to).map(move |from| (from, to)));
            let ramps = pairs.map(|(a, b)| ramp::between(&limbs[a].1, &limbs[b].1, &grid, cage));
            (limbs.iter().map(|limb| limb.0).collect(), ramps.collect())
        };
        let (anchors, ramps): (Vec<_>, Vec<_>) =
            slices::map(nodes(), survey).await.into_iter().unzip();
        let mut layout = Layout {
            grid: grid.clone(),
            distances,
            slack: 0.0,
            limbs: anchors.iter().map(|each| each.len() as u8).collect(),
            ramps: ramps.concat(),
        };
        slices::pause().await;
        layout.slack = slack(&layout, &cells);
        drop(cells);
        slices::pause().await;

        let settings = settings.with_outside(Outside::Follow);
        let progress = progress.stage(0.2, 1.0);
        let binding =
            Binding::bake_in_slices(cage, &anchors.concat(), &[], &settings, &progress).await?;
        let limit = WEIGHT_LIMIT;
        let too_large = BakeError::TooManyWeights { limit };
        if binding.weight_count() > limit {
            return Err(too_large);
        }
        Self::new(layout, binding).map_err(|_| too_large)
    }
}

fn slack(layout: &Layout, cells: &Cells) -> f32 {
    let grid = &layout.grid;
    let to_grid = grid.cage_to_grid();
    let nodes = Vec::from_iter((0..grid.node_count()).map(|at| layout.distance_node(at)));
    let on_walls =
        (cells.fragments()).flat_map(|part| part.corners.iter().copied().chain([part.centre()]));
    let distances = on_walls.filter_map(|point| {
        let point: Vec3A = to_grid.transform_point3(point).as_vec3a();
        let (cell, share) = grid.locator().locate(point)?;
        let (corners, weights) = grid.locator().corners(cell, share);
        let blend = (0..8).map(|at| nodes[corners[at]] * weights[at]);
        Some(unpack(blend.sum(), point).w)
    });
    distances.fold(0.0, f32::max)
}
