//! The components that a game adds.

use bevy::mesh::MeshVertexAttribute;
use bevy::prelude::*;

use crate::jiggle::Tuning;
use crate::plugin::motion::{self, BoneRule};

/// Gives a character flesh, with no extra bones and no painting. Bellies wobble, tails and ears
/// swing, soles stay planted, and faces and props keep their shape.
///
/// Put it on the root of a scene, on a mesh or on a `Sprite`. It covers the meshes at and below
/// that entity, and feels whatever moves them: a clip, their transforms, or a posed cage. The entity
/// gets a [`BindStatus`](crate::plugin::BindStatus), and a generated cage if it has none.
///
/// Any setting can be changed while it plays. None depends on the model's size or on the frame rate.
/// Teleports, flips, pauses and pooling need no call.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     commands.spawn((WorldAssetRoot(assets.load("fox.glb#Scene0")), Jiggle::default()));
///
///     let portly = Jiggle::soft().with_softness("spine", 1.5).with_softness("*arm*", 0.0);
///     commands.spawn((WorldAssetRoot(assets.load("king.glb#Scene0")), portly));
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct Jiggle {
    /// How much of the motion is shown, from 0 to 1. At 0 it costs nothing. The default is 1.
    pub strength: f32,
    /// How many times a second the softest flesh swings. Slower flesh also swings further. The
    /// default is 3.5.
    pub frequency: f32,
    /// How soon a swing dies: never at 0, and with no overshoot from 1. The default is 0.22.
    pub damping: f32,
    /// Scales the limits on how far flesh may move and stretch. The default is 1.
    pub reach: f32,
    /// How much the whole body stretches as it jumps and squashes as it lands: not at all at 0,
    /// which is the default, and as in a cartoon at 1. It goes by how this entity moves.
    pub squash: f32,
    pub(super) anatomy: Anatomy,
}

/// The settings that decide what is worked out for a model.
#[derive(Reflect, Clone, Debug, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct Anatomy {
    pub(super) softness: Vec<BoneRule>,
    pub(super) swing: Vec<BoneRule>,
    pub(super) up: Dir3,
    pub(super) has_soles: bool,
}

impl Default for Jiggle {
    fn default() -> Self {
        Self {
            strength: 1.0,
            frequency: Tuning::USUAL.frequency,
            damping: Tuning::USUAL.damping,
            reach: Tuning::USUAL.slack,
            squash: 0.0,
            anatomy: Anatomy {
                softness: Vec::new(),
                swing: Vec::new(),
                up: Dir3::Y,
                has_soles: true,
            },
        }
    }
}

impl Jiggle {
    /// Softness for each vertex of a `Mesh`, where 1 is as usual. It multiplies that of
    /// [`with_softness`](Self::with_softness). A glTF file gives it as the attribute `_SOFTNESS`.
    pub const ATTRIBUTE_SOFTNESS: MeshVertexAttribute = motion::ATTRIBUTE_SOFTNESS;

    /// Muscle: a quick, small shiver.
    pub fn firm() -> Self {
        Self::default()
            .with_frequency(5.5)
            .with_damping(0.35)
            .with_reach(0.6)
    }

    /// Fat: slower and further than the default.
    pub fn soft() -> Self {
        Self::default()
            .with_frequency(2.8)
            .with_damping(0.17)
            .with_reach(1.3)
    }

    /// A slow, wide wobble that takes seconds to die.
    pub fn jelly() -> Self {
        Self::default()
            .with_frequency(2.2)
            .with_damping(0.09)
            .with_reach(1.8)
    }

    /// Sets [`strength`](Self::strength).
    #[must_use]
    pub fn with_strength(self, strength: f32) -> Self {
        Self { strength, ..self }
    }

    /// Sets [`frequency`](Self::frequency).
    #[must_use]
    pub fn with_frequency(self, frequency: f32) -> Self {
        Self { frequency, ..self }
    }

    /// Sets [`damping`](Self::damping).
    #[must_use]
    pub fn with_damping(self, damping: f32) -> Self {
        Self { damping, ..self }
    }

