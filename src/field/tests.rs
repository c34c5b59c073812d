use std::sync::Arc;

use glam::{DAffine3, DMat3, DQuat, DVec3, Vec3};
use xxhash_rust::xxh3::xxh3_64;

use super::{CageField, PosedField};
use crate::binding::{BakeSettings, Binding, Method, Progress, Quality};
use crate::cage::fixtures::*;
use crate::cage::{Cage, CageMesh};
use crate::deform::{Deformer, Displacements, Model, Output, Pose};

const FIXTURE: &[u8] = include_bytes!("../../tests/fixtures/v1/square.cagefield");

fn field(cage: &Cage, settings: BakeSettings) -> Arc<CageField> {
    Arc::new(CageField::bake(cage, &settings, &Progress::default()).unwrap())
}

fn draft() -> BakeSettings {
    BakeSettings::default().with_quality(Quality::Draft)
}

fn posed(field: &Arc<CageField>, margin: f32, pose: impl Fn(DVec3) -> DVec3) -> PosedField {
    let pose = Vec::from_iter(field.binding().cage_positions().iter().map(|&at| pose(at)));
    let mut posed = PosedField::new(Arc::clone(field), margin);
    posed.set_pose(&Pose::new(&pose)).unwrap();
    posed
}

fn narrowed(points: &[DVec3]) -> Vec<[f32; 3]> {
    points.iter().map(|at| at.as_vec3().into()).collect()
}

fn moved(field: &PosedField, points: &[DVec3]) -> Vec<DVec3> {
    let mut vertices = narrowed(points);
    field.deform(Output::new(&mut vertices));
    vertices
        .into_iter()
        .map(|at| Vec3::from(at).into())
        .collect()
}

fn worst(field: &PosedField, points: &[DVec3], expected: impl Fn(DVec3) -> DVec3) -> f64 {
    let pairs = moved(field, points).into_iter().zip(points);
    pairs.fold(0.0, |worst, (found, &at)| {
        worst.max(found.distance(expected(at)))
    })
}

fn askew(cage: &Cage) -> (Cage, DAffine3) {
    let axis = if cage.bounds().1.z == 0.0 {
        DVec3::Z
    } else {
        DVec3::new(1.0, 2.0, 3.0)
    };
    let turn = DAffine3::from_quat(DQuat::from_axis_angle(axis.normalize(), 0.6));
    let mut mesh = cage.mesh().clone();
    (mesh.positions_mut().iter_mut()).for_each(|at| *at = turn.transform_point3(*at));
    (checked(mesh), turn)
}

#[test]
fn an_affine_pose_is_exact_inside_any_cage() {
    let columns = [1.3, 0.2, -0.1, 0.4, 0.8, 0.3, 0.0, 0.0, 1.1];
    let map = DAffine3::from_mat3_translation(DMat3::from_cols_array(&columns), DVec3::ONE);
    for (cage, method) in [
        (tetrahedron(), Method::Harmonic),
        (askew(&two_legs(0.01)).0, Method::Harmonic),
        (sphere(4, 7), Method::MeanValue),
        (askew(&polygon(&legs_outline(0.3))).0, Method::Harmonic),
    ] {
        let pose = |at| map.transform_point3(at);
        let posed = posed(&field(&cage, draft().with_method(method)), 0.5, pose);
        let points = [&points_inside(&cage, 2000, 1), cage.positions()].concat();
        let error = worst(&posed, &points, pose) / cage.diagonal();
        assert!(error < 1e-4, "{error}");
    }
}

