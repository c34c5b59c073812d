use super::*;
use crate::binding::Progress;
use crate::cage::fixtures;

fn volume(cage: &Cage) -> f64 {
    let boundary = cage.boundary();
    let corners = |triangle: &[u32; 3]| triangle.map(|at| boundary.points[at as usize]);
    (boundary
        .triangles
        .iter()
        .map(corners)
        .map(|[a, b, c]| a.dot(b.cross(c)) / 6.0))
    .sum()
}

/// The finished cage, once its mixes are seen to give its vertices.
fn finished(before: &Cage, surgery: Surgery) -> Result<Cage> {
    let (mesh, mixes) = surgery.finish();
    for (position, mix) in mesh.positions().iter().zip(&mixes) {
        let mixed: DVec3 = mix
            .iter()
            .map(|&(at, of)| before.positions()[at] * of)
            .sum();
        assert!(mixed.distance(*position) < 1e-12);
    }
    check(before, &mesh).map(|()| Cage::new(mesh).unwrap())
}

#[test]
fn any_run_of_edits_leaves_a_sound_cage_of_the_same_genus() {
    let (mut random, mut made) = (fastrand::Rng::with_seed(1), [0; 3]);
    for mut cage in [fixtures::sphere(4, 6), fixtures::two_legs(0.4)] {
        for _ in 0..120 {
            let (kind, edge) = (random.usize(..3), *random.choice(cage.edges()).unwrap());
            let mut surgery = Surgery::new(&cage);
            let edit = [EdgeEdit::Split, EdgeEdit::Collapse, EdgeEdit::Flip][kind];
            surgery.edit(edge, edit).unwrap();
            if let Ok(edited) = finished(&cage, surgery) {
                let vertices = edited.positions().len();
                assert_eq!(vertices + 1, cage.positions().len() + [2, 0, 1][kind]);
                assert_eq!(
                    vertices + edited.mesh().faces().len(),
                    edited.edges().len() + 2
                );
                assert_eq!(edited.repairs(), []);
                assert_ne!(edited.edges(), cage.edges());
                (cage, made[kind]) = (edited, made[kind] + 1);
            }
        }
    }
    assert!(made.iter().all(|&count| count > 20), "{made:?}");
}

#[test]
fn a_tetrahedron_can_neither_lose_nor_turn_an_edge() {
    for edit in [EdgeEdit::Collapse, EdgeEdit::Flip] {
        let cage = fixtures::tetrahedron();
        let mut surgery = Surgery::new(&cage);
        surgery.edit([0, 1], edit).unwrap();
        assert!(matches!(
            finished(&cage, surgery),
            Err(EditorError::Refused(_))
        ));
    }
}

#[test]
fn a_loop_goes_round_one_leg_and_keeps_the_shape() {
    let cage = fixtures::two_legs(0.4);
    let (min, max) = cage.bounds();
    let knee = DVec3::new(max.x, min.y + 0.3 * (max.y - min.y), min.z.midpoint(max.z));
    let mut surgery = Surgery::new(&cage);
    assert!(surgery.cut(knee, DVec3::Y));
    let cut = finished(&cage, surgery).unwrap();
    let added = &cut.positions()[cage.positions().len()..];
    assert!(added.len() >= 4);
    assert!(
        added
            .iter()
            .all(|at| (at.y - knee.y).abs() < 1e-12 && at.x > min.x.midpoint(max.x))
    );
    assert_eq!(
        cut.mesh().faces().len(),
        cage.mesh().faces().len() + added.len()
    );
    assert!((volume(&cut) / volume(&cage) - 1.0).abs() < 1e-9);
    assert!(!Surgery::new(&cut).cut(knee, DVec3::Y));
}

#[test]
fn pushing_takes_in_every_point_and_leaves_the_far_side_alone() {
    for cage in [fixtures::sphere(6, 8), fixtures::bar(6.0, 6)] {
        let (min, max) = cage.bounds();
        let shift = DVec3::X * 0.1 * (max.x - min.x);
        let points = Vec::from_iter(
            fixtures::points_inside(&cage, 500, 1)
                .iter()
                .map(|at| at + shift),
        );
        assert!(points.iter().any(|&point| !cage.contains(point)));
        let pushed = Cage::new(pushed_out(&cage, &points, &Progress::default())).unwrap();
        assert!(points.iter().all(|&point| pushed.contains(point)));
        assert_eq!(pushed.bounds().0.x, min.x);
        assert!(pushed.diagonal() < 1.2 * cage.diagonal());
    }
}
