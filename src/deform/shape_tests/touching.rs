//! Walls that touch or overlap.

use super::*;

const FLAT_METHODS: [Method; 5] = [
    Method::Harmonic,
    Method::MeanValue,
    Method::MeanValueInteriorDistance,
    Method::Green,
    Method::Biharmonic,
];

#[test]
fn a_leg_does_not_drag_one_that_it_touches() {
    let (cage, foot) = Quads::trousers(0.0);
    // The thickest leg lies on the wall, and the next pokes through it.
    for radius in [0.4, 0.5, 0.55] {
        let left = Quads::tube(
            -0.5,
            16,
            (1..10).map(|ring| (0.2 * f64::from(ring), radius)),
        );
        let bound = Bound::new(&left, cage.cage_mesh(), Method::Harmonic);
        assert_eq!(bound.cage.repairs(), []);
        assert_eq!(bound.binding.outside_vertices().is_empty(), radius <= 0.5);
        let kicked = bound.positions(|i, at| at + DVec3::Z * f64::from(foot[i]));
        assert_within(1e-3, &kicked, &left.points);
    }
}

#[test]
fn shells_that_share_a_wall_move_apart() {
    let beside = Quads::cube(2).mapped(|at| at + DVec3::X * 2.0);
    let small = Quads::cube(1).mapped(|at| at * 0.5 + DVec3::X * 1.5);
    let crosswise = Quads::cube(1).mapped(|at| at * DVec3::new(1.0, 0.3, 2.0) + DVec3::X * 2.0);
    let model = Quads::cube(5).mapped(|at| at * 0.98);
    for other in [beside, small, crosswise] {
        let cage = Quads::cube(2).joined(other);
        for method in [Method::Harmonic, Method::Green] {
            let bound = Bound::new(&model, cage.cage_mesh(), method);
            assert_eq!(bound.cage.repairs(), []);
            let lifted = bound.positions(|i, at| at + DVec3::Y * f64::from(i >= 26));
            assert_within(1e-3, &lifted, &model.points);
        }
    }
}

/// A square with a notch in its lower side, which is a slit for a `tip` above 0 and a spike below.
fn notched(width: f64, tip: f64) -> CageMesh {
    let (side, half) = (width / 2.0, tip / 2.0);
    let notch = [
        [-side, 0.0],
        [-side, half],
        [0.0, tip],
        [side, half],
        [side, 0.0],
    ];
    fixtures::loops(&[&[
        &notch[..],
        &[[1.0, 0.0], [1.0, 2.0], [-1.0, 2.0], [-1.0, 0.0]],
    ]
    .concat()])
}

fn flat_grid() -> Quads {
    let at = |i: u32| {
        DVec3::new(
            0.2 * f64::from(i % 10) - 0.9,
            0.2 * f64::from(i / 10) + 0.1,
            0.0,
        )
    };
    cloud((0..100).map(at))
}

#[test]
fn slits_and_spikes_of_no_width_act_as_thin_ones() {
    for (method, tip) in FLAT_METHODS
        .into_iter()
        .flat_map(|at| [(at, 1.2), (at, -1.2)])
    {
        // One side of the slit, or the tip of the spike, and a corner.
        let moved = if tip > 0.0 { [0, 1, 8] } else { [2, 7, 8] };
        let [thin, shut] = [1e-4, 0.0].map(|width| {
            let bound = Bound::new(&flat_grid(), notched(width, tip), method);
            assert_eq!(bound.cage.repairs(), []);
            assert_within(1e-5, &bound.positions(|_, at| at), &flat_grid().points);
            bound.positions(|i, at| at - DVec3::X * 0.3 * f64::from(moved.contains(&i)))
        });
        assert_within(1e-2, &shut, &thin);
    }
}

#[test]
fn methods_that_cannot_serve_an_overlap_point_to_harmonic() {
    let limb = Quads::cube(1).mapped(|at| at * 0.4 + DVec3::Y);
    let overlapping = [Quads::cube(1).joined(limb).cage_mesh(), notched(-0.1, 1.2)];
    for method in FLAT_METHODS {
        assert_eq!(
            method.warning_for(&fixtures::checked(notched(0.0, 1.2))),
            None
        );
        for cage in overlapping.clone().map(fixtures::checked) {
            let advice = method
                .warning_for(&cage)
                .map(|text| text.ends_with("use harmonic"));
            assert_eq!(advice, (method != Method::Harmonic).then_some(true));
        }
    }
}
