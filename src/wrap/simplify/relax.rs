//! Moves all the vertices at once, to where the cage encloses least.
//!
//! A facet that rests on the model can only tilt if its corners move together, so moving one
//! vertex at a time soon jams. Here the model's samples push back on the facets like stiff springs.

use glam::DVec3;

use super::bending::Bending;
use super::descent::descend;
use super::draft::{Draft, leading};
use super::energy::Energy;
use super::guard::Guarded;
use super::settle::settle;
use crate::cage::{pick, triangle};
use crate::slices;
use crate::wrap::closed_mesh::{ClosedMesh, size_factor, wall};
use crate::wrap::prism::Prism;

/// How far a vertex moves freely, as a share of its edges. Further needs fewer rounds, but more
/// samples for each facet, and tangles more often.
const REACH: f64 = 0.25;
/// How hard it is held back beyond that. More keeps it nearer, and makes descent slower.
const LEASH: f64 = 3.0;
/// The least depth by which springs yield, as a share of the typical edge. More makes descent
/// quicker when the clearance is tiny, and the cage looser.
const LEAST_YIELD: f64 = 0.0005;
/// The fewest facets that a thread takes. Fewer share work more evenly, and take longer to hand out.
const FACETS_PER_TASK: usize = 32;

/// How much care a relaxation takes.
#[derive(Clone, Copy)]
pub(super) struct Care {
    /// Times that the energy is measured.
    pub(super) steps: usize,
    /// How far under the facets the samples come to rest, in clearances.
    pub(super) margin: f64,
    /// How far a spring yields when it bears a whole facet, in clearances. Less is tighter, and
    /// needs more steps.
    pub(super) softness: f64,
    /// Whether every sample pushes back, or only the peaks.
    pub(super) is_thorough: bool,
}

/// A facet, and the samples that it could reach.
struct Resting<const N: usize> {
    vertices: [u32; N],
    area: f64,
    samples: Vec<DVec3>,
}

