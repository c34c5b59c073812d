//! What a soft body is made of.

use std::f32::consts::TAU;

/// The share of the damping that resists strain. The rest resists any motion but a rigid one. More
/// keeps slow swings alive for longer, and kills quick ones sooner.
const STRAIN_DAMPING: f32 = 0.85;

/// How a soft body behaves. None of it depends on the body's size or on the time step.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Material {
    /// Its whole mass.
    pub mass: f32,
    /// Wobbles a second, of a free bar of this material that is as long as the model's diagonal.
    pub frequency: f32,
    /// At that frequency, the share of the damping that would just stop a wobble.
    pub damping: f32,
    /// From 0 for a sponge to 1 for rubber.
    pub volume_keeping: f32,
    /// Against other soft bodies, each of which gives half.
    pub friction: f32,
    /// How firmly it is drawn to its target, from 0 for a free body to 1.
    pub following: f32,
    /// The strain past which it stays dented. Infinite for a body that always springs back.
    pub dent_strain: f32,
}

impl Default for Material {
    /// A firm jelly.
    fn default() -> Self {
        Self {
            mass: 1.0,
            frequency: 7.0,
            damping: 0.3,
            volume_keeping: 0.8,
            friction: 0.6,
            following: 0.0,
            dent_strain: f32::INFINITY,
        }
    }
}

/// A setting of a [`Material`] that is out of range.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("the soft body's `{setting}` is {value}; give it {range}")]
#[non_exhaustive]
pub struct MaterialError {
    /// Its name.
    pub setting: &'static str,
    /// What it was.
    pub value: f32,
    range: &'static str,
}

impl MaterialError {
    /// Fails unless the value is a finite number above zero.
    pub(crate) fn check_positive(setting: &'static str, value: f32) -> Result<(), Self> {
        Self::unless(
            value > 0.0 && value.is_normal(),
            setting,
            value,
            "a finite number above 0",
        )
    }

    fn unless(
        is_good: bool,
        setting: &'static str,
        value: f32,
        range: &'static str,
    ) -> Result<(), Self> {
        is_good.then_some(()).ok_or(Self {
            setting,
            value,
            range,
        })
    }
}

impl Material {
    /// Names the first setting that is out of range. [`step`](super::step) skips such a body.
    pub fn check(&self) -> Result<(), MaterialError> {
        MaterialError::check_positive("mass", self.mass)?;
        MaterialError::check_positive("frequency", self.frequency)?;
        for (setting, value) in [("damping", self.damping), ("friction", self.friction)] {
            let is_good = (0.0..f32::INFINITY).contains(&value);
            MaterialError::unless(is_good, setting, value, "a finite number, 0 or more")?;
        }
        for (setting, value) in [
            ("volume_keeping", self.volume_keeping),
            ("following", self.following),
        ] {
            MaterialError::unless(
                (0.0..=1.0).contains(&value),
                setting,
                value,
                "a number from 0 to 1",
            )?;
        }
        MaterialError::unless(
            self.dent_strain > 0.0,
            "dent_strain",
            self.dent_strain,
            "a number above 0",
        )
    }

    /// The longest step that adds no damping of its own, and follows a wobble closely.
    pub(super) fn longest_step(&self) -> f32 {
        (2.0 * STRAIN_DAMPING * 2.0 * self.damping).min(0.8) / (TAU * self.frequency)
    }

    pub(super) fn constants(&self, seconds: f32, is_flat: bool) -> Constants {
        /// In radians a step. Stiffer than this, the solver could not tell the difference.
        const STIFFEST: f32 = 1.5;
        let rate = (TAU * self.frequency).min(STIFFEST / seconds);
        // A bar's wave crosses it twice in a wobble.
        let young = (2.0 * rate / TAU).powi(2);
        let axes = if is_flat { 2.0 } else { 3.0 };
        let poisson = 0.96 * self.volume_keeping / (axes - 1.0);
        let shear = young / (1.0 + poisson);
        let damping = self.damping.min(1e3);
        Constants {
            seconds,
            young,
            shear,
            swelling: axes * shear * poisson / (1.0 - (axes - 1.0) * poisson),
            foresight: (STRAIN_DAMPING * 2.0 * damping / rate).max(seconds / 2.0),
            drag: (1.0 - STRAIN_DAMPING) * 2.0 * damping * rate,
            pull: self.following * rate,
        }
    }
}

/// A material as one step uses it, for a body of unit mass and unit size.
#[derive(Clone, Copy)]
pub(super) struct Constants {
    pub(super) seconds: f32,
    pub(super) young: f32,
    /// Twice Lamé's μ, and his λ times the number of axes.
    pub(super) shear: f32,
    pub(super) swelling: f32,
    /// Forces are taken this far ahead in time, which is the same as damping the strain.
    pub(super) foresight: f32,
    pub(super) drag: f32,
    /// In radians a second, of the spring to the target.
    pub(super) pull: f32,
}
