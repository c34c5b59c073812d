//! New draft weights after a small edit of the cage, by solving again only near the edit.
//!
//! A moved vertex changes a row by about that vertex's weight in it, times how far it moved as a
//! share of its edges. Rows with a large change are sampled from a grid that is fine only round
//! them. Those with a small one are only made exact again, and the rest are copied.

use glam::DVec3;

use super::bake::SOLVER_VERSION;
use super::finish::{Allowance, Finisher};
use super::rig::Controls;
use super::sampling::Sampler;
use super::sites::Sites;
use super::{BakeSettings, Binding, Contents, Method, Outside, Quality, Rig, Rows, Weights};
use crate::cage::Cage;
use crate::coordinates::outside::{self, Fade, Gaps};
use crate::coordinates::{self, BakeError, FaceTerms, Influence, Progress};
use crate::slices;

/// A row that may change by more than this is sampled again. Lowering it is truer and slower.
const LARGE_CHANGE: f32 = 0.01;

/// A row that the edit would misplace by less than this is copied, in diagonals.
const UNSEEN_DRIFT: f32 = 2e-5;

/// A larger edit is left to a whole bake: more than this share of the cage's vertices, or a move
/// longer than this share of the mean edge at the vertex.
const MOST_MOVED: f64 = 0.125;
const LONGEST_MOVE: f32 = 1.0;

/// A cage vertex that the edit moved.
struct Move {
    vertex: usize,
    /// How far, in its edges and in the cage's diagonals.
    in_edges: f32,
    in_diagonals: f32,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Copied,
    Mended,
    Sampled,
}

/// Some of a binding's rows, and their points.
#[derive(Default)]
struct Part {
    rows: Vec<u32>,
    points: Vec<DVec3>,
}

impl Binding {
    /// Draft weights for the same model in `cage`, an edited copy of this binding's cage.
    /// `triangles` are those that were given to [`bake_mesh`](Self::bake_mesh), if any.
    ///
    /// If the weights are harmonic and only a few vertices have moved, it solves again only near
    /// them. Otherwise it is a whole draft bake. Errors add up, so start each time from a whole bake.
    pub fn rebake(
        &self,
        cage: &Cage,
        triangles: &[[u32; 3]],
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        slices::finish(self.rebake_in_slices(cage, triangles, progress))
    }

    pub(crate) async fn rebake_in_slices(
        &self,
        cage: &Cage,
        triangles: &[[u32; 3]],
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        let settings = self.settings().with_quality(Quality::Draft);
        let count = self.vertex_count();
        let is_sound = triangles.as_flattened().iter().fold(0, |a, &b| b.max(a)) < count as u32;
        // A whole bake names the cause of any error by the model's own vertices.
        if let Some(moves) = self.moves_to(cage).filter(|_| is_sound)
            && let Ok(binding) = self.bake_near(&moves, cage, triangles, progress).await
        {
            return Ok(binding);
        }
        let points = Vec::from_iter((0..count).map(|vertex| self.point(vertex)));
        let mut binding =
            Self::bake_in_slices(cage, &points, triangles, &settings, progress).await?;
        binding.0.model_fingerprint = self.0.model_fingerprint;
        Ok(binding)
    }

    /// Whether [`rebake`](Self::rebake) would be much quicker than a whole bake.
    #[cfg(feature = "plugin")]
    pub(crate) fn is_close_to(&self, cage: &Cage) -> bool {
        self.moves_to(cage).is_some()
    }

