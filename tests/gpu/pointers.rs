//! Bevy's own mesh picking, over a posed mesh.

use bevy::math::Affine3A;
use bevy::picking::backend::PointerHits;
use bevy::picking::pointer::{Location, PointerId, PointerLocation};
use bevy::prelude::*;
use bevy::window::PrimaryWindow;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::renderer::*;

#[test]
fn a_pointer_hits_the_posed_surface_on_both_paths() {
    let add_picking = |app: &mut App| _ = app.add_plugins(MeshPickingPlugin);
    let Some(mut app) = renderer_of(default(), add_picking) else {
        return;
    };
    let (_image, target) = app.target();
    let location = Location {
        target: target.normalize(None).unwrap(),
        position: Vec2::splat(SIDE as f32 / 2.0 + 0.01),
    };
    app.spawn((
        Camera3d::default(),
        target,
        Msaa::Off,
        Transform::from_xyz(0.0, 0.0, 9.0),
    ));
    // Bevy casts no ray without one.
    app.spawn(PrimaryWindow);
    app.spawn((PointerId::Touch(1), PointerLocation::new(location)));
    let cage = app.spawn_cage(cube());
    let mesh = app.spawn_mesh(Cuboid::from_length(1.0).into(), cage);
    app.wait_until_bound(mesh);
    for (path, depth) in [
        (DeformPath::Cpu, 3.0),
        (DeformPath::Gpu, 5.0),
        (DeformPath::Gpu, -2.0),
    ] {
        app.use_path(path);
        app.pose(cage, Affine3A::from_scale(Vec3::new(1.0, 1.0, depth)));
        app.world_mut()
            .resource_mut::<Messages<PointerHits>>()
            .clear();
        app.update();
        let mut hits = app.world_mut().resource_mut::<Messages<PointerHits>>();
        let mut picks = hits.drain().flat_map(|hits| hits.picks).collect::<Vec<_>>();
        picks.retain(|pick| pick.0 == mesh);
        let front = Vec3::Z * depth.abs() / 2.0;
        assert_close(&[picks[0].1.position.unwrap()], &[front], 5e-3);
        let output = app.get::<DeformedMesh>(mesh).output().clone();
        assert_eq!(app.mesh_handle(mesh), output);
    }
}
