//! The example game, played with its keys and judged by the vertices that would be drawn.

#[path = "../../examples/arena/game/mod.rs"]
#[expect(dead_code, reason = "the walls are not drawn")]
mod game;

use avian3d::prelude::*;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::project::*;
use game::enemies::{Enemy, Score};
use game::hero::{Club, Hero};

const FRAME_RATE: f32 = 50.0;

struct Player {
    app: App,
    hero: Entity,
    club: Entity,
}

impl Player {
    fn new() -> Self {
        let mut app = unfinished(default(), plugin(), default());
        app.add_plugins((PhysicsPlugins::default(), CageAvianPlugin::default()))
            .init_resource::<ButtonInput<KeyCode>>()
            .add_plugins(game::plugin);
        let mut app = finished(app);
        app.set_frame_time(0.0);
        // Any key takes the game out of its own hands.
        hold(&mut app, &[KeyCode::Enter]);
        app.update();
        let hero = all::<With<Hero>>(&mut app)[0];
        let club = all::<With<Club>>(&mut app)[0];
        let mut player = Self { app, hero, club };
        player.wait_until_all_are_bound();
        player
    }

    fn wait_until_all_are_bound(&mut self) {
        self.app.set_frame_time(0.0);
        for creature in all::<With<Jiggle>>(&mut self.app) {
            self.app.wait_until_bound(creature);
        }
        let club = self.club;
        (self.app).run_until(|app| !drawn::meshes_below(app.world(), club).is_empty());
        self.app.set_frame_time(1.0 / f64::from(FRAME_RATE));
    }

    fn frame(&mut self, keys: &[KeyCode]) {
        hold(&mut self.app, keys);
        self.app.update();
    }

    /// What `measure` finds after each frame.
    fn watch<T>(
        &mut self,
        seconds: f32,
        keys: &[KeyCode],
        mut measure: impl FnMut(&mut Self) -> T,
    ) -> Vec<T> {
        let each = |_| {
            self.frame(keys);
            measure(self)
        };
        (0..(seconds * FRAME_RATE) as usize).map(each).collect()
    }

    fn place(&mut self, entity: Entity) -> Vec3 {
        self.app.get::<GlobalTransform>(entity).translation()
    }

    fn keys_toward(&mut self, goal: Entity) -> Vec<KeyCode> {
        let way = (self.place(goal) - self.place(self.hero)).xz().normalize();
        let keys = [
            (KeyCode::KeyD, way.x),
            (KeyCode::KeyA, -way.x),
            (KeyCode::KeyS, way.y),
            (KeyCode::KeyW, -way.y),
        ];
        let held = keys.into_iter().filter(|(_, share)| *share > 0.38);
        held.map(|(key, _)| key).collect()
    }

    fn body(&self, creature: Entity) -> Entity {
        let world = self.app.world();
        let mut meshes = drawn::meshes_below(world, creature).into_iter();
        let is_skinned = |&mesh: &Entity| world.get::<bevy::mesh::skinning::SkinnedMesh>(mesh);
        meshes.find(|mesh| is_skinned(mesh).is_some()).unwrap()
    }

    fn surface(&self, creature: Entity) -> Vec<Vec3> {
        drawn::vertices(self.app.world(), self.body(creature))
    }

    /// The vertices that go with a joint, as they are drawn.
    fn flesh_of(&self, creature: Entity, joint: &str) -> Vec<Vec3> {
        let world = self.app.world();
        let carriers = drawn::carriers(world, self.body(creature));
        let all = self.surface(creature).into_iter().zip(carriers);
        let own = all.filter(|(_, carrier)| world.get::<Name>(*carrier).unwrap().as_str() == joint);
        own.map(|(at, _)| at).collect()
    }

    /// From the lowest vertex to the middle of the head, since the ears flop.
    fn heights(&self, creature: Entity) -> [f32; 2] {
        let lowest = least(self.surface(creature).iter().map(|at| at.y));
        [lowest, mean(&self.flesh_of(creature, "Head")).y - lowest]
    }

    /// How far the club's grip is from the middle of the paw.
    fn slack(&mut self) -> f32 {
        let paw = mean(&self.flesh_of(self.hero, "Hand.R"));
        paw.distance(self.place(self.club))
    }

    /// Runs at an enemy and swings, until that has lost some health.
    fn strike(&mut self, enemy: Entity) {
        let health = self.app.get::<Enemy>(enemy).health;
        for frame in 0..6 * FRAME_RATE as usize {
            let mut keys = self.keys_toward(enemy);
            if frame % 2 == 0 && self.place(enemy).distance(self.place(self.hero)) < 1.9 {
                keys.push(KeyCode::KeyF);
            }
            self.frame(&keys);
            if frame % 3 == 0 {
                assert!(self.slack() < 0.04, "{}", self.slack());
            }
            if self.app.get::<Enemy>(enemy).health < health {
                return;
            }
        }
        panic!("the club never lands");
    }
}

fn hold(app: &mut App, keys: &[KeyCode]) {
    let mut input = app.world_mut().resource_mut::<ButtonInput<KeyCode>>();
    input.clear();
    for key in Vec::from_iter(input.get_pressed().copied()) {
        if !keys.contains(&key) {
            input.release(key);
        }
    }
    keys.iter().for_each(|&key| input.press(key));
}

fn all<F: bevy::ecs::query::QueryFilter>(app: &mut App) -> Vec<Entity> {
    let world = app.world_mut();
    world.query_filtered::<Entity, F>().iter(world).collect()
}

