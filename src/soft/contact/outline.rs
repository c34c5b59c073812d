//! A body's surface as it is posed, for the narrow phase.

use std::sync::OnceLock;

use glam::{Vec3A, Vec4};

use super::found::MAX_PENETRATION;
use super::spheres::Spheres;
use crate::soft::solver_body::SolverBody;

/// A body's surface as a substep starts, from its centre. Most of it is posed only if it is needed.
#[derive(Default)]
pub(in crate::soft) struct Outline {
    /// Round the patches, at their size at rest.
    pub(super) patches: Spheres,
    points: Vec<OnceLock<Vec<PointGroup>>>,
    cores: OnceLock<Spheres>,
}

impl Outline {
    pub(in crate::soft) fn of(body: &SolverBody) -> Self {
        let patches = &body.flesh.surface.patches;
        let spheres = (patches.iter())
            .map(|it| (body.position(it.points.start), it.radius * body.state.size));
        Self {
            patches: spheres.collect(),
            points: patches.iter().map(|_| OnceLock::new()).collect(),
            cores: OnceLock::new(),
        }
    }

    pub(super) fn points(&self, body: &SolverBody, patch: usize) -> &[PointGroup] {
        self.points[patch].get_or_init(|| PointGroup::of_patch(body, patch))
    }

    /// Balls that lie within its flesh.
    pub(super) fn cores(&self, body: &SolverBody) -> &Spheres {
        self.cores.get_or_init(|| {
            let cells = body.flesh.basis.cells.iter().zip(&body.flesh.depths);
            (cells.filter(|(_, depth)| **depth > MAX_PENETRATION / 2.0))
                .map(|(cell, depth)| (body.state.shape.at(&cell.modes), depth * body.state.size))
                .collect()
        })
    }
}

/// Four points of a surface as it is now, axis by axis.
#[derive(Clone, Copy)]
pub(super) struct PointGroup {
    pub(super) positions: [Vec4; 3],
    pub(super) normals: [Vec4; 3],
}

impl PointGroup {
    /// The points of a patch. The last is repeated to fill its group.
    fn of_patch(body: &SolverBody, patch: usize) -> Vec<Self> {
        let surface = &body.flesh.surface;
        let patch = &surface.patches[patch];
        let turn = body.equilibrium.normal_map(body.state, patch.cell);
        let by_axis = |[a, b, c, d]: [Vec3A; 4]| {
            [0, 1, 2].map(|axis| Vec4::new(a[axis], b[axis], c[axis], d[axis]))
        };
        let group = |first: usize| {
            let points = [0, 1, 2, 3].map(|lane| (first + lane).min(patch.points.end - 1));
            let normal = |point: usize| (turn * surface.points[point].normal).normalize_or_zero();
            Self {
                positions: by_axis(points.map(|point| body.position(point))),
                normals: by_axis(points.map(normal)),
            }
        };
        patch.points.clone().step_by(4).map(group).collect()
    }

    /// The position and the normal of one.
    #[inline]
    pub(super) fn get(&self, lane: usize) -> [Vec3A; 2] {
        let pick = |[x, y, z]: &[Vec4; 3]| Vec3A::new(x[lane], y[lane], z[lane]);
        [pick(&self.positions), pick(&self.normals)]
    }
}
