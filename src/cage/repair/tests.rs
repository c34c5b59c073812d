use glam::DVec3;

use crate::cage::fixtures::*;
use crate::cage::{Cage, CageError, CageMesh, Dimension, Repair};

const SQUARE: [[f64; 2]; 4] = [[0.0, 0.0], [4.0, 0.0], [4.0, 4.0], [0.0, 4.0]];
const INNER_SQUARE: [[f64; 2]; 4] = [[1.0, 1.0], [3.0, 1.0], [3.0, 3.0], [1.0, 3.0]];

fn corners() -> CageMesh {
    CageMesh::new(box_corners(DVec3::ONE))
}

fn cube() -> CageMesh {
    corners().with_faces(BOX_QUADS)
}

fn and_cube(mesh: &CageMesh, min: DVec3, size: f64) -> CageMesh {
    let first = mesh.positions().len() as u32;
    let corners: Vec<_> = box_corners(DVec3::splat(size))
        .iter()
        .map(|corner| corner + min)
        .collect();
    with_vertices(mesh, &corners)
        .with_faces(BOX_QUADS.map(|quad| quad.map(|corner| corner + first)))
}

/// Every face with vertices of its own, as flat shading exports it.
fn split(mesh: &CageMesh) -> CageMesh {
    let positions = mesh
        .faces()
        .iter()
        .flatten()
        .map(|&corner| mesh.positions()[corner as usize]);
    let mut next = 0..;
    CageMesh::new(positions.collect()).with_faces(
        mesh.faces()
            .iter()
            .map(|face| Vec::from_iter(next.by_ref().take(face.len()))),
    )
}

fn flat(outlines: &[&[[f64; 2]]]) -> CageMesh {
    CageMesh::new(loops(outlines).positions().to_vec())
}

#[track_caller]
fn enclosing(mesh: CageMesh, size: f64) -> Cage {
    let cage = checked(mesh);
    let found = cage.boundary().signed_size(&cage.boundary().points);
    assert!(
        (found - size).abs() < 1e-3 * size,
        "{found} is not {size}: {:?}",
        cage.repairs()
    );
    cage
}

#[test]
fn any_mix_of_windings_faces_outward() {
    for pattern in 1..64_u32 {
        let faces = (0..).zip(BOX_QUADS).map(|(index, mut face)| {
            if pattern >> index & 1 == 1 {
                face.reverse();
            }
            face
        });
        let cage = enclosing(corners().with_faces(faces), 1.0);
        assert_eq!(
            cage.repairs(),
            [Repair::TurnedFaces(pattern.count_ones() as usize)]
        );
    }
}

#[test]
fn doubled_faces_are_dropped() {
    let twin = with_vertices(
        &cube(),
        &BOX_QUADS[0].map(|corner| cube().positions()[corner as usize]),
    );
    for mesh in [
        cube().with_faces([[3, 1, 0, 2]]),
        cube().with_faces([[0, 1, 3], [0, 3, 2]]),
        twin.with_faces([[8, 9, 10, 11]]),
        and_cube(&cube(), DVec3::ZERO, 1.0),
    ] {
        let cage = enclosing(mesh, 1.0);
        assert!(
            cage.repairs()
                .iter()
                .any(|repair| matches!(repair, Repair::RemovedDoubles(_)))
        );
        assert_eq!((cage.handles().len(), cage.edges().len()), (8, 12));
    }
}

#[test]
fn collapsed_faces_are_dropped() {
    let cage = enclosing(cube().with_faces([vec![0, 0, 1], vec![2], vec![]]), 1.0);
    assert_eq!(cage.repairs(), [Repair::RemovedCollapsed(3)]);

    let mut pyramid = cube();
    (4..8).for_each(|vertex| pyramid.positions_mut()[vertex] = DVec3::X);
    assert_eq!(enclosing(pyramid, 1.0 / 3.0).handles(), [0, 1, 2, 3, 4]);
}

