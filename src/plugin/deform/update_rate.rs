//! Lets far creatures skip frames.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use crate::plugin::bind::{Inherited, OptionHolders};
use crate::plugin::space::AnyQuery;

/// Makes a mesh follow its cage less often than every frame. Different cages take different
/// frames, so that a crowd costs the same in each.
///
/// Put it on a mesh, its [`CageBound`](crate::plugin::CageBound) root or the cage; the first found
/// counts.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spare_the_far_ones(mut commands: Commands, cage: Entity) {
///     commands.entity(cage).insert(CageUpdateRate::every(4).beyond(30.0));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct CageUpdateRate {
    frames: u32,
    pub(crate) distance: f32,
}

impl CageUpdateRate {
    /// Once in this many frames. With 0 or 1, no frame is skipped.
    pub fn every(frames: u32) -> Self {
        let distance = 0.0;
        Self { frames, distance }
    }

    /// Skips frames only while no active camera is nearer to the cage entity than this.
    #[must_use]
    pub fn beyond(self, distance: f32) -> Self {
        Self { distance, ..self }
    }
}

#[derive(SystemParam)]
pub(crate) struct Turns<'w, 's> {
    rates: Inherited<'w, 's, CageUpdateRate>,
    cameras: Query<'w, 's, (&'static Camera, &'static GlobalTransform)>,
    cages: AnyQuery<'w, 's, &'static GlobalTransform>,
    frame: Local<'s, u64>,
}

impl Turns<'_, '_> {
    pub(crate) fn next_frame(&mut self) {
        *self.frame += 1;
    }

    pub(crate) fn is_due(&self, holders: OptionHolders) -> bool {
        let Some(rate) = self.rates.get(holders) else {
            return true;
        };
        // Like creatures have evenly spaced indices, which would all share a turn.
        let offset = holders.cage.to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40;
        let is_near = |cage: &GlobalTransform| {
            self.cameras.iter().any(|(camera, eye)| {
                camera.is_active && eye.translation().distance(cage.translation()) < rate.distance
            })
        };
        (*self.frame + offset).is_multiple_of(rate.frames.max(1).into())
            || self.cages.get(holders.cage).is_ok_and(is_near)
    }
}
