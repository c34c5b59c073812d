//! Drops weights too small to see, and makes the rest exact under affine poses again.

use glam::{DMat4, DVec3, DVec4};

use super::rig::Controls;
use crate::coordinates::Influence;

/// A control also counts by its gradient, as this share of the steepest. Beside a wall, weights off
/// the wall vanish but still say which way is out. Raising it gives truer normals and longer rows.
const GRADIENT_WORTH: f64 = 0.07;

/// The most that a row may misplace its point at rest, in diagonals. Lowering it makes more rows
/// keep more controls.
const PRECISION: f64 = 2e-7;

/// No weight shrinks by more in one correction, so that none changes sign. Raising it is gentler on
/// the weights, and takes more corrections.
const SMALLEST_FACTOR: f64 = 0.1;

pub(super) struct Pruner<'a> {
    controls: &'a Controls,
    threshold: f64,
    kept: Vec<Influence>,
    /// For each kept control, what it adds to the row's position (in diagonals) and to its sum.
    moments: Vec<DVec4>,
}

impl<'a> Pruner<'a> {
    /// A `threshold` of zero keeps every weight.
    pub(super) fn new(controls: &'a Controls, threshold: f64) -> Self {
        Self {
            controls,
            // In 2D rows are short, and weights reach farther.
            threshold: threshold * if controls.is_flat { 0.5 } else { 1.0 },
            kept: Vec::new(),
            moments: Vec::new(),
        }
    }

    /// The row of `point`, pruned. Its weights sum to one and reproduce the point, and its
    /// gradients sum to zero and reproduce the identity.
    pub(super) fn prune(&mut self, point: DVec3, row: &[Influence]) -> &mut [Influence] {
        let steepest = row.iter().fold(f64::MIN_POSITIVE, |steepest, influence| {
            larger(steepest, influence.gradient.length_squared())
        });
        let reach = GRADIENT_WORTH * GRADIENT_WORTH / steepest;
        // Where the kept controls no longer surround the point, keep more.
        let shares: &[f64] = match self.threshold {
            0.0 => &[0.0],
            _ => &[1.0, 0.2, 0.02, 0.0],
        };
        let is_exact = shares.iter().any(|share| {
            self.fade(point, row, share * self.threshold, reach);
            self.restore_weights()
        });
        // Short of that, it must at least sum to one, even if the attempt has to be undone.
        if !is_exact && !self.normalise() {
            self.fade(point, row, 0.0, reach);
            self.normalise();
        }
        self.restore_gradients(reach);
        &mut self.kept
    }

    /// Fades controls out round the threshold: a hard cut would crease the surface.
    fn fade(&mut self, point: DVec3, row: &[Influence], threshold: f64, reach: f64) {
        self.kept.clear();
        self.moments.clear();
        let (gone, whole) = ((0.7 * threshold).powi(2), (1.6 * threshold).powi(2));
        let scale =
            DVec3::new(1.0, 1.0, f64::from(!self.controls.is_flat)) / self.controls.diagonal;
        for influence in row {
            let worth = influence.weight.powi(2) + reach * influence.gradient.length_squared();
            if worth <= gone {
                continue;
            }
            let share = if worth < whole {
                (worth - gone) / (whole - gone)
            } else {
                1.0
            };
            self.kept.push(Influence {
                control: influence.control,
                weight: influence.weight * share,
                gradient: influence.gradient * share,
            });
            let control = self.controls.rest[influence.control as usize];
            self.moments
                .push(if self.controls.is_vertex(influence.control as usize) {
                    ((control - point) * scale).extend(1.0)
                } else {
                    (control * scale).extend(0.0)
                });
        }
    }

    /// Scales each weight by an affine function of its control: the least relative change.
    fn restore_weights(&mut self) -> bool {
        for _ in 0..6 {
            let mut defect = DVec4::W;
            let mut spread = Spread::default();
            for (influence, &moment) in self.kept.iter().zip(&self.moments) {
                defect -= moment * influence.weight;
                spread.add(moment, influence.weight.abs());
            }
            if defect.length() < 1e-3 * PRECISION {
                return true;
            }
            let tilt = spread.inverse() * defect;
            if !tilt.is_finite() {
                return false;
            }
            let mut is_clamped = false;
            defect = DVec4::W;
            for (influence, &moment) in self.kept.iter_mut().zip(&self.moments) {
                let factor = 1.0 + tilt.dot(moment) * 1_f64.copysign(influence.weight);
                is_clamped |= factor < SMALLEST_FACTOR && influence.weight != 0.0;
                influence.weight *= factor.clamp(SMALLEST_FACTOR, 1e3);
                defect -= moment * influence.weight;
            }
            if defect.length() < PRECISION {
                return true;
            }
            if !is_clamped {
                break;
            }
        }
        false
    }

    /// Scales the weights to sum to one, unless little is left of them.
    fn normalise(&mut self) -> bool {
        let parts = self.kept.iter().zip(&self.moments);
        let sum: f64 = parts
            .map(|(influence, moment)| influence.weight * moment.w)
            .sum();
        if sum > 0.5 {
            self.kept
                .iter_mut()
                .for_each(|influence| influence.weight /= sum);
        }
        sum > 0.5
    }

    fn restore_gradients(&mut self, reach: f64) {
        let mass = |influence: &Influence| {
            (influence.weight.powi(2) + reach * influence.gradient.length_squared()).sqrt()
        };
        let mut defects = [DVec4::X, DVec4::Y, DVec4::Z].map(|axis| axis / self.controls.diagonal);
        if self.controls.is_flat {
            defects[2] = DVec4::ZERO;
        }
        let mut spread = Spread::default();
        for (influence, &moment) in self.kept.iter().zip(&self.moments) {
            for (defect, slope) in defects.iter_mut().zip(influence.gradient.to_array()) {
                *defect -= moment * slope;
            }
            spread.add(moment, mass(influence));
        }
        let inverse = spread.inverse();
        let [x, y, z] = defects.map(|defect| inverse * defect);
        if !(x + y + z).is_finite() {
            return;
        }
        for (influence, &moment) in self.kept.iter_mut().zip(&self.moments) {
            let change = DVec3::new(x.dot(moment), y.dot(moment), z.dot(moment));
            influence.gradient += change * mass(influence);
        }
    }
}

/// `f64::max` without its care for NaN, which costs several instructions.
pub(super) fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The weighted second moments of some controls.
#[derive(Default)]
struct Spread([DVec4; 4]);

impl Spread {
    #[inline]
    fn add(&mut self, moment: DVec4, mass: f64) {
        let weighted = moment * mass;
        for (column, factor) in self.0.iter_mut().zip(moment.to_array()) {
            *column += weighted * factor;
        }
    }

    /// Damped, since controls in one plane cannot correct across it.
    fn inverse(&self) -> DMat4 {
        let [x, y, z, w] = self.0;
        let damping = 1e-9 * (x.x + y.y + z.z) + 1e-15;
        let damped = DMat4::from_diagonal(DVec3::splat(damping).extend(0.0));
        (DMat4::from_cols(x, y, z, w) + damped).inverse()
    }
}
