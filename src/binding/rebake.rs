//! New draft weights after a small edit of the cage, with little or no solving.
//!
//! A moved vertex changes a row by about that vertex's weight in it, times how far it moved as a
//! share of its edges. Rows with a large change are sampled from a grid that is fine only round
//! them. Those with a small one are *carried*: the edit drags the old weights along as it would a mesh,
//! which is exact on the cage's faces. The rest are copied.

use glam::{DMat3, DVec3};

use super::bake::SOLVER_VERSION;
use super::finish::{Allowance, finisher};
use super::rig::Controls;
use super::sampling::Sampler;
use super::sites::Sites;
use super::{BakeSettings, Binding, Contents, Method, Outside, Quality, Rig, Rows, Weights};
use crate::cage::Cage;
use crate::coordinates::outside::{self, Fade, Gaps};
use crate::coordinates::{self, BakeError, FaceTerms, Influence, Progress};
use crate::slices;

/// A row that may change by more than this is sampled again. Lowering it is truer and slower.
const LARGE_CHANGE: f32 = 0.02;

/// A row that the edit would misplace by less than this is copied, in diagonals.
const UNSEEN_DRIFT: f32 = 2e-5;

/// The least share of a volume that the edit may leave where it drags the weights.
const FOLDED: f64 = 0.2;

/// A larger edit is left to a whole bake: more than this share of the cage's vertices, or a move
/// longer than this share of the mean edge at the vertex.
const MOST_MOVED: f64 = 0.125;
const LONGEST_MOVE: f32 = 1.0;

/// A cage vertex that the edit moved.
struct Move {
    vertex: usize,
    by: DVec3,
    /// How far, in its edges and in the cage's diagonals.
    in_edges: f32,
    in_diagonals: f32,
}

#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Copied,
    Carried,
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
    /// If the weights are harmonic and only a few vertices have moved, it changes only the weights near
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
                by: new[vertex] - old.cage[vertex],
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
        let cage = cage.for_draft();
        let row_of_vertex = &self.0.weights.row_of_vertex;
        let fates = self.fates(moves).await;
        let sampled = self.part(&fates, Fate::Sampled);
        let carried = self.part(&fates, Fate::Carried);
        let rig = Rig::new(cage, FaceTerms::None);
        let mesh = (cage, &rig, triangles);
        let sample = async || self.sample(&sampled, mesh, settings, progress).await;
        let carry = async || self.carry(&carried, moves, &rig, settings).await;
        let (fresh, carried_rows) = slices::join(sample, carry).await;
        let fresh = fresh?;
        let (carried_rows, strays) = carried_rows?;

        // Only a row that has a negative weight, or was outside, can be outside now.
        let mut is_outside = vec![false; fates.len()];
        for &vertex in &self.0.outside {
            let row = row_of_vertex[vertex as usize] as usize;
            is_outside[row] = fates[row] != Fate::Sampled;
        }
        let is_suspect = |&at: &usize| strays[at] || is_outside[carried.rows[at] as usize];
        let suspects = Vec::from_iter((0..strays.len()).filter(is_suspect));
        if !suspects.is_empty() {
            cage.prepare_walls().await;
            let is_out = |&at: &usize| !cage.contains(carried.points[at]);
            for (&at, is_out) in suspects
                .iter()
                .zip(slices::map_in_runs(&suspects, 64, is_out).await)
            {
                is_outside[carried.rows[at] as usize] = is_out;
            }
        }
        fresh
            .outside
            .iter()
            .for_each(|&row| is_outside[row as usize] = true);
        let is_outside = |&at: &u32| is_outside[row_of_vertex[at as usize] as usize];
        let outside = Vec::from_iter((0..row_of_vertex.len() as u32).filter(is_outside));
        if let (Outside::Refuse, [first, ..]) = (settings.outside(), &outside[..]) {
            let count = outside.len();
            return Err(BakeError::VerticesOutside {
                count,
                first: *first as usize,
            });
        }

        let resampled =
            (sampled.rows.iter().zip(&fresh.sites)).map(|(&row, &site)| (row, &fresh.rows, site));
        let changes = resampled
            .chain((carried.rows.iter().zip(0..)).map(|(&row, at)| (row, &carried_rows, at)));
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
                (_, true) => Fate::Carried,
                _ => Fate::Copied,
            }
        };
        let mut fates = slices::map_small(0..rows.len(), fate).await;
        // Carrying would undo a fade.
        if self.settings().outside() == Outside::Stay {
            for &vertex in &self.0.outside {
                let row = self.0.weights.row_of_vertex[vertex as usize] as usize;
                if fates[row] == Fate::Carried {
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

    /// The rows of `part` in the cage of `rig`, and whether each has a negative weight.
    async fn carry(
        &self,
        part: &Part,
        moves: &[Move],
        rig: &Rig,
        settings: BakeSettings,
    ) -> Result<(Rows, Vec<bool>), BakeError> {
        let controls = Controls::new(rig);
        let per_diagonal = self.rig().diagonal().recip();
        let allowance = Allowance::new(&settings.with_pruning(false), &controls);
        let mut shifts = vec![DVec3::ZERO; controls.units.len()];
        moves.iter().for_each(|step| shifts[step.vertex] = step.by);
        let carry_run = |(rows, points): (&[u32], &[DVec3])| {
            let mut finisher = finisher(&controls, allowance);
            let mut influences = Vec::new();
            let mut strays = Vec::new();
            for (&row, &point) in rows.iter().zip(points) {
                let row = self.0.weights.rows.row(row as usize);
                influences.clear();
                row.gradients().for_each(|(control, weight, gradient)| {
                    influences.push(Influence::new(
                        control,
                        weight.into(),
                        gradient.as_dvec3() * per_diagonal,
                    ));
                });
                drag(&mut influences, &shifts);
                strays.push(influences.iter().any(|each| each.weight < 0.0));
                finisher.push(point, &influences, Fade::NONE);
            }
            let rows = finisher
                .finish()
                .map_err(|vertex| BakeError::NonFiniteWeights { vertex })?;
            Ok((rows, strays))
        };
        let runs = part.rows.chunks(256).zip(part.points.chunks(256));
        let runs = slices::map(Vec::from_iter(runs), carry_run).await;
        let (runs, strays): (_, Vec<_>) = runs.into_iter().collect::<Result<_, BakeError>>()?;
        let mut rows = Rows::default();
        rows.extend(runs);
        Ok((rows, strays.concat()))
    }
}

/// Gives a point the row of the point that `shifts` of the cage's vertices take to its place, to first
/// order. The row then reproduces the point in the shifted cage.
fn drag(row: &mut [Influence], shifts: &[DVec3]) {
    let mut moved = DVec3::ZERO;
    let mut map = DMat3::IDENTITY;
    for each in &*row {
        let shift = shifts[each.control as usize];
        if shift != DVec3::ZERO {
            let [x, y, z] = each.gradient.to_array().map(|slope| shift * slope);
            moved += shift * each.weight;
            map += DMat3::from_cols(x, y, z);
        }
    }
    // Where the edit all but folds space, the finisher's own correction is the safer one.
    if map.determinant() > FOLDED {
        let inverse = map.inverse();
        let back = inverse * moved;
        for each in row {
            each.weight -= each.gradient.dot(back);
            each.gradient = inverse.transpose() * each.gradient;
        }
    }
}

/// Rows that were sampled again.
#[derive(Default)]
struct Fresh {
    rows: Rows,
    /// Which of them replaces each row of the part.
    sites: Vec<u32>,
    /// The replaced rows that are outside the cage.
    outside: Vec<u32>,
}
