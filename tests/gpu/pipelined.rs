//! With the renderer on a thread of its own, as in every native game. The truth is an ordinary mesh.

use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::diagnostic::FrameCount;
use bevy::prelude::*;
use bevy::render::RenderApp;
use bevy::render::gpu_readback::{Readback, ReadbackComplete};
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

/// The picture of every frame since the first, as far as they have come back.
#[derive(Resource)]
struct Film {
    first_frame: u32,
    pictures: Vec<Picture>,
}

fn next_frame(app: &App) -> u32 {
    app.world().resource::<FrameCount>().0
}

fn picture_of(app: &mut App, frame: u32) -> Picture {
    let index = (frame - app.world().resource::<Film>().first_frame) as usize;
    app.run_until(|app| app.world().resource::<Film>().pictures.len() > index);
    app.world().resource::<Film>().pictures[index].clone()
}

#[test]
fn every_frame_shows_its_own_pose_on_both_paths() {
    let Some(mut app) = pipelined_renderer() else {
        return;
    };
    assert!(
        app.get_sub_app(RenderApp).is_none(),
        "it has its own thread"
    );
    let (image, target) = app.target();
    let zoom = Transform::from_scale(Vec3::new(0.03, 0.03, 1.0));
    app.spawn((Camera2d, zoom, target, Msaa::Off, Tonemapping::None));
    let paint = MeshMaterial2d(app.add::<ColorMaterial>(Color::WHITE));
    let shape = Mesh2d(app.add(Rectangle::new(1.6, 0.6)));
    let plain = app.spawn((shape.clone(), paint.clone()));
    (0..3).for_each(|_| app.update());

    app.insert_resource(Film {
        first_frame: next_frame(&app),
        pictures: Vec::new(),
    });
    let camera = app.spawn(Readback::texture(image));
    app.entity(camera)
        .observe(|read: On<ReadbackComplete>, mut film: ResMut<Film>| {
            film.pictures.push(bytemuck::pod_collect_to_vec(&read.data));
        });
    app.run_until(|app| {
        let last = app.world().resource::<Film>().pictures.last();
        last.is_some_and(|picture| picture.iter().any(|pixel| *pixel != picture[0]))
    });

    let places =
        [0.0, 0.7, 1.4, 2.1].map(|angle| Transform::from_rotation(Quat::from_rotation_z(angle)));
    let expected = places.map(|place| {
        app.entity(plain).insert(place);
        let frame = next_frame(&app);
        picture_of(&mut app, frame)
    });
    assert!(
        expected
            .windows(2)
            .all(|pair| differing(&pair[0], &pair[1]) > 200)
    );
    app.entity(plain).despawn();

    let cage = app.spawn_cage(square());
    let mesh = app.spawn((shape, paint, CageBound(cage)));
    app.wait_until_bound(mesh);
    // It rests for long enough to give its vertices back, and is then posed again.
    let steps = [&[1, 2, 3, 1][..], &[0; 10], &[2, 3]].concat();
    for path in [DeformPath::Cpu, DeformPath::Gpu] {
        app.use_path(path);
        let start = next_frame(&app);
        for &step in &steps {
            app.pose(cage, places[step].compute_affine());
        }
        for (frame, &step) in (start..).zip(&steps) {
            let wrong = differing(&picture_of(&mut app, frame), &expected[step]);
            assert!(
                wrong <= 12,
                "{path:?}: {wrong} pixels are wrong in frame {}",
                frame - start
            );
        }
    }
}
