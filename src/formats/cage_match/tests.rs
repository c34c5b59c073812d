use glam::{DQuat, DVec3};

use super::*;
use crate::binding::{BakeSettings, Method};
use crate::formats::Obj;

type Faces = Vec<Vec<u32>>;

fn cube(centre: DVec3) -> CageMesh {
    let corner = |i: u32| glam::UVec3::new(i / 4, i / 2 % 2, i % 2).as_dvec3() * 2.0 - 1.0 + centre;
    let faces = [
        [0, 1, 3, 2],
        [4, 6, 7, 5],
        [0, 4, 5, 1],
        [2, 3, 7, 6],
        [0, 2, 6, 4],
        [1, 5, 7, 3],
    ];
    CageMesh::new((0..8).map(corner).collect()).with_faces(faces)
}

fn creature() -> CageMesh {
    let obj = Obj::parse(include_bytes!("../../../assets/creature.cage.obj"));
    obj.unwrap().cage_mesh()
}

fn bake_at(mesh: &CageMesh, points: &[DVec3], method: Method) -> (Cage, Binding) {
    let cage = Cage::new(mesh.clone()).unwrap();
    let binding = Binding::bake(&cage, points, &BakeSettings::default().with_method(method));
    (cage, binding.unwrap())
}

fn bake(mesh: &CageMesh) -> (Cage, Binding) {
    bake_at(mesh, mesh.positions(), Method::MeanValue)
}

fn moved(mesh: &CageMesh, map: impl Fn(DVec3) -> DVec3) -> CageMesh {
    let mut mesh = mesh.clone();
    mesh.positions_mut()
        .iter_mut()
        .for_each(|at| *at = map(*at));
    mesh
}

fn bent(at: DVec3) -> DVec3 {
    (at + DVec3::new(0.2 * at.y.sin(), 0.1 * at.z, 0.15 * at.x.cos())) * 3.0 + 7.0
}

fn turned_over(at: DVec3) -> DVec3 {
    DQuat::from_rotation_x(2.5) * bent(at)
}

fn with_faces(mesh: &CageMesh, faces: Faces) -> CageMesh {
    CageMesh::new(mesh.positions().to_vec()).with_faces(faces)
}

/// Divides each face from the corner that `apex` gives for its number.
fn triangulated(mesh: &CageMesh, apex: impl Fn(usize) -> usize) -> CageMesh {
    let mut triangles = Faces::new();
    for (number, face) in mesh.faces().iter().enumerate() {
        let corner = |i: usize| face[(i + apex(number)) % face.len()];
        triangles.extend((2..face.len()).map(|i| vec![corner(0), corner(i - 1), corner(i)]));
    }
    with_faces(mesh, triangles)
}

/// As flat shading leaves it.
fn split(mesh: &CageMesh) -> CageMesh {
    let corners = mesh.faces().iter().flatten();
    let mut fresh = 0..;
    let faces = mesh
        .faces()
        .iter()
        .map(|face| Vec::from_iter(fresh.by_ref().take(face.len())));
    CageMesh::new(corners.map(|&at| mesh.positions()[at as usize]).collect()).with_faces(faces)
}

fn vertices_shuffled(mesh: &CageMesh, seed: u64) -> CageMesh {
    let mut new: Vec<u32> = (0..mesh.positions().len() as u32).collect();
    fastrand::Rng::with_seed(seed).shuffle(&mut new);
    let mut positions = mesh.positions().to_vec();
    (new.iter().zip(mesh.positions())).for_each(|(&to, &at)| positions[to as usize] = at);
    let renamed = |list: &[u32]| Vec::from_iter(list.iter().map(|&old| new[old as usize]));
    CageMesh::new(positions)
        .with_faces(mesh.faces().iter().map(|face| renamed(face)))
        .with_lines(mesh.lines().iter().map(|line| renamed(line)))
        .with_points(renamed(mesh.points()))
}

fn faces_shuffled(mesh: &CageMesh, seed: u64) -> CageMesh {
    let (mut faces, mut random) = (mesh.faces().to_vec(), fastrand::Rng::with_seed(seed));
    random.shuffle(&mut faces);
    faces
        .iter_mut()
        .for_each(|face| face.rotate_left(random.usize(..3)));
    with_faces(mesh, faces)
}

/// Checks that `export`, moved by `pose`, moves each handle by it.
#[track_caller]
fn doubt_of(
    (cage, binding): &(Cage, Binding),
    export: &CageMesh,
    pose: fn(DVec3) -> DVec3,
) -> Option<Doubt> {
    let found = PosedCage::new(binding, &moved(export, pose)).unwrap();
    for &handle in cage.handles() {
        assert_eq!(
            found.positions[handle as usize],
            pose(cage.positions()[handle as usize])
        );
    }
    found.doubt
}