impl<const N: usize> Draft<'_, N> {
    /// Moves every vertex, with `emphasis` times the usual weight on shape.
    pub(super) async fn relax(&mut self, care: Care, emphasis: f64) {
        let Guarded { obstacle, gap, .. } = self.guarded;
        let probes = self.bending.as_ref().map(|bending| bending.probes);
        self.samples.compact(self.guarded.mesh());
        let mut mesh = self.mesh().compacted();
        let unit = mesh.typical_length().powi(3);
        self.energy = Energy { unit, emphasis };
        self.bending = Bending::new(probes, &mesh, &self.samples).await;
        let goals = self.goals(&mesh, care).await;
        for (facet, point) in settle(&mut mesh, &goals, obstacle, gap).await {
            self.samples.push(facet, leading(&mesh, point));
        }
        self.samples.follow(&mesh).await;
        self.guarded = Guarded::new(&mesh, obstacle, gap);
        slices::pause().await;
        self.bending = Bending::new(probes, self.guarded.mesh(), &self.samples).await;
    }

    /// Better places for the leading vertices of a compact mesh. They still need the exact tests.
    async fn goals(&self, mesh: &ClosedMesh<N>, care: Care) -> Vec<DVec3> {
        let vertices = 0..mesh.points.len() as u32;
        let mut pulls = Vec::new();
        if let Some(bending) = &self.bending {
            pulls = slices::map(vertices.clone(), |at| bending.pull(mesh, &self.samples, at)).await;
        }
        let clearance = self.guarded.obstacle.clearance;
        let softness = (care.softness * clearance).max(LEAST_YIELD * mesh.typical_length());
        let margin = care.margin * clearance + softness;
        let reaches = Vec::from_iter(vertices.map(|vertex| REACH * mesh.spacing(vertex)));
        let facets: Vec<_> = slices::map(mesh.leading_facets(), |(_, vertices)| {
            let reach = margin + pick(&reaches, vertices).iter().sum::<f64>() / N as f64;
            let near = mesh.touching(vertices).into_iter();
            let samples = near.flat_map(|id| self.samples.points(id, care.is_thorough));
            let corners = wall(mesh.corners(vertices));
            let prism = Prism::new(corners);
            let is_near = |point: &DVec3| {
                let (height, outside) = prism.locate(*point);
                let outside = outside[0].max(outside[1]).max(outside[2]).max(0.0);
                // What is well above the facet is on the far side of a crease.
                height * height + outside * outside < reach * reach
                    && (height < 0.0 || outside > 2.0 * height + margin)
            };
            Resting {
                vertices,
                area: triangle::normal(&corners).length() * size_factor(N) * N as f64,
                samples: samples.filter(is_near).collect(),
            }
        })
        .await;
        let mut areas = vec![0.0; mesh.points.len()];
        for facet in &facets {
            (facet.vertices.iter()).for_each(|&v| areas[v as usize] += facet.area / N as f64);
        }
        let evaluate = async |points: &[DVec3]| {
            let mut value = 0.0;
            let mut gradient = vec![DVec3::ZERO; points.len()];
            let own = |facet: &Resting<N>| facet.evaluate(points, self.energy, margin, softness);
            let terms = slices::map_in_runs(&facets, FACETS_PER_TASK, own).await;
            for (facet, (own, slopes)) in facets.iter().zip(terms) {
                value += own;
                (facet.vertices.iter().zip(slopes)).for_each(|(&v, by)| gradient[v as usize] += by);
            }
            for (vertex, slope) in gradient.iter_mut().enumerate() {
                let shift = points[vertex] - mesh.points[vertex];
                if shift.length_squared() > reaches[vertex] * reaches[vertex] {
                    let excess = shift - shift.normalize() * reaches[vertex];
                    let stiffness = LEASH * areas[vertex] / reaches[vertex];
                    value += 0.5 * stiffness * excess.length_squared();
                    *slope += excess * stiffness;
                }
                if let Some(pull) = pulls.get(vertex) {
                    value += shift.dot(pull.slope + 0.5 * (pull.stiffness * shift));
                    *slope += pull.slope + pull.stiffness * shift;
                }
                if mesh.is_on_mirror(vertex as u32) {
                    slope.x = 0.0;
                }
            }
            (value, gradient)
        };
        let give = |&area: &f64| if area > 0.0 { softness / area } else { 0.0 };
        let give: Vec<f64> = areas.iter().map(give).collect();
        let mut points = mesh.points.clone();
        descend(&mut points, &give, care.steps, evaluate).await;
        points
    }
}

impl<const N: usize> Resting<N> {
    /// The facet's energy, and its gradient at each corner.
    fn evaluate(
        &self,
        points: &[DVec3],
        energy: Energy,
        margin: f64,
        softness: f64,
    ) -> (f64, [DVec3; 3]) {
        let face = wall(pick(points, self.vertices));
        let normal = triangle::normal(&face);
        let (mut value, mut slopes) = match N {
            3 => energy.charge_gradients(face),
            _ => (0.0, [DVec3::ZERO; 3]),
        };
        // Over a closed surface, this sums to the gradient of the size.
        let pressure = normal * size_factor(N);
        value += pressure.dot(face[0]);
        slopes.iter_mut().for_each(|slope| *slope += pressure);
        let up = normal.normalize_or_zero();
        let floor = up.dot(face[0]) - margin;
        let stiffness = self.area / softness;
        let mut prism = None;
        for &sample in self.samples.iter().filter(|at| up.dot(**at) > floor) {
            let prism = prism.get_or_insert_with(|| Prism::new(face));
            if let Some(room) = prism.room(sample, margin) {
                let force = stiffness * (margin - room.depth);
                value += 0.5 * force * (margin - room.depth);
                for (slope, share) in slopes.iter_mut().zip(room.shares) {
                    *slope -= room.widening * (force * share);
                }
            }
        }
        (value, slopes)
    }
}
