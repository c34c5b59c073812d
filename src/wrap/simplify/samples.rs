//! Points that stand for the model while vertices are placed.

use std::mem::take;

use glam::{DVec3, Vec4};

use super::fan::{Fan, batches};
use crate::cage::triangle::{self, Triangle};
use crate::slices;
use crate::wrap::closed_mesh::{ClosedMesh, Edit, normal, wall};
use crate::wrap::detail::Detail;
use crate::wrap::obstacle::Obstacle;

/// How far past the hull's level to look for the model, in cells. More lets the cage sink further
/// into openings.
const REACH: f64 = 3.0;
/// How far a stand-in lies under the hull, in cells. More could put it out of a thin bridge.
const DEPTH: f64 = 0.3;
/// The distance between samples, in cells. Less has fewer plans refused, and makes each slower.
const SPACING: f64 = 1.0;
/// Samples that are nearer to each other than this share of that count as one, which trades the same.
const CROWDING: f64 = 0.3;
/// Up to this many samples are all peaks. More saves searches, and makes each plan slower.
const FEW: usize = 5;
/// The slopes by which a facet is tilted to find its peaks. Steeper ones foresee larger edits, and
/// miss what small ones would touch.
const TILTS: [f64; 3] = [0.08, 0.2, 1.0];

#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub(super) point: DVec3,
    /// Its number among those that measure bending, if it is one.
    pub(super) probe: Option<u32>,
}

/// The samples under each facet. With a mirror, only those on the side x >= 0.
#[derive(Clone)]
pub(super) struct Samples {
    all: Vec<Vec<Sample>>,
    /// Those that each facet would rest on, as it is or tilted.
    peaks: Vec<Vec<DVec3>>,
}

impl Samples {
    /// Samples the model under a compact mesh. Also returns the stand-ins: samples that are not on
    /// the model, but just under the hull where it spans a hole, and keep the cage from sinking in.
    pub(super) async fn new<const N: usize>(
        mesh: &ClosedMesh<N>,
        obstacle: &Obstacle,
        detail: &Detail,
    ) -> (Self, Vec<DVec3>) {
        let reach = detail.level() + REACH * detail.cell;
        let spacing = SPACING * detail.cell;
        let under = |corners: [DVec3; N]| {
            let mut samples = Vec::<Sample>::new();
            let mut stand_ins = Vec::new();
            if mesh.is_mirrored() && corners.iter().any(|corner| corner.x < 0.0) {
                return (samples, stand_ins);
            }
            let inward = -normal(corners).normalize_or_zero();
            for spot in spots(corners, spacing) {
                let hit = obstacle.triangles.closest_within(spot, reach);
                let point = hit.map_or(spot + inward * DEPTH * detail.cell, |hit| hit.point);
                stand_ins.extend(hit.is_none().then_some(point));
                let is_apart = |other: &Sample| other.point.distance(point) > CROWDING * spacing;
                // In a slit, the nearest point can be on the other side.
                if (point - spot).dot(inward) > 0.0 && samples.iter().all(is_apart) {
                    samples.push(Sample { point, probe: None });
                }
            }
            (samples, stand_ins)
        };
        let facets: Vec<_> = mesh.facets().map(|(_, f)| mesh.corners(f)).collect();
        let (all, stand_ins): (_, Vec<_>) = slices::map(facets, under).await.into_iter().unzip();
        let peaks = Vec::new();
        let mut samples = Self { all, peaks };
        samples.find_peaks(mesh);
        (samples, stand_ins.concat())
    }

    pub(super) fn under(&self, facet: u32) -> &[Sample] {
        &self.all[facet as usize]
    }

    pub(super) fn peaks(&self, facet: u32) -> &[DVec3] {
        &self.peaks[facet as usize]
    }

    /// All the samples under a facet if `is_thorough`, and otherwise its peaks.
    pub(super) fn points(&self, facet: u32, is_thorough: bool) -> impl Iterator<Item = DVec3> {
        let all = if is_thorough { self.under(facet) } else { &[] };
        let peaks = if is_thorough { &[] } else { self.peaks(facet) };
        all.iter().map(|at| at.point).chain(peaks.iter().copied())
    }

    pub(super) fn iter_mut(&mut self) -> impl Iterator<Item = &mut Sample> {
        self.all.iter_mut().flatten()
    }

    pub(super) fn push(&mut self, facet: u32, point: DVec3) {
        self.all[facet as usize].push(Sample { point, probe: None });
        self.peaks[facet as usize].push(point);
    }

    /// Renumbers the facets as compacting `mesh` does.
    pub(super) fn compact<const N: usize>(&mut self, mesh: &ClosedMesh<N>) {
        let live = || mesh.facets().map(|(id, _)| id as usize);
        self.all = live().map(|id| take(&mut self.all[id])).collect();
        self.peaks = live().map(|id| take(&mut self.peaks[id])).collect();
    }

