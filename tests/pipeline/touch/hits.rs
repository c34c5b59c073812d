//! Hits, blasts and grabs.

use super::*;

#[derive(Debug)]
struct Hit {
    dent: f32,
    largest: f32,
    /// Of the vertices that are over 0.5 away.
    far: f32,
    /// When the flesh at the point is deepest, and when that which is 0.15 to 0.25 away moves most.
    peak_frames: [usize; 2],
    later: f32,
    is_sharing: bool,
}

impl Twins {
    fn hit_flank(&mut self, entity: Entity) -> Hit {
        let vertex = self.flank();
        let surface = self.soft_surface();
        let distances = Vec::from_iter(
            surface
                .iter()
                .map(|at| at.distance(surface[vertex]) / self.size),
        );
        self.hit(entity, vertex, Vec3::NEG_X * 2.0);
        let frames = Vec::from_iter((0..30).map(|_| self.step()));
        let within = |frame: &[Vec3], range: std::ops::Range<f32>| {
            most(
                frame
                    .iter()
                    .zip(&distances)
                    .filter(|(_, distance)| range.contains(distance))
                    .map(|(shift, _)| shift.length()),
            )
        };
        let peak = |range: std::ops::Range<f32>| {
            (0..30)
                .max_by(|&a, &b| {
                    within(&frames[a], range.clone()).total_cmp(&within(&frames[b], range.clone()))
                })
                .unwrap()
        };
        self.swing(2.5, Twins::step);
        Hit {
            dent: most(frames.iter().map(|frame| -frame[vertex].x)),
            largest: most(frames.iter().map(|frame| within(frame, 0.0..9.0))),
            far: most(frames.iter().map(|frame| within(frame, 0.5..9.0))),
            peak_frames: [peak(0.0..0.02), peak(0.15..0.25)],
            later: self.swing(0.2, Twins::step),
            is_sharing: self.shares_its_meshes(),
        }
    }
}

#[test]
fn a_hit_dents_the_flank_spreads_and_dies_away_however_the_character_is_posed_or_placed() {
    let mut twins = dentable(RUNNER, ());
    let mesh = drawn::meshes_below(twins.app.world(), twins.soft)[0];
    let first = twins.hit_flank(twins.soft);

    let mut twins = twins.playing(RUN);
    twins.swing(0.2, Twins::step);
    for top in [twins.plain, twins.soft] {
        let player = twins.below(top, |_: &AnimationPlayer| true);
        twins.edit(player, |player: &mut AnimationPlayer| {
            _ = player.pause_all()
        });
    }
    let place = Transform::from_xyz(900.0, 0.0, -40.0).with_rotation(Quat::from_rotation_y(3.0));
    twins
        .app
        .entity(twins.ground)
        .insert(place.with_scale(Vec3::splat(50.0)));
    twins.size *= 50.0;
    twins.frame_time = 1.0 / 144.0;
    twins.swing(3.0, Twins::step);
    let second = twins.hit_flank(mesh);

    for hit in [&first, &second] {
        assert!(
            hit.dent > 0.02 && hit.largest < 0.1 && hit.far < hit.largest / 3.0,
            "{hit:?}"
        );
        assert!(hit.later < 1e-4 && hit.is_sharing, "{hit:?}");
    }
    assert!(second.peak_frames[0] < second.peak_frames[1], "{second:?}");
    assert!(
        (0.7..1.4).contains(&(first.dent / second.dent)),
        "{first:?} {second:?}"
    );
}

#[test]
fn no_hit_tears_and_none_that_is_not_finite_arrives() {
    log::record();
    let mut twins = dentable(RUNNER, ());
    let point = twins.rest[0];
    for (point, velocity) in [(point, Vec3::NAN), (Vec3::INFINITY, Vec3::X)] {
        twins
            .app
            .world_mut()
            .trigger(JiggleHit::new(twins.soft, point, velocity));
    }
    twins
        .app
        .world_mut()
        .trigger(JiggleBlast::new(point, f32::NAN, 1.0));
    twins
        .app
        .world_mut()
        .trigger(JiggleHit::new(twins.plain, point, Vec3::X));
    assert_eq!(twins.swing(0.2, Twins::step), 0.0);
    assert!(log::count("`JiggleHit`") == 1 && log::count("`JiggleBlast`") == 1);

    let targets = [
        twins.flank(),
        twins.outermost(&["forearm.l"], Vec3::X),
        twins.outermost(&["ear2.l"], Vec3::X),
        twins.outermost(&["head"], Vec3::X),
    ];
    for vertex in targets {
        let mut strain: f32 = 0.0;
        let largest = twins.swing(0.5, |twins| {
            twins.hit(twins.soft, vertex, Vec3::NEG_X * 1e30);
            strain = strain.max(twins.strain());
            twins.step()
        });
        assert!(
            (0.02..0.2).contains(&largest) && strain < 0.9,
            "at {vertex}: {largest} {strain}"
        );
        twins.swing(1.5, Twins::step);
    }
}

