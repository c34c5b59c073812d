//! A firm soft block beside one of Avian's own, of the same size and mass. The two must agree.

use avian3d::prelude::*;
use bevy::ecs::system::SystemParam;

use super::solid::{floor, world, world_with};
use super::*;

pub const SIZE: Vec3 = Vec3::new(0.7, 0.4, 0.6);
/// The rigid block, and all that is its own, is this far from the soft one.
const APART: Vec3 = Vec3::new(0.0, 0.0, 4.0);

pub fn soft_block(app: &mut App, extra: impl Bundle) -> Entity {
    let mesh = Mesh3d(app.add(Cuboid::from_size(SIZE)));
    let cage = HarmonicCage::lattice([3; 3], SIZE * 1.1).without_handles();
    let body = app.spawn((mesh, cage, SoftBody::default().with_mass(2.0)));
    app.entity(body).insert((CageBound(body), extra));
    app.get_ready(body)
}

pub fn cuboid(size: Vec3) -> Collider {
    Cuboid::from_size(size).into()
}

struct Pair {
    app: App,
    soft: Entity,
    rigid: Entity,
}

impl Pair {
    fn new(height: f32, extra: impl Bundle + Clone) -> Self {
        Self::within(world(), height, extra)
    }

    fn within(mut app: App, height: f32, extra: impl Bundle + Clone) -> Self {
        let firm = SoftBody::default().with_frequency(20.0).with_damping(0.7);
        let firm = firm.with_mass(2.0).with_friction(0.5);
        let soft = soft_block(&mut app, (firm, Transform::from_xyz(0.0, height, 0.0)));
        let rigid = (RigidBody::Dynamic, cuboid(SIZE), Mass(2.0));
        let rigid = app.spawn((rigid, Transform::from_translation(APART.with_y(height))));
        for block in [soft, rigid] {
            app.entity(block).insert(extra.clone());
        }
        Self { app, soft, rigid }
    }

    fn on_floor(height: f32, extra: impl Bundle + Clone, of_floor: impl Bundle) -> Self {
        let mut pair = Self::new(height, extra);
        let floor = floor(&mut pair.app);
        pair.app.entity(floor).insert(of_floor);
        pair
    }

    /// Gives each block one of its own.
    fn beside(&mut self, at: Vec3, bundle: impl Bundle + Clone) -> [Entity; 2] {
        [at, at + APART].map(|at| {
            self.app
                .spawn((bundle.clone(), Transform::from_translation(at)))
        })
    }

    fn places(&mut self, entities: [Entity; 2]) -> [Vec3; 2] {
        let [soft, rigid] = entities.map(|it| self.app.get::<GlobalTransform>(it).translation());
        [soft, rigid - APART]
    }

    /// Runs, and gives where the rigid block is.
    #[track_caller]
    fn agree(&mut self, steps: usize, tolerance: f32) -> Vec3 {
        self.app.steps(steps);
        let soft = self.app.state(self.soft).centre().unwrap();
        let rigid = self.app.get::<Position>(self.rigid).0 - APART;
        assert!(
            soft.distance(rigid) < tolerance,
            "soft {soft}, rigid {rigid}"
        );
        rigid
    }

    #[track_caller]
    fn move_alike(&mut self, steps: usize, share: f32) {
        self.app.steps(steps);
        let state = self.app.state(self.soft);
        let soft = [state.velocity(), state.spin()];
        let velocity = self.app.get::<LinearVelocity>(self.rigid).0;
        let rigid = [velocity, self.app.get::<AngularVelocity>(self.rigid).0];
        for (soft, rigid) in soft.into_iter().zip(rigid) {
            let tolerance = share * rigid.length() + 0.03;
            assert!(
                soft.distance(rigid) < tolerance,
                "soft {soft}, rigid {rigid}"
            );
        }
    }
}

