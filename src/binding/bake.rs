//! From a cage and a model's vertices to a binding.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use glam::DVec3;
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use super::prune::Pruner;
use super::rig::Controls;
use super::{BakeSettings, Binding, Contents, Outside, Rig, Rows};
use crate::cage::{Cage, Side, Surface};
use crate::coordinates::outside::{self, Extension};
use crate::coordinates::{self, BakeError, Progress};
use crate::spatial_order::z_order;

/// Rises whenever the same input bakes to different weights, so that cached bakes can be redone.
/// Bindings from other versions still load.
pub const SOLVER_VERSION: u32 = 1;

const VERTEX_LIMIT: usize = 2_000_000;
const WEIGHT_LIMIT: usize = 128_000_000;

/// How many points a field is given at once.
const RUN: usize = 64;

impl Binding {
    /// Bakes weights for a model's vertices, given in the cage's space.
    ///
    /// It runs on the current rayon pool, and gives the same result on any number of threads.
    pub fn bake(cage: &Cage, points: &[DVec3], settings: &BakeSettings) -> Result<Self, BakeError> {
        Self::bake_with_progress(cage, points, settings, &Progress::default())
    }

    /// As [`bake`](Self::bake), reporting to `progress` and stopping if that is cancelled.
    pub fn bake_with_progress(
        cage: &Cage,
        points: &[DVec3],
        settings: &BakeSettings,
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        check_points(points)?;
        let surface = outside::surface(cage, settings.method());
        let sites = Sites::new(&surface, points);
        let outside = sites.outside_vertices(settings.outside())?;
        let field = coordinates::solve(
            cage,
            settings.method(),
            settings.quality(),
            &progress.stage(0.0, 0.7),
        )?;
        let rig = Rig::new(cage, field.face_terms());
        let extension = Extension::new(&surface, &*field, settings.outside() == Outside::Stay);
        let runs = sample(
            &extension,
            &rig,
            &sites,
            settings,
            &progress.stage(0.7, 0.99),
        )?;
        drop(field);

        let row_of = |site: &u32| runs[*site as usize / RUN].row(*site as usize % RUN);
        let entries = sites
            .of_vertex
            .iter()
            .map(|site| row_of(site).entries.len())
            .sum();
        check_weight_count(entries)?;
        let mut rows = Rows::with_capacity(points.len(), entries);
        sites
            .of_vertex
            .iter()
            .for_each(|site| rows.push_row(row_of(site)));

        let origin = (cage.bounds().0 + cage.bounds().1) / 2.0;
        let relative = |point: &DVec3| (*point - origin).as_vec3().to_array();
        let binding = Self(Contents {
            solver_version: SOLVER_VERSION,
            settings: *settings,
            cage_fingerprint: cage.fingerprint(),
            model_fingerprint: fingerprint(points),
            rig,
            points: points.iter().map(relative).collect(),
            origin,
            outside,
            rows,
        });
        progress.set(1.0);
        Ok(binding)
    }
}

fn check_points(points: &[DVec3]) -> Result<(), BakeError> {
    if points.is_empty() {
        return Err(BakeError::EmptyModel);
    }
    if points.len() > VERTEX_LIMIT {
        return Err(BakeError::ModelTooLarge {
            count: points.len(),
            limit: VERTEX_LIMIT,
        });
    }
    match points.iter().position(|point| !point.as_vec3().is_finite()) {
        Some(vertex) => Err(BakeError::NonFiniteVertex { vertex }),
        None => Ok(()),
    }
}

fn check_weight_count(count: usize) -> Result<(), BakeError> {
    if count > WEIGHT_LIMIT {
        return Err(BakeError::TooManyWeights {
            limit: WEIGHT_LIMIT,
        });
    }
    Ok(())
}

fn fingerprint(points: &[DVec3]) -> u64 {
    let mut hasher = Xxh3::new();
    for point in points {
        // Adding zero turns -0 into 0.
        let words = (point.as_vec3() + 0.0).to_array().map(f32::to_le_bytes);
        hasher.update(words.as_flattened());
    }
    hasher.digest()
}

/// The places to sample: the model's vertices, with neighbours together and repeats merged.
struct Sites {
    points: Vec<DVec3>,
    sides: Vec<Side>,
    of_vertex: Vec<u32>,
}

