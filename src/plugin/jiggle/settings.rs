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
///
/// # What moves
///
/// - **Flesh** is all that is not listed below. It wobbles more the thicker it is and the further
///   from a bone, and keeps its volume.
/// - **Loose parts** are bones and meshes whose names have a word such as tail, ear, hair, cape,
///   skirt, antenna or fin, and the joints below them. They swing from their joints, and do not
///   stretch. A loose joint is turned in its `GlobalTransform`, so whatever hangs on it follows.
///   Its `Transform` is not changed.
/// - **Fat** is a bone whose name has a word such as belly, breast, butt or cheek. Its flesh is
///   held only by the flesh round it.
/// - **The face** is a bone that is called head, skull or face, or else neck. It keeps its shape.
/// - **Soles** are the lowest 7% of the model at rest, and bones such as foot, toe and paw. They do
///   not move. A creature that has fins or wings and no legs has none.
/// - **Hard parts** are meshes with no skin, and separate pieces that are wholly on one joint,
///   unless they are most of the model. They move with the flesh and do not bend. In a model that
///   is mostly hard, the head bobs.
///
/// Several skins, a model's own morph targets and levels of detail all work, and so does equipment
/// that comes and goes. The modes are a field in space, so a new garment or level of detail needs
/// no new solve.
///
/// # Presets
///
/// | | `firm` | `default` | `soft` | `jelly` |
/// |---|---|---|---|---|
/// | `frequency` | 5.5 | 3.5 | 2.8 | 2.2 |
/// | `damping` | 0.35 | 0.22 | 0.17 | 0.09 |
/// | `reach` | 0.6 | 1 | 1.3 | 1.8 |
///
/// # What it does not feel
///
/// It does not feel a clip that starts over, a flip by a negative scale, a bone that is hidden by a
/// scale of zero, or a jump of more than a quarter of the model's diagonal in one frame. Bones and
/// their ancestors may move in `FixedUpdate`, but a cage's handles are not smoothed, so move those
/// in `Update`. The motion is not cloned, saved or rolled back.
///
/// # Cost and limits
///
/// In 3D, flesh is 16 morph targets on a mesh that all instances share. So it keeps any material,
/// shadows, batching and motion vectors.
///
/// - The targets take 768 bytes for each vertex on the GPU, and about three times that in main
///   memory, once for each model. A model of over 100,000 vertices therefore gets fewer, down to
///   four.
/// - Each target costs the GPU in every pass. A character shows all of them once its diagonal is
///   30% of the view's height, and fewer as it shrinks, down to none at 2%. Its loose parts swing
///   at any size.
/// - A character that is still or out of sight does no work but to notice that.
/// - An instance has vertices of its own while its cage is posed, while it is dented or squashed,
///   and while it moves in 2D or with a lightmap, where Bevy cannot draw morph targets. Wind,
///   gravity and loose parts use the shared mesh.
/// - If a material's vertex shader ignores morph targets, add
///   [`AlwaysDeform`](crate::plugin::AlwaysDeform), which puts the flesh into the vertices.
/// - Adding this to a character that is on screen may make one frame long. The renderer waits for a
///   new pipeline, so that the character does not blink.
/// - The entity's `MeshMorphWeights` holds values, with the mesh's own first. Set the model's
///   weights as before, through its `MorphWeights` if it has one.
/// - A model may have 4,096 joints and rigid parts.
/// - Flesh from a `.cagejiggle` file serves any preset and any softness. If the model has changed,
///   or has another [`with_up`](Self::with_up), it is worked out again with a warning.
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
    ///
    /// A clip's own bounce and a teleport do nothing. The body is squashed along whatever stops it,
    /// keeps its volume, and keeps its feet on the ground.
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
    ///
    /// It scales the flesh, and not the swing of joints.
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
    ///
    /// The other settings act meanwhile. Bones with a softness of 0 also take no dent.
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
