//! How far a cage that borrows the model's skin would stray from it in a pose.
//!
//! Each vertex moves with the model's nearest point, and a facet stays flat between its corners.
//! The error of a facet is how far it moves from where the skin under it would take it.

use glam::{DMat3, DVec3};

use super::fan::Fan;
use super::samples::Samples;
use crate::cage::triangle::{self, Triangle};
use crate::slices;
use crate::wrap::closed_mesh::{ClosedMesh, Edit, normal, size_factor, wall};
use crate::wrap::skin::{Drift, Motion, Skin};

/// The volume that a unit of error over a unit of area is worth. More follows poses better, with a
/// looser cage.
const WEIGHT: f64 = 2.0;
/// Errors under this count by their square, so that a few large ones outweigh many small ones.
const SLIGHT: f64 = 0.003;
/// How far round a vertex the skin is read for its pull, in edges. More sees joints from further
/// off, and less sharply.
const SPAN: f64 = 0.12;

/// A further cost for moving a vertex by `d`, which is `slope.dot(d) + d.dot(stiffness * d) / 2`.
#[derive(Clone, Copy)]
pub(super) struct Pull {
    pub(super) slope: DVec3,
    pub(super) stiffness: DMat3,
}

pub(super) struct Probes<'a> {
    skin: &'a Skin<'a>,
    motions: Vec<Motion>,
    /// What each one's error is multiplied by.
    weight: f64,
}

impl<'a> Probes<'a> {
    /// Marks the samples of `mesh` as probes.
    pub(super) async fn new<const N: usize>(
        skin: &'a Skin<'_>,
        mesh: &ClosedMesh<N>,
        samples: &mut Samples,
    ) -> Self {
        let mut points = Vec::new();
        for sample in samples.iter_mut() {
            sample.probe = Some(points.len() as u32);
            points.push(sample.point);
        }
        let facets = mesh.leading_facets().into_iter();
        let normals = facets.map(|(_, facet)| normal(mesh.corners(facet)));
        let area = normals.map(DVec3::length).sum::<f64>() * size_factor(N) * N as f64;
        Self {
            skin,
            weight: WEIGHT * area / points.len().max(1) as f64,
            motions: slices::map_in_runs(&points, 32, |&at| skin.motion_near(at)).await,
        }
    }

    /// The probes under a facet.
    fn under(&self, samples: &Samples, facet: u32) -> impl Iterator<Item = (DVec3, &Motion)> {
        let samples = samples.under(facet).iter();
        samples.filter_map(|sample| Some((sample.point, &self.motions[sample.probe? as usize])))
    }
}

/// A facet, and the drift of its corners.
struct Posed(Triangle, [Drift; 3]);

impl Posed {
    /// How the facet misses the skin over a probe, the size of that, and where on the facet it is.
    fn miss(&self, (point, motion): (DVec3, &Motion)) -> (Drift, f64, [f64; 3]) {
        let Self(face, [a, b, c]) = self;
        let shares = triangle::closest(face, point);
        let wanted = motion.at(triangle::point_at(face, shares));
        let miss = *a * shares[0] + *b * shares[1] + *c * shares[2] - wanted;
        (miss, (miss.dot(miss) + SLIGHT * SLIGHT).sqrt(), shares)
    }
}

/// The errors of one cage.
#[derive(Clone)]
pub(super) struct Bending<'a> {
    pub(super) probes: &'a Probes<'a>,
    /// By vertex.
    drifts: Vec<Drift>,
    /// By facet.
    errors: Vec<f64>,
}

impl<'a> Bending<'a> {
    /// `None` without a skin to probe.
    pub(super) async fn new<const N: usize>(
        probes: Option<&'a Probes<'_>>,
        mesh: &ClosedMesh<N>,
        samples: &Samples,
    ) -> Option<Self> {
        let probes = probes?;
        let mut bending = Self {
            probes,
            drifts: slices::map(&mesh.points, |&at| probes.skin.drift(at)).await,
            errors: Vec::new(),
        };
        bending.extend(mesh, samples);
        Some(bending)
    }