#[test]
fn a_box_is_trilinear_and_a_lattice_is_so_in_each_cell() {
    let size = DVec3::new(2.0, 3.0, 1.0);
    let cage = quad_box(size);
    let pose = |at: DVec3| at + DVec3::X * (at / size).element_product();
    let error = worst(
        &posed(&field(&cage, draft()), 1.0, pose),
        &points_inside(&cage, 2000, 2),
        pose,
    );
    assert!(error < 2e-3, "{error}");

    for counts in [[3, 3, 3], [3, 3, 1]] {
        let cage = checked(CageMesh::lattice(counts, DVec3::splat(2.0)).unwrap());
        assert_eq!(cage.repairs(), []);
        assert_eq!(cage.handles().len() as u32, counts.iter().product::<u32>());
        let pose = |at: DVec3| at + 0.2 * DVec3::X * (1.0 - at.abs()).element_product();
        let posed = posed(&field(&cage, BakeSettings::default()), 1.0, pose);
        let error = worst(&posed, &points_inside(&cage, 2000, 3), pose);
        assert!(error < 0.005 * cage.diagonal(), "{error}");
    }
    assert!(CageMesh::lattice([1, 2, 2], DVec3::ONE).is_err());
    assert!(CageMesh::lattice([u32::MAX; 3], DVec3::ONE).is_err());
}

#[test]
fn a_bent_cage_moves_points_as_an_ordinary_binding_does() {
    for cage in [askew(&two_legs(0.2)).0, sphere(5, 8), bar(5.0, 6)] {
        let points = points_inside(&cage, 1000, 4);
        let turn = |at: DVec3| DQuat::from_rotation_z(1.5 * at.y / cage.diagonal()) * at;
        let found = moved(
            &posed(&field(&cage, BakeSettings::default()), 1.0, turn),
            &points,
        );

        let binding = Binding::bake(&cage, &points, &BakeSettings::default()).unwrap();
        let (mut expected, mut displacements) = (narrowed(&points), Displacements::default());
        let deformer = Deformer::new(&binding, &Model::new(&expected)).unwrap();
        let pose = Vec::from_iter(cage.positions().iter().map(|&at| turn(at)));
        deformer
            .displace(&Pose::new(&pose), &mut displacements)
            .unwrap();
        deformer
            .deform(&displacements, Output::new(&mut expected))
            .unwrap();
        for (found, expected) in found.into_iter().zip(expected) {
            let error = found.distance(Vec3::from(expected).into()) / cage.diagonal();
            assert!(
                error < 0.005,
                "{error} with {} handles",
                cage.handles().len()
            );
        }
    }
}

#[test]
fn limbs_are_independent_across_a_gap_far_narrower_than_a_cell() {
    for upright in [two_legs(0.003), polygon(&legs_outline(0.003))] {
        for (cage, turn) in [(upright.clone(), DAffine3::IDENTITY), askew(&upright)] {
            let own = |at: DVec3| turn.inverse().transform_point3(at);
            let field = field(&cage, draft());
            assert!(field.cell_size() > 0.05);
            let kick = |at: DVec3| at + DVec3::X * f64::from(own(at).x < 1.001 && own(at).y < 0.1);
            let posed = posed(&field, 1.0, kick);
            let mut shin = points_inside(&upright, 4000, 5);
            shin.retain(|at| at.y < 3.0);
            let beside =
                |x: f64| Vec::from_iter(shin.iter().map(|at| turn.transform_point3(at.with_x(x))));
            let dragged = worst(&posed, &beside(1.004), |at| at);
            assert!(dragged < 2e-3, "{dragged}");
            let held = worst(&posed, &beside(0.999), |at| {
                at + DVec3::X * (1.0 - own(at).y / 4.0)
            });
            assert!(held < 0.01, "{held}");
        }
    }
}

#[test]
fn a_surface_slides_smoothly_out_of_the_cage_and_its_directions_agree_with_it() {
    const STEP: f64 = 0.01;
    let cage = quad_box(DVec3::splat(2.0));
    let posed = posed(&field(&cage, draft()), 1.5, |at| {
        at - 0.1 * DVec3::Y * at.x * at.y
    });
    let way = DVec3::new(0.8, 0.5, 0.1).normalize();
    let line = Vec::from_iter((0..500).map(|i| DVec3::splat(0.4) + way * STEP * f64::from(i)));
    let path = moved(&posed, &line);
    assert!(path[499].distance(line[499]) < 1e-6 && path[200].distance(line[200]) > 0.2);

    let mut tangents = vec![way.as_vec3().extend(1.0).to_array(); line.len()];
    let mut normals = vec![way.any_orthonormal_vector().as_vec3().to_array(); line.len()];
    let mut vertices = narrowed(&line);
    posed.deform(
        Output::new(&mut vertices)
            .with_normals(&mut normals)
            .with_tangents(&mut tangents),
    );
    for (i, [a, b, c]) in path.array_windows().enumerate() {
        assert!((a + c - 2.0 * b).length() < 0.06 * STEP, "a crease at {i}");
        let (along, tangent) = (
            (c - a).normalize().as_vec3(),
            Vec3::from_slice(&tangents[i + 1]),
        );
        assert!(along.distance(tangent) < 0.06, "{i}: {along} {tangent}");
        assert!(tangent.dot(normals[i + 1].into()).abs() < 1e-4);
        assert!(tangent.distance(Vec3::from_slice(&tangents[i])) < 0.03);
    }
}

