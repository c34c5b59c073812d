use std::f64::consts::{FRAC_PI_2, PI, TAU};

use glam::{DAffine3, DMat3, DQuat, DVec3, Vec3, Vec4};

use super::*;
use crate::binding::BakeSettings;
use crate::cage::{Cage, CageMesh, fixtures};

const SEGMENTS: usize = 96;

#[derive(Clone, Debug, PartialEq)]
struct Mesh {
    positions: Vec<[f32; 3]>,
    normals: Vec<[f32; 3]>,
    tangents: Vec<[f32; 4]>,
}

impl Mesh {
    /// Rings of [`SEGMENTS`] vertices on an ellipsoid along z, inside [`long_cage`].
    fn ellipsoid(rings: usize) -> Self {
        let radii = DVec3::new(0.6, 0.5, 2.2);
        let (mut positions, mut normals, mut tangents) = (vec![], vec![], vec![]);
        for ring in 0..rings {
            let (width, z) = (PI * (ring as f64 + 0.5) / rings as f64).sin_cos();
            for segment in 0..SEGMENTS {
                let (sin, cos) = (TAU * segment as f64 / SEGMENTS as f64).sin_cos();
                let unit = DVec3::new(width * cos, width * sin, z);
                positions.push((unit * radii).as_vec3().to_array());
                normals.push((unit / radii).normalize().as_vec3().to_array());
                let tangent = (DVec3::new(-sin, cos, 0.0) * radii).normalize();
                tangents.push(tangent.as_vec3().extend(1.0).to_array());
            }
        }
        Self {
            positions,
            normals,
            tangents,
        }
    }

    fn model(&self) -> Model<'_> {
        Model::new(&self.positions)
            .with_normals(&self.normals)
            .with_tangents(&self.tangents)
    }

    fn position(&self, vertex: usize) -> DVec3 {
        Vec3::from(self.positions[vertex]).as_dvec3()
    }

    fn bake(&self, cage: &Cage, model_to_cage: DAffine3) -> Binding {
        let points: Vec<_> = (0..self.positions.len())
            .map(|vertex| model_to_cage.transform_point3(self.position(vertex)))
            .collect();
        Binding::bake(cage, &points, &BakeSettings::default()).unwrap()
    }

    fn deformed_with(&self, simd: Simd, deformer: &Deformer, pose: &Pose) -> (Self, Bounds) {
        let mut displacements = Displacements::default();
        deformer.displace(pose, &mut displacements).unwrap();
        let mut out = self.clone();
        out.positions.fill([f32::NAN; 3]);
        out.normals.fill([f32::NAN; 3]);
        out.tangents.fill([f32::NAN; 4]);
        let output = Output::new(&mut out.positions)
            .with_normals(&mut out.normals)
            .with_tangents(&mut out.tangents);
        let bounds = deformer.deform_with(simd, &displacements, output).unwrap();
        (out, bounds)
    }

    fn deformed(&self, deformer: &Deformer, pose: &Pose) -> Self {
        self.deformed_with(Simd::chosen(), deformer, pose).0
    }

    fn transformed(&self, map: DAffine3) -> Self {
        let (linear, mut out) = (map.matrix3.as_mat3(), self.clone());
        for vertex in 0..self.positions.len() {
            out.positions[vertex] = map.transform_point3(self.position(vertex)).as_vec3().into();
            let normal = linear.inverse().transpose() * Vec3::from(self.normals[vertex]);
            out.normals[vertex] = normal.normalize().into();
            let tangent = Vec4::from(self.tangents[vertex]);
            let handedness = tangent.w * linear.determinant().signum();
            out.tangents[vertex] = (linear * tangent.truncate())
                .normalize()
                .extend(handedness)
                .into();
        }
        out
    }

    #[track_caller]
    fn assert_near(&self, other: &Self, position: f32, direction: f32) {
        for (a, b, limit) in [
            (
                self.positions.as_flattened(),
                other.positions.as_flattened(),
                position,
            ),
            (
                self.normals.as_flattened(),
                other.normals.as_flattened(),
                direction,
            ),
            (
                self.tangents.as_flattened(),
                other.tangents.as_flattened(),
                direction,
            ),
        ] {
            let worst = a
                .iter()
                .zip(b)
                .map(|(a, b)| (a - b).abs())
                .max_by(f32::total_cmp);
            assert!(worst.unwrap() <= limit, "{worst:?} exceeds {limit}");
        }
    }
}

