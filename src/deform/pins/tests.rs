use std::f64::consts::PI;

use glam::{DQuat, DVec2, DVec3};

use super::{PinError, PinSolver};
use crate::binding::{BakeSettings, Binding, Method};
use crate::cage::{Cage, CageMesh, fixtures};
use crate::deform::Pose;
use crate::deform::method_tests::deformed;

struct Rigged {
    cage: Cage,
    settings: BakeSettings,
    pins: Vec<DVec3>,
    solver: PinSolver,
}

impl Rigged {
    /// A bar 6 long, pinned near its ends and in its middle.
    fn bar(cage: Cage, method: Method) -> Self {
        let z = cage.bounds().1.z / 2.0;
        let pins = [0.3, 3.0, 5.7].map(|x| DVec3::new(x, 0.5, z)).to_vec();
        Self::new(cage, method, pins)
    }

    fn new(cage: Cage, method: Method, pins: Vec<DVec3>) -> Self {
        let settings = BakeSettings::default().with_method(method);
        Self {
            solver: PinSolver::new(&cage, &pins, &settings).unwrap(),
            cage,
            settings,
            pins,
        }
    }

    fn settle(&mut self, targets: &[DVec3]) {
        for _ in 0..30 {
            self.solver.solve(targets).unwrap();
        }
        assert!(self.solver.is_settled(), "{:?}", self.settings);
    }

    /// Where a mesh with these vertices goes.
    fn mesh(&self, points: &[DVec3]) -> Vec<DVec3> {
        let binding = Binding::bake(&self.cage, points, &self.settings).unwrap();
        deformed(&binding, points, &Pose::new(self.solver.pose())).unwrap()
    }

    fn assert_meets(&self, targets: &[DVec3]) {
        for (found, target) in self.mesh(&self.pins).iter().zip(targets) {
            let miss = found.distance(*target) / self.cage.diagonal();
            assert!(miss < 1e-3, "{:?} misses by {miss}", self.settings);
        }
    }

    fn lifted(&self, height: f64) -> Vec<DVec3> {
        vec![self.pins[0], self.pins[1] + DVec3::Y * height, self.pins[2]]
    }
}

/// 6 by 1 by 1, with a ring of four vertices at each whole x.
fn beam() -> Cage {
    let ring = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let rings = (0..=6).flat_map(|x| ring.map(|[y, z]| DVec3::new(f64::from(x), y, z)));
    let side = |at: u32| {
        [
            at,
            at / 4 * 4 + (at + 1) % 4,
            at / 4 * 4 + (at + 1) % 4 + 4,
            at + 4,
        ]
    };
    let mesh = CageMesh::new(rings.collect()).with_faces((0..24).map(side));
    fixtures::checked(mesh.with_faces([[3, 2, 1, 0], [24, 25, 26, 27]]))
}

fn all_bars() -> Vec<Rigged> {
    let mut bars = Vec::new();
    for method in [Method::Biharmonic, Method::MeanValue, Method::Green] {
        bars.extend([fixtures::bar(6.0, 12), beam()].map(|cage| Rigged::bar(cage, method)));
    }
    bars
}

#[test]
fn a_mesh_meets_the_pins_in_every_frame_of_a_drag_and_after_a_jump() {
    let mut bars = all_bars();
    bars.push(Rigged::bar(beam(), Method::Harmonic));
    for mut bar in bars {
        for frame in 1..=20 {
            bar.solver
                .solve(&bar.lifted(0.1 * f64::from(frame)))
                .unwrap();
            assert!(bar.solver.largest_miss() < 1e-3 * bar.cage.diagonal());
        }
        let targets = bar.lifted(-1.5);
        bar.solver.solve(&targets).unwrap();
        bar.assert_meets(&targets);
        bar.settle(&targets);
    }
}

/// The paper's figure 1.
#[test]
fn a_bar_keeps_its_thickness_as_it_bends_lengthens_or_shortens() {
    let side = |y: f64| (1..120).map(move |x| DVec3::new(f64::from(x) / 20.0, y, 0.0));
    let points: Vec<DVec3> = side(1e-3).chain(side(1.0 - 1e-3)).collect();
    for segments in [10, 24] {
        let mut bar = Rigged::bar(fixtures::bar(6.0, segments), Method::Biharmonic);
        let scaled = |x: f64| bar.pins.iter().map(|pin| pin.with_x(pin.x * x)).collect();
        for targets in [bar.lifted(2.0), scaled(1.6), scaled(0.7)] {
            bar.settle(&targets);
            bar.assert_meets(&targets);
            let mesh = bar.mesh(&points);
            let (bottom, top) = mesh.split_at(mesh.len() / 2);
            for point in bottom {
                let thickness = top.iter().map(|at| at.distance(*point)).fold(9.0, f64::min);
                assert!((thickness - 1.0).abs() < 0.05, "{thickness} at {point}");
            }
        }
    }
}

#[test]
fn pins_that_move_as_one_carry_the_cage_unbent() {
    for mut bar in all_bars() {
        for angle in [PI, 1.0, -2.0] {
            let motion = |at: &DVec3| DQuat::from_rotation_z(angle) * *at + DVec3::Y * 50.0;
            let targets: Vec<DVec3> = bar.pins.iter().map(motion).collect();
            let pose = bar.solver.solve(&targets).unwrap();
            for (posed, rest) in pose.iter().zip(bar.cage.positions()) {
                assert!(posed.distance(motion(rest)) < 5e-3, "{:?}", bar.settings);
            }
        }
        assert_eq!(bar.solver.solve(&bar.pins).unwrap(), bar.cage.positions());
    }
}