#[test]
fn a_t_junction_is_mended_without_a_cap() {
    let mesh = with_vertices(&corners(), &[DVec3::Z / 2.0])
        .with_faces(BOX_QUADS[1..].to_vec())
        .with_faces([vec![0, 8, 2], vec![8, 1, 3, 2]]);
    for mesh in [mesh.clone(), mesh.with_faces([[0, 1, 8]])] {
        let cage = enclosing(mesh, 1.0);
        assert!(!cage.edges().contains(&[0, 1]));
        assert_eq!(cage.repairs(), [Repair::RemovedCollapsed(1)]);
    }
}

#[test]
fn split_vertices_are_welded_at_any_scale() {
    for (scale, shift) in [(1.0, 0.0), (1e-6, 0.0), (1e6, 0.0), (1.0, 1e5)] {
        let mut mesh = split(two_legs(1e-3).mesh());
        mesh.positions_mut()
            .iter_mut()
            .for_each(|position| *position = *position * scale + shift);
        let cage = enclosing(mesh, 10.001 * scale.powi(3));
        assert_eq!(cage.handles().len(), 16);
        assert!(matches!(cage.repairs(), [Repair::WeldedVertices(_)]));
        for (vertex, position) in (0..).zip(cage.positions()) {
            assert_eq!(
                cage.positions()[cage.handle_of(vertex).unwrap() as usize],
                *position
            );
        }
    }
}

#[test]
fn sloppy_seams_are_welded() {
    let mut random = fastrand::Rng::with_seed(1);
    let mut mesh = split(&cube());
    for position in mesh.positions_mut() {
        *position += DVec3::new(random.f64(), random.f64(), random.f64()) * 4e-4;
    }
    assert_eq!(enclosing(mesh, 1.0).handles().len(), 8);
}

#[test]
fn open_limbs_a_thousandth_apart_are_capped_apart() {
    let legs = prism(&legs_outline(1e-3));
    let without_soles = legs.faces().iter().filter(|face| {
        face.iter()
            .any(|&corner| legs.positions()[corner as usize].y > 0.0)
    });
    let cage = enclosing(
        CageMesh::new(legs.positions().to_vec()).with_faces(without_soles.cloned()),
        10.001,
    );
    assert!(matches!(
        cage.repairs(),
        [Repair::CappedHole(_), Repair::CappedHole(_)]
    ));
    assert!(
        cage.repair_summary()
            .unwrap()
            .contains("hole at vertices 1, ")
    );
}

#[test]
fn closed_shells_that_touch_keep_their_own_handles() {
    for min in [
        DVec3::X,
        DVec3::new(1.0, 1.0, 0.0),
        DVec3::ONE,
        DVec3::splat(2.0),
    ] {
        let cage = enclosing(and_cube(&cube(), min, 1.0), 2.0);
        assert_eq!((cage.handles().len(), cage.repairs()), (16, &[][..]));
    }
}

#[test]
fn split_shells_that_touch_still_enclose_both() {
    for (min, handles) in [(DVec3::X, 16), (DVec3::new(1.0, 1.0, 0.0), 14)] {
        let cage = enclosing(split(&and_cube(&cube(), min, 1.0)), 2.0);
        assert_eq!(
            (cage.handles().len(), cage.has_interior_controls()),
            (handles, false)
        );
    }
}

#[test]
fn doubled_faces_inside_are_dropped() {
    let inside = [
        DVec3::splat(0.4),
        DVec3::new(0.7, 0.3, 0.4),
        DVec3::new(0.5, 0.7, 0.6),
    ];
    for face in [vec![0, 1, 8], vec![8, 9, 10], vec![0, 1, 7, 6]] {
        let back = Vec::from_iter(face.iter().copied().rev());
        let mesh = with_vertices(&cube(), &inside).with_faces([face, back]);
        for mesh in [split(&mesh), mesh] {
            let cage = enclosing(mesh, 1.0);
            assert!(cage.repairs().contains(&Repair::RemovedDoubles(1)));
            assert!(!cage.has_interior_controls(), "{:?}", cage.mesh());
        }
    }
}