#[test]
fn a_blast_throws_flesh_outward_within_its_radius() {
    let mut twins = dentable(RUNNER, ());
    let vertex = twins.outermost(&["hip", "spine"], Vec3::Z);
    let mut from = |distance: f32| {
        let centre = twins.rest[vertex] + Vec3::Z * distance * twins.size;
        twins
            .app
            .world_mut()
            .trigger(JiggleBlast::new(centre, 2.0 * twins.size, 2.0 * twins.size));
        let dent = most((0..10).map(|_| -twins.step()[vertex].z));
        twins.swing(2.5, Twins::step);
        dent
    };
    let [near, far, beyond] = [0.4, 1.6, 2.4].map(&mut from);
    assert!(
        near > 0.02 && (0.002..near / 2.0).contains(&far) && beyond == 0.0,
        "{near} {far} {beyond}"
    );
}

#[test]
fn a_grabbed_point_follows_as_far_as_it_can_and_springs_back() {
    let mut twins = dentable(RUNNER, ());
    for vertex in [
        twins.flank(),
        twins.outermost(&["tail4"], Vec3::X),
        twins.outermost(&["ear3.l"], Vec3::X),
    ] {
        let point = twins.rest[vertex];
        let hand = twins.app.spawn((
            JiggleGrab::new(twins.soft, point),
            Transform::from_translation(point),
        ));
        assert!(twins.swing(0.1, Twins::step) < 1e-4);
        let mut pull = |by: Vec3| {
            twins
                .app
                .entity(hand)
                .insert(Transform::from_translation(point + by * twins.size));
            twins.swing(1.0, Twins::step);
            let [before, after] = [(); 2].map(|()| twins.step());
            assert!(most(before.iter().zip(&after).map(|(a, b)| a.distance(*b))) < 1e-3);
            after[vertex]
        };
        let short = Vec3::new(0.025, 0.005, 0.0);
        assert_close(&[pull(short)], &[short], 0.005);
        let far = pull(Vec3::X * 5.0);
        assert!((0.035..0.25).contains(&far.x), "at {vertex}: {far}");
        twins.app.entity(hand).despawn();
        assert!(
            most((0..30).map(|_| -twins.step()[vertex].x)) > 0.003,
            "it overshoots"
        );
        twins.swing(3.0, Twins::step);
        assert!(twins.swing(0.1, Twins::step) < 1e-4 && twins.shares_its_meshes());
    }
}

#[test]
fn a_2d_mesh_is_dented_in_its_plane() {
    let mut twins = flat_disc(Jiggle::default());
    let source = twins.app.mesh_handle(twins.soft);
    let [right, left] = [50.0, -50.0].map(|x| {
        twins
            .rest
            .iter()
            .position(|at| (at.x - x).abs() < 1e-3)
            .unwrap()
    });
    twins.app.world_mut().trigger(JiggleHit::new(
        twins.soft,
        Vec3::X * 50.0,
        Vec3::new(-2.0, 0.0, 1.0) * twins.size,
    ));
    let frames = Vec::from_iter((0..5).map(|_| twins.step()));
    assert!(frames.iter().flatten().all(|shift| shift.z == 0.0));
    let [dent, behind] =
        [right, left].map(|vertex| most(frames.iter().map(|frame| -frame[vertex].x)));
    assert!(dent > 0.02 && behind < dent / 3.0, "{dent} {behind}");
    twins.swing(3.0, Twins::step);
    assert_eq!(twins.app.mesh_handle(twins.soft), source);
}

#[test]
fn a_sprite_is_hit_grabbed_and_blown_in_its_plane() {
    let mut twins = Twins::of_sprite();
    // The plain copy is a sprite, and has no vertices to compare with.
    let most_along_x = |twins: &mut Twins, frames: usize| {
        let frame = |_| {
            twins.step();
            let surface = twins.soft_surface();
            let shifts = || {
                surface
                    .iter()
                    .zip(&twins.rest)
                    .map(|(now, rest)| (now - rest) / twins.size)
            };
            assert!(shifts().all(|shift| shift.z == 0.0));
            most(shifts().map(|shift| shift.x))
        };
        most((0..frames).map(frame))
    };
    assert!(most_along_x(&mut twins, 5) < 1e-5);
    let point = Vec3::new(20.0, 20.0, 0.0);
    twins.app.world_mut().trigger(JiggleHit::new(
        twins.soft,
        point,
        Vec3::X * 2.0 * twins.size,
    ));
    assert!(most_along_x(&mut twins, 10) > 0.02);
    twins.swing(3.0, Twins::step);

    let hand = twins.app.spawn((
        JiggleGrab::new(twins.soft, point),
        Transform::from_translation(point),
    ));
    assert!(most_along_x(&mut twins, 2) < 1e-4);
    twins.edit(hand, |place: &mut Transform| place.translation.x += 3.0);
    assert!(most_along_x(&mut twins, 10) > 0.03);
    twins.app.entity(hand).despawn();
    twins.swing(3.0, Twins::step);

    twins
        .app
        .insert_resource(JiggleWind::new(Vec3::X * 5.0 * twins.size));
    assert!(most_along_x(&mut twins, 120) > 0.003);
}

#[test]
fn a_new_body_is_hit_where_it_is_now() {
    let mut twins = dentable(
        RUNNER,
        BodyShape::default().with_fat(1.0).with_length("leg", 1.4),
    );
    let belly = twins.outermost(&["hip", "spine"], Vec3::Z);
    let before = twins.step()[belly];
    twins.hit(twins.soft, belly, Vec3::NEG_Z * 2.0);
    let dent = most((0..10).map(|_| (before - twins.step()[belly]).z));
    assert!((0.02..0.1).contains(&dent), "{dent}");
}