    /// Sets [`reach`](Self::reach).
    #[must_use]
    pub fn with_reach(self, reach: f32) -> Self {
        Self { reach, ..self }
    }

    /// Sets [`squash`](Self::squash).
    #[must_use]
    pub fn with_squash(self, squash: f32) -> Self {
        Self { squash, ..self }
    }

    /// Scales how far some bones' flesh moves, and how far they swing: not at all at 0, as usual at
    /// 1, and up to 4.
    ///
    /// `bones` matches each bone whose name contains it, in any letter case. If it has a `*`, which
    /// stands for any text, it must match the whole name. A later call overrules an earlier one. If
    /// it matches no bone, the entity's status is
    /// [`BindError::NoSuchBone`](crate::plugin::BindError::NoSuchBone), which lists them.
    #[must_use]
    pub fn with_softness(mut self, bones: impl Into<String>, softness: f32) -> Self {
        BoneRule::add(&mut self.anatomy.softness, bones.into(), softness);
        self
    }

    /// Says how freely some bones swing from their joints: not at all at 0, and as a tail does at 1.
    /// Without it, those swing whose names say tail, ear, hair, cape and the like.
    ///
    /// `bones` matches as in [`with_softness`](Self::with_softness).
    #[must_use]
    pub fn with_swing(mut self, bones: impl Into<String>, freedom: f32) -> Self {
        BoneRule::add(&mut self.anatomy.swing, bones.into(), freedom);
        self
    }

    /// Says which way is up in the model, so that its soles are found. The default is +Y.
    #[must_use]
    pub fn with_up(mut self, up: Dir3) -> Self {
        self.anatomy.up = up;
        self
    }

    /// Lets the lowest part of the model move too, for something that swims, flies or hangs.
    #[must_use]
    pub fn without_soles(mut self) -> Self {
        self.anatomy.has_soles = false;
        self
    }

    /// The name of a setting that is negative or not finite.
    pub(super) fn unusable(&self) -> Option<&'static str> {
        let numbers = [
            (self.strength, "strength"),
            (self.frequency, "frequency"),
            (self.damping, "damping"),
            (self.reach, "reach"),
            (self.squash, "squash"),
        ];
        let softness = self
            .anatomy
            .softness
            .iter()
            .map(|rule| (rule.value, "softness"));
        let swing = self.anatomy.swing.iter().map(|rule| (rule.value, "swing"));
        let mut all = numbers.into_iter().chain(softness).chain(swing);
        all.find_map(|(value, name)| (!(0.0..f32::INFINITY).contains(&value)).then_some(name))
    }

    pub(super) fn usable_squash(&self) -> f32 {
        if self.squash.is_finite() {
            self.squash.clamp(0.0, 4.0)
        } else {
            0.0
        }
    }

    /// The strength, frequency, damping and reach, each within what can be simulated.
    pub(super) fn numbers(&self) -> Vec4 {
        let usual = Vec4::new(
            1.0,
            Tuning::USUAL.frequency,
            Tuning::USUAL.damping,
            Tuning::USUAL.slack,
        );
        let own = Vec4::new(self.strength, self.frequency, self.damping, self.reach);
        Vec4::select(own.is_finite_mask(), own, usual).clamp(
            Vec4::new(0.0, 0.1, 0.0, 0.0),
            Vec4::new(1.0, 100.0, 10.0, 10.0),
        )
    }
}

/// Hides this entity's motion from each [`Jiggle`] at or below it, as for the passengers of a lift
/// or a train. They still feel how they move within it.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn fit_suspension(mut commands: Commands, cart: Entity) {
///     // Its passengers feel a fifth of each bump.
///     commands.entity(cart).insert(JiggleFrame::hiding(0.8));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct JiggleFrame {
    /// The share of the motion that is hidden, from 0 to 1. The default is 1.
    pub hidden: f32,
}

impl Default for JiggleFrame {
    fn default() -> Self {
        Self::hiding(1.0)
    }
}

impl JiggleFrame {
    /// Sets [`hidden`](Self::hidden).
    pub const fn hiding(hidden: f32) -> Self {
        Self { hidden }
    }
}