#[test]
fn a_bent_beam_turns_its_cross_sections_and_keeps_their_size() {
    let mut bar = Rigged::bar(beam(), Method::MeanValue);
    let reach = DVec3::new(2.0, -1.7, 0.0);
    let middle = bar.pins[1];
    bar.settle(&[middle + reach.with_x(-2.0), middle, middle + reach]);
    let (pose, rest) = (bar.solver.pose(), bar.cage.positions());
    for [a, b] in bar
        .cage
        .edges()
        .iter()
        .map(|edge| edge.map(|end| end as usize))
    {
        if rest[a].x == rest[b].x {
            assert!((pose[a].distance(pose[b]) - 1.0).abs() < 0.15);
        }
    }
    assert!((pose[25] - pose[24]).angle_between(DVec3::Y) > 0.6);
}

#[test]
fn one_pin_drags_the_cage_and_two_in_one_place_share_the_miss() {
    for bar in all_bars() {
        let pin = bar.pins[1];
        let mut solver = PinSolver::new(&bar.cage, &[pin], &bar.settings).unwrap();
        assert!(solver.solve(&[pin + DVec3::X]).unwrap()[0].distance(DVec3::X) < 1e-3);
        let mut solver = PinSolver::new(&bar.cage, &[pin, pin], &bar.settings).unwrap();
        solver.solve(&[pin, pin + DVec3::Y]).unwrap();
        assert!((solver.largest_miss() - 0.5).abs() < 1e-2);
    }
}

#[test]
fn bad_pins_and_targets_are_named() {
    let mut bar = Rigged::bar(beam(), Method::MeanValue);
    let refusal = |pins: &[DVec3]| PinSolver::new(&bar.cage, pins, &bar.settings).unwrap_err();
    assert_eq!(refusal(&[]), PinError::NoPins);
    assert_eq!(
        refusal(&[bar.pins[0], DVec3::NAN]),
        PinError::NotFinite { pin: 1 }
    );
    assert_eq!(refusal(&[DVec3::NEG_X]), PinError::OutsideCage { pin: 0 });
    assert!(matches!(
        refusal(&[bar.pins[0]; 300]),
        PinError::TooMany { count: 300, .. }
    ));
    let refusal = bar.solver.solve(&[DVec3::ZERO]).unwrap_err();
    assert_eq!(
        refusal,
        PinError::WrongTargetCount {
            expected: 3,
            found: 1
        }
    );
    let targets = bar.lifted(f64::INFINITY);
    assert!(matches!(
        bar.solver.solve(&targets),
        Err(PinError::NotFinite { pin: 1 })
    ));
}

/// Pins deep inside `cage`, and targets that bend the line between them.
fn deep(cage: Cage, method: Method) -> (Rigged, [DVec3; 3]) {
    let (centre, size) = (
        cage.bounds().0.midpoint(cage.bounds().1),
        cage.bounds().1.x - cage.bounds().0.x,
    );
    let pins = [DVec3::X * -0.3, DVec3::Y * 0.1, DVec3::X * 0.3].map(|at| centre + at * size);
    let targets = [
        pins[0],
        pins[1],
        pins[2] + DVec3::new(0.1, 0.15, 0.0) * size,
    ];
    (Rigged::new(cage, method, pins.to_vec()), targets)
}

/// Far from the cage, up to half of a point's motion comes from Green's face terms.
#[test]
fn pins_deep_inside_a_round_cage_are_met() {
    let corners = (0..16).map(|step| DVec2::from_angle(f64::from(step) * PI / 8.0).to_array());
    for cage in [
        fixtures::sphere(4, 8),
        fixtures::polygon(&corners.collect::<Vec<_>>()),
    ] {
        let (mut round, targets) = deep(cage, Method::Green);
        round.solver.solve(&targets).unwrap();
        round.assert_meets(&targets);
        round.settle(&targets);
    }
}

/// Under Green coordinates a box can only just meet these pins, and a square cannot.
#[test]
fn a_cage_too_coarse_to_bend_stays_near_its_pins() {
    for (cage, miss) in [
        (fixtures::triangle_box(DVec3::ONE), 1e-4),
        (fixtures::rectangle(1.0, 1.0), 0.11),
    ] {
        let (mut coarse, targets) = deep(cage, Method::Green);
        for _ in 0..60 {
            let pose = coarse.solver.solve(&targets).unwrap();
            for (at, rest) in pose.iter().zip(coarse.cage.positions()) {
                assert!(at.distance(*rest) < coarse.cage.diagonal(), "{at}");
            }
            assert!(coarse.solver.largest_miss() < 0.18);
        }
        assert!(coarse.solver.largest_miss() < miss);
        assert!(coarse.solver.is_settled());
    }
}

/// A simplex keeps a row of pins straight. The least-squares answer to lifting the middle one of
/// three lifts them all a third as far.
#[test]
fn pins_in_a_cage_that_cannot_bend_take_the_least_squares_places() {
    let triangle = fixtures::polygon(&[[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]);
    for (cage, z) in [(triangle, 0.0), (fixtures::tetrahedron(), 0.2)] {
        let pins = [0.1, 0.3, 0.5].map(|x| DVec3::new(x, 0.2, z)).to_vec();
        let mut simplex = Rigged::new(cage, Method::MeanValue, pins);
        simplex.settle(&simplex.lifted(0.09));
        for (at, rest) in simplex.mesh(&simplex.pins).iter().zip(&simplex.pins) {
            assert!(at.distance(rest + DVec3::Y * 0.03) < 1e-3, "{at}");
        }
        assert!((simplex.solver.largest_miss() - 0.06).abs() < 1e-3);
    }
}
