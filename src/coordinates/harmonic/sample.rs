//! Weights and their gradients at any point, from those at the nodes.

use glam::{DVec3, Vec3};

use super::mixture::Mixture;
use super::solution::{NodeCache, Part, Solution};
use crate::cage::Cage;
use crate::coordinates::{Emit, Field, Influence};
use crate::simd::{Floats, Isa, SimdTask};

/// What the steepest gradient of a row counts as, beside a weight. It is more than pruning allows.
const GRADIENT_WORTH: f32 = 0.1;

impl Field for Solution<'_> {
    fn is_costly(&self) -> bool {
        false
    }

    fn sample(&self, points: &[DVec3], emit: Emit) {
        self.simd.run(Sampling(self, points, emit));
    }
}

/// A call of [`Field::sample`].
struct Sampling<'a>(&'a Solution<'a>, &'a [DVec3], Emit<'a>);

impl SimdTask for Sampling<'_> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self(solution, points, emit) = self;
        let Solution { grid, batches, .. } = solution;
        let lattice = &grid.lattice;
        let mut mixture = Mixture::default();
        let mut cache = NodeCache::new(solution);
        // By batch, what the walls add.
        let mut of_walls: Vec<Option<Part>> = vec![None; batches.len()];
        let mut parts = Vec::new();
        let mut row = Vec::new();
        for &point in points {
            let mut place = Some(point);
            while let Some(at) = place.take() {
                mixture.write(grid, lattice.place(at));
                if mixture.corners.is_empty() && at == point {
                    place = beside_inner_wall(lattice.cage, point).filter(|&aside| aside != at);
                }
            }
            for &(wall, share) in &mixture.walls {
                lattice.for_each_weight(wall, |handle, weight| {
                    let (batch, lane) = batches.place(handle);
                    let sums = of_walls[batch].get_or_insert_default();
                    for (sum, share) in sums.iter_mut().zip(share.to_array()) {
                        sum.0[lane] += share * weight;
                    }
                });
            }
            cache.make_room();
            let mut firsts = [0; 8];
            for (first, corner) in firsts.iter_mut().zip(&mixture.corners) {
                *first = cache.find(isa, corner.node);
            }
            let firsts = &firsts[..mixture.corners.len()];

            parts.clear();
            let mut steepest = isa.splat(0.0);
            for (batch, of_walls) in of_walls.iter_mut().enumerate() {
                let mut sums = [isa.splat(0.0); 4];
                if let Some(part) = of_walls {
                    for (sum, lanes) in sums.iter_mut().zip(&*part) {
                        *sum = isa.load(lanes);
                    }
                    *of_walls = None;
                } else if firsts.iter().all(|first| cache.places[first + batch] == 0) {
                    continue;
                }
                for (first, corner) in firsts.iter().zip(&mixture.corners) {
                    let part = &cache.parts[cache.places[first + batch] as usize];
                    let mut value = isa.load(&part[3]) * isa.splat(corner.value);
                    for axis in 0..3 {
                        let slope = isa.load(&part[axis]);
                        sums[axis] = slope.mul_add(isa.splat(corner.gradient), sums[axis]);
                        value = slope.mul_add(isa.splat(corner.reach[axis]), value);
                    }
                    sums[3] = sums[3] + value;
                }
                let [x, y, z, values] = sums;
                let steepness = x.mul_add(x, y.mul_add(y, z * z));
                steepest = steepest.max(steepness);
                parts.push((batch, [x, y, z, values.max(isa.splat(0.0)), steepness]));
            }

            // Beside a wall, weights off the wall vanish, but their gradients still count.
            let per_steepness = isa.splat((GRADIENT_WORTH.powi(2) / steepest.largest()).min(1e30));
            let faintest = isa.splat(solution.faintest.powi(2));
            row.clear();
            for &(batch, [x, y, z, values, steepness]) in &parts {
                let worth = steepness.mul_add(per_steepness, values * values);
                let mut present = isa.above_zero(worth - faintest);
                let [x, y, z, values] = [x.lanes(), y.lanes(), z.lanes(), values.lanes()];
                let handles = batches.handles(batch);
                row.extend((0..present.count_ones()).map(|_| {
                    let lane = present.trailing_zeros() as usize % 16;
                    present &= present - 1;
                    let slopes = Vec3::new(x.0[lane], y.0[lane], z.0[lane]);
                    let gradient = slopes.as_dvec3() * lattice.scale;
                    Influence::new(handles[lane], values.0[lane].into(), gradient)
                }));
            }
            if let Some(exact) = lattice.cage.control_weights(point) {
                replace_weights(&mut row, &exact);
            }
            emit(&row);
        }
    }
}

/// A point that is on a wall inside the cage sees nothing but that wall, and so has no gradient. This
/// is a hair to one side of it.
fn beside_inner_wall(cage: &Cage, point: DVec3) -> Option<DVec3> {
    let hair = 1e-6 * cage.diagonal();
    let is_on_wall = |at| cage.walls().bvh.closest_within(at, hair / 10.0).is_some();
    // Along no axis or diagonal, which walls tend to follow.
    let aside = cage.flatten(DVec3::new(0.53, 0.71, 0.46)) * hair;
    let mut sides = [point + aside, point - aside].into_iter();
    (cage.has_interior_controls() && is_on_wall(point))
        .then(|| sides.find(|&at| cage.contains(at) && !is_on_wall(at)))?
}

fn replace_weights(row: &mut Vec<Influence>, weights: &[(u32, f64)]) {
    row.iter_mut().for_each(|influence| influence.weight = 0.0);
    for &(control, weight) in weights {
        match row.iter_mut().find(|known| known.control == control) {
            Some(known) => known.weight = weight,
            None => row.push(Influence::new(control, weight, DVec3::ZERO)),
        }
    }
}
