//! The main world's whole frame for crowds of the creature, on both paths, beside the bare kernel.
//!
//! Every cage has a new pose in every frame. There is a renderer but no camera, so every mesh is
//! deformed and nothing is drawn. The render world runs between frames, and is not timed.

#[path = "common/mod.rs"]
pub mod common;

use std::time::{Duration, Instant};

use bevy::math::DVec3;
use bevy::prelude::*;
use bevy::render::RenderApp;
use bevy::render::mesh::RenderMesh;
use bevy::render::render_asset::RenderAssets;
use bevy_harmonic_cage::binding::Binding;
use bevy_harmonic_cage::deform::{Deformer, Displacements, Model, Output, Pose};
use bevy_harmonic_cage::formats::Obj;
use bevy_harmonic_cage::prelude::*;
use rayon::prelude::*;

use crate::common::{frame, median, resident_megabytes, slab_megabytes, timed, windowless};

const COUNTS: [usize; 3] = [1, 100, 1000];
const WAVE: usize = 500;

fn main() {
    let obj = Obj::parse(include_bytes!("../assets/creature.cage.obj")).unwrap();
    let cage = Cage::new(obj.cage_mesh()).unwrap();
    let obj = Obj::parse(include_bytes!("../assets/creature.obj")).unwrap();
    let mesh = Mesh::from(&obj.surface());
    let [positions, normals] = [Mesh::ATTRIBUTE_POSITION, Mesh::ATTRIBUTE_NORMAL]
        .map(|attribute| mesh.attribute(attribute).unwrap().as_float3().unwrap());
    let points: Vec<DVec3> = positions.iter().map(|&at| Vec3::from(at).into()).collect();
    let binding = Binding::bake(&cage, &points, &BakeSettings::default()).unwrap();
    let deformer = Deformer::new(&binding, &Model::new(positions).with_normals(normals)).unwrap();
    println!(
        "{} vertices with normals, {} cage vertices, {} threads; medians in ms",
        points.len(),
        cage.positions().len(),
        rayon::current_num_threads()
    );

    let mut crowd = Crowd::new(&cage, mesh.clone(), binding);
    let [unbound, bound] = [false, true].map(|is_bound| crowd.wave(is_bound));
    println!(
        "spawning {WAVE} out of sight: worst frame {:.1}, and {:.1} unbound; {:.0} MB more",
        bound.0,
        unbound.0,
        bound.1 - unbound.1
    );
    println!(
        "path  driver   count     frame  per instance  frame / kernel   extract  asset MB  GPU MB"
    );
    for count in COUNTS {
        let kernel = bare_kernel(&deformer, &cage, count);
        println!(
            "bare kernel   {count:>6} {kernel:>9.3} {:>13.4}",
            kernel / count as f64
        );
        for driver in [Driver::Pose, Driver::Handles] {
            crowd.respawn(count, driver);
            for path in [DeformPath::Cpu, DeformPath::Gpu] {
                let (frame, extract) = crowd.measure(path, samples(count));
                let [assets, gpu] = crowd.mesh_megabytes();
                println!(
                    "{:<5} {:<7} {count:>6} {frame:>9.3} {:>13.4} {:>15.2} {extract:>9.3} \
                     {assets:>9.1} {gpu:>7.1}",
                    format!("{path:?}"),
                    format!("{driver:?}"),
                    frame / count as f64,
                    frame / kernel,
                );
            }
        }
    }
}