#[test]
fn nothing_moves_further_than_the_travel_or_beyond_the_margin() {
    let cage = askew(&two_legs(0.5)).0;
    let (field, mut random) = (field(&cage, draft()), fastrand::Rng::with_seed(6));
    for margin in [0.0, 1.0, 3.0, f32::INFINITY, f32::NAN] {
        let posed = posed(&field, margin, |at| at + (at * 3.0).map(f64::sin));
        let mut unit = || DVec3::new(random.f64(), random.f64(), random.f64());
        let points = Vec::from_iter((0..20_000).map(|_| (unit() - 0.5) * 20.0));
        let reach = f64::from(field.usable_margin(margin));
        for (found, at) in moved(&posed, &points).into_iter().zip(points) {
            let cells = ((found - at) / field.grid().step).as_vec3a();
            assert!(
                (cells.cmpge(posed.travel[0] - 1e-3) & cells.cmple(posed.travel[1] + 1e-3)).all()
            );
            let is_beyond = !cage.contains(at) && cage.walls().closest(at).distance > 1.25 * reach;
            assert!(!is_beyond || cells.length() < 1e-4, "{margin}: {at}");
        }
    }
}

#[test]
fn a_field_of_100_vertices_takes_under_20_megabytes() {
    assert!(field(&sphere(7, 14), BakeSettings::default()).memory_size() < 20_000_000);
}

#[test]
fn version_1_opens_and_round_trips() {
    let field = Arc::new(CageField::from_bytes(FIXTURE).unwrap());
    let pose = |at: DVec3| at + DVec3::X * at.x * at.y / 4.0;
    let (min, max) = crate::cage::bounds_of(field.binding().cage_positions().iter().copied());
    assert!(worst(&posed(&field, 1.0, pose), &[min.lerp(max, 0.3)], pose) < 5e-3);
    let again = CageField::from_bytes(&field.to_bytes()).unwrap();
    assert_eq!(
        (&again.layout, again.binding()),
        (&field.layout, field.binding())
    );
    let binding = CageField::from_bytes(&field.binding().to_bytes());
    assert!(
        binding
            .unwrap_err()
            .to_string()
            .contains("not a .cagefield")
    );
}

#[test]
fn a_damaged_file_is_refused_or_safe_to_use() {
    let mut random = fastrand::Rng::with_seed(7);
    let mut accepted = 0;
    for trial in 0..300 {
        let mut bytes = FIXTURE.to_vec();
        let end = if trial % 2 == 0 { 90 } else { bytes.len() / 4 };
        bytes[random.usize(28..end)] ^= random.u8(1..);
        assert!(CageField::from_bytes(&bytes).is_err());
        assert!(CageField::from_bytes(&FIXTURE[..random.usize(..bytes.len())]).is_err());
        let checksum = xxh3_64(&bytes[28..]).to_le_bytes();
        bytes[20..28].copy_from_slice(&checksum);
        if let Ok(field) = CageField::from_bytes(&bytes) {
            let points = [0.0, 0.7, -3.0, 1e30].map(DVec3::splat);
            let found = moved(&posed(&Arc::new(field), 1.0, |at| at * 2.0), &points);
            assert!(found.iter().all(|at| at.is_finite()));
            accepted += 1;
        }
    }
    assert!((10..290).contains(&accepted), "{accepted}");
}
