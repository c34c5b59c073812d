//! Drops as many small weights from a row as its allowance of error pays for.
//!
//! A hard cut would crease the surface, so weights fade out round a threshold, which is 5e-4 for
//! harmonic coordinates in 3D. Those that remain are corrected until they again sum to one and
//! reproduce the vertex's position, which keeps affine poses exact. The correction goes mostly to
//! the small weights.
//!
//! Each row is then compared with the unpruned one. If a weight has changed by more than the
//! quality allows (0.014, 0.0025 or 0.0006), or if a bent cage would move the vertex too far, the
//! row's threshold is lowered and it is pruned again. The same happens if the changes of a harmonic
//! row add up to nine times that allowance, as they can among many small faces. Each vertex is
//! pruned as soon as it is sampled, so the full matrix of weights never exists.
//!
//! Green weights in 3D fade too slowly to be dropped. They are rounded to coarser steps instead and
//! stored as dense rows, which halves the binding.

use glam::DVec3;
use pulp::Simd;

use super::columns::{Column, Kept};
use super::exact::{restore_gradients, restore_weights};
use crate::binding::rig::Controls;
use crate::binding::{BakeSettings, Method, Quality};
use crate::simd::doubles::{Doubles, Vectors};

/// A control also counts by its gradient, as this share of the steepest. Beside a wall, weights off
/// the wall vanish but still say which way is out. Raising it gives truer normals and longer rows.
const GRADIENT_WORTH: f64 = 0.07;

/// The share of its allowance that a row may use at each attempt. One that uses more has its
/// threshold lowered in proportion, so the threshold changes smoothly from point to point.
const TARGETS: [f64; 8] = [0.7, 0.9, 0.95, 1.0, 1.0, 1.0, 1.0, 1.0];

/// [`Allowance::total_change`], in changes of one weight. Lowering it is smoother, and makes longer rows.
const MOST_CHANGES: f64 = 9.0;

/// What pruning may do to a row.
#[derive(Clone, Copy, Debug)]
pub(in crate::binding) struct Allowance {
    /// The weight round which controls fade out, if the row can afford it. Zero keeps them all.
    pub(super) threshold: f64,
    /// The most that any weight changes.
    pub(super) change: f64,
    /// The most that they change in all. Among many small faces, many harmonic weights fade out at once, and
    /// would crease the surface.
    pub(super) total_change: f64,
    /// The most that the row's second moments change, in square diagonals. Rows stay exact under
    /// affine poses, so this is about how far a vertex moves when the cage is bent by two radians.
    pub(super) bend: f64,
    /// For rows that pruning cannot shorten, the steps to which weights and gradients may be rounded.
    pub(super) steps: Option<[f64; 2]>,
}

impl Allowance {
    pub(in crate::binding) fn new(settings: &BakeSettings, controls: &Controls) -> Self {
        let (ease, change, bend) = match settings.quality() {
            Quality::Draft => (5.0, 1.4e-2, 3e-3),
            Quality::Standard => (1.0, 2.5e-3, 5e-4),
            Quality::High => (0.3, 6e-4, 2e-4),
        };
        let threshold = match settings.method() {
            Method::Harmonic => 5e-4,
            // These fade slowly with distance, so many small weights add up.
            Method::MeanValue | Method::MeanValueInteriorDistance => 5e-5,
            Method::Green | Method::Biharmonic => 2e-4,
        };
        let is_long = settings.pruning() && settings.method() == Method::Green && !controls.is_flat;
        // The errors of more controls add up to more.
        let weight_step = 6e-5 * (330.0 / controls.units.len() as f64).powf(0.3).min(1.0);
        // Dropping more from a long row would save next to nothing.
        let ease = if is_long { f64::min(ease, 1.0) } else { ease };
        // In 2D rows are short, and weights reach farther.
        let ease: f64 = if controls.is_flat { ease / 2.0 } else { ease };
        Self {
            threshold: threshold * ease * f64::from(settings.pruning()),
            change,
            total_change: if settings.method() == Method::Harmonic {
                change * MOST_CHANGES
            } else {
                f64::INFINITY
            },
            bend,
            steps: is_long.then_some([weight_step, 7.2e-3].map(|step| step * ease)),
        }
    }
}

/// The second moments of some weights about a point.
#[derive(Clone, Copy)]
struct Bend<S: Simd> {
    squares: Vectors<S>,
    products: Vectors<S>,
}

impl<S: Simd> Bend<S> {
    /// A face term turns with the cage at its `place`, which is also a vertex's lever.
    #[inline(always)]
    fn add(&mut self, weight: Doubles<S>, place: Vectors<S>, term: Option<DVec3>) {
        let (squares, products) = match term {
            None => {
                let weighted = place * weight;
                (weighted * place, weighted * place.rotated())
            }
            Some(term) => {
                let weighted = Vectors::splat(weight.0, term) * weight;
                let products = weighted * place.rotated() + weighted.rotated() * place;
                (weighted * (place + place), products)
            }
        };
        (self.squares, self.products) = (self.squares + squares, self.products + products);
    }

    #[inline(always)]
    fn size(self) -> Doubles<S> {
        (self.squares.dot(self.squares) + self.products.dot(self.products) * 2.0).sqrt()
    }
}

pub(super) struct Pruner<'a, S: Simd> {
    simd: S,
    controls: &'a Controls,
    allowance: Allowance,
    /// The rows to prune, by rising control.
    pub(super) raw: Vec<(u16, Column<S>)>,
    /// The square of each one's worth.
    worths: Vec<Doubles<S>>,
    kept: Vec<Kept<S>>,
}