#[test]
fn damping_limits_and_constant_forces_act_alike() {
    let thrown = (
        LinearVelocity(Vec3::X * 3.0),
        AngularVelocity(Vec3::Y * 6.0),
    );
    let turned = Rotation(Quat::from_rotation_y(1.0));
    let mut pair = Pair::new(0.0, (thrown, GravityScale(0.5)));
    let changes: [&dyn Fn(&mut EntityWorldMut) -> Entity; 7] = [
        &|it| it.id(),
        &|it| it.insert((LinearDamping(2.0), AngularDamping(3.0))).id(),
        &|it| it.insert((MaxLinearSpeed(1.0), MaxAngularSpeed(0.5))).id(),
        &|it| {
            it.remove::<(MaxLinearSpeed, MaxAngularSpeed)>()
                .insert(ConstantForce(Vec3::Z * 4.0))
                .id()
        },
        &|it| it.insert(ConstantLinearAcceleration(Vec3::X * 3.0)).id(),
        &|it| it.insert(ConstantTorque(Vec3::Y * 0.5)).id(),
        &|it| it.insert(ConstantAngularAcceleration(Vec3::Y * -9.0)).id(),
    ];
    for change in changes {
        for block in [pair.soft, pair.rigid] {
            change(&mut pair.app.entity(block));
        }
        pair.move_alike(32, 0.12);
    }
    let spin = pair.app.state(pair.soft).spin();
    assert_eq!(pair.app.get::<AngularVelocity>(pair.soft).0, spin);

    let local = (
        ConstantLocalForce(Vec3::X * 2.0),
        ConstantLocalLinearAcceleration(Vec3::Z),
    );
    let mut pair = Pair::new(0.0, (local, GravityScale(0.0), Mass(4.0)));
    for block in [pair.soft, pair.rigid] {
        pair.app
            .entity(block)
            .get_mut::<Transform>()
            .unwrap()
            .rotation = turned.0;
    }
    pair.move_alike(32, 0.03);
    assert_eq!(pair.app.state(pair.soft).mass(), 4.0);
}

#[test]
fn friction_and_restitution_act_alike() {
    let slippery = Friction::new(0.2).with_combine_rule(CoefficientCombine::Min);
    let mut pair = Pair::on_floor(0.2, (slippery, LinearVelocity(Vec3::X * 3.0)), ());
    assert!(pair.agree(128, 0.15).x > 2.0);

    for restitution in [0.0, 0.5, 0.9] {
        let bouncy = Restitution::new(restitution).with_combine_rule(CoefficientCombine::Max);
        let mut pair = Pair::on_floor(1.2, (), bouncy);
        pair.app.steps(36);
        let mut highest = [0.0_f32; 2];
        for _ in 0..40 {
            pair.app.steps(1);
            let places = pair.places([pair.soft, pair.rigid]);
            highest = [0, 1].map(|block| highest[block].max(places[block].y));
        }
        // Avian's own block bounces less than it should.
        let exact = 0.2 + restitution * restitution;
        let [soft, rigid] = highest;
        assert!(
            (soft - exact).abs() < 0.1 && (0.6 * exact..1.1 * exact).contains(&rigid),
            "{restitution}: {highest:?}"
        );
    }
}

#[test]
fn locked_axes_hold_against_a_ledge_and_a_blow() {
    let upright = LockedAxes::ROTATION_LOCKED.lock_translation_x();
    let mut pair = Pair::new(0.5, (upright, LinearVelocity(Vec3::X)));
    pair.beside(
        Vec3::new(0.6, -0.5, 0.0),
        (RigidBody::Static, cuboid(Vec3::ONE)),
    );
    pair.app
        .state(pair.soft)
        .apply_impulse_at(Vec3::X * 2.0, Vec3::Y * 0.7);
    pair.app.steps(128);
    let place = *pair.app.get::<Transform>(pair.soft);
    assert!(
        place.rotation.angle_between(Quat::IDENTITY) < 0.05,
        "{place:?}"
    );
    assert_close(&[place.translation], &[Vec3::Y * 0.2], 0.04);
}

