//! The components that a game adds and reads.

use bevy::prelude::*;
use serde::{Deserialize, Serialize};

use crate::body::Sliders;

/// Gives a character new proportions, and refits its skeleton so that its own clips still play, with
/// its feet on the ground. Clothes follow, and hard parts such as eyes and weapons do not bend.
///
/// Put it on the root of a scene or on a mesh. That entity gets a
/// [`BindStatus`](crate::plugin::BindStatus), a [`BodySize`], and a generated cage if it has none.
/// The body is the sum of the sliders below and of the cage's
/// [`positions`](crate::plugin::CagePose::positions), whether handles or code have moved them. Springs,
/// offsets and ready-made poses act on that body, and leave the skeleton alone.
///
/// A change shows in the same frame. Instances that have the same shape share their meshes. A slider
/// that is faulty gives [`BindError::Shape`](crate::plugin::BindError::Shape), and the others still act.
/// The sliders can be saved or sent with `serde`.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let knight = WorldAssetRoot(assets.load("knight.glb#Scene0"));
///     let shape = BodyShape::default().with_length("UpperLeg", 1.3).with_girth("Spine", 1.5);
///     commands.spawn((knight.clone(), shape));
///
///     for seed in 0..100 {
///         let place = Transform::from_xyz(seed as f32, 0.0, -5.0);
///         commands.spawn((knight.clone(), BodyShape::random(seed), place));
///     }
/// }
/// ```
///
/// # Clips
///
/// Joints keep their rotations, and only their translations change. What a clip keys is scaled with
/// the body. The body is then raised or lowered until its lowest sole is as high as the original's,
/// so it stays on the ground in a crouch too. Each leg is stood on the ground by itself, so a dog
/// with longer hind legs slopes forward. Feet that are children of the root, as in a rig that was
/// made for inverse kinematics, stay on their shins.
///
/// The joints are moved in [`RefitSystems`](crate::plugin::RefitSystems). If you write a joint's
/// translation before that, write the value for the unshaped model, as a clip does, and do not add
/// to the one that is there.
///
/// # Clothes and hard parts
///
/// Clothes are recognised by what they cover, in the model's own file too. They are shaped by the
/// body beneath them, whatever their own weights are. So a skirt that hangs from the hips grows
/// with the thighs, and is not torn between them. Cloth is then pushed out wherever the body at
/// rest, or a garment under it, would come through.
///
/// A hard part moves, turns and grows evenly. A helmet grows until it holds the head, and a sword
/// keeps its grip in the hand. These are hard:
///
/// - A mesh with no skin that hangs on a joint, unless most of the model is made of such parts, as
///   a robot is. One that the game hangs there is always hard.
/// - A separate piece that is wholly on one joint, if it lies on that joint's flesh, or is worn on
///   a head or a hand.
/// - A mesh whose name says eye, helmet, hat, buckle, sword, shield or the like.
///
/// # With other features
///
/// Rays, bounds, attachments, colliders and soft bodies follow the new body. `Jiggle` keeps the
/// model's flesh, and swings further where the body is plumper. `CageStrength` scales only what
/// acts on the body, and not the body itself. A clone or a saved scene has the same body, with the
/// cage's pose too.
///
/// # Cost and limits
///
/// Sliders go into a skin's inverse bind poses, so a plain body keeps the model's own mesh in every
/// shape. A mesh gets new vertices only if it has clothes or hard parts in it, has no skin, or is
/// in a posed cage. With `Jiggle`, each such mesh needs its own copy of the morph targets, at about
/// 1.2 kB a vertex.
///
/// - Up is +Y in the cage's space.
/// - Motion that a clip gives a node above the skeleton is not scaled.
/// - Soft bodies and colliders follow the sliders only if their cage has
///   [`SkinFromModel`](crate::plugin::SkinFromModel), as generated and saved cages do.
/// - A generated cage is made again for each outfit, in the background. The body keeps its shape
///   meanwhile.
/// - A cage that is mirrored does not turn the body's triangles round.
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Debug, Default, PartialEq)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct BodyShape {
    pub(super) sliders: Sliders,
    pub(super) poses: Vec<(String, f32)>,
}