impl<'a, S: Simd> Pruner<'a, S> {
    pub(super) fn new(simd: S, controls: &'a Controls, allowance: Allowance) -> Self {
        Self {
            simd,
            controls,
            allowance,
            raw: Vec::new(),
            worths: Vec::new(),
            kept: Vec::new(),
        }
    }

    /// The rows of `points`, pruned. Their weights sum to one and reproduce the points, and their
    /// gradients sum to zero and reproduce the identity.
    #[inline(always)]
    pub(super) fn prune(&mut self, points: Vectors<S>) -> &mut [Kept<S>] {
        let simd = self.simd;
        let zero = Doubles::splat(simd, 0.0);
        let one = Doubles::splat(simd, 1.0);
        let scale = self.controls.scale;
        let points =
            (points - Vectors::splat(simd, self.controls.centre)) * Vectors::splat(simd, scale);
        self.appraise();
        let mut threshold = Doubles::splat(simd, self.allowance.threshold);
        let mut attempt = 0;
        let is_exact = loop {
            self.fade(points, threshold);
            let is_exact = restore_weights(simd, &mut self.kept);
            let Some(&target) = TARGETS.get(attempt) else {
                break is_exact;
            };
            if !threshold.is_any_above(zero) {
                break is_exact;
            }
            let room = Doubles::splat(simd, target) / self.used_allowance(points);
            // The last attempts hurry, and after them all is kept.
            let most = match TARGETS.len() - attempt {
                1 => 0.0,
                2..=4 => 0.4,
                _ => 1.0,
            };
            let lower = room
                .min(Doubles::splat(simd, most))
                .max(Doubles::splat(simd, 0.2 * most));
            let factor = room.if_below(one, lower, one);
            // Where the kept controls no longer surround the point, keep more.
            let factor = is_exact.if_below(one, Doubles::splat(simd, 0.2 * most), factor);
            if !threshold.is_any_above(threshold * factor) {
                break is_exact;
            }
            (threshold, attempt) = (threshold * factor, attempt + 1);
        };
        if one.is_any_above(is_exact) {
            self.normalise(is_exact);
        }
        restore_gradients(simd, &mut self.kept, scale);
        &mut self.kept
    }

    #[inline(always)]
    fn appraise(&mut self) {
        let simd = self.simd;
        let mut steepest = Doubles::splat(simd, f64::MIN_POSITIVE);
        self.worths.clear();
        for (_, column) in &self.raw {
            let slope = column.gradient.dot(column.gradient);
            steepest = steepest.max(slope);
            self.worths.push(slope);
        }
        let reach = Doubles::splat(simd, GRADIENT_WORTH * GRADIENT_WORTH) / steepest;
        for (worth, (control, column)) in self.worths.iter_mut().zip(&self.raw) {
            let leverage = self.controls.units[usize::from(*control)].leverage;
            *worth = (column.weight * column.weight + reach * *worth) * (leverage * leverage);
        }
    }

    /// Fades controls out round the threshold: a hard cut would crease the surface.
    #[inline(always)]
    fn fade(&mut self, points: Vectors<S>, threshold: Doubles<S>) {
        let simd = self.simd;
        let zero = Doubles::splat(simd, 0.0);
        let one = Doubles::splat(simd, 1.0);
        let square = threshold * threshold;
        let gone = square * 0.49;
        let ramp = one / (square * 2.07 + 1e-300);
        self.kept.clear();
        for (raw, (&worth, (control, column))) in self.worths.iter().zip(&self.raw).enumerate() {
            if !worth.is_any_above(gone) {
                continue;
            }
            let share = ((worth - gone) * ramp).max(zero).min(one);
            let unit = &self.controls.units[usize::from(*control)];
            self.kept.push(Kept {
                control: *control,
                raw,
                weight: column.weight * share,
                gradient: column.gradient * share,
                worth: worth.sqrt() * share,
                lever: match unit.term {
                    None => Vectors::splat(simd, unit.place) - points,
                    Some(term) => Vectors::splat(simd, term),
                },
                count: f64::from(unit.term.is_none()),
            });
        }
    }

    /// How much of its allowance each row's error is.
    #[inline(always)]
    fn used_allowance(&self, points: Vectors<S>) -> Doubles<S> {
        let simd = self.simd;
        let zero = Doubles::splat(simd, 0.0);
        let mut largest = zero;
        let mut total = zero;
        let none = Vectors::splat(simd, DVec3::ZERO);
        let mut bend = Bend {
            squares: none,
            products: none,
        };
        let mut kept = self.kept.iter().peekable();
        for (raw, (control, column)) in self.raw.iter().enumerate() {
            let now = kept.next_if(|kept| kept.raw == raw);
            let change = match now {
                Some(kept) => kept.weight,
                None => zero,
            } - column.weight;
            let unit = &self.controls.units[usize::from(*control)];
            let size = change.abs() * unit.leverage;
            largest = largest.max(size);
            total += size;
            let place = Vectors::splat(simd, unit.place) - points;
            bend.add(change, place, unit.term);
        }
        (largest / self.allowance.change)
            .max(total / self.allowance.total_change)
            .max(bend.size() / self.allowance.bend)
    }

    /// Rows that cannot be made exact go back to their raw weights, scaled to sum to one.
    #[inline(always)]
    fn normalise(&mut self, is_exact: Doubles<S>) {
        let simd = self.simd;
        let zero = Doubles::splat(simd, 0.0);
        let one = Doubles::splat(simd, 1.0);
        let mut sum = zero;
        for kept in &self.kept {
            sum += self.raw[kept.raw].1.weight * kept.count;
        }
        let sum = Doubles::splat(simd, 0.5).if_below(sum, sum, one);
        for kept in &mut self.kept {
            let raw = self.raw[kept.raw].1.weight / sum;
            kept.weight = is_exact.if_below(one, raw, kept.weight);
        }
    }
}
