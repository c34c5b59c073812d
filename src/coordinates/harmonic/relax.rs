//! Solves one batch of handles by over-relaxation, working only where values still change.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::equations::Equation;
use super::stages::{Stage, System, TILE};
use crate::coordinates::{Progress, Quality};
use crate::simd::{Floats, Isa, Lanes, ShortLanes, Simd, SimdTask};
use crate::slices;

/// Over-relaxation is not proven to converge here, but plain relaxation is: a stage that is still
/// going after this many sweeps, or whose values run wild, eases toward it. Lowering it rescues
/// such a stage sooner, and slows sound ones that need long.
const PATIENCE: usize = 200;
/// A stage stops here, settled or not. It trades the worst bake's accuracy for its time.
const SWEEP_LIMIT: usize = 4000;

/// Values below this, in all lanes, are not passed from stage to stage. Raising it lets more tiles
/// sleep, and starts the next stage from a worse guess.
const NEGLIGIBLE: f32 = 1e-5;

/// How many equations early a neighbour is fetched. Too few leave the loop waiting on memory; too
/// many evict it before its use.
const LOOK_AHEAD: usize = 20;

/// How many tiles are worked on between two pauses.
const SPAN: usize = 128;

/// A stored value of 1.
pub(super) const FULL: f32 = i16::MAX as f32;

/// One batch's weights, at the tiles of nodes where any is above zero.
#[derive(Default)]
pub(super) struct BatchValues {
    pub(super) tiles: Vec<u32>,
    /// [`TILE`] values for each of `tiles`.
    pub(super) values: Vec<ShortLanes>,
}

/// Memory that one thread reuses from batch to batch.
#[derive(Default)]
pub(super) struct Workspace {
    /// All zero between batches.
    values: Vec<Lanes>,
    /// For each [`TILE`] of values, whether any may be other than zero.
    is_live: Vec<bool>,
    /// For each tile of the stage, whether it was swept. All others are zero.
    swept: Vec<bool>,
    /// How far each tile's values, or those that it reads, have moved since it was last swept.
    unrest: Vec<f32>,
}

#[derive(Clone, Copy)]
pub(super) struct Pace {
    /// A tile sleeps once no value in it, or read by it, has moved by more.
    tolerance: f32,
    /// How far past its neighbours' mix a node is moved, as a share of the way there.
    overshoot: f32,
    /// A tile is not stored if all of it is below this, far under the pruning threshold. Raising it
    /// saves memory and time, and cuts off the tails of the weights.
    unseen: f32,
}

impl Pace {
    /// A part of the cage is about `coarseness^-1/2` cells across. The more it is, the more slowly
    /// its smoothest error fades, and the less of that error shows in one sweep.
    pub(super) fn new(coarseness: f64, quality: Quality) -> Self {
        let (unrest, unseen) = match quality {
            Quality::Draft => (2e-3, 1e-3),
            Quality::Standard => (2e-3, 1.5e-4),
            Quality::High => (7e-4, 5e-5),
        };
        Self {
            tolerance: (unrest * coarseness) as f32,
            overshoot: (2.0 / (1.0 + 1.35 * coarseness.sqrt()) - 1.0).min(0.7) as f32,
            unseen,
        }
    }
}

pub(super) struct Relaxation<'a> {
    pub(super) stages: &'a [Stage],
    pub(super) batch: usize,
    pub(super) pace: Pace,
    pub(super) simd: Simd,
    pub(super) progress: &'a Progress,
}