    /// `None` unless the edit is small.
    fn moves_to(&self, cage: &Cage) -> Option<Vec<Move>> {
        let old = self.rig();
        let new = cage.positions();
        let is_alike = self.settings().method() == Method::Harmonic
            && self.0.solver_version >= 3
            && (old.dimension, old.cage.len()) == (cage.dimension(), new.len())
            && old.edges == cage.edges();
        let moved = (0..new.len()).filter(|&vertex| is_alike && old.cage[vertex] != new[vertex]);
        let moved: Vec<usize> = moved.collect();
        if !is_alike || moved.len() as f64 > (MOST_MOVED * new.len() as f64).max(2.0) {
            return None;
        }
        let measure = |vertex: usize| {
            let distance = old.cage[vertex].distance(new[vertex]);
            let handle = cage.handle_of(vertex as u32)?;
            let edges = old.edges.iter().filter(|edge| edge.contains(&handle));
            let lengths = edges.map(|&[a, b]| old.cage[a as usize].distance(old.cage[b as usize]));
            let (count, total) = lengths.fold((0.0, 0.0), |(n, sum), edge| (n + 1.0, sum + edge));
            let in_edges = (distance * count / total) as f32;
            (in_edges < LONGEST_MOVE).then_some(Move {
                vertex,
                in_edges,
                in_diagonals: (distance / cage.diagonal()) as f32,
            })
        };
        moved.into_iter().map(measure).collect()
    }

    async fn bake_near(
        &self,
        moves: &[Move],
        cage: &Cage,
        triangles: &[[u32; 3]],
        progress: &Progress,
    ) -> Result<Self, BakeError> {
        let settings = self.settings().with_quality(Quality::Draft);
        let row_of_vertex = &self.0.weights.row_of_vertex;
        let fates = self.fates(moves).await;
        let sampled = self.part(&fates, Fate::Sampled);
        let mended = self.part(&fates, Fate::Mended);
        let rig = Rig::new(cage, FaceTerms::None);
        let mesh = (cage, &rig, triangles);
        let sample = async || self.sample(&sampled, mesh, settings, progress).await;
        let mend = async || self.mend(&mended, &rig, settings).await;
        let (fresh, mended_rows) = slices::join(sample, mend).await;
        let fresh = fresh?;
        let mended_rows = mended_rows?;

        let was_outside = self.0.outside.iter().copied();
        let row_of = |vertex: u32| row_of_vertex[vertex as usize];
        let fate_of = |vertex: u32| fates[row_of(vertex) as usize];
        let mut outside = Vec::from_iter(was_outside.filter(|&at| fate_of(at) != Fate::Sampled));
        if !fresh.outside.is_empty() {
            let is_outside = |&at: &u32| fresh.outside.binary_search(&row_of(at)).is_ok();
            outside.extend((0..row_of_vertex.len() as u32).filter(is_outside));
            outside.sort_unstable();
        }
        let resampled =
            (sampled.rows.iter().zip(&fresh.sites)).map(|(&row, &site)| (row, &fresh.rows, site));
        let changes = resampled
            .chain((mended.rows.iter().zip(0..)).map(|(&row, at)| (row, &mended_rows, at)));
        progress.set(1.0);
        Ok(Self(Contents {
            solver_version: SOLVER_VERSION,
            settings,
            cage_fingerprint: cage.fingerprint(),
            model_fingerprint: self.0.model_fingerprint,
            rig,
            points: self.0.points.clone(),
            origin: self.0.origin,
            outside,
            weights: Weights {
                row_of_vertex: row_of_vertex.clone(),
                rows: self.0.weights.rows.with_changes(changes),
            },
        }))
    }

    /// What becomes of each row.
    async fn fates(&self, moves: &[Move]) -> Vec<Fate> {
        let rows = &self.0.weights.rows;
        let fate = |row: usize| {
            let mut change = 0.0;
            let mut drift = 0.0;
            for step in moves {
                let weight = rows.row(row).weight(step.vertex).abs();
                change += weight * step.in_edges;
                drift += weight * step.in_diagonals;
            }
            match (change > LARGE_CHANGE, drift > UNSEEN_DRIFT) {
                (true, _) => Fate::Sampled,
                (_, true) => Fate::Mended,
                _ => Fate::Copied,
            }
        };
        let mut fates = slices::map_small(0..rows.len(), fate).await;
        // Mending would undo a fade.
        if self.settings().outside() == Outside::Stay {
            for &vertex in &self.0.outside {
                let row = self.0.weights.row_of_vertex[vertex as usize] as usize;
                if fates[row] == Fate::Mended {
                    fates[row] = Fate::Sampled;
                }
            }
        }
        fates
    }