fn long_cage() -> Cage {
    let mut mesh = fixtures::sphere(7, 6).mesh().clone();
    mesh.positions_mut()
        .iter_mut()
        .for_each(|at| *at *= DVec3::new(1.0, 1.0, 3.0));
    fixtures::checked(mesh)
}

/// z bent through a quarter circle.
fn bent(cage: &Cage) -> Vec<DVec3> {
    let bend = |at: &DVec3| {
        let (sin, cos) = (at.z / 6.0 * FRAC_PI_2).sin_cos();
        let radius = 6.0 / FRAC_PI_2 + at.x;
        DVec3::new(radius * cos, at.y, radius * sin)
    };
    cage.positions().iter().map(bend).collect()
}

fn mapped(cage: &Cage, map: DAffine3) -> Vec<DVec3> {
    cage.positions()
        .iter()
        .map(|&at| map.transform_point3(at))
        .collect()
}

fn setup(rings: usize) -> (Cage, Mesh, Binding, Deformer) {
    let (cage, mesh) = (long_cage(), Mesh::ellipsoid(rings));
    let binding = mesh.bake(&cage, DAffine3::IDENTITY);
    let deformer = Deformer::new(&binding, &mesh.model()).unwrap();
    (cage, mesh, binding, deformer)
}

#[test]
fn the_rest_pose_changes_nothing_even_with_untidy_directions() {
    let (cage, mut mesh, binding, _) = setup(5);
    mesh.normals[0] = [0.0; 3];
    mesh.normals[1] = [0.0, 3.0, 0.0];
    mesh.tangents[2] = [0.0; 4];
    mesh.tangents[3] = [0.3, 0.2, 0.9, -1.0];
    mesh.tangents[4] = Vec3::from(mesh.normals[4]).extend(1.0).into();
    let deformer = Deformer::new(&binding, &mesh.model()).unwrap();
    mesh.deformed(&deformer, &Pose::new(cage.positions()))
        .assert_near(&mesh, 0.0, 1e-6);
}

#[test]
fn affine_poses_are_followed_exactly_mirrors_too() {
    let (cage, mesh, _, deformer) = setup(12);
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..12 {
        let mut vector = || DVec3::new(random.f64(), random.f64(), random.f64());
        let mut scale = vector() + 0.5;
        scale.y *= if round % 2 == 0 { 1.0 } else { -1.0 };
        let turn = |axis: DVec3| DMat3::from_quat(DQuat::from_scaled_axis(axis * 3.0));
        let linear = turn(vector()) * DMat3::from_diagonal(scale) * turn(vector());
        let map = DAffine3::from_mat3_translation(linear, vector() * 50.0);
        let found = mesh.deformed(&deformer, &Pose::new(&mapped(&cage, map)));
        found.assert_near(&mesh.transformed(map), 3e-4, 3e-3);
    }
}