impl Sites {
    fn new(surface: &Surface, vertices: &[DVec3]) -> Self {
        let cage = surface.cage();
        let project = |point: DVec3| cage.flatten(point);
        let (corner, scale) = (cage.bounds().0, f64::from(1 << 20) / cage.diagonal());
        let key = |point: DVec3| z_order(((project(point) - corner) * scale).as_uvec3());
        let mut order: Vec<(u64, u32)> =
            vertices.iter().map(|&point| key(point)).zip(0..).collect();
        order.par_sort_unstable();
        let mut sites = Self {
            points: Vec::with_capacity(vertices.len()),
            sides: Vec::new(),
            of_vertex: vec![0; vertices.len()],
        };
        for (_, vertex) in order {
            let point = project(vertices[vertex as usize]);
            if sites.points.last() != Some(&point) {
                sites.points.push(point);
            }
            sites.of_vertex[vertex as usize] = sites.points.len() as u32 - 1;
        }
        sites.sides = (sites.points.par_chunks(8 * RUN))
            .flat_map_iter(|points| surface.sides(points))
            .collect();
        sites
    }

    fn outside_vertices(&self, rule: Outside) -> Result<Vec<u32>, BakeError> {
        let is_outside =
            |vertex: &u32| self.sides[self.of_vertex[*vertex as usize] as usize] == Side::Outside;
        let vertices: Vec<u32> = (0..self.of_vertex.len() as u32)
            .filter(is_outside)
            .collect();
        match vertices.first() {
            Some(_) if vertices.len() == self.of_vertex.len() => Err(BakeError::ModelOutside),
            Some(&first) if rule == Outside::Refuse => Err(BakeError::VerticesOutside {
                count: vertices.len(),
                first: first as usize,
            }),
            _ => Ok(vertices),
        }
    }
}

/// The finished rows of each run of sites. Nothing larger than one row is ever dense.
fn sample(
    field: &Extension,
    rig: &Rig,
    sites: &Sites,
    settings: &BakeSettings,
    progress: &Progress,
) -> Result<Vec<Rows>, BakeError> {
    let controls = Controls::new(rig);
    let threshold = match settings.pruning() {
        true => settings.method().pruning_threshold(),
        false => 0.0,
    };
    let sample_run = |run: usize| {
        let range = run * RUN..sites.points.len().min((run + 1) * RUN);
        let (points, sides) = (&sites.points[range.clone()], &sites.sides[range]);
        let mut pruner = Pruner::new(&controls, threshold);
        let mut rows = Rows::with_capacity(RUN, RUN * 32);
        let mut unusable = None;
        field.sample(points, sides, &mut |row, fade| {
            let sum: f64 = (row.iter())
                .map(|influence| influence.weight + influence.gradient.element_sum())
                .sum();
            if sum.is_finite() {
                rows.push(fade.apply(pruner.prune(points[rows.len()], row)), &controls);
            } else {
                unusable.get_or_insert(run * RUN + rows.len());
                rows.push(&mut [], &controls);
            }
        });
        rows.shrink_to_fit();
        match unusable {
            None => Ok(rows),
            Some(site) => Err(BakeError::NonFiniteWeights {
                vertex: (sites.of_vertex.iter().position(|&of| of as usize == site))
                    .unwrap_or_default(),
            }),
        }
    };

    let runs = sites.points.len().div_ceil(RUN);
    if sites.of_vertex.len().saturating_mul(controls.rest.len()) > WEIGHT_LIMIT {
        // A few runs tell whether the rest will fit, before memory is spent on them.
        let pilot = (0..runs).into_par_iter().step_by(runs.div_ceil(32));
        let pilot: Vec<Rows> = pilot.map(sample_run).collect::<Result<_, _>>()?;
        let total = |count: fn(&Rows) -> usize| pilot.iter().map(count).sum::<usize>();
        check_weight_count(total(Rows::entry_count) / total(Rows::len) * sites.of_vertex.len())?;
    }
    let (steps, weight_count) = (progress.steps(runs), AtomicUsize::new(0));
    ((0..runs).into_par_iter())
        .map(|run| {
            let rows = sample_run(run)?;
            check_weight_count(weight_count.fetch_add(rows.entry_count(), Relaxed))?;
            steps.advance().map(|()| rows)
        })
        .collect()
}