    /// The rows with one fate, in rising order.
    fn part(&self, fates: &[Fate], fate: Fate) -> Part {
        let mut vertex_of_row = vec![None; fates.len()];
        for (vertex, &row) in self.0.weights.row_of_vertex.iter().enumerate() {
            vertex_of_row[row as usize] = Some(vertex);
        }
        let chosen = (0..fates.len()).filter(|&row| fates[row] == fate);
        let placed = chosen.filter_map(|row| Some((row as u32, self.point(vertex_of_row[row]?))));
        let (rows, points) = placed.unzip();
        Part { rows, points }
    }

    async fn sample(
        &self,
        part: &Part,
        (cage, rig, triangles): (&Cage, &Rig, &[[u32; 3]]),
        settings: BakeSettings,
        progress: &Progress,
    ) -> Result<Fresh, BakeError> {
        if part.rows.is_empty() {
            return Ok(Fresh::default());
        }
        let weights = &self.0.weights;
        let mut focus = vec![0.0_f32; cage.positions().len()];
        let mut place_of_row = vec![None; weights.rows.len()];
        for (place, &index) in (0_u32..).zip(&part.rows) {
            place_of_row[index as usize] = Some(place);
            for (control, weight, _) in weights.rows.row(index as usize).gradients() {
                focus[control as usize] = focus[control as usize].max(weight);
            }
        }
        let place = |vertex: u32| place_of_row[weights.row_of_vertex[vertex as usize] as usize];
        let within = |&[a, b, c]: &[u32; 3]| Some([place(a)?, place(b)?, place(c)?]);
        cage.prepare_walls().await;
        let envelope = outside::envelope(cage, Method::Harmonic);
        let gaps = Gaps::new(&envelope);
        let solving = progress.stage(0.0, 0.6);
        let solve = async || coordinates::solve_near(cage, &focus, &solving).await;
        let locate = async || {
            let triangles = Vec::from_iter(triangles.iter().filter_map(within));
            Sites::new(&gaps, &part.points, &triangles).await
        };
        let (field, sites) = slices::join(solve, locate).await;
        let field = field?;
        let sites = sites?;
        let outside = sites.outside_vertices(settings.outside())?;
        let sampler = Sampler::new((&field, &gaps), rig, &sites, &settings);
        Ok(Fresh {
            rows: sampler.rows(&progress.stage(0.6, 0.99)).await?,
            sites: sites.of_vertex.clone(),
            outside: outside.iter().map(|&at| part.rows[at as usize]).collect(),
        })
    }

    /// The rows of `part`, made exact again for the cage of `rig`.
    async fn mend(
        &self,
        part: &Part,
        rig: &Rig,
        settings: BakeSettings,
    ) -> Result<Rows, BakeError> {
        let controls = Controls::new(rig);
        let diagonal = self.rig().diagonal();
        let allowance = Allowance::new(&settings.with_pruning(false), &controls);
        let mend_run = |(rows, points): (&[u32], &[DVec3])| {
            let mut finisher = Finisher::new(&controls, allowance);
            let mut influences = Vec::new();
            for (&row, &point) in rows.iter().zip(points) {
                let row = self.0.weights.rows.row(row as usize);
                influences.clear();
                influences.extend(row.gradients().map(|(control, weight, gradient)| {
                    Influence::new(control, weight.into(), gradient.as_dvec3() / diagonal)
                }));
                finisher.push(point, &influences, Fade::NONE);
            }
            (finisher.finish()).map_err(|vertex| BakeError::NonFiniteWeights { vertex })
        };
        let runs = part.rows.chunks(256).zip(part.points.chunks(256));
        let runs = slices::map(Vec::from_iter(runs), mend_run).await;
        let mut rows = Rows::default();
        rows.extend(runs.into_iter().collect::<Result<_, _>>()?);
        Ok(rows)
    }
}

/// Rows that were sampled again.
#[derive(Default)]
struct Fresh {
    rows: Rows,
    /// Which of them replaces each row of the part.
    sites: Vec<u32>,
    /// The replaced rows that are outside the cage, in rising order.
    outside: Vec<u32>,
}
