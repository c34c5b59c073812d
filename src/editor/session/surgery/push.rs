//! Moves a cage's vertices outward until it holds the model.

use glam::DVec3;
use rayon::prelude::*;

use crate::binding::Progress;
use crate::cage::{Cage, CageMesh};

/// The room that a push leaves, in diagonals. More needs fewer rounds, and is looser.
const CLEARANCE: f64 = 0.004;

/// Each round frees what is outside, but may let other points out.
const MOST_ROUNDS: usize = 24;

/// It stops early if the cage gets a fault, which the caller will find.
pub(in crate::editor::session) fn pushed_out(
    cage: &Cage,
    points: &[DVec3],
    progress: &Progress,
) -> CageMesh {
    let mut cage = cage.clone();
    let clearance = CLEARANCE * cage.diagonal();
    for round in (0..MOST_ROUNDS).take_while(|_| !progress.is_cancelled()) {
        progress.set(round as f32 / MOST_ROUNDS as f32);
        let walls = cage.walls();
        let push = |&point: &DVec3| {
            let point = cage.flatten(point);
            let hit = (!cage.contains(point)).then(|| walls.outer().closest(point))??;
            let way = (point - hit.point).try_normalize()? * (hit.distance + clearance);
            Some((walls.weights_at(&hit), way))
        };
        let pushes: Vec<_> = points.par_iter().filter_map(push).collect();
        if pushes.is_empty() {
            break;
        }
        // Each vertex makes the longest move that any point asks of it.
        let mut moves = vec![DVec3::ZERO; cage.positions().len()];
        for (weights, way) in pushes {
            let leverage: f64 = weights.iter().map(|(_, weight)| weight * weight).sum();
            for (handle, weight) in weights {
                let wanted = way * (weight / leverage);
                let known = &mut moves[handle as usize];
                if wanted.length_squared() > known.length_squared() {
                    *known = wanted;
                }
            }
        }
        let mut mesh = cage.mesh().clone();
        for (vertex, position) in (0..).zip(mesh.positions_mut()) {
            *position += moves[cage.handle_of(vertex).unwrap_or(vertex) as usize];
        }
        match Cage::new(mesh.clone()) {
            Ok(next) => cage = next,
            Err(_) => return mesh,
        }
    }
    cage.mesh().clone()
}