/// In a box of quads the map is trilinear, so its Jacobian is known.
#[test]
fn normals_and_tangents_under_a_twist_are_those_of_the_exact_map() {
    let size = DVec3::new(2.0, 2.0, 5.0);
    let corners = fixtures::box_corners(size).into_iter();
    let corners = corners.map(|corner| corner - size / 2.0).collect();
    let cage = fixtures::checked(CageMesh::new(corners).with_faces(fixtures::BOX_QUADS));
    let twist = |at: &DVec3| at + DVec3::new(-at.y * at.z, at.x * at.z, at.x * at.y) * 0.4;
    let posed: Vec<DVec3> = cage.positions().iter().map(twist).collect();
    let mesh = Mesh::ellipsoid(20);
    let deformer = Deformer::new(&mesh.bake(&cage, DAffine3::IDENTITY), &mesh.model()).unwrap();

    let mut expected = mesh.clone();
    for vertex in 0..mesh.positions.len() {
        let at = mesh.position(vertex);
        let [x, y, z] = DVec3::AXES.map(|axis| twist(&(at + axis)) - twist(&at));
        let jacobian = DMat3::from_cols(x, y, z).as_mat3();
        let normal = jacobian.inverse().transpose() * Vec3::from(mesh.normals[vertex]);
        let tangent = jacobian * Vec3::from_slice(&mesh.tangents[vertex]);
        expected.positions[vertex] = twist(&at).as_vec3().into();
        expected.normals[vertex] = normal.normalize().into();
        expected.tangents[vertex] = tangent.normalize().extend(1.0).into();
    }
    mesh.deformed(&deformer, &Pose::new(&posed))
        .assert_near(&expected, 3e-3, 1e-2);
}

#[test]
fn every_instruction_set_agrees_and_bounds_are_tight() {
    // Large enough for several chunks, and threads.
    let (cage, mesh, _, deformer) = setup(181);
    let posed = bent(&cage);
    let (portable, _) = mesh.deformed_with(Simd::Portable, &deformer, &Pose::new(&posed));
    for simd in Simd::available() {
        let (found, bounds) = mesh.deformed_with(simd, &deformer, &Pose::new(&posed));
        found.assert_near(&portable, 1e-5, 1e-4);
        let positions = || found.positions.iter().map(|&at| Vec3::from(at));
        assert_eq!(Some(bounds.min), positions().reduce(Vec3::min));
        assert_eq!(Some(bounds.max), positions().reduce(Vec3::max));
    }
}

#[test]
fn a_reindexed_mesh_with_split_vertices_opens_no_seam() {
    let (cage, mesh, binding, deformer) = setup(20);
    let mut random = fastrand::Rng::with_seed(2);
    let picks: Vec<usize> = (0..5000)
        .map(|_| random.usize(..mesh.positions.len()))
        .collect();
    let pick = |mesh: &Mesh| Mesh {
        positions: picks.iter().map(|&vertex| mesh.positions[vertex]).collect(),
        normals: picks.iter().map(|&vertex| mesh.normals[vertex]).collect(),
        tangents: picks.iter().map(|&vertex| mesh.tangents[vertex]).collect(),
    };
    let (split, posed) = (pick(&mesh), bent(&cage));
    let found = split.deformed(
        &Deformer::new(&binding, &split.model()).unwrap(),
        &Pose::new(&posed),
    );
    assert!(found == pick(&mesh.deformed(&deformer, &Pose::new(&posed))));
}

#[test]
fn a_mesh_in_its_own_space_moves_as_it_would_in_the_cages() {
    let (cage, mesh, binding, deformer) = setup(8);
    let cage_to_model = DAffine3::from_scale_rotation_translation(
        DVec3::new(2.0, -0.7, 1.3),
        DQuat::from_rotation_y(0.8),
        DVec3::new(1.0, 2.0, 3.0),
    );
    let local = mesh.transformed(cage_to_model);
    let model = local.model().with_model_to_cage(cage_to_model.inverse());
    let placed = Deformer::new(&binding, &model).unwrap();
    let posed = bent(&cage);
    let expected = mesh.deformed(&deformer, &Pose::new(&posed));
    let found = local.deformed(&placed, &Pose::new(&posed));
    found.assert_near(&expected.transformed(cage_to_model), 1e-4, 2e-3);

    let found = local.deformed(
        &placed,
        &Pose::new(&posed).with_cage_to_model(DAffine3::IDENTITY),
    );
    found.assert_near(&expected, 3e-4, 3e-3);
}

