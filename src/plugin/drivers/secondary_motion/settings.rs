//! How a cage swings.

use std::fmt;
use std::sync::Arc;

use bevy::prelude::*;
use serde::{Deserialize, Serialize};

/// Makes a cage lag, overshoot and settle behind whatever moves it in the world: its handles, its
/// rig or its transform. Motion at a steady speed causes no lag, and a settled cage no work.
///
/// It knows no bones, so it suits props, plants and blobs. For a character, use
/// [`Jiggle`](crate::plugin::Jiggle).
///
/// Put it on the cage, or on an entity that is [`CageBound`](crate::plugin::CageBound) to it, such
/// as the root of a glTF scene, which then overrules the cage. A model that has no cage once its
/// scene has spawned is given a generated one, with no handles. It writes
/// [`CagePose::offsets`](crate::plugin::CagePose::offsets).
///
/// Motion in `FixedUpdate` is smoothed before the springs feel it. A jump of more than twice the
/// cage's diagonal in one frame counts as a teleport, which they do not feel at all. Nor do they
/// feel a clip that starts over, a flip, or a bone that is hidden.
///
/// The smoothing covers the cage, its ancestors, its handles and its pose. If your game
/// interpolates those transforms itself, the springs follow that. Bones and pins are not smoothed,
/// so move those in `Update`, or interpolate them. The springs are stepped with their exact
/// solution, so they are stable at any frame rate.
///
/// ```
/// # use bevy_harmonic_cage::prelude::*;
/// // Planted feet, and a loose head at y = 2.
/// let jelly = SecondaryMotion::default()
///     .with_frequency(2.5)
///     .with_stiffness_from(|rest| 1.0 - rest.y / 2.0);
/// ```
#[derive(Component, Reflect, Clone, Debug)]
#[reflect(Component, Default, Debug, Clone)]
#[non_exhaustive]
#[type_path = "bevy_harmonic_cage::plugin::secondary_motion"]
pub struct SecondaryMotion {
    /// How many times a second the loosest vertices swing. The default is 3.
    pub frequency: f32,
    /// How soon a swing dies: never at 0, and with no overshoot from 1. The default is 0.25.
    pub damping: f32,
    /// The longest lag, as a share of the cage's diagonal. The default is 0.1.
    pub limit: f32,
    #[reflect(default)]
    pub(super) stiffness: Stiffness,
    pub(super) resets: u32,
}

impl Default for SecondaryMotion {
    fn default() -> Self {
        Self {
            frequency: 3.0,
            damping: 0.25,
            limit: 0.1,
            stiffness: Stiffness::default(),
            resets: 0,
        }
    }
}

impl SecondaryMotion {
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

    /// Sets [`limit`](Self::limit).
    #[must_use]
    pub fn with_limit(self, limit: f32) -> Self {
        Self { limit, ..self }
    }

    /// Gives each cage vertex a stiffness, in file order: loosest at 0, rigid at 1, and lagging half
    /// as far at 0.5. Vertices past the end of the list are rigid.
    ///
    /// Without it, a glTF cage uses the red of its vertex colours, and any other is 0 throughout.
    #[must_use]
    pub fn with_stiffness(mut self, values: impl IntoIterator<Item = f32>) -> Self {
        self.stiffness = Stiffness::PerVertex(values.into_iter().collect());
        self
    }

    /// As [`with_stiffness`](Self::with_stiffness), from each vertex's rest position in the cage.
    ///
    /// A saved scene holds the function's values for the present cage.
    #[must_use]
    pub fn with_stiffness_from(mut self, of: impl Fn(Vec3) -> f32 + Send + Sync + 'static) -> Self {
        let function: Option<StiffnessFunction> = Some(Arc::new(of));
        self.stiffness = Stiffness::FromRest { function };
        self
    }

    /// From its frequency, damping and limit.
    #[cfg(feature = "gltf")]
    pub(crate) fn of_numbers([frequency, damping, limit]: [f32; 3]) -> Self {
        Self {
            frequency,
            damping,
            limit,
            ..default()
        }
    }

    #[cfg(feature = "gltf")]
    pub(crate) fn numbers(&self) -> [f32; 3] {
        [self.frequency, self.damping, self.limit]
    }

    /// The name of a setting that is negative or not finite. The limit may be infinite.
    pub(super) fn unusable(&self) -> Option<&'static str> {
        let settings = [
            (self.frequency, "frequency"),
            (self.damping, "damping"),
            (if self.limit > 0.0 { 0.0 } else { self.limit }, "limit"),
        ];
        (settings.into_iter())
            .find_map(|(value, name)| (!(0.0..f32::INFINITY).contains(&value)).then_some(name))
    }

    /// Stops the swing and ignores this frame's motion. Call it in the frame of a short teleport.
    pub fn reset(&mut self) {
        self.resets = self.resets.wrapping_add(1);
    }
}

type StiffnessFunction = Arc<dyn Fn(Vec3) -> f32 + Send + Sync>;

#[derive(Reflect, Serialize, Deserialize, Clone, Default)]
#[reflect(opaque, Clone, Default, Serialize, Deserialize)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) enum Stiffness {
    /// As painted, or 0.
    #[default]
    Default,
    PerVertex(Vec<f32>),
    FromRest {
        /// `None` once it has been through a saved scene.
        #[serde(skip)]
        function: Option<StiffnessFunction>,
    },
}

impl Stiffness {
    pub(super) fn is_lost(&self) -> bool {
        matches!(self, Self::FromRest { function: None })
    }

    pub(super) fn of(&self, vertex: usize, rest: Vec3, paint: Option<&PaintedStiffness>) -> f32 {
        let painted = || paint.and_then(|paint| paint.0.get(vertex).copied());
        match self {
            Self::PerVertex(values) => values.get(vertex).copied().unwrap_or(1.0),
            Self::FromRest { function: Some(of) } => of(rest),
            Self::FromRest { function: None } => {
                warn_once!(
                    "a scene cannot hold the function given to `with_stiffness_from`, and its \
                     values were not saved for this cage; give `SecondaryMotion` the function again"
                );
                painted().unwrap_or(0.0)
            }
            Self::Default => painted().unwrap_or(0.0),
        }
    }
}

impl fmt::Debug for Stiffness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Default => "Default",
            _ => "PerVertex",
        })
    }
}

/// The stiffness that an artist painted on each cage vertex.
#[derive(Component, Reflect, Clone, Debug)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct PaintedStiffness(pub(crate) Vec<f32>);
