//! Random sequences of what games do. Poses are affine, so the truth is the map itself.
//!
//! `CAGE_SEQUENCES=20000` runs more of them.

use bevy::ecs::schedule::{Schedules, SingleThreadedExecutor};
use bevy::math::Affine3A;
use fastrand::Rng;

use super::*;
use crate::CLOSE;

const STEPS: usize = 10;
const MOST_CREATURES: usize = 3;

/// What the game believes about a creature.
#[derive(Clone)]
struct Belief {
    top: Entity,
    making: Making,
    source: Handle<Mesh>,
    pose: Affine3A,
    /// Of the cage entity, since binding.
    shift: Vec3,
    is_bound: bool,
    is_disabled: bool,
}

struct Run {
    app: App,
    random: Rng,
    creatures: Vec<Belief>,
    sources: [Handle<Mesh>; 2],
    holders: [Entity; 2],
    story: Vec<String>,
}

impl Run {
    fn vector(&mut self) -> Vec3 {
        Vec3::from([(); 3].map(|()| self.random.f32() - 0.5))
    }

    fn spawn(&mut self) {
        let making = self.random.choice(MAKINGS).unwrap();
        self.story.push(format!("spawn {making:?}"));
        self.creatures.push(Belief {
            top: self.app.spawn_creature(making, self.random.bool()),
            making,
            source: self.sources[0].clone(),
            pose: Affine3A::IDENTITY,
            shift: Vec3::ZERO,
            is_bound: true,
            is_disabled: false,
        });
        self.settle();
    }

    /// Waits for bakes. A cage that is generated anew has other handles, which are posed again.
    fn settle(&mut self) {
        (0..2).for_each(|_| self.app.update());
        let mut roots = self.app.world_mut().query::<(&BindStatus, Has<Disabled>)>();
        self.app.run_until(|app| {
            let mut statuses = roots.iter(app.world()).map(|(status, _)| status);
            statuses.all(|status| status.is_bound() || status.error().is_some())
        });
    }

    fn pose_generated_cages(&mut self) {
        for each in self.creatures.clone() {
            if each.making == Making::Generated {
                let cage = self.app.one_with::<HarmonicCage>(each.top);
                (self.app).move_handles(cage, |rest| each.pose.transform_point3(rest));
            }
        }
        self.app.update();
    }

    /// Does one thing. What needs no bake must show after a single frame.
    fn step(&mut self) {
        let has_room = self.creatures.len() < MOST_CREATURES;
        if self.creatures.is_empty() || (has_room && self.random.u8(..8) == 0) {
            return self.spawn();
        }
        let index = self.random.usize(..self.creatures.len());
        let mut it = self.creatures[index].clone();
        let cage = self.app.one_with::<HarmonicCage>(it.top);
        let mesh = self.app.one_with::<Mesh3d>(it.top);
        let actions = [
            "pose", "pose", "shift", "clone", "clone", "scene", "ron", "disable", "reparent",
            "swap", "reload", "unbind", "despawn",
        ];
        let action = self.random.choice(actions).unwrap();
        self.story.push(format!("{action} {index}"));
        match action {
            "pose" => {
                let [x, y, z, w] =
                    [Vec3::X, Vec3::Y, Vec3::Z, Vec3::ZERO].map(|v| v + self.vector());
                it.pose = Affine3A::from_cols(x.into(), y.into(), z.into(), w.into());
                (self.app).move_handles(cage, |rest| it.pose.transform_point3(rest));
            }
            "shift" => {
                it.shift = self.vector();
                (self.app.entity(cage)).insert(Transform::from_translation(it.shift));
            }
            "clone" => {
                let original = it.clone();
                it.top = self.app.clone_tree(it.top);
                match has_room && self.random.bool() {
                    true => self.creatures.push(original),
                    false => self.app.entity(original.top).despawn(),
                }
            }
            "scene" | "ron" => {
                self.app.entity(it.top).remove::<ChildOf>();
                let mut scene = self.app.save(it.top);
                self.app.entity(it.top).despawn();
                if action == "ron" {
                    let text = self.app.to_ron(&scene);
                    scene = self.app.read_ron(&text);
                }
                it.top = self.app.restore(&scene, it.top);
                self.app.set_disabled(it.top, it.is_disabled);
            }
            "disable" => {
                it.is_disabled ^= true;
                self.app.set_disabled(it.top, it.is_disabled);
            }
            "reparent" => {
                let holder = self.random.choice(self.holders).unwrap();
                self.app.entity(it.top).insert(ChildOf(holder));
            }
            "swap" => {
                it.source = self.random.choice(&self.sources).unwrap().clone();
                self.app.entity(mesh).insert(Mesh3d(it.source.clone()));
            }
            "reload" => {
                let radius = self.random.choice([0.3, 0.5]).unwrap();
                let ball = Sphere::new(radius).mesh().uv(6, 4);
                self.app.assets().insert(&self.sources[1], ball).unwrap();
            }
            "unbind" if it.is_bound => {
                it.is_bound = false;
                self.app.entity(mesh).remove::<CageBound>();
            }
            "unbind" => {
                (it.is_bound, it.shift) = (true, Vec3::ZERO);
                self.app.entity(cage).insert(Transform::IDENTITY);
                self.app.entity(mesh).insert(CageBound(cage));
            }
            _ => {
                self.app.entity(self.creatures.remove(index).top).despawn();
                return self.app.update();
            }
        }
        self.creatures[index] = it;
        match action {
            "scene" | "ron" => self.settle(),
            "swap" | "reload" | "unbind" => {
                self.settle();
                self.pose_generated_cages();
            }
            _ => self.app.update(),
        }
    }

