//! A solved method, to test before pruning and rounding.

use glam::{DMat3, DVec3};

use super::{BoundaryDerivatives, Field, Influence, Method, Progress, Quality, Workspace};
use crate::cage::{Cage, Dimension, fixtures};
use crate::slices;

pub(super) struct Trial<'a> {
    cage: &'a Cage,
    field: Box<dyn Field + 'a>,
}

impl<'a> Trial<'a> {
    pub(super) fn new(cage: &'a Cage, method: Method) -> Self {
        let field = slices::finish(super::solve(
            cage,
            method,
            Quality::Standard,
            &Progress::default(),
        ))
        .unwrap();
        Self { cage, field }
    }

    pub(super) fn rows(&self, points: &[DVec3]) -> Vec<Vec<Influence>> {
        let mut rows = Vec::new();
        self.field
            .sample(points, &mut |row| rows.push(row.to_vec()));
        assert_eq!(rows.len(), points.len());
        rows
    }

    /// One a cage vertex.
    pub(super) fn weights(&self, point: DVec3) -> Vec<f64> {
        let mut weights = vec![0.0; self.cage.positions().len()];
        for influence in &self.rows(&[point])[0] {
            weights[influence.control as usize] = influence.weight;
        }
        weights
    }

    /// Where each point goes, and the Jacobian there.
    pub(super) fn map(&self, pose: &[DVec3], points: &[DVec3]) -> Vec<(DVec3, DMat3)> {
        self.map_with(pose, &BoundaryDerivatives::default(), points)
    }

    pub(super) fn map_with(
        &self,
        pose: &[DVec3],
        derivatives: &BoundaryDerivatives,
        points: &[DVec3],
    ) -> Vec<(DVec3, DMat3)> {
        let (boundary, terms) = (self.cage.boundary(), self.field.face_terms());
        let (mut controls, mut posed) = (pose.to_vec(), Vec::new());
        boundary.pose_into(pose, &mut posed);
        let shells = super::Shell::all(boundary, self.cage.positions());
        terms.append_posed((boundary, &shells), &posed, &mut controls);
        let (vectors, work) = (&mut controls[pose.len()..], &mut Workspace::default());
        (terms.apply_derivatives(derivatives, (boundary, &shells), &posed, vectors, work)).unwrap();
        let term = |influence: &Influence| {
            let (control, g) = (controls[influence.control as usize], influence.gradient);
            let jacobian = DMat3::from_cols(control * g.x, control * g.y, control * g.z);
            (control * influence.weight, jacobian)
        };
        let sum = |row: &Vec<Influence>| {
            (row.iter().map(term)).fold((DVec3::ZERO, DMat3::ZERO), |a, b| (a.0 + b.0, a.1 + b.1))
        };
        self.rows(points).iter().map(sum).collect()
    }

    /// Checks that posing the cage by `motion` moves the points by it too.
    pub(super) fn assert_follows(&self, points: &[DVec3], motion: impl Fn(DVec3) -> DVec3) {
        let pose: Vec<DVec3> = self.cage.positions().iter().map(|&at| motion(at)).collect();
        for (&point, (found, _)) in points.iter().zip(self.map(&pose, points)) {
            let error = found.distance(motion(point)) / self.cage.diagonal();
            assert!(error < 1e-7, "{point} is off by {error}");
        }
    }

    /// Checks the gradients against central differences, under a crumpling pose.
    pub(super) fn assert_gradients_are_right(&self) {
        let (step, mut random) = (1e-5 * self.cage.diagonal(), fastrand::Rng::with_seed(1));
        let shaken = |at: &DVec3| at + DVec3::new(random.f64(), random.f64(), 0.0) * 0.3;
        let pose: Vec<DVec3> = self.cage.positions().iter().map(shaken).collect();
        let axes = 2 + usize::from(self.cage.dimension() == Dimension::Three);
        for point in fixtures::points_inside(self.cage, 12, 5) {
            for &axis in &DVec3::AXES[..axes] {
                let found = self.map(&pose, &[point, point + axis * step, point - axis * step]);
                let error = (found[0].1 * axis).distance((found[1].0 - found[2].0) / (2.0 * step));
                assert!(error < 2e-3, "{point} along {axis} is off by {error}");
            }
        }
    }
}

/// A concave outline, and one with a hole.
pub(super) fn flat_cages() -> Vec<Cage> {
    let frame = [[0.0, 0.0], [4.0, 0.0], [4.0, 3.0], [0.0, 3.0]];
    let hole = [[1.0, 1.0], [1.0, 2.0], [3.0, 1.5]];
    vec![
        fixtures::polygon(&fixtures::legs_outline(0.2)),
        fixtures::checked(fixtures::loops(&[&frame, &hole])),
    ]
}

/// The flat cages, then solids of triangles and of quads.
pub(super) fn all_cages() -> Vec<Cage> {
    let mut cages = flat_cages();
    cages.push(fixtures::two_legs(0.2));
    cages.push(fixtures::quad_box(DVec3::new(1.0, 2.0, 3.0)));
    cages
}

/// Scattered points, then the hard ones: on the cage's vertices, edges and faces, and inside it
/// on their extensions.
pub(super) fn hard_points(cage: &Cage) -> Vec<DVec3> {
    let boundary = cage.boundary();
    let mut points = fixtures::points_inside(cage, 20, 2);
    points.extend(&boundary.points);
    let segments = boundary.edges.iter().map(|&[a, b]| [a, b, b]);
    for corners in segments.chain(boundary.triangles.iter().copied()) {
        let [a, b, c] = corners.map(|corner| boundary.points[corner as usize]);
        points.extend([a.lerp(b, 0.3), (a + b + c) / 3.0]);
        let beyond = [a.lerp(b, 1.1), a.lerp(b.midpoint(c), 1.1)];
        points.extend(beyond.into_iter().filter(|&point| cage.contains(point)));
    }
    points
}

/// Keeps the plane z = 0.
pub(super) fn shear(at: DVec3) -> DVec3 {
    DVec3::new(1.5 * at.x + 0.4 * at.y + at.z, 2.0 - 0.7 * at.y, 1.2 * at.z)
}
