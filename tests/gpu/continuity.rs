//! The vertex buffer is checked after every frame of each upheaval.

use std::time::{Duration, Instant};

use bevy::math::Affine3A;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

struct Watched {
    app: App,
    cage: Entity,
    mesh: Entity,
    lift: f32,
}

impl Watched {
    /// Runs a frame, and checks that the buffer holds the shown mesh, lifted with the cage.
    fn frame(&mut self, moving: bool) {
        self.lift += f32::from(moving) * 0.01;
        let lift = Affine3A::from_translation(self.lift * Vec3::Y);
        self.app.pose(self.cage, lift);
        let count = self.app.drawn_vertex_count(self.mesh);
        let rest = [ball(), ring()]
            .into_iter()
            .find(|rest| rest.count_vertices() == count);
        let expected = mapped(&positions_of(rest.as_ref().unwrap()), lift);
        let found = self.app.read_into(rest.unwrap(), self.mesh);
        assert_close(&positions_of(&found), &expected, 1e-3);
    }

    fn frames_until(&mut self, moving: bool, done: impl Fn(&mut App) -> bool) {
        let deadline = Instant::now() + Duration::from_secs(120);
        while Instant::now() < deadline {
            self.frame(moving);
            self.lift = 1.0 + self.lift.fract();
            if done(&mut self.app) {
                return;
            }
        }
        panic!("the app hangs");
    }
}

fn ring() -> Mesh {
    Torus::new(0.3, 0.7)
        .mesh()
        .minor_resolution(5)
        .major_resolution(7)
        .build()
}

#[test]
fn no_frame_shows_the_rest_pose_or_a_late_one() {
    let Some(mut app) = renderer() else { return };
    let (cage, mesh) = app.bound_ball();
    let source = app.get::<DeformedMesh>(mesh).source().clone();
    let mut watched = Watched {
        app,
        cage,
        mesh,
        lift: 1.0,
    };
    let mut ballast = Vec::new();

    for (path, moving) in [
        (DeformPath::Gpu, true),
        (DeformPath::Cpu, false),
        (DeformPath::Gpu, false),
        (DeformPath::Cpu, true),
    ] {
        // The first time round, this spans the pipeline's compilation.
        let on_path = |app: &mut App| app.get::<DeformedMesh>(mesh).path() == path;
        watched.app.entity(mesh).insert(path);
        watched.frames_until(moving, on_path);

        let slab = watched.app.slab(mesh);
        let vertices = slab.size() as usize / 32;
        let mut filler = Mesh::new(default(), default());
        filler.insert_attribute(Mesh::ATTRIBUTE_POSITION, vec![Vec3::ZERO; vertices]);
        filler.insert_attribute(Mesh::ATTRIBUTE_NORMAL, vec![Vec3::Y; vertices]);
        filler.insert_attribute(Mesh::ATTRIBUTE_UV_0, vec![Vec2::ZERO; vertices]);
        ballast.push(watched.app.add::<Mesh>(filler));
        watched.frame(moving);
        assert!(watched.app.slab(mesh).size() > slab.size());

        let output = watched.app.mesh_handle(mesh);
        watched.app.assets().get_mut(&output).unwrap().into_inner();
        watched.frame(moving);

        for reloaded in [ring(), ball()] {
            let count = reloaded.count_vertices();
            watched.app.assets().insert(&source, reloaded).unwrap();
            watched.frames_until(moving, |app| {
                app.drawn_vertex_count(mesh) == count && on_path(app)
            });
        }

        let settings = draft().with_pruning(moving).with_outside(Outside::Refuse);
        watched.app.entity(mesh).insert(CageBakeSettings(settings));
        watched.frames_until(moving, |app| {
            app.get::<BindStatus>(mesh).is_bound() && on_path(app)
        });
    }
}
