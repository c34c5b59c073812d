//! Cages as artists make them, from the bake to the deformed shape.

mod outside;
mod poses;
mod stored;
mod touching;

use std::collections::BTreeMap;
use std::f64::consts::TAU;

use glam::{DAffine3, DQuat, DVec3, IVec3, Vec3};

use super::{Deformer, Displacements, Model, Output, Pose};
use crate::binding::{BakeSettings, Binding, Method, Progress, Quality};
use crate::cage::{Cage, CageMesh, fixtures};

/// A model or a cage of quads.
#[derive(Clone, Default)]
struct Quads {
    points: Vec<DVec3>,
    faces: Vec<[u32; 4]>,
}

impl Quads {
    /// The surface of the cells of a grid that are `filled`, given the grid's planes.
    fn blocks(planes: [&[f64]; 3], filled: impl Fn(IVec3) -> bool) -> Self {
        let counts = IVec3::from(planes.map(|planes| planes.len() as i32 - 1));
        let is_solid = |cell: IVec3| cell == cell.clamp(IVec3::ZERO, counts - 1) && filled(cell);
        let (mut quads, mut numbers) = (Self::default(), BTreeMap::new());
        let cell = |at: i32| IVec3::new(at, at / counts.x, at / counts.x / counts.y) % counts;
        for cell in (0..counts.element_product())
            .map(cell)
            .filter(|&cell| is_solid(cell))
        {
            for (axis, side) in [(0, 0), (0, 1), (1, 0), (1, 1), (2, 0), (2, 1)] {
                let [along, u, v] = [0, 1, 2].map(|turn| IVec3::AXES[(axis + turn) % 3]);
                if is_solid(cell + along * (2 * side - 1)) {
                    continue;
                }
                let (u, v) = if side == 1 { (u, v) } else { (v, u) };
                let face = [IVec3::ZERO, u, u + v, v].map(|step| {
                    let at = (cell + along * side + step).to_array();
                    *numbers.entry(at).or_insert_with(|| {
                        quads
                            .points
                            .push([0, 1, 2].map(|i| planes[i][at[i] as usize]).into());
                        quads.points.len() as u32 - 1
                    })
                });
                quads.faces.push(face);
            }
        }
        quads
    }

    /// From -1 to 1, with each edge in `cuts` parts.
    fn cube(cuts: u32) -> Self {
        let planes =
            Vec::from_iter((0..=cuts).map(|cut| f64::from(2 * cut) / f64::from(cuts) - 1.0));
        Self::blocks([&planes; 3], |_| true)
    }

    fn ball(cuts: u32) -> Self {
        Self::cube(cuts).mapped(DVec3::normalize)
    }

    /// Rings round an upright line at `x`, each given as a height and a radius.
    fn tube(x: f64, sides: u32, rings: impl Iterator<Item = (f64, f64)>) -> Self {
        let mut tube = Self::default();
        for (ring, (y, radius)) in (0_u32..).zip(rings) {
            let at = |ring: u32, side: u32| ring * sides + side % sides;
            for side in 0..sides {
                let (sin, cos) = (TAU * f64::from(side) / f64::from(sides)).sin_cos();
                tube.points
                    .push(DVec3::new(x + radius * cos, y, radius * sin));
                if let Some(below) = ring.checked_sub(1) {
                    let face = [
                        at(below, side),
                        at(ring, side),
                        at(ring, side + 1),
                        at(below, side + 1),
                    ];
                    tube.faces.push(face);
                }
            }
        }
        tube
    }

