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

    /// It then stops if it cannot swing as far as `reach`, or was fed a NaN.
    #[inline]
    pub(super) fn advance(&mut self, step: &SpringStep, reach: f64) {
        let offset = self.offset * step.of_offset.0 + self.velocity * step.of_velocity.0;
        let velocity = self.offset * step.of_offset.1 + self.velocity * step.of_velocity.1;
        let energy = offset.length_squared() + velocity.length_squared() * step.per_rate_squared;
        *self = if energy >= reach * reach && energy.is_finite() {
            Self { offset, velocity }
        } else {
            Self::default()
        };
    }
}

/// One frame of a spring. The creatures of a crowd mostly have the same, and it takes a sine to find.
#[derive(Clone, Copy, Default)]
pub(super) struct SpringStep {
    inputs: [f64; 4],
    /// What a unit of offset, and one of velocity, become.
    of_offset: (f64, f64),
    of_velocity: (f64, f64),
    per_rate_squared: f64,
}

impl SpringStep {
    /// Makes it solve `x'' + 2 damping rate x' + rate^2 x = 0`, where the rate is `loosest_rate / give`.
    /// A rate that is not a positive number is rigid.
    #[inline]
    pub(super) fn set(
        &mut self,
        inputs @ [loosest_rate, give, damping, seconds]: [f64; 4],
    ) -> &Self {
        if self.inputs != inputs {
            *self = Self {
                inputs,
                ..Self::default()
            };
            let rate = loosest_rate / give;
            if rate > 0.0 && rate.is_finite() {
                let step = OscillatorStep::new(rate, damping, seconds);
                self.of_offset = step.apply(1.0, 0.0);
                self.of_velocity = step.apply(0.0, 1.0);
                self.per_rate_squared = rate.powi(-2);
            }
        }
        self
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
            spring.advance(SpringStep::default().set([rate, 1.0, damping, 0.3]), 0.0);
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