    /// Hands the samples of the facets that an edit has just removed to those that it added.
    pub(super) fn hand_over<const N: usize>(&mut self, mesh: &ClosedMesh<N>, edit: &Edit<N>) {
        let first = self.all.len();
        let added = Fan::new(mesh.after(edit));
        self.all.resize_with(mesh.next_facet() as usize, Vec::new);
        let removed = edit.removed.iter();
        let loose = Vec::from_iter(removed.flat_map(|&id| take(&mut self.all[id as usize])));
        for (sample, over) in loose.iter().zip(added.over(loose.iter().map(|s| s.point))) {
            self.all[first + over].push(*sample);
        }
        self.find_peaks(mesh);
    }

    /// Hands each sample to the facet that is now over it, after vertices have moved.
    pub(super) async fn follow<const N: usize>(&mut self, mesh: &ClosedMesh<N>) {
        let moves: Vec<Vec<_>> = slices::map(mesh.leading_facets(), |(id, facet)| {
            let near = mesh.touching(facet);
            let facets = near.iter().filter_map(|&id| mesh.facet(id));
            let fan = Fan::new(facets.map(|facet| mesh.corners(facet)));
            let over = fan.over(self.under(id).iter().map(|sample| sample.point));
            (over.map(|i| near[i]).zip(self.under(id).iter().copied())).collect()
        })
        .await;
        self.all.iter_mut().for_each(Vec::clear);
        for (id, sample) in moves.into_iter().flatten() {
            self.all[id as usize].push(sample);
        }
        slices::pause().await;
        self.peaks.clear();
        self.find_peaks(mesh);
    }

    /// For the facets that have none yet.
    fn find_peaks<const N: usize>(&mut self, mesh: &ClosedMesh<N>) {
        for id in self.peaks.len() as u32..mesh.next_facet() {
            let face = mesh.facet(id).map(|facet| wall(mesh.corners(facet)));
            let found = face.map(|face| peaks(&face, self.under(id)));
            self.peaks.push(found.unwrap_or_default());
        }
    }
}

/// The highest samples under a facet, as it is and tilted in twelve ways.
fn peaks(face: &Triangle, samples: &[Sample]) -> Vec<DVec3> {
    if samples.len() <= FEW {
        return samples.iter().map(|sample| sample.point).collect();
    }
    let up = triangle::normal(face).normalize_or(DVec3::Z);
    let (u, v) = up.any_orthonormal_pair();
    let tilts = [
        (u, v, 0.0),
        (u, v, TILTS[0]),
        (u + v, u - v, TILTS[1]),
        (u, v, TILTS[2]),
    ];
    let directions = tilts.map(|(u, v, by)| [u, v, -u, -v].map(|tilt| up + tilt * by));
    let directions = batches(directions.into_iter().flatten());
    let mut best = [(Vec4::NEG_INFINITY, Vec4::ZERO); 4];
    for (index, sample) in samples.iter().enumerate() {
        let point = sample.point.as_vec3();
        let index = Vec4::splat(index as f32);
        for ([x, y, z], (most, which)) in directions.iter().zip(&mut best) {
            let height = x * point.x + y * point.y + z * point.z;
            *which = Vec4::select(height.cmpgt(*most), index, *which);
            *most = most.max(height);
        }
    }
    let mut peaks = Vec::with_capacity(12);
    for index in best.iter().flat_map(|(_, which)| which.to_array()) {
        let point = samples[index as usize].point;
        if !peaks.contains(&point) {
            peaks.push(point);
        }
    }
    peaks
}

/// Points that are spread evenly over a facet, about `spacing` apart.
fn spots<const N: usize>(corners: [DVec3; N], spacing: f64) -> impl Iterator<Item = DVec3> {
    /// Steps along two sides that leave no large gaps, from the plastic number.
    const STEPS: [f64; 2] = [0.754_877_666, 0.569_840_291];
    let face @ [a, b, c] = wall(corners);
    let size = triangle::normal(&face).length() / (N - 1) as f64;
    let count = (size / spacing.powi(N as i32 - 1)).round().max(1.0);
    (0..count as u32).map(move |i| {
        if N == 2 {
            return a.lerp(b, (f64::from(i) + 0.5) / count);
        }
        let [u, v] = STEPS.map(|step| (1.0 / 3.0 + step * f64::from(i)).fract());
        // The far half of the parallelogram folds back onto the triangle.
        let [u, v] = [u, v].map(|share| if u + v > 1.0 { 1.0 - share } else { share });
        a + (b - a) * u + (c - a) * v
    })
}
