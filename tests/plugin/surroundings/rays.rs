use bevy::asset::AssetPlugin;
use bevy::ecs::system::RunSystemOnce;
use bevy::math::Affine3A;
use bevy::mesh::MeshPlugin;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

const RAY: Ray3d = Ray3d::new(Vec3::new(0.2, 0.1, 9.0), Dir3::NEG_Z);

fn cast(app: &mut App) -> Option<(Entity, Vec3, Option<RestHit>)> {
    let cast = |mut rays: CageRayCast| {
        let (entity, hit) = rays.cast_ray(RAY, &default()).first()?.clone();
        Some((entity, hit.point, rays.rest_hit(entity)))
    };
    app.world_mut().run_system_once(cast).unwrap()
}

fn server() -> App {
    let mut app = App::new();
    app.add_plugins((
        MinimalPlugins,
        AssetPlugin::default(),
        TransformPlugin,
        MeshPlugin,
        plugin(),
    ));
    app.finish();
    app
}

#[test]
fn a_ray_hits_the_posed_surface_and_an_arrow_stays_where_it_hit() {
    for (mut app, width) in [(app(), 2.0), (server(), 2.0), (server(), -2.0)] {
        let cage = app.spawn_cage(cube());
        let mesh = app.spawn_mesh(Cuboid::from_length(1.0).into(), cage);
        app.wait_until_bound(mesh);
        app.pose(cage, Affine3A::from_scale(Vec3::new(width, 1.0, 3.0)));
        let (entity, point, rest) = cast(&mut app).unwrap();
        let rest = rest.unwrap();
        assert_eq!((entity, rest.cage), (mesh, cage));
        let expected = [
            Vec3::new(0.2, 0.1, 1.5),
            Vec3::new(0.2 / width, 0.1, 0.5),
            Vec3::Z,
            -Vec3::Z,
        ];
        assert_close(
            &[point, rest.point, rest.normal, rest.direction],
            &expected,
            2e-3,
        );

        let place = Transform::from_translation(rest.point);
        let arrow = app.spawn((place, CageAttached(cage), ChildOf(cage)));
        app.update();
        assert_close(
            &[app.get::<GlobalTransform>(arrow).translation()],
            &[point],
            1e-4,
        );

        let wall = Mesh3d(app.add(Cuboid::from_length(1.0)));
        let wall = app.spawn((wall, Transform::from_xyz(0.0, 0.0, 4.0)));
        app.update();
        assert_eq!(cast(&mut app).map(|hit| (hit.0, hit.2)), Some((wall, None)));
        app.entity(wall).insert(Visibility::Hidden);
        app.pose(cage, Affine3A::from_translation(5.0 * Vec3::X));
        assert_eq!(cast(&mut app), None);
    }
}