#[test]
fn mask_and_strength_blend_toward_rest() {
    let (cage, mesh, binding, deformer) = setup(4);
    let posed = bent(&cage);
    let full = mesh.deformed(&deformer, &Pose::new(&posed));
    let mask: Vec<f32> = (0..mesh.positions.len())
        .map(|vertex| (vertex % 3) as f32 / 2.0)
        .collect();
    let masked = Deformer::new(&binding, &mesh.model().with_mask(&mask)).unwrap();
    let found = mesh.deformed(&masked, &Pose::new(&posed).with_strength(0.5));
    for (vertex, &mask) in mask.iter().enumerate() {
        let expected = mesh
            .position(vertex)
            .lerp(full.position(vertex), f64::from(mask) * 0.5);
        assert!(found.position(vertex).distance(expected) < 1e-5);
    }
}

#[test]
fn a_collapsed_cage_gives_finite_output() {
    let (cage, mesh, _, deformer) = setup(4);
    let found = mesh.deformed(&deformer, &Pose::new(&mapped(&cage, DAffine3::ZERO)));
    found.assert_near(
        &Mesh {
            positions: vec![[0.0; 3]; mesh.positions.len()],
            ..mesh
        },
        3e-4,
        2.0,
    );
}

#[test]
fn bad_poses_and_outputs_are_errors() {
    let (cage, mesh, binding, _) = setup(2);
    let deformer = Deformer::new(&binding, &Model::new(&mesh.positions)).unwrap();
    let (mut displacements, mut out) = (Displacements::default(), mesh.clone());
    let mut posed = cage.positions().to_vec();
    let result = deformer.displace(&Pose::new(&posed[1..]), &mut displacements);
    assert!(matches!(result, Err(DeformError::WrongPoseLength { .. })));
    let result = deformer.displace(
        &Pose::new(&posed).with_strength(f32::NAN),
        &mut displacements,
    );
    assert_eq!(result, Err(DeformError::NonFinitePlacement));
    let result = deformer.deform(&displacements, Output::new(&mut out.positions));
    assert_eq!(result, Err(DeformError::ForeignDisplacements));

    deformer
        .displace(&Pose::new(&posed), &mut displacements)
        .unwrap();
    let result = deformer.deform(&displacements, Output::new(&mut out.positions[1..]));
    assert!(matches!(result, Err(DeformError::WrongOutputLength { .. })));
    let output = Output::new(&mut out.positions).with_normals(&mut out.normals);
    let result = deformer.deform(&displacements, output);
    assert_eq!(result, Err(DeformError::NotCarried { what: "normals" }));

    posed[5].x = f64::NAN;
    let result = deformer.displace(&Pose::new(&posed), &mut displacements);
    assert_eq!(result, Err(DeformError::NonFinitePose { vertex: 5 }));
}

#[test]
fn a_warm_frame_allocates_nothing() {
    let (cage, mut mesh, _, deformer) = setup(10);
    let (posed, mut displacements) = (bent(&cage), Displacements::default());
    let mut frame = |pose: &[DVec3]| {
        deformer
            .displace(&Pose::new(pose), &mut displacements)
            .unwrap();
        let output = Output::new(&mut mesh.positions)
            .with_normals(&mut mesh.normals)
            .with_tangents(&mut mesh.tangents);
        deformer.deform(&displacements, output).unwrap();
    };
    assert!(allocations::count(|| frame(cage.positions())) > 0);
    assert_eq!(allocations::count(|| frame(&posed)), 0);
}

#[expect(unsafe_code, reason = "only an allocator can count allocations")]
mod allocations {
    use std::alloc::{GlobalAlloc, Layout, System};
    use std::cell::Cell;

    thread_local!(static COUNT: Cell<usize> = const { Cell::new(0) });

    struct Counting;

    #[global_allocator]
    static ALLOCATOR: Counting = Counting;

    // SAFETY: every call goes to the system's allocator unchanged.
    unsafe impl GlobalAlloc for Counting {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            COUNT.set(COUNT.get() + 1);
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
            unsafe { System.dealloc(pointer, layout) }
        }
    }

    /// How often `work` allocates on this thread.
    pub(super) fn count(work: impl FnOnce()) -> usize {
        let before = COUNT.get();
        work();
        COUNT.get() - before
    }
}
