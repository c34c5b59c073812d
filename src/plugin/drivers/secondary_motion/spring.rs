//! The spring of one cage vertex.

use crate::oscillator::OscillatorStep;
use bevy::math::DVec3;
use bevy::reflect::Reflect;

#[derive(Reflect, Clone, Copy, Debug, Default)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct Spring {
    offset: DVec3,
    velocity: DVec3,
}

impl Spring {
    pub(super) fn offset(&self) -> DVec3 {
        self.offset
    }

    pub(super) fn kick(&mut self, velocity: DVec3) {
        self.velocity += velocity;
    }

    /// With no step, it is rigid.
    #[inline]
    pub(super) fn advance(&mut self, step: Option<OscillatorStep>) {
        let Self { offset, velocity } = std::mem::take(self);
        if let Some(step) = step {
            (self.offset, self.velocity) = step.apply(offset, velocity);
        }
    }

    /// Stops a spring that cannot swing as far as `reach`, or that was fed a NaN.
    pub(super) fn settle(&mut self, rate: f64, reach: f64) {
        let energy = self.offset.length_squared() + self.velocity.length_squared() / (rate * rate);
        if energy < reach * reach || !energy.is_finite() {
            *self = Self::default();
        }
    }
}

/// The step of a spring. The creatures of a crowd mostly have the same, and it takes a sine to find.
#[derive(Clone, Copy, Default)]
pub(super) struct LastStep {
    inputs: [f64; 3],
    step: Option<OscillatorStep>,
}

impl LastStep {
    /// `None` for a rate that is not a positive number.
    #[inline]
    pub(super) fn get(&mut self, rate: f64, damping: f64, seconds: f64) -> Option<OscillatorStep> {
        if self.inputs != [rate, damping, seconds] {
            self.inputs = [rate, damping, seconds];
            self.step = (rate > 0.0 && rate.is_finite())
                .then(|| OscillatorStep::new(rate, damping, seconds));
        }
        self.step
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_long_step_matches_many_small_euler_steps() {
        for damping in [0.0, 0.3, 1.0, 2.5] {
            let (rate, step) = (9.0, 1e-6);
            let mut spring = Spring {
                offset: DVec3::X,
                velocity: 4.0 * DVec3::Y,
            };
            let mut euler = spring;
            spring.advance(LastStep::default().get(rate, damping, 0.3));
            for _ in 0..300_000 {
                euler.velocity -=
                    step * rate * (2.0 * damping * euler.velocity + rate * euler.offset);
                euler.offset += step * euler.velocity;
            }
            assert!(spring.offset.distance(euler.offset) < 1e-4, "{damping}");
            assert!(spring.velocity.distance(euler.velocity) < 1e-3, "{damping}");
        }
    }
}
