//! From a solved field to the finished row of each site. Nothing larger than one row is ever dense.

use std::ops::Range;

use super::finish::{Allowance, finisher};
use super::rig::Controls;
use super::sites::Sites;
use super::{BakeError, BakeSettings, Outside, Progress, Rig, Rows, WEIGHT_LIMIT};
use crate::coordinates::outside::{Extension, Fade, Gaps, Scratch};
use crate::coordinates::{Field, Influence};
use crate::slices;

/// How many points a field is given at once. More share the field's set-up, and spread over threads
/// less evenly.
const RUN: usize = 256;
/// The same for a costly field and for points outside it, so that there are pauses enough.
const COSTLY_RUN: usize = 16;

/// About how many bytes of rows are made before they are moved to the binding. More keep threads
/// busier, and raise the peak of memory.
const WAVE: usize = 16 << 20;

/// How many runs are tried first, if the weights might take more than a few waves. More forecast
/// the size better, and are work done twice.
const PILOT: usize = 32;

/// The most that an entry takes.
const ENTRY_SIZE: usize = 9;

pub(super) struct Sampler<'a> {
    field: &'a dyn Field,
    extension: Extension<'a>,
    sites: &'a Sites<'a>,
    outside: Outside,
    controls: Controls,
    allowance: Allowance,
}

impl<'a> Sampler<'a> {
    pub(super) fn new(
        (field, gaps): (&'a dyn Field, &'a Gaps),
        rig: &Rig,
        sites: &'a Sites,
        settings: &BakeSettings,
    ) -> Self {
        let controls = Controls::new(rig);
        Self {
            field,
            extension: Extension::new(gaps, field),
            sites,
            outside: settings.outside(),
            allowance: Allowance::new(settings, &controls),
            controls,
        }
    }

    pub(super) async fn rows(&self, progress: &Progress) -> Result<Rows, BakeError> {
        let runs = self.sites.points.len().div_ceil(RUN);
        let run_size = self.forecast(runs).await?.max(1);
        let wave = (WAVE / run_size).max(2 * rayon::current_num_threads());
        let mut sharers = vec![0_u32; self.sites.points.len()];
        for &site in &self.sites.of_vertex {
            sharers[site as usize] += 1;
        }
        let steps = progress.steps(runs);
        let mut rows = Rows::default();
        let mut weight_count = 0;
        for first in (0..runs).step_by(wave) {
            let wave = first..runs.min(first + wave);
            BakeError::check_memory(3 * wave.len() * run_size)?;
            let sample = async |run| {
                steps.advance()?;
                self.run(run, RUN).await
            };
            let parts = slices::map_long(wave, sample).await;
            rows.extend(parts.into_iter().collect::<Result<_, _>>()?);
            let sites = first * RUN..rows.len();
            let weights = sites.map(|site| sharers[site] as usize * rows.entry_count(site));
            weight_count = weights.fold(weight_count, usize::saturating_add);
            check_weight_count(weight_count)?;
        }
        Ok(rows)
    }

    /// The likely bytes of a run. Fails if all of them would not fit, before memory is spent.
    async fn forecast(&self, runs: usize) -> Result<usize, BakeError> {
        let vertices = self.sites.of_vertex.len();
        let controls = self.controls.units.len();
        if vertices.saturating_mul(controls * ENTRY_SIZE) <= 4 * WAVE {
            return Ok(RUN * controls * ENTRY_SIZE);
        }
        let mut pilot = Rows::default();
        let tried = Vec::from_iter((0..runs).step_by(runs.div_ceil(PILOT)));
        let parts = slices::map_long(tried, async |run| self.run(run, 16).await).await;
        pilot.extend(parts.into_iter().collect::<Result<_, _>>()?);
        let entries: usize = (0..pilot.len()).map(|row| pilot.entry_count(row)).sum();
        check_weight_count((entries / pilot.len()).saturating_mul(vertices))?;
        let run_size = pilot.bytes().len() / pilot.len() * RUN;
        BakeError::check_memory(runs * run_size)?;
        Ok(run_size)
    }

    /// The rows of a run's first `count` sites.
    async fn run(&self, run: usize, count: usize) -> Result<Rows, BakeError> {
        let sites = self.sites;
        let range = run * RUN..sites.points.len().min(run * RUN + count);
        let mut points = sites.points[range.clone()].iter();
        let mut finisher = finisher(&self.controls, self.allowance);
        let has_outside = range.clone().any(|site| !sites.is_in_field(site));
        let is_costly = self.field.is_costly() || has_outside;
        let at_once = if is_costly { COSTLY_RUN } else { RUN };
        for first in range.clone().step_by(at_once) {
            self.sample(first..range.end.min(first + at_once), &mut |row, fade| {
                finisher.push(points.next().copied().unwrap_or_default(), row, fade);
            });
            slices::pause().await;
        }
        finisher.finish().map_err(|row| {
            let is_there = |&site: &u32| site as usize == run * RUN + row;
            let vertex = sites.of_vertex.iter().position(is_there).unwrap_or(0);
            BakeError::NonFiniteWeights { vertex }
        })
    }

    /// Calls `emit` once for each site, in order. The row of one that has faded out is empty.
    fn sample(&self, mut range: Range<usize>, emit: &mut dyn FnMut(&[Influence], Fade)) {
        let sites = self.sites;
        let mut scratch = Scratch::default();
        let fade = |site: usize| sites.fade(site, self.outside);
        while !range.is_empty() {
            let inside = range.clone().take_while(|&site| sites.is_in_field(site));
            let points = &sites.points[range.start..][..inside.count()];
            if !points.is_empty() {
                let mut emit = |row: &[Influence]| emit(row, range.next().map_or(Fade::NONE, fade));
                self.field.sample(points, &mut emit);
            }
            let Some(site) = range.next() else { break };
            let point = sites.points[site];
            let fade = fade(site);
            match sites.tether(site).filter(|_| fade.value != 0.0) {
                Some(tether) => emit(self.extension.row(point, &tether, &mut scratch), fade),
                None => emit(&[], fade),
            }
        }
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