fn mean(points: &[Vec3]) -> Vec3 {
    points.iter().sum::<Vec3>() / points.len() as f32
}

fn least(values: impl IntoIterator<Item = f32>) -> f32 {
    values.into_iter().fold(f32::INFINITY, f32::min)
}

fn most(values: impl IntoIterator<Item = f32>) -> f32 {
    values.into_iter().fold(f32::NEG_INFINITY, f32::max)
}

fn farthest(from: &[Vec3], to: &[Vec3]) -> f32 {
    most(from.iter().zip(to).map(|(a, b)| a.distance(*b)))
}

fn the_crowd_stands_and_no_two_are_alike(player: &mut Player) {
    player.watch(1.5, &[], |_| ());
    let crowd = all::<With<Enemy>>(&mut player.app);
    assert!(crowd.len() > 5);
    let mut shapes: Vec<Vec<Vec3>> = Vec::new();
    for enemy in crowd {
        let [lowest, _] = player.heights(enemy);
        assert!(lowest.abs() < 0.04, "{lowest}");
        let to_own = player.app.get::<GlobalTransform>(enemy).affine().inverse();
        let shape = mapped(&player.surface(enemy), to_own);
        // Their clips, which are at different moments, part them by far less.
        assert!(shapes.iter().all(|other| farthest(other, &shape) > 0.1));
        shapes.push(shape);
    }
}

fn the_hero_jiggles_and_lands_with_a_squash(player: &mut Player) {
    let hero = player.hero;
    let body = player.body(hero);
    let rest = player.app.positions(body);
    let start = player.place(hero);
    let wobbles = player.watch(1.0, &[KeyCode::KeyD], |player| {
        farthest(&drawn::morphed(player.app.world(), body), &rest)
    });
    assert!(player.place(hero).x - start.x > 2.5);
    let wobble = most(wobbles.into_iter().skip(30));
    assert!((0.015..0.2).contains(&wobble), "{wobble}");

    player.watch(0.7, &[], |_| ());
    let [_, standing] = player.heights(hero);
    let jump = player.watch(1.4, &[KeyCode::Space], |player| player.heights(hero));
    assert!(most(jump.iter().map(|it| it[0])) > 0.9);
    assert!(least(jump.iter().map(|it| it[0])) > -0.12);
    let on_ground = jump.iter().skip(10).filter(|it| it[0] < 0.03);
    let squashed = least(on_ground.map(|it| it[1])) / standing;
    assert!((0.6..0.88).contains(&squashed), "{squashed}");
}

fn the_club_is_picked_up_and_stays_in_the_paw(player: &mut Player) {
    for _ in 0..4 * FRAME_RATE as usize {
        if !player.app.entity(player.club).contains::<ChildOf>() {
            let keys = player.keys_toward(player.club);
            player.frame(&keys);
        }
    }
    player.watch(0.1, &[], |_| ());
    let slack = most(player.watch(1.1, &[KeyCode::Space], Player::slack));
    assert!(slack < 0.04, "{slack}");
}

fn an_enemy_dents_dies_and_tumbles(player: &mut Player) -> Entity {
    let hero = player.place(player.hero);
    let mut crowd = all::<With<Enemy>>(&mut player.app);
    crowd.sort_by_cached_key(|&enemy| (1e3 * player.place(enemy).distance(hero)) as u32);
    let enemy = crowd[0];
    let body = player.body(enemy);
    let whole = player.app.positions(body);
    player.strike(enemy);
    let dents = player.watch(0.3, &[], |player| {
        farthest(&player.app.positions(body), &whole)
    });
    let dent = most(dents);
    assert!((0.04..0.3).contains(&dent), "{dent}");

    player.strike(enemy);
    let mut before = player.surface(enemy);
    let start = mean(&before);
    let flight = player.watch(3.0, &[], |player| {
        let now = player.surface(enemy);
        let jump = farthest(&now, &before) * FRAME_RATE;
        assert!(jump < 30.0, "a vertex goes at {jump}");
        assert!(least(now.iter().map(|at| at.y)) > -0.15);
        before = now;
        let top = player.app.get::<GlobalTransform>(enemy).up().y;
        (mean(&before) - start, top)
    });
    // It is thrown up at 5, under a gravity of 16.
    let rise = most(flight.iter().map(|it| it.0.y));
    assert!((rise - 0.78).abs() < 0.2, "{rise}");
    assert!(most(flight.iter().map(|it| it.0.xz().length())) > 1.2);
    assert!(least(flight.iter().map(|it| it.1)) < -0.3);
    assert!(mean(&before).y < 0.55, "{}", mean(&before));
    enemy
}

#[test]
fn scripted_game() {
    let mut player = Player::new();
    the_crowd_stands_and_no_two_are_alike(&mut player);
    the_hero_jiggles_and_lands_with_a_squash(&mut player);
    the_club_is_picked_up_and_stays_in_the_paw(&mut player);
    let crowd = all::<With<Enemy>>(&mut player.app).len();
    let dead = an_enemy_dents_dies_and_tumbles(&mut player);
    assert!(player.app.world().resource::<Score>().0 > 0);

    // The dead make way for others, who need no bake.
    player.watch(4.5, &[], |_| ());
    assert!(player.app.world().get_entity(dead).is_err());
    player.wait_until_all_are_bound();
    assert_eq!(all::<With<Enemy>>(&mut player.app).len(), crowd);
    assert_eq!(log::count("does not honour"), 0);
}