#[test]
fn margins_and_disabled_bodies_act_alike() {
    let mut pair = Pair::on_floor(0.6, CollisionMargin(0.05), CollisionMargin(0.1));
    assert!(pair.agree(96, 0.02).y > 0.33);
    assert!(Pair::on_floor(0.3, (), RigidBodyDisabled).agree(48, 0.1).y < -2.0);
    assert!(Pair::on_floor(0.3, ColliderDisabled, ()).agree(48, 0.1).y < -2.0);
    assert!(Pair::on_floor(0.3, Sensor, ()).agree(48, 0.1).y < -2.0);
    assert_eq!(Pair::new(1.0, RigidBodyDisabled).agree(16, 0.001).y, 1.0);
    let mut pair = Pair::on_floor(0.2, SleepingDisabled, ());
    pair.agree(128, 0.01);
    assert!(!pair.app.state(pair.soft).is_asleep());
}

#[test]
fn dominance_decides_which_is_pushed() {
    for (own, others) in [(0, 5), (5, 0)] {
        let mut pair = Pair::new(0.0, (Dominance(own), GravityScale(0.0)));
        let thrown = (
            RigidBody::Dynamic,
            Mass(2.0),
            GravityScale(0.0),
            Dominance(others),
        );
        let crates = pair.beside(
            Vec3::NEG_X,
            (thrown, cuboid(SIZE), LinearVelocity(Vec3::X * 2.0)),
        );
        pair.app.steps(48);
        let speeds = crates.map(|it| pair.app.get::<LinearVelocity>(it).x);
        let own_speed = pair.app.state(pair.soft).velocity().x;
        if others > own {
            assert!(
                speeds == [2.0; 2] && own_speed > 1.9,
                "{speeds:?}, {own_speed}"
            );
        } else {
            assert!(
                speeds[0] < 0.1 && speeds[1] < 0.1 && own_speed.abs() < 0.01,
                "{speeds:?}, {own_speed}"
            );
        }
    }
}

#[test]
fn it_rides_a_deck_as_a_stranger_or_as_its_child_and_is_drawn_still_on_it() {
    for (is_child, is_eased, frame) in [
        (false, false, 60.0),
        (true, false, 144.0),
        (true, true, 30.0),
    ] {
        let speed = LinearVelocity(Vec3::X * 5.0);
        let mut pair = Pair::new(0.2, speed);
        let deck = (
            RigidBody::Kinematic,
            cuboid(Vec3::new(4.0, 0.2, 2.0)),
            speed,
        );
        let decks = pair.beside(Vec3::NEG_Y * 0.1, deck);
        for (block, deck) in [pair.soft, pair.rigid].into_iter().zip(decks) {
            if is_child {
                pair.app
                    .entity(block)
                    .insert((ChildOf(deck), Transform::from_xyz(0.0, 0.3, 0.0)));
            }
            if is_eased {
                pair.app.entity(deck).insert(TransformInterpolation);
            }
        }
        pair.app.frames_of(1.0 / frame, frame as usize / 2);
        for _ in 0..30 {
            pair.app.frames_of(1.0 / frame, 1);
            let slip = pair.places([pair.soft, pair.rigid])[0] - pair.places(decks)[0];
            assert!(slip.x.abs() < 0.01, "{is_child}, {is_eased}: {slip}");
        }
    }
}

#[test]
fn it_rests_on_a_light_plank_that_a_joint_holds_and_tips_one_that_is_hinged() {
    for kind in ["fixed", "slider", "trapdoor", "seesaw"] {
        let mut pair = Pair::new(0.4, ());
        let plank = (
            RigidBody::Dynamic,
            cuboid(Vec3::new(2.0, 0.1, 1.0)),
            Mass(0.2),
        );
        let planks = pair.beside(Vec3::new(0.5, -0.05, 0.0), plank);
        let posts = pair.beside(Vec3::new(0.5, -0.05, 0.0), RigidBody::Static);
        for (post, plank) in posts.into_iter().zip(planks) {
            let hinge = RevoluteJoint::new(post, plank).with_hinge_axis(Vec3::Z);
            match kind {
                "fixed" => pair.app.spawn(FixedJoint::new(post, plank)),
                "slider" => pair
                    .app
                    .spawn(PrismaticJoint::new(post, plank).with_slider_axis(Vec3::Z)),
                "trapdoor" => pair.app.spawn(hinge.with_angle_limits(-1.0, 0.0)),
                _ => pair.app.spawn(hinge),
            };
        }
        if kind == "seesaw" {
            assert!(pair.agree(32, 0.15).y < -0.3);
        } else {
            pair.app.steps(192);
            let centre = pair.app.state(pair.soft).centre().unwrap();
            assert!(centre.distance(Vec3::Y * 0.2) < 0.04, "{kind}: {centre}");
        }
    }
}