#[test]
fn faces_in_order_match_any_split_and_any_order_of_vertices() {
    for mesh in [cube(DVec3::ZERO), creature()] {
        let inward = mesh
            .faces()
            .iter()
            .map(|face| face.iter().rev().copied().collect());
        let inward = with_faces(&mesh, inward.collect());
        for mesh in [&mesh, &inward] {
            let triangles = triangulated(mesh, |_| 0);
            let exports = [mesh.clone(), split(mesh), split(&triangles), triangles];
            for (rest, seed) in exports.iter().zip(0..) {
                let baked = bake(&vertices_shuffled(rest, seed));
                for export in &exports {
                    let export = vertices_shuffled(export, seed + 10);
                    assert_eq!(doubt_of(&baked, &export, turned_over), None);
                }
            }
        }
    }
}

#[test]
fn a_pose_may_divide_polygons_along_other_diagonals() {
    for mesh in [cube(DVec3::ZERO), creature()] {
        let export = split(&triangulated(&mesh, |face| usize::from(face % 5 == 0)));
        for rest in [triangulated(&mesh, |_| 0), mesh] {
            assert_eq!(doubt_of(&bake(&rest), &export, turned_over), None);
        }
    }
}

#[test]
fn a_pose_may_be_mirrored_or_make_vertices_meet() {
    let mesh = triangulated(&creature(), |_| 0);
    let (baked, export) = (bake(&mesh), vertices_shuffled(&split(&mesh), 1));
    assert_eq!(doubt_of(&baked, &export, |at| at.with_x(-at.x)), None);
    assert_eq!(doubt_of(&baked, &export, |at| at.with_x(0.0)), None);
}

#[test]
fn vertices_in_order_match_whatever_the_faces_are() {
    let mesh = creature();
    let baked = bake(&mesh);
    for export in [
        faces_shuffled(&triangulated(&mesh, |face| face), 1),
        with_faces(&mesh, vec![]),
    ] {
        assert_eq!(doubt_of(&baked, &export, turned_over), None);
    }
    let other = with_faces(&mesh, vec![(0..mesh.positions().len() as u32).collect()]);
    assert_eq!(
        doubt_of(&baked, &other, turned_over),
        Some(Doubt::OtherFaces)
    );
}

#[test]
fn with_nothing_in_order_symmetry_is_decided_by_shape_and_reported() {
    for mesh in [cube(DVec3::ZERO), creature()] {
        let baked = bake(&mesh);
        for (export, seed) in [split(&triangulated(&mesh, |face| face)), mesh]
            .iter()
            .zip(0..)
        {
            let export = vertices_shuffled(&faces_shuffled(export, seed), seed);
            assert_eq!(doubt_of(&baked, &export, bent), Some(Doubt::Symmetric));
        }
    }
    let mesh = cube(DVec3::ZERO);
    let halfway = moved(&mesh, |at| DQuat::from_rotation_z(45_f64.to_radians()) * at);
    let export = vertices_shuffled(&faces_shuffled(&halfway, 2), 2);
    assert_eq!(
        PosedCage::new(&bake(&mesh).1, &export).unwrap_err(),
        MatchError::Ambiguous
    );
}

#[test]
fn like_shells_and_interior_controls_are_told_apart() {
    let (left, right) = (cube(DVec3::ZERO), cube(DVec3::X * 3.0));
    let controls = [
        DVec3::Y * 0.5,
        DVec3::Y * -0.5,
        DVec3::new(3.0, 0.5, 0.0),
        DVec3::new(3.0, -0.5, 0.0),
    ];
    let mesh = CageMesh::new([left.positions(), right.positions(), &controls].concat())
        .with_faces(left.faces().to_vec())
        .with_faces(
            right
                .faces()
                .iter()
                .map(|face| face.iter().map(|corner| corner + 8)),
        )
        .with_points([16, 17])
        .with_lines([[18, 19]]);
    let baked = bake_at(&mesh, &controls, Method::Harmonic);
    assert_eq!(
        doubt_of(&baked, &vertices_shuffled(&mesh, 1), bent),
        Some(Doubt::Symmetric)
    );
}

#[test]
fn an_outline_is_matched_as_a_line_or_as_a_flat_mesh() {
    let corners =
        [[0., 0.], [3., 0.], [4., 2.], [1., 3.], [-1., 1.]].map(|[x, y]| DVec3::new(x, y, 0.));
    let line = CageMesh::new(corners.to_vec()).with_lines([[0, 1, 2, 3, 4, 0]]);
    let filled = split(&triangulated(
        &with_faces(&line, vec![vec![0, 1, 2, 3, 4]]),
        |_| 0,
    ));
    for export in [&line, &filled] {
        doubt_of(&bake(&line), &vertices_shuffled(export, 4), |at| {
            bent(at).with_z(0.0)
        });
    }
}

#[test]
fn another_cage_is_refused() {
    let (small, large) = (cube(DVec3::ZERO), creature());
    for (rest, posed) in [(&small, &large), (&large, &small)] {
        let error = PosedCage::new(&bake(rest).1, posed).unwrap_err();
        assert!(matches!(error, MatchError::OtherCage { .. }), "{error}");
    }
}