    fn check(&mut self) {
        let mut handles = 0;
        for it in self.creatures.clone() {
            let mesh = self.app.one_with::<Mesh3d>(it.top);
            let cage = self.app.one_with::<HarmonicCage>(it.top);
            assert_eq!(self.app.get::<CageHandles>(cage).len(), 8);
            handles += 8;
            if !it.is_bound {
                assert_eq!(self.app.mesh_handle(mesh), it.source);
            } else if !it.is_disabled {
                assert!(self.app.get::<BindStatus>(mesh).is_bound());
                let rest = positions_of(self.app.assets::<Mesh>().get(&it.source).unwrap());
                let expected = mapped(&rest, Affine3A::from_translation(it.shift) * it.pose);
                assert_close(&self.app.positions(mesh), &expected, CLOSE);
            }
        }
        let world = self.app.world_mut();
        let mut all = world.query_filtered::<&CageHandle, Allow<Disabled>>();
        assert_eq!(all.iter(world).count(), handles);
    }

    fn census(&mut self) -> [usize; 3] {
        (0..3).for_each(|_| self.app.update());
        let world = self.app.world_mut();
        let mut entities = world.query_filtered::<&Transform, Allow<Disabled>>();
        [
            entities.iter(world).count(),
            self.app.assets::<Mesh>().len(),
            self.app.assets::<CageAsset>().len(),
        ]
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}", self.story.join(", "));
        }
    }
}

#[test]
fn every_vertex_is_right_after_every_step_and_nothing_is_left_over() {
    let sequences = std::env::var("CAGE_SEQUENCES").map_or(200, |count| count.parse().unwrap());
    let project = project();
    let mut app = project.game();
    app.world_mut().resource_mut::<CageSettings>().bake = draft().with_method(Method::MeanValue);
    // Waking threads would take most of each frame.
    for (_, schedule) in app.world_mut().resource_mut::<Schedules>().iter_mut() {
        schedule.set_executor(SingleThreadedExecutor::new());
    }
    let files: [UntypedHandle; 2] = [
        app.load::<Gltf>("pet.gltf").into(),
        app.load::<CageAsset>("cube.cage.obj").into(),
    ];
    let server = app.world().resource::<AssetServer>().clone();
    app.run_until(|_| {
        files
            .iter()
            .all(|file| server.is_loaded_with_dependencies(file))
    });
    let sources = [app.load(BALL), app.load("pet.gltf#Mesh1/Primitive0")];
    let holders = [Vec3::splat(1e4), Vec3::X].map(|at| {
        let place = Transform::from_translation(at).looking_at(Vec3::ZERO, Vec3::Y);
        app.spawn((place, Visibility::default()))
    });
    let mut run = Run {
        app,
        random: Rng::new(),
        creatures: Vec::new(),
        sources,
        holders,
        story: Vec::new(),
    };
    let before = run.census();
    for seed in 0..sequences {
        (run.random, run.story) = (Rng::with_seed(seed), vec![format!("seed {seed}")]);
        for _ in 0..STEPS {
            run.step();
            run.check();
        }
        for creature in std::mem::take(&mut run.creatures) {
            run.app.entity(creature.top).despawn();
        }
        assert_eq!(run.census(), before);
    }
}