#[derive(SystemParam)]
struct Platforms<'w, 's> {
    names: Query<'w, 's, &'static Name>,
}

impl Platforms<'_, '_> {
    fn is(&self, entity: Entity, name: &str) -> bool {
        self.names.get(entity).is_ok_and(|own| own.as_str() == name)
    }
}

impl CollisionHooks for Platforms<'_, '_> {
    fn filter_pairs(&self, first: Entity, second: Entity, _: &mut Commands) -> bool {
        !(self.is(first, "ghost") || self.is(second, "ghost"))
    }

    fn modify_contacts(&self, pair: &mut ContactPair, _: &mut Commands) -> bool {
        let sign = if self.names.contains(pair.collider1) {
            1.0
        } else {
            -1.0
        };
        if self.is(pair.collider1, "belt") || self.is(pair.collider2, "belt") {
            (pair.manifolds.iter_mut()).for_each(|it| it.tangent_velocity = Vec3::NEG_X * sign);
            return true;
        }
        let is_clear = |it: &ContactManifold| it.points.iter().all(|at| at.penetration < 0.03);
        (pair.manifolds.iter()).all(|it| it.normal.y * sign > 0.5 && is_clear(it))
    }
}

#[test]
fn hooks_make_ghosts_belts_and_one_way_platforms() {
    for (name, height, speed, expected) in [
        ("ghost", 0.3, 0.0, Vec3::Y * -10.7),
        ("belt", 0.2, 0.0, Vec3::new(1.4, 0.2, 0.0)),
        ("one way", -0.6, 5.0, Vec3::Y * 0.2),
    ] {
        let physics = PhysicsPlugins::default().with_collision_hooks::<Platforms>();
        let app = world_with(
            physics,
            CageAvianPlugin::default().with_collision_hooks_3d::<Platforms>(),
        );
        let mut pair = Pair::within(app, height, LinearVelocity(Vec3::Y * speed));
        let platform = (
            RigidBody::Static,
            cuboid(Vec3::new(9.0, 0.1, 2.0)),
            ActiveCollisionHooks::all(),
        );
        pair.beside(Vec3::NEG_Y * 0.05, (platform, Name::new(name)));
        assert_close(&[pair.agree(96, 0.15)], &[expected], 0.1);
    }
}

#[test]
fn it_takes_over_from_a_rigid_body_that_is_interpolated_or_asleep() {
    for frame_rate in [30, 60, 144] {
        let mut pair = Pair::new(1.0, (GravityScale(0.0), TransformInterpolation));
        let body = pair.app.entity(pair.soft).take::<SoftBody>().unwrap();
        let rigid = (RigidBody::Dynamic, cuboid(SIZE), PrepareSoftBody);
        pair.app.entity(pair.soft).insert(rigid);
        pair.app.get_ready(pair.soft);
        pair.app.steps(48);
        assert!(pair.app.entity(pair.soft).contains::<Sleeping>());

        let blow = (LinearVelocity(Vec3::X), AngularVelocity(Vec3::Y));
        pair.app.entity(pair.rigid).insert(blow);
        (pair.app.entity(pair.soft).remove::<(RigidBody, Collider)>()).insert((body, blow));
        pair.app.frames_of(1.0 / frame_rate as f64, frame_rate);
        let turn = pair.app.get::<Transform>(pair.soft).rotation;
        assert!(
            turn.angle_between(Quat::from_rotation_y(1.0)) < 0.06,
            "{turn}"
        );
        assert_close(&[pair.agree(0, 0.04)], &[Vec3::new(1.0, 1.0, 0.0)], 0.05);
    }
    assert_eq!(log::count("does not honour `Sleep"), 0);
}

