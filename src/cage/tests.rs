use glam::DVec3;

use super::fixtures::*;
use super::*;

fn random_point(random: &mut fastrand::Rng) -> DVec3 {
    DVec3::new(random.f64(), random.f64(), random.f64())
}

#[test]
fn boundaries_enclose_their_volume() {
    let cases = [
        (tetrahedron(), 1.0 / 6.0),
        (triangle_box(DVec3::ONE), 1.0),
        (quad_box(DVec3::splat(2.0)), 8.0),
        (two_legs(0.5), 10.5),
        (checked(prism(&legs_outline(0.5))), 10.5),
        (rectangle(2.0, 3.0), 6.0),
    ];
    for (cage, size) in cases {
        let boundary = cage.boundary();
        assert_eq!(cage.repairs(), []);
        assert!(boundary.is_valid(cage.positions().len()));
        assert!((boundary.signed_size(&boundary.points) - size).abs() < 1e-12);
    }
}

#[test]
fn a_concave_face_has_no_overlapping_triangles() {
    let cage = checked(prism(&legs_outline(0.5)));
    let Boundary {
        points, triangles, ..
    } = cage.boundary();
    let area = |corners: &[u32; 3]| {
        triangle::normal(&corners.map(|corner| points[corner as usize])).length() / 2.0
    };
    assert!((triangles.iter().map(area).sum::<f64>() - (2.0 * 10.5 + 23.0)).abs() < 1e-9);
}

#[test]
fn inside_is_known_on_either_side_of_a_slit() {
    let outline = legs_outline(1e-3);
    for cage in [two_legs(1e-3), checked(prism(&outline)), polygon(&outline)] {
        // Round numbers send rays through edges and corners.
        for x in [-0.5, 0.5, 0.9999, 1.0005, 1.0011, 1.5, 2.5] {
            for y in [0.5, 2.0, 3.999, 4.5, 5.5] {
                let in_slit = x == 1.0005 && y < 4.0;
                let expected = (0.0..2.0).contains(&x) && y < 5.0 && !in_slit;
                assert_eq!(cage.contains(DVec3::new(x, y, 0.5)), expected, "{x} {y}");
            }
        }
        assert!(!cage.contains(DVec3::NAN));
    }
}

#[test]
fn the_hierarchy_agrees_with_a_search_of_every_triangle() {
    let mut random = fastrand::Rng::with_seed(1);
    let triangles: Vec<[DVec3; 3]> = (0..200)
        .map(|_| {
            let corner = random_point(&mut random);
            [0; 3].map(|_| corner + random_point(&mut random) * 0.2)
        })
        .collect();
    let bvh = Bvh::from_triangles(triangles.iter().copied());
    let singles: Vec<Bvh> = triangles
        .iter()
        .map(|&triangle| Bvh::from_triangles([triangle]))
        .collect();
    let least = |query: &dyn Fn(&Bvh) -> Option<Hit>| {
        singles
            .iter()
            .filter_map(query)
            .map(|hit| hit.distance)
            .reduce(f64::min)
    };
    for _ in 0..100 {
        let (from, to) = (random_point(&mut random), random_point(&mut random));
        let nearest = bvh.closest(from).unwrap();
        assert_eq!(Some(nearest.distance), least(&|one| one.closest(from)));
        assert_eq!(
            bvh.first_hit(from, to).map(|hit| hit.distance),
            least(&|one| one.first_hit(from, to))
        );
        // No corner lies on the near side of the plane through the nearest point.
        let corners = triangles[nearest.triangle as usize];
        assert!(
            corners
                .iter()
                .all(|corner| (corner - nearest.point).dot(from - nearest.point) < 1e-12)
        );
    }
}

#[test]
fn a_quad_carries_bilinear_weights() {
    let mut random = fastrand::Rng::with_seed(2);
    for size in [DVec3::ONE, DVec3::new(3.0, 1.0, 0.004)] {
        let cage = quad_box(size);
        for _ in 0..500 {
            let hit = cage.walls().closest(random_point(&mut random) * size);
            for (corner, weight) in cage.walls().weights_at(&hit) {
                let expected = (1.0
                    - ((cage.positions()[corner as usize] - hit.point) / size).abs())
                .element_product();
                assert!((weight - expected).abs() < 1.1e-3, "{weight} {expected}");
            }
        }
    }
}

/// The L's corner weights on a grid, by relaxation: nothing shared with the code under test.
fn relaxed_l_shape(steps: usize, corner: usize) -> Vec<Vec<f64>> {
    let mut grid = vec![vec![0.0; 2 * steps + 1]; 2 * steps + 1];
    for neighbour in [(corner + 1) % 6, (corner + 5) % 6] {
        let [from, to] =
            [corner, neighbour].map(|end| glam::DVec2::from(L_SHAPE[end]) * steps as f64);
        let length = from.distance(to);
        for step in 0..=length as usize {
            let at = from.lerp(to, step as f64 / length).round();
            grid[at.x as usize][at.y as usize] = 1.0 - step as f64 / length;
        }
    }
    for _ in 0..8 * steps {
        for x in 1..2 * steps {
            for y in 1..if x < steps { 2 * steps } else { steps } {
                let mean =
                    (grid[x - 1][y] + grid[x + 1][y] + grid[x][y - 1] + grid[x][y + 1]) / 4.0;
                grid[x][y] += 1.92 * (mean - grid[x][y]);
            }
        }
    }
    grid
}