/// A later value for one name takes the place of the earlier.
fn set<T>(list: &mut Vec<(String, T)>, name: String, value: T) {
    list.retain(|(other, _)| *other != name);
    list.push((name, value));
}

impl BodyShape {
    /// Plausible proportions for any rig, which differ with the seed and are the same on both sides.
    /// Other sliders add to them.
    ///
    /// Legs, arms, trunk, head, feet and tail each get their own, whatever their bones are called.
    pub fn random(seed: u64) -> Self {
        let sliders = Sliders {
            seed,
            variety: 1.0,
            ..default()
        };
        Self {
            sliders,
            ..default()
        }
    }

    /// Scales how far a [`random`](Self::random) shape is from the model's own. It starts at 1.
    #[must_use]
    pub fn with_variety(mut self, variety: f32) -> Self {
        self.sliders.variety = variety;
        self
    }

    /// Makes some bones `factor` times as long, with their flesh.
    ///
    /// `bones` matches each joint whose name contains it, in any letter case, so `"UpperLeg"` means
    /// left and right together. If it has a `*`, which stands for any text, it must match the whole
    /// name. In a model with no joints, it matches the nodes of the parts.
    ///
    /// The same text again replaces its factor. Different texts that match one bone are multiplied.
    ///
    /// A bone's total is kept between 1/20 and 20. A factor that is not finite or not above 0, or a
    /// name that matches nothing, is a fault.
    #[must_use]
    pub fn with_length(mut self, bones: impl Into<String>, factor: f32) -> Self {
        set(&mut self.sliders.lengths, bones.into(), factor);
        self
    }

    /// Makes the flesh of some bones `factor` times as wide. `bones` matches as in
    /// [`with_length`](Self::with_length).
    #[must_use]
    pub fn with_girth(mut self, bones: impl Into<String>, factor: f32) -> Self {
        set(&mut self.sliders.girths, bones.into(), factor);
        self
    }

    /// Goes from thin at -1 to fat at 1. It acts most where there is most flesh, and hardly at all
    /// on the head, the feet, the tail and the ears.
    #[must_use]
    pub fn with_fat(mut self, fat: f32) -> Self {
        self.sliders.fat = fat;
        self
    }

    /// Makes one of the cage's [`NamedPoses`](crate::plugin::NamedPoses) a part of the body, by this
    /// weight. The pose's own weight in `MorphWeights` adds to that, and leaves the skeleton alone.
    #[must_use]
    pub fn with_pose(mut self, name: impl Into<String>, weight: f32) -> Self {
        set(&mut self.poses, name.into(), weight);
        self
    }

    /// Lets some meshes move and grow evenly, but not bend. `parts` matches the names of meshes and
    /// of their nodes, as in [`with_length`](Self::with_length). A later call overrules an earlier one.
    #[must_use]
    pub fn with_hard(mut self, parts: impl Into<String>) -> Self {
        set(&mut self.sliders.hardness, parts.into(), true);
        self
    }

    /// The opposite of [`with_hard`](Self::with_hard), as for a cape that has no skin.
    #[must_use]
    pub fn with_soft(mut self, parts: impl Into<String>) -> Self {
        set(&mut self.sliders.hardness, parts.into(), false);
        self
    }
}

/// The measures of a [`BodyShape`]. The plugin keeps it beside that, once the shape is shown.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn run(mut runners: Query<(&BodySize, &mut Transform)>, time: Res<Time>) {
///     for (size, mut place) in &mut runners {
///         // The clip was made for 4 metres a second.
///         place.translation.z += 4.0 * size.stride() * time.delta_secs();
///     }
/// }
/// ```
#[derive(Component, Clone, Copy, Debug, PartialEq)]
pub struct BodySize {
    pub(super) height: f32,
    pub(super) stride: f32,
}

impl BodySize {
    /// Of the body at rest, without its clothes and props, in the units of its cage's entity.
    pub fn height(&self) -> f32 {
        self.height
    }

    /// How many times as long its steps are as the original's. Multiply the character's speed by
    /// this, and its feet do not slide.
    pub fn stride(&self) -> f32 {
        self.stride
    }
}