#[test]
fn what_it_cannot_honour_draws_a_warning() {
    let odd = (
        CenterOfMass(Vec3::X),
        SweptCcd::default(),
        CollidingEntities::default(),
    );
    let mut pair = Pair::on_floor(0.2, odd, ActiveCollisionHooks::FILTER_PAIRS);
    pair.app.steps(2);
    for name in [
        "`CenterOfMass`",
        "`SweptCcd`",
        "`CollidingEntities`",
        "`ActiveCollisionHooks`",
    ] {
        assert_eq!(log::count(name), 1, "{name}");
    }
}

#[test]
fn what_the_game_does_to_its_transform_leaves_its_flight_alone() {
    let edits: [fn(&mut Transform, f32); 5] = [
        |place, time| place.scale = Vec3::splat((2.0 * time).clamp(0.01, 1.0)),
        |place, time| place.scale = Vec3::splat(if time < 0.3 { 0.01 } else { 1.0 }),
        |place, time| place.scale.y = 1.0 + 0.1 * (9.0 * time).sin(),
        |place, time| place.scale.x = if time < 0.3 { 1.0 } else { -1.0 },
        |place, _| place.rotation = Quat::IDENTITY,
    ];
    let thrown = (
        LinearVelocity(Vec3::X * 2.0),
        AngularVelocity(Vec3::Z * 3.0),
    );
    let mut pair = Pair::new(0.0, ());
    let stretched = pair
        .app
        .spawn(Transform::from_scale(Vec3::new(1.0, 2.0, 1.0)));
    for (number, edit) in edits.into_iter().map(Some).chain([None]).enumerate() {
        let mut block = pair.app.entity(pair.soft);
        block.insert((Transform::IDENTITY, thrown));
        if edit.is_none() {
            block.insert(ChildOf(stretched));
        }
        for step in 0..64_u8 {
            let mut block = pair.app.entity(pair.soft);
            edit.inspect(|edit| edit(&mut block.get_mut().unwrap(), f32::from(step) / 64.0));
            pair.app.steps(1);
        }
        let state = pair.app.state(pair.soft);
        let expected = [Vec3::new(2.0, -4.9, 0.0), Vec3::new(2.0, -9.81, 0.0)];
        let found = [state.centre().unwrap(), state.velocity()];
        assert!(
            found[0].distance(expected[0]) < 0.2 && found[1].distance(expected[1]) < 0.01,
            "{number}: {found:?}"
        );
        // It is drawn at the size that its transform gives.
        let shown = pair.app.positions(pair.soft);
        assert_close(&shown, &positions_of(&Cuboid::from_size(SIZE).into()), 0.06);
    }
}

#[test]
fn a_body_that_is_stretched_or_mirrored_rests_on_the_floor_at_its_new_size() {
    let mut pair = Pair::on_floor(0.2, (), ());
    for scale in [
        Vec3::new(1.0, 1.3, 1.0),
        Vec3::new(-1.0, 1.3, 1.0),
        Vec3::new(1.0, 2.5, 1.0),
    ] {
        let place = Transform::from_xyz(0.0, 0.2 * scale.y, 0.0).with_scale(scale);
        pair.app.entity(pair.soft).insert(place);
        for _ in 0..8 {
            pair.app.steps(8);
            // The last shape gets new flesh, which must take over unseen whenever it comes.
            std::thread::sleep(Duration::from_millis(50));
            assert!(pair.app.lowest(pair.soft).abs() < 0.01, "{scale}");
        }
        assert_close(&[pair.app.place(pair.soft)], &[place.translation], 0.02);
    }
}