impl Relaxation<'_> {
    /// `spares` has the workspaces that no thread is using.
    pub(super) async fn run(&self, spares: &Mutex<Vec<Workspace>>) -> BatchValues {
        let spares = || spares.lock().unwrap_or_else(PoisonError::into_inner);
        let mut borrowed = spares().pop().unwrap_or_default();
        let workspace = &mut borrowed;
        let sizes = self.stages.iter().map(|stage| stage.value_count);
        workspace.prepare(sizes.max().unwrap_or(0)).await;
        let mut stored = BatchValues::default();
        for (index, stage) in self.stages.iter().enumerate() {
            for term in stage.wall_terms(self.batch) {
                workspace.values[term.slot as usize].0[usize::from(term.lane)] += term.value;
                workspace.is_live[term.slot as usize / TILE] = true;
            }
            self.pass(workspace, stage, &mut Pass::Guess).await;
            self.relax(workspace, stage).await;
            for term in stage.wall_terms(self.batch) {
                workspace.values[term.slot as usize] = Lanes::default();
            }
            workspace.is_live.fill(false);
            let mut last = Pass::HandOn;
            if index + 1 == self.stages.len() {
                let swept = workspace.swept.iter().filter(|&&is_swept| is_swept);
                stored.values.reserve_exact(swept.count() * TILE);
                last = Pass::Store(&mut stored, self.pace.unseen);
            }
            self.pass(workspace, stage, &mut last).await;
        }
        (stored.values).resize(stored.tiles.len() * TILE, ShortLanes::default());
        stored.values.shrink_to_fit();
        spares().push(borrowed);
        stored
    }

    async fn relax(&self, workspace: &mut Workspace, stage: &Stage) {
        let laplace = &stage.laplace;
        let mut pace = self.pace;
        let awake = (0..laplace.tile_count()).map(|tile| workspace.reads_live(laplace, tile));
        workspace.swept = awake.collect();
        workspace.unrest = workspace.swept.iter().map(|&is| f32::from(is)).collect();
        for sweep in 0..SWEEP_LIMIT {
            let larger = |a: f32, &b: &f32| if b > a { b } else { a };
            let most = workspace.unrest.iter().fold(0.0, larger);
            if most <= pace.tolerance || self.progress.is_cancelled() {
                break;
            }
            if sweep > PATIENCE || most > 1.0 {
                pace.overshoot *= 0.98;
            }
            self.pass(workspace, stage, &mut Pass::Sweep(pace)).await;
        }
    }

    async fn pass(&self, workspace: &mut Workspace, stage: &Stage, pass: &mut Pass<'_>) {
        let count = match pass {
            Pass::Guess => stage.guesses.tile_count(),
            _ => stage.laplace.tile_count(),
        };
        for first in (0..count).step_by(SPAN) {
            let tiles = first..count.min(first + SPAN);
            self.simd.run(Span(workspace, stage, pass, tiles));
            slices::pause().await;
        }
    }
}

/// What is done to each tile of a stage, in order.
enum Pass<'a> {
    Guess,
    Sweep(Pace),
    HandOn,
    /// With the largest value that need not be stored.
    Store(&'a mut BatchValues, f32),
}

/// Part of a pass.
struct Span<'a, 'p>(&'a mut Workspace, &'a Stage, &'a mut Pass<'p>, Range<usize>);

impl SimdTask for Span<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self(workspace, stage, pass, tiles) = self;
        match pass {
            Pass::Guess => workspace.guess(isa, &stage.guesses, tiles),
            Pass::Sweep(pace) => workspace.sweep(isa, stage, tiles, *pace),
            Pass::HandOn => workspace.hand_on(isa, &stage.laplace, tiles),
            Pass::Store(stored, unseen) => {
                let nodes = &mut workspace.values[..stage.laplace.equations.len()];
                store(isa, nodes, (&workspace.swept, tiles), *unseen, stored);
            }
        }
    }
}

impl Workspace {
    async fn prepare(&mut self, size: usize) {
        self.values.reserve_exact(size - self.values.len());
        while self.values.len() < size {
            let length = size.min(self.values.len() + SPAN * TILE);
            self.values.resize(length, Lanes::default());
            slices::pause().await;
        }
        self.is_live.resize(size.div_ceil(TILE), false);
    }

    #[inline(always)]
    fn reads_live(&self, system: &System, tile: usize) -> bool {
        let mut inputs = system.inputs[tile].iter();
        inputs.any(|&input| self.is_live[input as usize])
    }

    #[inline(always)]
    fn guess<I: Isa>(&mut self, isa: I, guesses: &System, tiles: Range<usize>) {
        for tile in tiles {
            if self.reads_live(guesses, tile) {
                for guess in guesses.tile(tile) {
                    self.set(guess.node, mix(isa, guess, &self.values, isa.splat(0.0)));
                }
            }
        }
    }

    #[inline(always)]
    fn set(&mut self, node: u32, value: impl Floats) {
        if value.largest() > NEGLIGIBLE {
            self.values[node as usize] = value.lanes();
            self.is_live[node as usize / TILE] = true;
        }
    }

