//! The components that ask for a ready-made pose.

use bevy::prelude::*;

macro_rules! shape {
    ($name:ident $(, $field:ident: $usual:expr)?) => {
        impl $name {
            /// By `amount` along `axis`, with the cage's lowest end for its pivot.
            pub fn new(axis: Dir3, amount: f32) -> Self {
                Self { axis, amount, $($field: $usual(axis),)? pivot: 0.0 }
            }

            /// Sets the [`pivot`](Self::pivot).
            #[must_use]
            pub fn with_pivot(self, pivot: f32) -> Self {
                Self { pivot, ..self }
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::new(Dir3::Y, 0.0)
            }
        }
    };
}

/// Squashes or stretches a cage along an axis, and keeps its volume, or in 2D its area.
///
/// Put it on the cage, or on a [`CageBound`](crate::plugin::CageBound) entity. Ready-made poses act
/// on what the handles or another driver have made, in the order taper, twist, bend, squash.
/// Secondary motion follows the result. An `AnimationClip` can key `amount` by `animated_field!`.
///
/// On a cage round a whole skinned character, they act on the character as its clip has posed it.
///
/// The axis and the pivot are still the cage's, and `CagePose::vertices` still shows them. They act
/// before the skin if the cage is for only a part of the body: if it is masked, leaves out over a
/// tenth of the vertices, or is bound to an entity that does not hold the skeleton.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn breathe(mut squashes: Query<&mut CageSquash>, time: Res<Time>) {
///     for mut squash in &mut squashes {
///         squash.amount = 0.1 * time.elapsed_secs().sin();
///     }
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
#[non_exhaustive]
pub struct CageSquash {
    /// In the cage's space.
    pub axis: Dir3,
    /// The share of its length that the cage loses. A negative amount stretches it.
    pub amount: f32,
    /// What stays in place, from 0 at the cage's lowest point along the axis to 1 at its highest.
    pub pivot: f32,
}

shape!(CageSquash);

/// Curls a cage's axis into an arc. It is used as [`CageSquash`] is.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn bow(mut commands: Commands, cage: Entity) {
///     commands.entity(cage).insert(CageBend::new(Dir3::Y, 0.8).toward(Dir3::Z));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
#[non_exhaustive]
pub struct CageBend {
    /// In the cage's space.
    pub axis: Dir3,
    /// The angle between the cage's two ends, in radians.
    pub amount: f32,
    /// The way that it leans. Unless set, that is x, or y if the axis is nearer to x.
    pub toward: Dir3,
    /// What stays upright, from 0 at the cage's lowest point along the axis to 1 at its highest.
    pub pivot: f32,
}

shape!(CageBend, toward: |axis: Dir3| if axis.x.abs() > axis.y.abs().max(axis.z.abs()) { Dir3::Y } else { Dir3::X });

impl CageBend {
    /// Sets the way that it leans.
    #[must_use]
    pub fn toward(self, toward: Dir3) -> Self {
        Self { toward, ..self }
    }
}

/// Twists a cage about an axis through its middle. It is used as [`CageSquash`] is.
///
/// A 2D cage has no length along z, so about that axis it swirls: its middle turns, and its furthest
/// vertex stays.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn wring(mut commands: Commands, cage: Entity) {
///     commands.entity(cage).insert(CageTwist::new(Dir3::Y, 1.5).with_pivot(0.5));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
#[non_exhaustive]
pub struct CageTwist {
    /// In the cage's space.
    pub axis: Dir3,
    /// The angle between the cage's two ends, in radians.
    pub amount: f32,
    /// What does not turn, from 0 at the cage's lowest point along the axis to 1 at its highest.
    pub pivot: f32,
}

shape!(CageTwist);

/// Narrows a cage along an axis. It is used as [`CageSquash`] is.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn make_a_funnel(mut commands: Commands, cage: Entity) {
///     commands.entity(cage).insert(CageTaper::new(Dir3::X, 0.7));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
#[non_exhaustive]
pub struct CageTaper {
    /// In the cage's space.
    pub axis: Dir3,
    /// The share of its width that is lost over the cage's length. A negative amount widens it.
    pub amount: f32,
    /// What keeps its width, from 0 at the cage's lowest point along the axis to 1 at its highest.
    pub pivot: f32,
}

shape!(CageTaper);
