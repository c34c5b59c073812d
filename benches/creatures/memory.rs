//! The main memory that a feature adds to a running crowd.

use std::path::Path;

use bevy::prelude::*;
use bevy::render::renderer::RenderAdapterInfo;
use bevy_harmonic_cage::prelude::*;

use crate::common::{frame, median, resident_megabytes, slab_megabytes};
use crate::crowd::{Crowd, RUNNERS, Setup};

pub fn jiggle(model: &Path) {
    let plain = Crowd::running(model, Setup::of(default()), RUNNERS);
    let before = resident_megabytes();
    let _soft = plain.with(|_| Jiggle::default());
    let more = resident_megabytes() - before;
    println!("{RUNNERS} with Jiggle: {more:.0} MB more than {before:.0} MB");
}

/// A software adapter keeps its buffers in the process too.
fn main_megabytes(app: &App) -> f64 {
    let adapter = app.world().resource::<RenderAdapterInfo>();
    let is_software = format!("{:?}", adapter.device_type) == "Cpu";
    resident_megabytes() - slab_megabytes(app) * f64::from(is_software)
}

pub fn dynamic_cage(model: &Path) {
    let setup = Setup::of(HarmonicCagePlugin::default().with_path(DeformPath::Gpu));
    let mut crowd = Crowd::running(model, setup.with_renderer(), RUNNERS).posed();
    let before = main_megabytes(&crowd.app);

    let length = 3.0 * RUNNERS as f32;
    let size = Vec3::splat(length + 2.0 * crowd.size());
    let shape = HarmonicCage::lattice([2, 2, 2], size).without_handles();
    let place = Transform::from_xyz(length / 2.0, 0.0, 0.0);
    let cage = crowd.app.world_mut().spawn((shape, place)).id();
    let mut crowd = crowd
        .with(|_| (CageBound(cage), DynamicBinding::default()))
        .warm_up();

    let world = crowd.app.world_mut();
    let mut meshes = world.query::<&DeformedMesh>();
    assert!(meshes.iter(world).all(|it| it.path() == DeformPath::Gpu));
    let time = median((0..21).map(|_| frame(&mut crowd.app).main));
    let more = main_megabytes(&crowd.app) - before;
    println!("{RUNNERS} in one dynamic cage, Gpu path: {time:.2?}, and {more:.0} MB more");
}