fn samples(count: usize) -> usize {
    (3000 / count).clamp(7, 200)
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

fn sway(rest: Vec3, frame: u32) -> Vec3 {
    rest + Vec3::X * rest.y * rest.y * 0.001 * (1 + frame % 200) as f32
}

/// Instances spread over all cores, each with its own output, and nothing of Bevy's.
fn bare_kernel(deformer: &Deformer, cage: &Cage, count: usize) -> f64 {
    let blank = vec![[1.0; 3]; deformer.vertex_count()];
    let mut instances = vec![(Displacements::default(), blank.clone(), blank); count];
    let time = |frame| {
        let rest = cage.positions().iter();
        let pose: Vec<DVec3> = rest.map(|at| sway(at.as_vec3(), frame).into()).collect();
        timed(|| {
            instances
                .par_iter_mut()
                .for_each(|(displacements, positions, normals)| {
                    deformer.displace(&Pose::new(&pose), displacements).unwrap();
                    let output = Output::new(positions).with_normals(normals);
                    deformer.deform(displacements, output).unwrap();
                });
        })
    };
    milliseconds(median((0..samples(count) as u32).map(time)))
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Driver {
    Pose,
    Handles,
}

#[derive(Resource)]
struct Resting;

struct Crowd {
    app: App,
    cage: HarmonicCage,
    body: (Mesh3d, BakedBinding),
}

impl Crowd {
    fn new(cage: &Cage, mesh: Mesh, binding: Binding) -> Self {
        let mut app = App::new();
        app.add_plugins((windowless(), HarmonicCagePlugin::default()))
            .add_systems(Update, drive.run_if(not(resource_exists::<Resting>)));
        app.finish();
        app.cleanup();
        let world = app.world_mut();
        Self {
            cage: HarmonicCage::new(world.add_asset(cage.clone())),
            body: (
                Mesh3d(world.add_asset(mesh)),
                BakedBinding(world.add_asset(binding)),
            ),
            app,
        }
    }

    /// The worst frame, with extraction, after a wave of spawns at rest, and the memory that it took.
    fn wave(&mut self, is_bound: bool) -> (f64, f64) {
        self.app.insert_resource(Resting);
        // With no window, it sees nothing.
        let mut spawned = vec![self.app.world_mut().spawn(Camera3d::default()).id()];
        (0..30).for_each(|_| _ = frame(&mut self.app));
        let before = resident_megabytes();
        let world = self.app.world_mut();
        for _ in 0..WAVE {
            let top = world.spawn(Visibility::default()).id();
            let body = world.spawn((self.body.0.clone(), ChildOf(top))).id();
            world.entity_mut(top).insert(Transform::IDENTITY);
            if is_bound {
                world.entity_mut(top).insert(self.cage.clone());
                (world.entity_mut(body)).insert((self.body.1.clone(), CageBound(top)));
            }
            spawned.push(top);
        }
        let frames = (0..120).map(|_| frame(&mut self.app));
        let worst = frames.map(|times| times.main + times.extract).max();
        let growth = resident_megabytes() - before;
        let world = self.app.world_mut();
        spawned.into_iter().for_each(|top| _ = world.despawn(top));
        world.remove_resource::<Resting>();
        (milliseconds(worst.unwrap_or_default()), growth)
    }

    /// What all meshes take as assets, and in the GPU's buffers.
    fn mesh_megabytes(&self) -> [f64; 2] {
        let meshes = self.app.world().resource::<Assets<Mesh>>().iter();
        let assets = meshes.map(|(_, mesh)| {
            let indices = mesh.try_indices().map_or(0, |all| 4 * all.len());
            let attributes = mesh.try_attributes().into_iter().flatten();
            indices
                + attributes
                    .map(|(_, all)| all.get_bytes().len())
                    .sum::<usize>()
        });
        [
            assets.sum::<usize>() as f64 / 1e6,
            slab_megabytes(&self.app),
        ]
    }

    fn respawn(&mut self, count: usize, driver: Driver) {
        let world = self.app.world_mut();
        let mut cages = world.query_filtered::<Entity, With<HarmonicCage>>();
        for cage in cages.iter(world).collect::<Vec<_>>() {
            world.despawn(cage);
        }
        self.app.update();
        for _ in 0..count {
            let cage = match driver {
                Driver::Pose => self.cage.clone().without_handles(),
                Driver::Handles => self.cage.clone(),
            };
            let world = self.app.world_mut();
            let cage = world.spawn(cage).id();
            world.spawn((self.body.clone(), CageBound(cage), ChildOf(cage)));
        }
    }

    /// The main world's frame, and extraction.
    fn measure(&mut self, path: DeformPath, frames: usize) -> (f64, f64) {
        self.app.world_mut().resource_mut::<CageSettings>().path = path;
        let mut meshes =
            (self.app.world_mut()).query_filtered::<Option<&DeformedMesh>, With<CageBound>>();
        let start = Instant::now();
        while !(meshes.iter(self.app.world()))
            .all(|mesh| mesh.is_some_and(|mesh| mesh.path() == path))
        {
            assert!(
                start.elapsed().as_secs() < 300,
                "the {path:?} path is unavailable"
            );
            frame(&mut self.app);
        }
        // A crowd gets its vertices over several frames.
        let mut steady = 0;
        while steady < 3 {
            let before = self.own_count();
            frame(&mut self.app);
            steady = if self.own_count() == before {
                steady + 1
            } else {
                0
            };
        }
        let times = Vec::from_iter((0..frames).map(|_| frame(&mut self.app)));
        let main = median(times.iter().map(|times| times.main));
        let extract = median(times.iter().map(|times| times.extract));
        (milliseconds(main), milliseconds(extract))
    }

    /// How many meshes the renderer holds.
    fn own_count(&self) -> usize {
        let renderer = self.app.sub_app(RenderApp).world();
        renderer
            .resource::<RenderAssets<RenderMesh>>()
            .iter()
            .count()
    }
}

fn drive(
    mut poses: Query<&mut CagePose, Without<CageHandles>>,
    mut handles: Query<(&CageHandle, &mut Transform)>,
    mut frame: Local<u32>,
) {
    *frame += 1;
    for mut pose in &mut poses {
        pose.set_from_rest(|rest| sway(rest, *frame));
    }
    for (handle, mut transform) in &mut handles {
        transform.translation = sway(handle.rest(), *frame);
    }
}
