use glam::DVec3;

use super::fixtures::*;

#[test]
fn fixtures_enclose_their_volume() {
    for (cage, size) in [
        (tetrahedron(), 1.0 / 6.0),
        (triangle_box(DVec3::ONE), 1.0),
        (quad_box(DVec3::splat(2.0)), 8.0),
        (two_legs(0.5), 10.5),
        (rectangle(2.0, 3.0), 6.0),
    ] {
        let boundary = cage.boundary();
        assert!((boundary.signed_size(&boundary.points) - size).abs() < 1e-12);
        assert!(cage.contains(DVec3::splat(0.2)) && !cage.contains(DVec3::splat(-0.2)));
    }
    let ball = sphere(8, 12);
    for point in points_inside(&ball, 200, 1) {
        let hit = ball.walls().closest(point);
        assert!((hit.distance - (1.0 - point.length())).abs() < 0.06);
        assert!(
            ball.walls()
                .first_hit(point, point.normalize() * 2.0)
                .unwrap()
                .distance
                >= hit.distance - 1e-12
        );
    }
}
