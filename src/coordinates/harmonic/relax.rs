//! Solves one batch of handles by over-relaxation, working only where values still change.

use std::sync::{Mutex, PoisonError};

use super::stages::{Equation, Stage, TILE};
use crate::coordinates::Progress;
use crate::simd::{Floats, Isa, Lanes, ShortLanes, SimdTask};

pub(super) static SWEPT: std::sync::atomic::AtomicUsize = std::sync::atomic::AtomicUsize::new(0);

/// Over-relaxation is not proven to converge here, but plain relaxation is: a stage that is
/// still going after this many sweeps eases toward it.
const PATIENCE: usize = 200;
const SWEEP_LIMIT: usize = 4000;

/// A stored value of 1.
pub(super) const FULL: f32 = i16::MAX as f32;

/// One batch's weights, at the tiles of nodes where any is above zero.
pub(super) struct BatchValues {
    pub(super) tiles: Vec<u32>,
    /// [`TILE`] values for each of `tiles`.
    pub(super) values: Vec<ShortLanes>,
}

/// Memory that one thread reuses from batch to batch.
#[derive(Default)]
pub(super) struct Workspace {
    values: Vec<Lanes>,
}

#[derive(Default)]
pub(super) struct WorkspacePool(Mutex<Vec<Workspace>>);

impl Workspace {
    pub(super) fn pool() -> WorkspacePool {
        WorkspacePool::default()
    }
}

impl WorkspacePool {
    pub(super) fn lend<T>(&self, work: impl FnOnce(&mut Workspace) -> T) -> T {
        let spare = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut workspace = spare().pop().unwrap_or_default();
        let result = work(&mut workspace);
        spare().push(workspace);
        result
    }
}

pub(super) struct Relaxation<'a> {
    pub(super) stages: &'a [Stage],
    pub(super) batch: usize,
    /// A tile sleeps once no value in it, or read by it, has moved by more.
    pub(super) tolerance: f32,
    pub(super) workspace: &'a mut Workspace,
    pub(super) progress: &'a Progress,
}

impl SimdTask for Relaxation<'_> {
    type Output = BatchValues;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> BatchValues {
        let values = &mut self.workspace.values;
        let size = self.stages.iter().map(|stage| stage.value_count).max();
        values.resize(size.unwrap_or(0), Lanes::default());
        for stage in self.stages {
            let terms = &stage.wall_terms[self.batch];
            for term in terms {
                values[term.slot as usize].0[usize::from(term.lane)] += term.value;
            }
            for guess in &stage.guesses {
                values[guess.node as usize] = mix(isa, guess, values).lanes();
            }
            relax(isa, stage, values, self.tolerance, self.progress);
            for term in terms {
                values[term.slot as usize] = Lanes::default();
            }
        }
        let nodes = self.stages.last().map_or(0, |stage| stage.equations.len());
        store(isa, &mut values[..nodes])
    }
}

#[inline(always)]
fn mix<I: Isa>(isa: I, equation: &Equation, values: &[Lanes]) -> I::Floats {
    let Equation {
        sources, shares, ..
    } = equation;
    macro_rules! value {
        ($index:literal) => {
            isa.load(&values[sources[$index] as usize])
        };
    }
    // The neighbours behind were written last, so they come last in the chains.
    let mut first = value!(1) * isa.splat(shares[1]);
    let mut second = value!(3) * isa.splat(shares[3]);
    first = value!(5).mul_add(isa.splat(shares[5]), first);
    second = value!(4).mul_add(isa.splat(shares[4]), second);
    first = value!(2).mul_add(isa.splat(shares[2]), first);
    value!(0).mul_add(isa.splat(shares[0]), first + second)
}

#[inline(always)]
fn relax<I: Isa>(isa: I, stage: &Stage, values: &mut [Lanes], tolerance: f32, progress: &Progress) {
    // How far each tile's values, or those that it reads, have moved since it was last swept.
    let mut unrest = vec![f32::INFINITY; stage.readers.len()];
    let mut overshoot = super::knob("OMEGA", 0.5) as f32;
    for sweep in 0..SWEEP_LIMIT {
        if sweep > PATIENCE {
            overshoot *= 0.98;
        }
        let factor = isa.splat(1.0 + overshoot);
        let mut settled = true;
        let mut swept = 0;
        for (tile, equations) in stage.equations.chunks(TILE).enumerate() {
            if unrest[tile] <= tolerance {
                continue;
            }
            settled = false;
            swept += equations.len();
            let mut squared = isa.splat(0.0);
            for equation in equations {
                let old = isa.load(&values[equation.node as usize]);
                let change = mix(isa, equation, values) - old;
                values[equation.node as usize] = change.mul_add(factor, old).lanes();
                squared = squared.max(change * change);
            }
            let moved = squared.largest().sqrt();
            unrest[tile] = moved;
            for &reader in &stage.readers[tile] {
                unrest[reader as usize] = unrest[reader as usize].max(moved);
            }
        }
        SWEPT.fetch_add(swept, std::sync::atomic::Ordering::Relaxed);
        if settled || progress.is_cancelled() {
            break;
        }
    }
}

/// Rounds the tiles that matter to 16 bits, and leaves `nodes` zero for the next batch.
#[inline(always)]
fn store<I: Isa>(isa: I, nodes: &mut [Lanes]) -> BatchValues {
    let mut stored = BatchValues {
        tiles: Vec::new(),
        values: Vec::new(),
    };
    for (tile, values) in nodes.chunks_mut(TILE).enumerate() {
        let mut highest = isa.splat(0.0);
        for value in &*values {
            highest = highest.max(isa.load(value));
        }
        if highest.largest() * FULL >= 0.5 {
            stored.tiles.push(tile as u32);
            for value in &*values {
                // Adding 2^23 leaves the nearest integer in the low bits.
                let clamped = isa.load(value).max(isa.splat(0.0)).min(isa.splat(1.0));
                let shifted = clamped.mul_add(isa.splat(FULL), isa.splat(8_388_608.0));
                let bits: [u32; 16] = bytemuck::cast(shifted.lanes());
                stored.values.push(ShortLanes(bits.map(|bits| bits as i16)));
            }
        }
        values.fill(Lanes::default());
    }
    (stored.values).resize(stored.tiles.len() * TILE, ShortLanes::default());
    stored.values.shrink_to_fit();
    stored
}