    /// Two legs `gap` apart up to y = 3, which fork at y = 4, and which vertices are the right foot's.
    fn trousers(gap: f64) -> (Self, Vec<bool>) {
        let planes = [
            &[-1.1, -0.1, 0.1, 1.1][..],
            &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0],
            &[-0.5, 0.5],
        ];
        let cage = Self::blocks(planes, |cell| cell.x != 1 || cell.y == 4);
        let foot = cage
            .points
            .iter()
            .map(|at| at.x > 0.0 && at.y < 2.5)
            .collect();
        let inward = |at: DVec3| at.x.signum() * (0.1 - gap / 2.0) * f64::from(at.y < 3.5);
        (cage.mapped(|at| at - DVec3::X * inward(at)), foot)
    }

    fn mapped(mut self, map: impl Fn(DVec3) -> DVec3) -> Self {
        self.points.iter_mut().for_each(|at| *at = map(*at));
        self
    }

    fn joined(mut self, other: Self) -> Self {
        let first = self.points.len() as u32;
        self.points.extend(other.points);
        (self.faces).extend(other.faces.iter().map(|face| face.map(|at| at + first)));
        self
    }

    fn triangles(&self) -> Vec<[u32; 3]> {
        let halves = |&[a, b, c, d]: &[u32; 4]| [[a, b, c], [a, c, d]];
        self.faces.iter().flat_map(halves).collect()
    }

    fn normals(&self) -> Vec<DVec3> {
        let mut sums = vec![DVec3::ZERO; self.points.len()];
        for face in &self.faces {
            let [a, b, c, d] = face.map(|at| self.points[at as usize]);
            (face.iter()).for_each(|&at| sums[at as usize] += (c - a).cross(d - b));
        }
        sums.iter().map(|sum| sum.normalize_or(DVec3::Z)).collect()
    }

    fn cage_mesh(&self) -> CageMesh {
        CageMesh::new(self.points.clone()).with_faces(self.faces.clone())
    }
}

/// A model baked in a cage. Both stand askew, at another size and rounded to single precision,
/// as an exporter might leave them; poses and results are in their first place.
struct Bound {
    model: Quads,
    cage: Cage,
    binding: Binding,
    place: DAffine3,
}

impl Bound {
    fn new(model: &Quads, mut cage: CageMesh, method: Method) -> Self {
        let is_flat = cage.positions().iter().all(|at| at.z == 0.0);
        let axis = if is_flat {
            DVec3::Z
        } else {
            DVec3::new(2.0, -3.0, 6.0) / 7.0
        };
        let turn = DQuat::from_axis_angle(axis, 0.9);
        let place = DAffine3::from_scale_rotation_translation(DVec3::splat(7.0), turn, DVec3::X);
        let placed = |at: DVec3| place.transform_point3(at).as_vec3().as_dvec3();
        (cage.positions_mut().iter_mut()).for_each(|at| *at = placed(*at));
        let (model, cage) = (model.clone().mapped(placed), fixtures::checked(cage));
        let settings = BakeSettings::default()
            .with_method(method)
            .with_quality(Quality::Draft);
        let (triangles, progress) = (model.triangles(), Progress::default());
        let binding = Binding::bake_mesh(&cage, &model.points, &triangles, &settings, &progress);
        Self {
            binding: binding.unwrap(),
            model,
            cage,
            place,
        }
    }

    /// The model's positions and normals when `pose` moves each cage vertex, given its number.
    fn posed(&self, pose: impl Fn(usize, DVec3) -> DVec3) -> (Vec<DVec3>, Vec<DVec3>) {
        let (place, back) = (self.place, self.place.inverse());
        let single = |all: &[DVec3]| Vec::from_iter(all.iter().map(|at| at.as_vec3().to_array()));
        let (mut positions, mut normals) =
            (single(&self.model.points), single(&self.model.normals()));
        let model = Model::new(&positions).with_normals(&normals);
        let deformer = Deformer::new(&self.binding, &model).unwrap();
        let rest = self
            .cage
            .positions()
            .iter()
            .map(|&at| back.transform_point3(at));
        let cage = Vec::from_iter(
            rest.enumerate()
                .map(|(i, at)| place.transform_point3(pose(i, at))),
        );
        let mut displacements = Displacements::default();
        deformer
            .displace(&Pose::new(&cage), &mut displacements)
            .unwrap();
        let output = Output::new(&mut positions).with_normals(&mut normals);
        deformer.deform(&displacements, output).unwrap();
        let double = |all: Vec<[f32; 3]>| all.into_iter().map(|at| Vec3::from(at).as_dvec3());
        (
            double(positions)
                .map(|at| back.transform_point3(at))
                .collect(),
            double(normals)
                .map(|at| back.transform_vector3(at).normalize())
                .collect(),
        )
    }

    fn positions(&self, pose: impl Fn(usize, DVec3) -> DVec3) -> Vec<DVec3> {
        self.posed(pose).0
    }
}

/// Points with no faces.
fn cloud(points: impl IntoIterator<Item = DVec3>) -> Quads {
    Quads {
        points: points.into_iter().collect(),
        faces: Vec::new(),
    }
}

#[track_caller]
fn assert_within(limit: f64, found: &[DVec3], expected: &[DVec3]) {
    for (vertex, (found, expected)) in found.iter().zip(expected).enumerate() {
        assert!(
            found.distance(*expected) <= limit,
            "{vertex} is {found}, not {expected}"
        );
    }
}