#[test]
fn an_outline_closed_by_hand_is_welded_but_a_thin_end_is_not() {
    for last in [[0.01, 0.0], [0.0, 0.0004], [-0.003, -0.003]] {
        let corners = [&SQUARE[..], &[last]];
        let face = flat(&corners).with_faces([[0, 1, 2, 3, 4]]);
        for mesh in [face, loops(&[&corners.concat()])] {
            let cage = enclosing(mesh, 16.0);
            assert_eq!(cage.repairs()[0], Repair::WeldedVertices(vec![4]));
            assert_eq!((cage.handle_of(4), cage.edges().len()), (Some(0), 4));
        }
    }
    for thin in [rectangle(1.0, 1e-3), polygon(&legs_outline(1e-3))] {
        assert_eq!(thin.repairs(), []);
    }
}

#[test]
fn overlapping_shells_are_reported_and_united() {
    let cage = checked(and_cube(&cube(), DVec3::splat(0.5), 1.0));
    assert!(matches!(cage.repairs(), [Repair::SelfIntersection(_)]));
    assert!(
        [0.25, 0.75, 1.25]
            .iter()
            .all(|&along| cage.contains(DVec3::splat(along)))
    );
    let bow_tie = polygon(&[[0.0, 0.0], [2.0, 2.0], [2.0, 0.0], [0.0, 2.0]]);
    assert!(matches!(bow_tie.repairs(), [Repair::SelfIntersection(_)]));
    assert!(
        [0.2, 1.8]
            .iter()
            .all(|&x| bow_tie.contains(DVec3::new(x, 1.0, 0.0)))
    );
}

#[test]
fn faces_inside_are_controls() {
    let sheet = [
        DVec3::splat(0.3),
        DVec3::new(0.7, 0.3, 0.4),
        DVec3::new(0.5, 0.7, 0.6),
    ];
    let sheet = with_vertices(&cube(), &sheet);
    let fin = with_vertices(&cube(), &[DVec3::splat(0.5)]).with_faces([[0, 1, 8]]);
    for mesh in [
        and_cube(&cube(), DVec3::splat(0.3), 0.4),
        sheet.with_faces([[8, 9, 10]]),
        fin,
        cube().with_faces([[0, 1, 7, 6]]),
    ] {
        let cage = enclosing(mesh, 1.0);
        assert!(cage.has_interior_controls() && cage.contains(DVec3::new(0.5, 0.4, 0.45)));
        assert_eq!(
            (cage.handles().len(), cage.repairs()),
            (cage.positions().len(), &[][..])
        );
    }
}

#[test]
fn stray_vertices_and_parts_outside_do_not_steer() {
    let strays = [
        DVec3::splat(0.5),
        DVec3::splat(1e9),
        DVec3::splat(3.0),
        DVec3::new(-0.2, -0.2, 0.5),
    ];
    let cage = enclosing(
        with_vertices(&cube(), &strays)
            .with_points([10])
            .with_faces([[0, 1, 11]]),
        1.0,
    );
    assert_eq!(
        cage.repairs(),
        [
            Repair::IgnoredOutsideParts(vec![0, 1, 10, 11]),
            Repair::IgnoredStrayVertices(vec![8, 9])
        ]
    );
    assert_eq!(
        (cage.handles().len(), cage.handle_of(8), cage.diagonal()),
        (8, None, 3_f64.sqrt())
    );
}

