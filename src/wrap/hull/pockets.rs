//! Finds the inside of a model that is not watertight, so that the hull does not line it.

use std::collections::BTreeMap;

use glam::DVec3;

use super::grid::{FurthestFirst, Grid, Node};
use crate::cage::triangle::{self, Triangle};
use crate::cage::{Bvh, Groups, pick};
use crate::slices;
use crate::wrap::unit_model::UnitModel;

/// A hollow this many times as wide as its mouth counts as the inside of the model. Lowering it
/// fills more open meshes, and also armpits and bowls.
const WIDENING: f32 = 2.0;
/// A rim that leaves its plane by less than this share of its radius is a hole, not a silhouette.
/// Raising it closes more ragged openings, and also spans capes.
const WARP: f64 = 0.6;
/// How far a lid reaches to either side, in cells. At a half or less, paths slip through it.
const LID_REACH: f64 = 0.51;

/// Makes solid every hollow that has a narrow mouth, or that lies behind a hole in the mesh.
///
/// Taking nodes from the furthest to the nearest grows one basin from each hollow, and two basins
/// first meet in the widest passage between them.
pub(super) async fn fill(grid: &mut Grid, lids: &Bvh) {
    const OUTSIDE: u32 = 0;
    const UNSEEN: u32 = u32::MAX;
    let to_lids = grid.measure(lids, LID_REACH * grid.detail.cell).await;
    let mut basin_of = vec![UNSEEN; grid.nodes.len()];
    let mut queue = FurthestFirst::new(grid.detail.cell);
    for (node, &state) in grid.nodes.iter().enumerate() {
        if state == Node::Outside {
            basin_of[node] = OUTSIDE;
        } else if state == Node::Loose && to_lids[node].is_infinite() {
            queue.push(node, grid.distances[node]);
        }
    }
    let [x, y, z] = grid.axes();
    let mut basins = Groups::new(grid.nodes.len());
    let mut widths = vec![f32::INFINITY];
    while let Some(node) = queue.pop() {
        slices::pause_rarely().await;
        let passage = WIDENING * grid.distances[node];
        let mut steepest = None;
        for neighbour in [node + x, node + y, node + z, node - x, node - y, node - z] {
            let theirs = basin_of[neighbour];
            if theirs == UNSEEN {
                continue;
            }
            let distance = grid.distances[neighbour];
            let (furthest, ours) = *steepest.get_or_insert((distance, theirs));
            if theirs != ours {
                let mut pair = [basins.find(ours), basins.find(theirs)];
                if widths[pair[0] as usize] < widths[pair[1] as usize] {
                    pair.reverse();
                }
                if widths[pair[1] as usize] < passage {
                    basins.join(pair[0], pair[1]);
                    widths[basins.find(pair[0]) as usize] = widths[pair[0] as usize];
                }
            }
            if distance > furthest {
                steepest = Some((distance, theirs));
            }
        }
        basin_of[node] = match steepest {
            Some((_, basin)) => basins.find(basin),
            None => {
                widths.push(grid.distances[node]);
                widths.len() as u32 - 1
            }
        };
    }
    for (state, basin) in grid.nodes.iter_mut().zip(basin_of) {
        if basin != UNSEEN && basins.find(basin) != OUTSIDE {
            *state = Node::Filler;
        }
    }
}

/// Fans of triangles over the mesh's holes, where those are flat and wider than `least_radius`.
pub(super) async fn lids(model: &UnitModel, least_radius: f64) -> Vec<Triangle> {
    let keyed = |[a, b]: [u32; 2]| (u64::from(a.min(b)) << 32 | u64::from(a.max(b)), [a, b]);
    let keyed_sides = |&[a, b, c]: &[u32; 3]| [[a, b], [b, c], [c, a]].map(keyed);
    let mut sides = Vec::from_iter(model.triangles.iter().flat_map(keyed_sides));
    slices::sort(&mut sides).await;
    let open: Vec<[u32; 2]> = sides
        .chunk_by(|a, b| a.0 == b.0)
        .filter_map(|uses| (uses.len() == 1).then_some(uses[0].1))
        .collect();
    let mut connected = Groups::new(model.points.len());
    open.iter().for_each(|&[a, b]| connected.join(a, b));
    let mut rims: BTreeMap<u32, Vec<[DVec3; 2]>> = BTreeMap::new();
    for side in open {
        let ends = pick(&model.points, side);
        rims.entry(connected.find(side[0])).or_default().push(ends);
    }
    let mut lids = Vec::new();
    for rim in rims.values().filter(|rim| rim.len() > 2) {
        let centre = rim.iter().flatten().sum::<DVec3>() / (2 * rim.len()) as f64;
        let fan = rim.iter().map(|&[a, b]| [centre, a, b]);
        let normal = fan.clone().fold(DVec3::ZERO, |sum, lid| {
            // The mesh's winding may be mixed.
            let normal = triangle::normal(&lid);
            sum + normal * normal.dot(sum).signum()
        });
        let furthest = |measure: &dyn Fn(DVec3) -> f64| {
            let offsets = rim.iter().flatten().map(|&end| measure(end - centre));
            offsets.fold(0.0, f64::max)
        };
        let radius = furthest(&DVec3::length);
        let warp = furthest(&|offset| offset.dot(normal).abs());
        if radius > least_radius && warp < WARP * radius * normal.length() {
            lids.extend(fan);
        }
    }
    lids
}
