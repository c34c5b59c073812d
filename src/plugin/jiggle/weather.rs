//! The wind and the gravity that all flesh feels.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::rig::Rig;
use crate::jiggle::Wobble;
use crate::jiggle::air::{self, Draught};
use crate::plugin::motion::{BoneSampler, FrameClock};
use crate::plugin::warnings::Warnings;

/// How far toward its limits a pull of 1 takes flesh, whatever the model: that of the air on flesh
/// with a skeleton and with none, and that of its weight.
const EXPOSURES: [f32; 2] = [0.035, 0.08];
const SAGGING: f32 = 0.07;
/// More gravity would only hold flesh at its limits.
const MOST_GRAVITY: f32 = 10.0;

/// The wind, for every [`Jiggle`](super::Jiggle). Loose parts feel it most.
///
/// Without this resource there is no air. With it, even at zero, a character also feels the air that
/// it runs through.
///
/// Loose parts lean and flutter, and other flesh ripples a little. A
/// [`JiggleFrame`](super::JiggleFrame) above a character also hides the air that its motion makes.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn blow(mut commands: Commands) {
///     commands.insert_resource(JiggleWind::new(Vec3::X * 8.0));
/// }
/// ```
#[derive(Resource, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Resource, Default, Debug, Clone, PartialEq)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct JiggleWind {
    /// In the world's units a second.
    pub velocity: Vec3,
    /// How much its speed rises and falls, from 0 to 1. Gusts travel with it. The default is 0.6.
    pub gusts: f32,
}

impl JiggleWind {
    /// Sets [`velocity`](Self::velocity).
    pub const fn new(velocity: Vec3) -> Self {
        Self {
            velocity,
            gusts: 0.6,
        }
    }

    /// Sets [`gusts`](Self::gusts).
    #[must_use]
    pub const fn with_gusts(self, gusts: f32) -> Self {
        Self { gusts, ..self }
    }

    fn is_finite(&self) -> bool {
        self.velocity.is_finite() && self.gusts.is_finite()
    }
}

impl Default for JiggleWind {
    fn default() -> Self {
        Self::new(Vec3::ZERO)
    }
}

/// Which way the flesh of a [`Jiggle`](super::Jiggle) sags when it lies down or hangs. A length of 1
/// is the usual weight, whatever the world's units. Without this resource, it is -Y.
///
/// Flesh sags once a character is tilted by more than about 40°, whether by its `Transform` or by a
/// clip. Upright, it stays as it was modelled.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn look_from_above(mut commands: Commands) {
///     // Sprites that turn to face their way should not sag down the screen.
///     commands.insert_resource(JiggleGravity(Vec3::ZERO));
/// }
/// ```
#[derive(Resource, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Resource, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct JiggleGravity(pub Vec3);

impl Default for JiggleGravity {
    fn default() -> Self {
        Self(Vec3::NEG_Y)
    }
}

#[derive(SystemParam)]
pub(super) struct Weather<'w> {
    wind: Option<Res<'w, JiggleWind>>,
    gravity: Option<Res<'w, JiggleGravity>>,
}

impl Weather<'_> {
    fn wind(&self) -> Option<&JiggleWind> {
        self.wind.as_deref().filter(|wind| wind.is_finite())
    }

    pub(super) fn down(&self) -> Vec3 {
        let given = self
            .gravity
            .as_deref()
            .filter(|gravity| gravity.0.is_finite());
        given.copied().unwrap_or_default().0
    }

    /// Puts this frame's loads on one instance's flesh, and says whether any acts.
    pub(super) fn load(
        &self,
        (wobble, draught): (&mut Wobble, &mut Draught),
        body: (&Rig, &BoneSampler),
        clock: FrameClock,
    ) -> bool {
        if clock.seconds <= 0.0 {
            return false;
        }
        let sagged = weigh(wobble, body, self.down());
        let blown = self
            .wind()
            .and_then(|wind| blow((wobble, draught), body, wind, clock));
        sagged.or(blown).is_some()
    }
}

pub(super) fn check_weather(weather: Weather, warnings: Res<Warnings>) {
    let faults = [
        (
            "JiggleWind",
            weather.wind.is_some_and(|wind| !wind.is_finite()),
        ),
        (
            "JiggleGravity",
            weather
                .gravity
                .is_some_and(|gravity| !gravity.0.is_finite()),
        ),
    ];
    for (name, _) in faults.iter().filter(|fault| fault.1) {
        warnings.once_for_app(format_args!(
            "`{name}` holds a number that is not finite, and is ignored; correct it"
        ));
    }
}

fn blow(
    (wobble, draught): (&mut Wobble, &mut Draught),
    (rig, sampler): (&Rig, &BoneSampler),
    wind: &JiggleWind,
    clock: FrameClock,
) -> Option<()> {
    let (middle, size) = sampler.extent()?;
    let now = clock.times[1].as_secs_f64();
    let plane = rig.placed.flesh.plane();
    let passing = (air::gusting(wind.velocity, wind.gusts.clamp(0.0, 1.0), middle, now)
        - sampler.velocity(0))
        * plane;
    let speed = Some((passing.length() / size).min(1e3)).filter(|&speed| speed > 0.01)?;
    draught.advance(speed, clock.seconds);
    let pull = |bone, point| draught.pull(sampler.heading(bone, passing), point) * plane;
    wobble.load_modes(
        &rig.whole_coupling,
        pull(0, Vec3::ZERO) * (EXPOSURES[usize::from(!rig.has_joints)] / rig.pliancy),
    );
    let swings = rig.swings.iter().zip(rig.swing_bones());
    wobble.load_swings(
        &rig.swings,
        swings.map(|(swing, bone)| pull(bone, swing.bob)),
    );
    Some(())
}

/// A body sags only if its trunk and most of its bones are tilted, so that no stride or bow does it.
fn weigh(wobble: &mut Wobble, (rig, sampler): (&Rig, &BoneSampler), gravity: Vec3) -> Option<()> {
    let plane = rig.placed.flesh.plane();
    let gravity = Some(gravity * plane).filter(|&own| own != Vec3::ZERO)?;
    let down = |bone| sampler.heading(bone, gravity);
    let by_trunk = Some(air::tilt(down(0))).filter(|&tilt| tilt > 0.0 && down(0) != Vec3::ZERO)?;
    let mean = (0..rig.sampled_bones.len())
        .map(down)
        .sum::<Vec3>()
        .try_normalize()?;
    let weight = Some(by_trunk.min(air::tilt(mean))).filter(|&tilt| tilt > 0.0)?
        * gravity.length().min(MOST_GRAVITY);
    wobble.load_modes(
        &rig.whole_coupling,
        air::sag(down(0)) * (weight * SAGGING / rig.pliancy),
    );
    wobble.load_swings(
        &rig.swings,
        rig.swing_bones().map(|bone| air::sag(down(bone)) * weight),
    );
    Some(())
}
