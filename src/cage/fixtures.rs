//! Generated cages for tests.

use std::f64::consts::{PI, TAU};

use glam::DVec3;

use super::{Cage, CageMesh, sides};

/// The faces of [`box_corners`], wound outward.
pub(crate) const BOX_QUADS: [[u32; 4]; 6] = [
    [0, 1, 3, 2],
    [4, 6, 7, 5],
    [0, 4, 5, 1],
    [2, 3, 7, 6],
    [0, 2, 6, 4],
    [1, 5, 7, 3],
];

pub(crate) fn checked(mesh: CageMesh) -> Cage {
    Cage::new(mesh).unwrap()
}

/// The origin, then the ends of the three unit axes.
pub(crate) fn tetrahedron() -> Cage {
    checked(
        CageMesh::new(vec![DVec3::ZERO, DVec3::X, DVec3::Y, DVec3::Z]).with_faces([
            [0, 2, 1],
            [0, 1, 3],
            [0, 3, 2],
            [1, 2, 3],
        ]),
    )
}

/// Corner `4x + 2y + z` is at `(x, y, z) * size`.
pub(crate) fn box_corners(size: DVec3) -> Vec<DVec3> {
    (0..8)
        .map(|i| DVec3::new(f64::from(i >> 2), f64::from(i >> 1 & 1), f64::from(i & 1)) * size)
        .collect()
}

/// A box from the origin to `size`, in which harmonic coordinates are trilinear.
pub(crate) fn quad_box(size: DVec3) -> Cage {
    checked(CageMesh::new(box_corners(size)).with_faces(BOX_QUADS))
}

pub(crate) fn triangle_box(size: DVec3) -> Cage {
    checked(CageMesh::new(box_corners(size)).with_faces(BOX_QUADS.into_iter().flat_map(halves)))
}

fn halves([a, b, c, d]: [u32; 4]) -> [[u32; 3]; 2] {
    [[a, b, c], [a, c, d]]
}

/// Legs 1 wide and 4 long, `gap` apart, under a body 1 high. Vertices 0 and 1 are the left foot.
pub(crate) fn legs_outline(gap: f64) -> [[f64; 2]; 8] {
    let (inner, outer) = (1.0 + gap, 2.0 + gap);
    [
        [0.0, 0.0],
        [1.0, 0.0],
        [1.0, 4.0],
        [inner, 4.0],
        [inner, 0.0],
        [outer, 0.0],
        [outer, 5.0],
        [0.0, 5.0],
    ]
}

/// [`legs_outline`] from z = 0 to 1, in triangles. The left foot is vertices 0, 1, 8 and 9.
pub(crate) fn two_legs(gap: f64) -> Cage {
    let mesh = prism(&legs_outline(gap));
    let cap = [
        [0, 1, 2],
        [0, 2, 7],
        [2, 3, 7],
        [3, 6, 7],
        [3, 5, 6],
        [3, 4, 5],
    ];
    let caps = cap
        .into_iter()
        .flat_map(|[a, b, c]| [[c, b, a], [a + 8, b + 8, c + 8]]);
    let walls = mesh.faces()[2..]
        .iter()
        .flat_map(|quad| halves(quad[..].try_into().unwrap()));
    checked(
        CageMesh::new(mesh.positions().to_vec())
            .with_faces(caps)
            .with_faces(walls),
    )
}

/// An anticlockwise outline from z = 0 to 1: two n-gons, then the quads between them.
pub(crate) fn prism(outline: &[[f64; 2]]) -> CageMesh {
    let count = outline.len() as u32;
    let positions = [0.0, 1.0]
        .into_iter()
        .flat_map(|z| outline.iter().map(move |&[x, y]| DVec3::new(x, y, z)));
    let ring: Vec<u32> = (0..count).collect();
    CageMesh::new(positions.collect())
        .with_faces([(0..count).rev()])
        .with_faces(std::iter::once(count..2 * count))
        .with_faces(sides(&ring).map(|[a, b]| [a, b, b + count, a + count]))
}

/// A unit sphere of triangles with `2 + rings * segments` vertices.
pub(crate) fn sphere(rings: u32, segments: u32) -> Cage {
    let mut positions = vec![DVec3::Z, DVec3::NEG_Z];
    let mut faces = Vec::new();
    let at = |ring: u32, segment: u32| 2 + ring * segments + segment % segments;
    for ring in 0..rings {
        let (radius, z) = (PI * f64::from(ring + 1) / f64::from(rings + 1)).sin_cos();
        for segment in 0..segments {
            let (y, x) = (TAU * f64::from(segment) / f64::from(segments)).sin_cos();
            positions.push(DVec3::new(x * radius, y * radius, z));
            let (a, b) = (at(ring, segment), at(ring, segment + 1));
            if ring == 0 {
                faces.push([0, a, b]);
            }
            if ring + 1 == rings {
                faces.push([1, b, a]);
            } else {
                faces.extend(halves([
                    a,
                    at(ring + 1, segment),
                    at(ring + 1, segment + 1),
                    b,
                ]));
            }
        }
    }
    checked(CageMesh::new(positions).with_faces(faces))
}

