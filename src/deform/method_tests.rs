//! Every method through the binding, its file and the kernel.

use glam::{DQuat, DVec2, DVec3, Vec3};

use super::{BoundaryDerivatives, DeformError, Deformer, Displacements, EdgeDerivative};
use super::{Model, Output, Pose};
use crate::binding::{BakeError, BakeSettings, Binding, Method, Progress};
use crate::cage::{Cage, CageMesh, fixtures};

fn settings(method: Method) -> BakeSettings {
    BakeSettings::default().with_method(method)
}

fn cases() -> Vec<(Cage, Method)> {
    let flat = fixtures::polygon(&fixtures::legs_outline(0.2));
    let mut cases = Vec::new();
    for method in [
        Method::Biharmonic,
        Method::MeanValue,
        Method::MeanValueInteriorDistance,
        Method::Green,
    ] {
        cases.extend([(flat.clone(), method), (fixtures::two_legs(0.2), method)]);
    }
    cases
}

/// Where the kernel puts the points that `binding` was baked for.
pub(super) fn deformed(
    binding: &Binding,
    points: &[DVec3],
    pose: &Pose,
) -> Result<Vec<DVec3>, DeformError> {
    let mut positions: Vec<[f32; 3]> = points.iter().map(|at| at.as_vec3().to_array()).collect();
    let deformer = Deformer::new(binding, &Model::new(&positions)).unwrap();
    let mut displacements = Displacements::default();
    deformer.displace(pose, &mut displacements)?;
    deformer.deform(&displacements, Output::new(&mut positions))?;
    Ok(positions
        .iter()
        .map(|&at| Vec3::from(at).as_dvec3())
        .collect())
}

#[test]
fn a_binding_read_from_its_file_follows_a_rigid_motion() {
    let motion = |at: &DVec3| DQuat::from_rotation_z(2.0) * *at + DVec3::Y;
    for (cage, method) in cases() {
        let mut points = fixtures::points_inside(&cage, 100, 1);
        points.extend(cage.positions());
        let baked = Binding::bake(&cage, &points, &settings(method)).unwrap();
        let binding = Binding::from_bytes(&baked.to_bytes()).unwrap();
        let pose: Vec<DVec3> = cage.positions().iter().map(motion).collect();
        let found = deformed(&binding, &points, &Pose::new(&pose)).unwrap();
        for (point, found) in points.iter().zip(found) {
            assert!(
                found.distance(motion(point)) < 1e-4 * cage.diagonal(),
                "{method} at {point}"
            );
        }
    }
}

#[test]
fn bytes_do_not_depend_on_the_thread_count() {
    for (cage, method) in cases() {
        let points = fixtures::points_inside(&cage, 200, 1);
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            let bake = || Binding::bake(&cage, &points, &settings(method));
            pool.unwrap().install(bake).unwrap().to_bytes()
        });
        assert!(one == three, "{method}");
    }
}

#[test]
fn a_cancelled_bake_stops() {
    let progress = Progress::default();
    progress.cancel();
    for (cage, method) in cases() {
        let points = fixtures::points_inside(&cage, 1, 1);
        let baked = Binding::bake_with_progress(&cage, &points, &settings(method), &progress);
        assert_eq!(baked.unwrap_err(), BakeError::Cancelled);
    }
}

#[test]
fn a_method_that_does_not_fit_the_cage_is_refused() {
    let refusal = |cage: &Cage, method| {
        let baked = Binding::bake(cage, &[DVec3::splat(0.1)], &settings(method));
        baked.unwrap_err().to_string()
    };
    let square = fixtures::rectangle(1.0, 1.0);
    let positions = [square.positions(), &[DVec3::new(0.5, 0.5, 0.0)]].concat();
    let mesh = CageMesh::new(positions).with_lines(square.mesh().lines().to_vec());
    let controlled = fixtures::checked(mesh.with_points([4]));
    for (_, method) in cases() {
        assert!(refusal(&controlled, method).contains("inside this cage"));
    }
    let long = fixtures::bar(100.0, 800);
    assert!(refusal(&long, Method::Biharmonic).contains("1604 edges"));
    assert!(refusal(&long, Method::MeanValueInteriorDistance).contains("1604 vertices"));
}

#[test]
fn derivatives_switch_without_a_new_bake() {
    let cage = fixtures::rectangle(1.0, 1.0);
    let points = [DVec3::new(0.5, 0.2, 0.0)];
    let binding = Binding::bake(&cage, &points, &settings(Method::Biharmonic)).unwrap();
    let doubled: Vec<DVec3> = cage.positions().iter().map(|at| at * 2.0).collect();
    let height = |derivatives| {
        let pose = Pose::new(&doubled).with_derivatives(&derivatives);
        deformed(&binding, &points, &pose).map(|found| found[0].y)
    };
    assert!(height(BoundaryDerivatives::UnitNormals).unwrap() < 0.35);
    assert!((height(BoundaryDerivatives::Conformal).unwrap() - 0.4).abs() < 1e-4);
    assert!((height(BoundaryDerivatives::AsHarmonicAsPossible).unwrap() - 0.4).abs() < 1e-4);
    for (edge, derivative) in [
        ([0, 2], DVec2::Y),
        ([0, u32::MAX], DVec2::Y),
        ([0, 1], DVec2::NAN),
    ] {
        let given = BoundaryDerivatives::Given(vec![EdgeDerivative::new(edge, derivative)]);
        assert_eq!(height(given), Err(DeformError::BadDerivative { edge }));
    }
}

#[test]
fn a_collapsed_cage_gives_a_finite_mesh() {
    for (cage, method) in cases() {
        let points = fixtures::points_inside(&cage, 5, 1);
        let binding = Binding::bake(&cage, &points, &settings(method)).unwrap();
        for scale in [DVec3::ZERO, DVec3::X] {
            let pose: Vec<DVec3> = cage.positions().iter().map(|at| at * scale).collect();
            let pose =
                Pose::new(&pose).with_derivatives(&BoundaryDerivatives::AsHarmonicAsPossible);
            let found = deformed(&binding, &points, &pose).unwrap();
            assert!(found.iter().all(|at| at.is_finite()), "{method}");
        }
    }
}

#[test]
fn face_terms_that_do_not_fit_their_boundary_are_invalid() {
    let (square, other) = (fixtures::rectangle(1.0, 1.0), fixtures::bar(2.0, 2));
    let point = [DVec3::splat(0.5)];
    let binding = Binding::bake(&square, &point, &settings(Method::Biharmonic)).unwrap();
    let terms = &binding.rig().face_terms;
    assert!(terms.is_valid(square.boundary()));
    assert!(!terms.is_valid(other.boundary()));
    assert!(!terms.is_valid(fixtures::tetrahedron().boundary()));
}