    /// Measures the vertices and facets that `mesh` has gained.
    pub(super) fn extend<const N: usize>(&mut self, mesh: &ClosedMesh<N>, samples: &Samples) {
        let points = mesh.points[self.drifts.len()..].iter();
        (self.drifts).extend(points.map(|&at| self.probes.skin.drift(at)));
        for id in self.errors.len() as u32..mesh.next_facet() {
            let error = mesh.facet(id).map_or(0.0, |facet| {
                let posed = self.posed(facet, mesh.corners(facet), Drift::default());
                let probes = self.probes.under(samples, id);
                probes.map(|probe| posed.miss(probe).1).sum()
            });
            self.errors.push(error);
        }
    }

    /// `new` is the drift of a vertex that the mesh does not have yet.
    fn posed<const N: usize>(&self, facet: [u32; N], corners: [DVec3; N], new: Drift) -> Posed {
        let drift = |i: usize| *self.drifts.get(facet[i % N] as usize).unwrap_or(&new);
        Posed(wall(corners), [0, 1, 2].map(drift))
    }

    pub(super) fn total<const N: usize>(&self, mesh: &ClosedMesh<N>) -> f64 {
        let errors = mesh.facets().map(|(id, _)| self.errors[id as usize]);
        self.probes.weight * errors.sum::<f64>()
    }

    /// How much an edit would add to the total.
    pub(super) fn change<const N: usize>(
        &self,
        mesh: &ClosedMesh<N>,
        samples: &Samples,
        edit: &Edit<N>,
    ) -> f64 {
        let new = (edit.new_point()).map_or_else(Drift::default, |at| self.probes.skin.drift(at));
        let posed: Vec<_> = (edit.added.iter().zip(mesh.after(edit)))
            .map(|(&facet, corners)| self.posed(facet, corners, new))
            .collect();
        let fan = Fan::new(posed.iter().map(|posed| posed.0));
        let probes: Vec<_> = (edit.removed.iter())
            .flat_map(|&id| self.probes.under(samples, id))
            .collect();
        let over = fan.over(probes.iter().map(|probe| probe.0));
        let after: f64 = (probes.iter().zip(over))
            .map(|(&probe, i)| posed[i].miss(probe).1)
            .sum();
        let before = edit.removed.iter().map(|&id| self.errors[id as usize]);
        self.probes.weight * (after - before.sum::<f64>())
    }

    /// How the total changes as a vertex of a compact mesh moves a little.
    pub(super) fn pull<const N: usize>(
        &self,
        mesh: &ClosedMesh<N>,
        samples: &Samples,
        vertex: u32,
    ) -> Pull {
        let mut slope = DVec3::ZERO;
        let mut stiffness = DMat3::ZERO;
        let at = mesh.points[vertex as usize];
        let span = SPAN * mesh.spacing(vertex);
        let drift = |step: DVec3| self.probes.skin.drift(at + step * span);
        let rates = DVec3::AXES.map(|axis| (drift(axis) - drift(-axis)) * (0.5 / span));
        for (id, facet) in mesh.star(vertex) {
            let corner = facet.iter().position(|&v| v == vertex).unwrap_or(0);
            let posed = self.posed(facet, mesh.corners(facet), Drift::default());
            let mut misses = Drift::default();
            let mut load = 0.0;
            let mut skin = Motion::default();
            for probe in self.probes.under(samples, id) {
                let (miss, size, shares) = posed.miss(probe);
                let share = self.probes.weight * shares[corner] / size;
                (misses, load) = (misses + miss * share, load + share);
                skin = skin.plus(probe.1, share);
            }
            if load <= 0.0 {
                continue;
            }
            // Along the facet, the corner's drift gains on the facet's own. Across it, the point
            // that is measured moves too, so it gains on the skin's.
            let Posed(face, drifts) = posed;
            let normal = normal(face);
            let up = normal.normalize_or_zero();
            let rising = (skin.at(up) - skin.at(DVec3::ZERO)) * load.recip();
            let rate = |axis: usize| {
                let along = |i: usize| normal.cross(face[(i + 2) % 3] - face[(i + 1) % 3])[axis];
                let own = drifts[0] * along(0) + drifts[1] * along(1) + drifts[2] * along(2);
                rates[axis] - own * normal.length_squared().recip() - rising * up[axis]
            };
            // In the plane, a vertex does not move along z.
            let gains = [0, 1, 2].map(|i| if i < N { rate(i) } else { Drift::default() });
            let against = |drift: Drift| DVec3::from(gains.map(|gain| gain.dot(drift)));
            slope += against(misses);
            stiffness +=
                DMat3::from_cols(against(gains[0]), against(gains[1]), against(gains[2])) * load;
        }
        Pull { slope, stiffness }
    }
}