/// Closed lines in the plane z = 0, their vertices numbered in order.
pub(crate) fn loops(outlines: &[&[[f64; 2]]]) -> CageMesh {
    let positions = outlines
        .iter()
        .copied()
        .flatten()
        .map(|&[x, y]| DVec3::new(x, y, 0.0));
    let mut end = 0;
    CageMesh::new(positions.collect()).with_lines(outlines.iter().map(|outline| {
        let start = end;
        end += outline.len() as u32;
        (start..end).chain([start])
    }))
}

/// A 2D cage.
pub(crate) fn polygon(outline: &[[f64; 2]]) -> Cage {
    checked(loops(&[outline]))
}

/// A 2D cage, anticlockwise from the origin, in which harmonic coordinates are bilinear.
pub(crate) fn rectangle(width: f64, height: f64) -> Cage {
    polygon(&[[0.0, 0.0], [width, 0.0], [width, height], [0.0, height]])
}

/// A 2D bar 1 high, with `segments` edges along each long side and two across each end.
pub(crate) fn bar(length: f64, segments: u32) -> Cage {
    let x = |step: u32| length * f64::from(step) / f64::from(segments);
    let bottom = (0..=segments).map(|step| [x(step), 0.0]);
    let top = (0..=segments).rev().map(|step| [x(step), 1.0]);
    let outline = bottom.chain([[length, 0.5]]).chain(top).chain([[0.0, 0.5]]);
    polygon(&outline.collect::<Vec<_>>())
}

/// Seeded points spread evenly inside the cage.
pub(crate) fn points_inside(cage: &Cage, count: usize, seed: u64) -> Vec<DVec3> {
    let mut random = fastrand::Rng::with_seed(seed);
    let (min, max) = cage.bounds();
    std::iter::repeat_with(|| {
        min + (max - min) * DVec3::new(random.f64(), random.f64(), random.f64())
    })
    .filter(|&point| cage.contains(point))
    .take(count)
    .collect()
}

/// `mesh` with more vertices after its own.
pub(crate) fn with_vertices(mesh: &CageMesh, more: &[DVec3]) -> CageMesh {
    CageMesh::new([mesh.positions(), more].concat())
        .with_faces(mesh.faces().to_vec())
        .with_lines(mesh.lines().to_vec())
        .with_points(mesh.points().to_vec())
}

/// A 2D or 3D cage after a few seeded accidents.
pub(crate) fn damaged(seed: u64) -> CageMesh {
    let mut random = fastrand::Rng::with_seed(seed);
    let outline = legs_outline(0.3);
    let mesh = match seed % 5 {
        0 => CageMesh::new(box_corners(DVec3::ONE)).with_faces(BOX_QUADS),
        1 => sphere(3, 5).mesh().clone(),
        2 => two_legs(1e-3).mesh().clone(),
        3 => prism(&outline),
        _ => loops(&[&outline]),
    };
    let mut positions = mesh.positions().to_vec();
    let (mut faces, mut lines, mut points) =
        (mesh.faces().to_vec(), mesh.lines().to_vec(), Vec::new());
    for _ in 0..random.usize(1..6) {
        let [a, b, c, d] = [0; 4].map(|_| random.u32(..positions.len() as u32));
        let between = positions[a as usize]
            .lerp(positions[b as usize], 0.5)
            .lerp(positions[c as usize], 0.25 * f64::from(random.u8(..3)));
        let new = positions.len() as u32;
        let lists = if faces.is_empty() {
            &mut lines
        } else {
            &mut faces
        };
        let list = random.usize(..lists.len());
        let corner = random.usize(..lists[list].len());
        match random.u8(..11) {
            0 if list > 0 => drop(lists.remove(list)),
            1 => lists[list].reverse(),
            2 => lists.push(lists[list].clone()),
            3 => lists[list][corner] = a,
            4 => {
                positions.push(positions[std::mem::replace(&mut lists[list][corner], new) as usize])
            }
            5 => {
                positions[a as usize] =
                    positions[b as usize] * (1.0 + 0.1_f64.powi(random.i32(2..18)))
            }
            6 => positions[d as usize] = between,
            7 => faces.push([a, b, c, d][..random.usize(3..5)].to_vec()),
            8 => lines.push(vec![a, b, c]),
            _ => {
                positions.push(between);
                points.push(new);
            }
        }
    }
    CageMesh::new(positions)
        .with_faces(faces)
        .with_lines(lines)
        .with_points(points)
}
