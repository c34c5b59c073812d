//! What a soft body is made of, and how that becomes elastic moduli and damping.
//!
//! The material is isotropic, with Rayleigh damping: one part in proportion to the stiffness, and
//! one in proportion to the mass. The settings are a frequency and a damping ratio, which unlike
//! the moduli mean the same at any size.

use std::f32::consts::TAU;

/// The share of the damping that is in proportion to the stiffness. The rest is in proportion to
/// the mass. More keeps slow swings alive for longer, and kills quick ones sooner.
const STIFFNESS_DAMPING_SHARE: f32 = 0.85;
/// The most radians of its oscillation that a substep should span, to follow it closely.
const ACCURATE_PHASE: f32 = 0.8;
/// The most radians that a substep may span. The solver could not tell a stiffer body from this.
const MAX_PHASE: f32 = 1.5;
/// How near Poisson's ratio may come to its incompressible limit, at which Lamé's λ is infinite.
const MAX_INCOMPRESSIBILITY: f32 = 0.96;
/// Keeps the damping coefficients finite.
const MAX_DAMPING_RATIO: f32 = 1e3;
/// The share of its stiffness in bending that a wholly limp body keeps. With less, flesh crumples.
const LIMP_BENDING: f32 = 0.015;

/// How a soft body behaves. None of it depends on the body's size or on the time step.
///
/// Start from the default, and give the result to [`Participant::new`](super::Participant::new). It
/// may change from one step to the next.
///
/// ```
/// use bevy_harmonic_cage::soft::Material;
///
/// let mut clay = Material::default();
/// clay.damping = 1.0;
/// clay.dent_strain = 0.05;
/// assert!(clay.check().is_ok());
///
/// clay.mass = 0.0;
/// assert_eq!(clay.check().unwrap_err().setting, "mass");
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Material {
    /// The mass of the whole body, which must be above 0. The default is 1.
    pub mass: f32,
    /// The stiffness, as the natural frequency in hertz of a free bar of this material that is as
    /// long as the model's diagonal. It must be above 0. The default is 7.
    pub frequency: f32,
    /// The damping ratio at that frequency: at 1, a wobble just stops. The default is 0.3.
    pub damping: f32,
    /// From 0 for a sponge to 1 for rubber. It sets Poisson's ratio. The default is 0.8.
    pub volume_keeping: f32,
    /// The coefficient of friction against other soft bodies. A pair uses the mean of its two. The
    /// default is 0.6.
    pub friction: f32,
    /// How firmly it is drawn to its target, from 0 for a free body to 1. It needs a frame from
    /// [`Body::set_target`](super::Body::set_target). The default is 0.
    pub following: f32,
    /// The yield strain, past which it stays dented. It must be above 0. The default is infinite,
    /// for a body that always springs back.
    pub dent_strain: f32,
    /// How freely its limbs fold, from 0 for a body that holds its shape to 1. It is as hard to
    /// squash either way. The default is 0.
    pub limpness: f32,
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
            limpness: 0.0,
        }
    }
}

/// A setting of a [`Material`] that is out of range. Its message gives the range.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[error("the soft body's `{setting}` is {value}; give it {range}")]
#[non_exhaustive]
pub struct MaterialError {
    /// The name of the field.
    pub setting: &'static str,
    /// The value that it had.
    pub value: f32,
    range: &'static str,
}

impl MaterialError {
    /// Fails unless the value is a finite number above zero.
    pub(crate) fn check_positive(setting: &'static str, value: f32) -> Result<(), Self> {
        let is_valid = value > 0.0 && value.is_normal();
        Self::unless(is_valid, setting, value, "a finite number above 0")
    }

    pub(crate) fn check_non_negative(setting: &'static str, value: f32) -> Result<(), Self> {
        let is_valid = (0.0..f32::INFINITY).contains(&value);
        Self::unless(is_valid, setting, value, "a finite number, 0 or more")
    }

    fn check_fraction(setting: &'static str, value: f32) -> Result<(), Self> {
        let is_valid = (0.0..=1.0).contains(&value);
        Self::unless(is_valid, setting, value, "a number from 0 to 1")
    }

    fn unless(
        is_valid: bool,
        setting: &'static str,
        value: f32,
        range: &'static str,
    ) -> Result<(), Self> {
        is_valid.then_some(()).ok_or(Self {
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
        MaterialError::check_non_negative("damping", self.damping)?;
        MaterialError::check_non_negative("friction", self.friction)?;
        MaterialError::check_fraction("volume_keeping", self.volume_keeping)?;
        MaterialError::check_fraction("following", self.following)?;
        MaterialError::check_fraction("limpness", self.limpness)?;
        let strain = self.dent_strain;
        MaterialError::unless(strain > 0.0, "dent_strain", strain, "a number above 0")
    }

    /// The longest substep, in seconds, that adds no numerical damping and follows a wobble
    /// closely.
    pub(super) fn longest_substep(&self) -> f32 {
        // Past this phase, `coefficients` has to raise the stiffness damping for stability.
        let undamped_phase = 2.0 * STIFFNESS_DAMPING_SHARE * 2.0 * self.damping;
        undamped_phase.min(ACCURATE_PHASE) / (TAU * self.frequency)
    }

    pub(super) fn coefficients(&self, dt: f32, dimensions: usize) -> Coefficients {
        let dimensions = dimensions as f32;
        let omega = (TAU * self.frequency).min(MAX_PHASE / dt);
        // A wave crosses a free bar twice in a period, and Young's modulus is its speed squared.
        let young = (2.0 * omega / TAU).powi(2);
        let poisson = MAX_INCOMPRESSIBILITY * self.volume_keeping / (dimensions - 1.0);
        let shear = young / (1.0 + poisson);
        let ratio = self.damping.min(MAX_DAMPING_RATIO);
        Coefficients {
            wave_speed: young.sqrt(),
            bending: young * LIMP_BENDING.powf(self.limpness),
            shear,
            dilation: dimensions * shear * poisson / (1.0 - (dimensions - 1.0) * poisson),
            // With at least half a substep, the integrator is stable at any stiffness.
            stiffness_damping: (STIFFNESS_DAMPING_SHARE * 2.0 * ratio / omega).max(dt / 2.0),
            mass_damping: (1.0 - STIFFNESS_DAMPING_SHARE) * 2.0 * ratio * omega,
            drive_rate: self.following * omega,
        }
    }
}

/// A material as one substep uses it, for a body of unit mass and unit size.
#[derive(Clone, Copy)]
pub(super) struct Coefficients {
    /// The speed of sound along a bar, which is the root of Young's modulus.
    pub(super) wave_speed: f32,
    /// The modulus of hourglass control, which is Young's unless the body is limp.
    pub(super) bending: f32,
    /// Twice Lamé's μ.
    pub(super) shear: f32,
    /// Lamé's λ, times the number of dimensions.
    pub(super) dilation: f32,
    /// Rayleigh's β, in seconds.
    pub(super) stiffness_damping: f32,
    /// Rayleigh's α, as a rate of decay for each second.
    pub(super) mass_damping: f32,
    /// The angular frequency of the spring that drives a body to its target.
    pub(super) drive_rate: f32,
}