#[test]
fn a_2d_cage_may_be_lines_a_face_or_a_mesh() {
    let with_centre = flat(&[&SQUARE, &[[2.0, 2.0]]]);
    let fan = with_centre.with_faces([[0, 1, 4], [4, 2, 1], [2, 3, 4], [3, 0, 4]]);
    let square = flat(&[&SQUARE]);
    let meshes = [
        square.clone().with_lines([[3, 2, 1, 0, 3]]),
        square.clone().with_lines([[0, 1], [2, 1], [2, 3], [0, 3]]),
        square.clone().with_lines([[0, 1, 2, 3]]),
        flat(&[&SQUARE, &SQUARE[..1]]).with_lines([[0, 1, 2, 3, 4]]),
        square.clone().with_faces([[3, 2, 1, 0]]),
        square
            .with_faces([[0, 1, 2, 3]])
            .with_lines([[0, 1, 2, 3, 0]]),
        split(&fan),
        fan,
    ];
    for mesh in meshes {
        let cage = enclosing(mesh, 16.0);
        assert_eq!(
            (cage.dimension(), cage.handles().len(), cage.edges().len()),
            (Dimension::Two, 4, 4)
        );
        assert!(cage.contains(DVec3::new(1.0, 2.0, 50.0)));
    }
}

#[test]
fn a_loop_in_a_loop_is_a_hole() {
    let both = flat(&[&SQUARE, &INNER_SQUARE]);
    let frame = both
        .clone()
        .with_faces((0..4).map(|side| [side, (side + 1) % 4, (side + 1) % 4 + 4, side + 4]));
    let tied = loops(&[&SQUARE, &INNER_SQUARE]).with_lines([[0, 4]]);
    for mesh in [
        loops(&[&INNER_SQUARE, &SQUARE]),
        frame,
        tied,
        both.with_faces([[0, 1, 2, 3, 0, 4, 7, 6, 5, 4]]),
    ] {
        let cage = enclosing(mesh, 12.0);
        assert!(
            cage.contains(DVec3::new(0.5, 2.0, 0.0)) && !cage.contains(DVec3::new(2.0, 2.0, 0.0))
        );
    }
    let island = [[1.5, 1.5], [2.5, 1.5], [2.5, 2.5], [1.5, 2.5]];
    enclosing(loops(&[&SQUARE, &island, &INNER_SQUARE]), 13.0);
}

#[test]
fn lines_faces_and_points_in_a_2d_cage_are_controls() {
    let square = flat(&[&SQUARE, &INNER_SQUARE]).with_lines([[0, 1, 2, 3, 0]]);
    for mesh in [
        square.clone().with_faces([[4, 5, 6, 7]]),
        square.clone().with_lines([[4, 5, 6, 7]]),
        square.clone().with_lines([[0, 4, 5, 6, 7, 3]]),
        square.with_points(4..8),
    ] {
        let cage = enclosing(mesh, 16.0);
        assert!(cage.has_interior_controls());
        assert_eq!((cage.handles().len(), cage.repairs()), (8, &[][..]));
    }
}

