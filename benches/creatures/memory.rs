//! The main memory that a feature adds to a running crowd.

use std::path::Path;

use bevy::diagnostic::DiagnosticsStore;
use bevy::prelude::*;
use bevy::render::renderer::{RenderAdapterInfo, RenderDevice};
use bevy_harmonic_cage::prelude::*;

use crate::common::{frame, median, resident_megabytes};
use crate::crowd::{Crowd, RUNNERS, Setup, finish};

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
    let is_software = adapter.device_type == wgpu::DeviceType::Cpu;
    let device = app.world().resource::<RenderDevice>().wgpu_device();
    let report = device.generate_allocator_report().filter(|_| is_software);
    resident_megabytes() - report.map_or(0.0, |all| all.total_reserved_bytes as f64 / 1e6)
}

pub fn dynamic_cage(model: &Path) {
    let setup = Setup::of(HarmonicCagePlugin::default().with_path(DeformPath::Gpu));
    let mut crowd = Crowd::running(model, setup.with_renderer(), RUNNERS).posed();

    let length = 3.0 * RUNNERS as f32;
    let size = Vec3::splat(length + 2.0 * crowd.size());
    let shape = HarmonicCage::lattice([2, 2, 2], size).without_handles();
    let place = Transform::from_xyz(length / 2.0, 0.0, 0.0);
    let cage = crowd.app.world_mut().spawn((shape, place)).id();
    let binding = (CageBound(cage), DynamicBinding::default());

    // One goes first, so that the driver's shader compiler is not counted.
    let first = crowd.roots[0];
    let world = crowd.app.world_mut();
    world.entity_mut(first).insert(binding.clone());
    finish(&mut crowd.app, &[first]);
    let crowd = crowd.warm_up();
    let before = main_megabytes(&crowd.app);
    let mut crowd = crowd.with(|_| binding.clone()).warm_up();

    let world = crowd.app.world_mut();
    let mut meshes = world.query::<&DeformedMesh>();
    assert!(meshes.iter(world).all(|it| it.path() == DeformPath::Gpu));
    let time = median((0..21).map(|_| frame(&mut crowd.app).main));
    let more = main_megabytes(&crowd.app) - before;
    let store = crowd.app.world().resource::<DiagnosticsStore>();
    let dispatches = store.get_measurement(&CageDiagnosticsPlugin::DISPATCHES);
    let dispatches = dispatches.map_or(f64::NAN, |last| last.value);
    println!(
        "{RUNNERS} in one dynamic cage, Gpu path: {time:.2?}, {dispatches} dispatches, \
         and {more:.0} MB more than one"
    );
}