    /// Marks what a coarse stage leaves for the next, and clears the rest.
    #[inline(always)]
    fn hand_on<I: Isa>(&mut self, isa: I, laplace: &System, tiles: Range<usize>) {
        for tile in tiles {
            if !self.swept[tile] {
                continue;
            }
            for equation in laplace.tile(tile) {
                let value = std::mem::take(&mut self.values[equation.node as usize]);
                self.set(equation.node, isa.load(&value));
            }
        }
    }

    #[inline(always)]
    fn sweep<I: Isa>(&mut self, isa: I, stage: &Stage, tiles: Range<usize>, pace: Pace) {
        let values = &mut self.values[..];
        let unrest = &mut self.unrest[..];
        for tile in tiles {
            if unrest[tile] > pace.tolerance {
                let moved = sweep_tile(isa, &stage.laplace, tile, values, pace.overshoot);
                (unrest[tile], self.swept[tile]) = (moved, true);
                for &reader in &stage.readers[tile] {
                    let unrest = &mut unrest[reader as usize];
                    *unrest = if moved > *unrest { moved } else { *unrest };
                }
            }
        }
    }
}

/// Returns the farthest that a value was from its neighbours' mix.
#[inline(always)]
fn sweep_tile<I: Isa>(
    isa: I,
    laplace: &System,
    tile: usize,
    values: &mut [Lanes],
    overshoot: f32,
) -> f32 {
    let factor = isa.splat(1.0 + overshoot);
    let mut low = isa.splat(0.0);
    let mut high = isa.splat(0.0);
    for (equation, later) in laplace.tile(tile).iter().zip(tile * TILE + LOOK_AHEAD..) {
        // The neighbours ahead are met for the first time, in an order that hardware cannot guess.
        if let Some(Equation { sources, .. }) = laplace.equations.get(later) {
            for ahead in [sources[1], sources[3], sources[5]] {
                isa.prefetch(values.as_ptr().wrapping_add(ahead as usize));
            }
        }
        let old = isa.load(&values[equation.node as usize]);
        let change = mix(isa, equation, values, isa.splat(0.0) - old);
        values[equation.node as usize] = change.mul_add(factor, old).lanes();
        (low, high) = (low.min(change), high.max(change));
    }
    high.max(isa.splat(0.0) - low).largest()
}

/// `start` plus the equation's mix of values.
#[inline(always)]
fn mix<I: Isa>(isa: I, equation: &Equation, values: &[Lanes], start: I::Floats) -> I::Floats {
    let mut sum = start;
    // The neighbours behind were written last, so they come last in the chain.
    for arm in [1, 3, 5, 4, 2, 0] {
        let value = isa.load(&values[equation.sources[arm] as usize]);
        sum = value.mul_add(isa.splat(equation.shares[arm]), sum);
    }
    sum
}

/// Rounds the tiles that matter to 16 bits, and leaves `nodes` zero for the next batch.
#[inline(always)]
fn store<I: Isa>(
    isa: I,
    nodes: &mut [Lanes],
    (swept, tiles): (&[bool], Range<usize>),
    unseen: f32,
    stored: &mut BatchValues,
) {
    let chunks = nodes[tiles.start * TILE..].chunks_mut(TILE);
    for (tile, values) in tiles.zip(chunks).filter(|&(tile, _)| swept[tile]) {
        let mut highest = isa.splat(0.0);
        for value in &*values {
            highest = highest.max(isa.load(value));
        }
        if highest.largest() > unseen {
            stored.tiles.push(tile as u32);
            for value in &*values {
                // Adding 2^23 leaves the nearest integer in the low bits.
                let clamped = isa.load(value).max(isa.splat(0.0)).min(isa.splat(1.0));
                let shifted = clamped.mul_add(isa.splat(FULL), isa.splat(8_388_608.0));
                let bits: [u32; 16] = bytemuck::cast(shifted.lanes());
                let mut short = ShortLanes::default();
                for (short, bits) in short.0.iter_mut().zip(&bits) {
                    *short = *bits as i16;
                }
                stored.values.push(short);
            }
        }
        values.fill(Lanes::default());
    }
}