#[test]
fn errors_name_the_fault() {
    let moved = |vertex: usize, position: DVec3| {
        let mut mesh = cube();
        mesh.positions_mut()[vertex] = position;
        mesh
    };
    // The projective plane: closed, with one side.
    let one_sided = [
        [0, 1, 2],
        [0, 2, 3],
        [0, 3, 4],
        [0, 4, 7],
        [0, 7, 1],
        [1, 2, 4],
        [2, 3, 7],
        [3, 4, 1],
        [4, 7, 2],
        [7, 1, 3],
    ];
    let cases = [
        (moved(7, DVec3::NAN), "vertex 8 is not finite"),
        (moved(2, DVec3::splat(1e200)), "vertex 3 is more than"),
        (
            cube().with_lines([[0, 98]]),
            "vertex 99, which is out of range",
        ),
        (cube().with_points([u32::MAX]), "vertex 4294967296"),
        (corners(), "no faces"),
        (corners().with_lines([[0, 1, 3, 0]]), "no faces"),
        (
            corners().with_faces([BOX_QUADS[0]]),
            "flat or collapsed at vertex 1",
        ),
        (
            CageMesh::new(vec![DVec3::ONE; 8]).with_faces(BOX_QUADS),
            "flat or collapsed",
        ),
        (
            corners().with_faces([BOX_QUADS[0], BOX_QUADS[2]]),
            "open at the edge between vertices 2 and 4",
        ),
        (
            flat(&[&SQUARE]).with_lines([[0, 1, 2]]),
            "open at the edge between vertices 1 and 2",
        ),
        (
            corners().with_faces(one_sided),
            "no distinct inside at the edge",
        ),
        (cube().with_control_radius(f64::NAN), "control radius"),
        (
            CageMesh::new(vec![DVec3::ZERO; 16_385]),
            "16385 vertices, and the limit is 16384",
        ),
    ];
    for (mesh, expected) in cases {
        let message = Cage::new(mesh)
            .map(|cage| cage.repair_summary())
            .unwrap_err()
            .to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn the_largest_cages_are_accepted() {
    assert_eq!(sphere(127, 128).repairs(), []);
    let circle: Vec<_> = (0..16_384)
        .map(|step| {
            glam::DVec2::from_angle(f64::from(step) / 16_384.0 * std::f64::consts::TAU).to_array()
        })
        .collect();
    assert!(polygon(&circle).contains(DVec3::ZERO));
    assert!(
        checked(prism(
            &circle.iter().copied().step_by(16).collect::<Vec<_>>()
        ))
        .contains(DVec3::Z / 2.0)
    );
    assert!(matches!(
        Cage::new(prism(&circle[..2000])),
        Err(CageError::TooLarge { count: 2000, .. })
    ));
}

#[test]
fn a_heap_of_shells_is_refused() {
    let corners = tetrahedron().positions().to_vec();
    let positions = (1..=4096).flat_map(|size| {
        corners
            .iter()
            .map(move |corner| (corner - 0.25) * f64::from(size))
    });
    let faces = (0..4096).flat_map(|shell| {
        [[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]
            .map(|face| face.map(|corner| corner + 4 * shell))
    });
    let heap = CageMesh::new(positions.collect()).with_faces(faces);
    assert_eq!(Cage::new(heap).err(), Some(CageError::Crowded));
}

#[test]
fn damage_gives_a_sound_cage_or_an_error() {
    let mut accepted = 0;
    for seed in 0..600 {
        let Ok(cage) = Cage::new(damaged(seed)) else {
            continue;
        };
        accepted += 1;
        let (boundary, walls) = (cage.boundary(), cage.walls());
        let at = |point: u32| boundary.points[point as usize] - boundary.points[0];
        let faces = boundary
            .triangles
            .iter()
            .map(|corners| crate::cage::triangle::normal(&corners.map(at)));
        let leak: DVec3 = faces
            .chain(
                boundary
                    .edges
                    .iter()
                    .map(|&[a, b]| (at(b) - at(a)) * cage.diagonal()),
            )
            .sum();
        assert!(
            leak.length() < 1e-9 * cage.diagonal().powi(2),
            "seed {seed} is open"
        );
        assert!(
            !walls.triangles.is_empty() && walls.points.iter().all(|point| point.is_finite()),
            "seed {seed}"
        );
        assert!(
            walls
                .creases
                .iter()
                .all(|crease| crease.sharpness.is_finite()),
            "seed {seed}"
        );
        for row in (0..walls.points.len()).map(|point| walls.stencils.row(point)) {
            assert!(
                row.iter().all(
                    |&(handle, weight)| weight >= 0.0 && cage.handle_of(handle) == Some(handle)
                ),
                "seed {seed}"
            );
            assert!(
                (row.iter().map(|entry| entry.1).sum::<f64>() - 1.0).abs() < 1e-9,
                "seed {seed}"
            );
        }
    }
    assert!(accepted > 400, "{accepted}");
}
