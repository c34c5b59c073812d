//! Soft bodies in a Bevy world.

mod alone;
#[cfg(feature = "avian2d")]
mod flat;
#[cfg(feature = "avian3d")]
mod like_rigid;
#[cfg(feature = "avian3d")]
mod reach;
#[cfg(feature = "avian3d")]
mod scenes;
#[cfg(feature = "avian3d")]
mod solid;

use std::time::Duration;

use bevy::prelude::*;
use bevy::time::TimeUpdateStrategy;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

const STEP: f64 = 1.0 / 64.0;

trait SoftApp: TestApp {
    /// A cube of side 0.6, ready and not yet stepped.
    fn jelly(&mut self, height: f32, extra: impl Bundle) -> Entity {
        let mesh = Mesh3d(self.add(Cuboid::from_length(0.6)));
        let cage = HarmonicCage::lattice([3; 3], Vec3::splat(0.7)).without_handles();
        let body = self.spawn((
            mesh,
            cage,
            SoftBody::default(),
            Transform::from_xyz(0.0, height, 0.0),
        ));
        self.entity(body).insert((CageBound(body), extra));
        self.get_ready(body)
    }

    fn get_ready(&mut self, body: Entity) -> Entity {
        self.frames_of(0.0, 0);
        self.wait_until_bound(body);
        body
    }

    fn frames_of(&mut self, seconds: f64, count: usize) {
        (self.app()).insert_resource(TimeUpdateStrategy::ManualDuration(Duration::from_secs_f64(
            seconds,
        )));
        (0..count).for_each(|_| self.app().update());
    }

    fn steps(&mut self, count: usize) {
        self.frames_of(STEP, count);
    }

    fn state(&mut self, body: Entity) -> Mut<'_, SoftBodyState> {
        self.app().world_mut().get_mut(body).unwrap()
    }

    fn place(&mut self, entity: Entity) -> Vec3 {
        self.get::<Transform>(entity).translation
    }

    fn lowest(&mut self, mesh: Entity) -> f32 {
        self.world_positions(mesh)
            .iter()
            .map(|at| at.y)
            .fold(f32::MAX, f32::min)
    }
}

impl SoftApp for App {}