const L_SHAPE: [[f64; 2]; 6] = [
    [0.0, 0.0],
    [2.0, 0.0],
    [2.0, 1.0],
    [1.0, 1.0],
    [1.0, 2.0],
    [0.0, 2.0],
];

#[test]
fn a_concave_face_carries_its_harmonic_coordinates() {
    let cage = checked(prism(&L_SHAPE));
    for corner in 0..4 {
        let expected = relaxed_l_shape(64, corner);
        for (x, y) in (0..128_usize)
            .step_by(7)
            .flat_map(|x| (0..64_usize).step_by(7).map(move |y| (x, y)))
        {
            // The grid is itself wrong beside the reflex corner.
            if x.abs_diff(64) + y.abs_diff(64) < 10 {
                continue;
            }
            let hit = cage
                .walls()
                .closest(DVec3::new(x as f64, y as f64, 0.0) / 64.0);
            let weights = cage.walls().weights_at(&hit);
            let weight = weights
                .iter()
                .find(|entry| entry.0 as usize == corner)
                .map_or(0.0, |entry| entry.1);
            assert!(
                (weight - expected[x][y]).abs() < 3e-3,
                "corner {corner} at {x} {y}: {weight} {}",
                expected[x][y]
            );
        }
    }
}

#[test]
fn walls_mirror_with_the_cage() {
    let mut warped = prism(&[[-1.0, 0.0], [1.0, 0.0], [0.6, 1.3], [-0.6, 1.3]]);
    for vertex in [6, 7] {
        warped.positions_mut()[vertex] *= DVec3::new(1.9, 1.2, 1.4);
    }
    let arch = prism(&legs_outline(0.4).map(|[x, y]| [x - 1.2, y]));
    let inner = [
        DVec3::new(-0.3, 0.4, 0.5),
        DVec3::new(0.3, 0.4, 0.5),
        DVec3::new(0.0, 0.9, 0.5),
    ];
    let controlled = with_vertices(&warped, &inner)
        .with_lines([[8, 9]])
        .with_points([10]);
    for cage in [warped, arch, controlled].map(checked) {
        let mirror = |point: DVec3| point * DVec3::new(-1.0, 1.0, 1.0);
        let twin = |handle: u32| {
            cage.positions()
                .iter()
                .position(|&other| other.distance(mirror(cage.positions()[handle as usize])) < 1e-9)
        };
        let walls = cage.walls();
        for corners in &walls.triangles {
            let point = triangle::point_at(
                &corners.map(|corner| walls.points[corner as usize]),
                [0.2, 0.3, 0.5],
            );
            let [here, there] = [point, mirror(point)].map(|point| walls.closest(point));
            assert!(there.distance < 1e-9);
            let mirrored = walls.weights_at(&there);
            for (handle, weight) in walls.weights_at(&here) {
                let other = mirrored
                    .iter()
                    .find(|entry| Some(entry.0 as usize) == twin(handle));
                assert!((weight - other.map_or(0.0, |entry| entry.1)).abs() < 1e-6);
            }
        }
    }
}

#[test]
fn weights_in_balls_and_tubes_are_convex_exact_and_continuous() {
    let joints = [
        DVec3::new(0.2, 0.3, 0.5),
        DVec3::splat(0.5),
        DVec3::new(0.8, 0.3, 0.5),
        DVec3::new(0.5, 0.9, 0.5),
    ];
    let cage = checked(
        with_vertices(quad_box(DVec3::ONE).mesh(), &joints)
            .with_lines([[0, 8, 9, 10]])
            .with_points([11]),
    );
    assert_eq!(cage.repairs(), []);
    assert_eq!(cage.control_weights(DVec3::new(0.5, 0.5, 0.9)), None);
    let bend = |point: DVec3| point * point.length();
    let posed: Vec<DVec3> = cage.positions().iter().copied().map(bend).collect();
    let mut random = fastrand::Rng::with_seed(3);
    for (handle, joint) in (8..).zip(joints) {
        assert!(
            cage.control_weights(joint)
                .unwrap()
                .iter()
                .any(|&(own, weight)| own == handle && weight > 0.999_999)
        );
        for _ in 0..200 {
            let point = joint + (random_point(&mut random) - 0.5) * 0.04;
            let [row, beside] =
                [point, point + 1e-4].map(|point| cage.control_weights(point).unwrap());
            assert!(row.iter().all(|entry| entry.1 >= 0.0));
            assert!((row.iter().map(|entry| entry.1).sum::<f64>() - 1.0).abs() < 1e-9);
            assert!(stencils::position(&row, cage.positions()).distance(point) < 1e-9);
            assert!(
                stencils::position(&row, &posed).distance(stencils::position(&beside, &posed))
                    < 1e-3
            );
        }
    }
}

#[test]
fn the_fingerprint_sees_positions_and_faces() {
    let cage = quad_box(DVec3::ONE);
    assert_eq!(cage.fingerprint(), quad_box(DVec3::ONE).fingerprint());
    assert_ne!(
        cage.fingerprint(),
        quad_box(DVec3::splat(1.001)).fingerprint()
    );
    assert_ne!(cage.fingerprint(), triangle_box(DVec3::ONE).fingerprint());
}
