//! Two copies of a model, of which one jiggles.

use bevy::gltf::Gltf;
use bevy::prelude::*;
use bevy_harmonic_cage::prelude::*;
use bevy_harmonic_cage::wrap::WrapShape;

use crate::common::*;
use crate::project::*;

/// Flesh does not depend on the cage, and this one takes no time to make.
pub fn quick_cage() -> impl Bundle {
    let settings = WrapSettings::new(8).with_shape(WrapShape::Box);
    (
        AutoCage(settings),
        CageBakeSettings(draft().with_method(Method::MeanValue)),
    )
}

pub fn diagonal(points: &[Vec3]) -> f32 {
    let [min, max] = [Vec3::min, Vec3::max].map(|end| points.iter().copied().reduce(end).unwrap());
    min.distance(max)
}

pub fn quantile(values: impl IntoIterator<Item = f32>, share: f32) -> f32 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f32::total_cmp);
    values
        .get((share * (values.len().max(1) - 1) as f32) as usize)
        .copied()
        .unwrap_or(0.0)
}

pub struct Twins {
    pub app: App,
    /// The parent of both.
    pub ground: Entity,
    pub plain: Entity,
    pub soft: Entity,
    pub rest: Vec<Vec3>,
    pub size: f32,
    pub seconds: f32,
    pub frame_time: f32,
    pub project: Project,
}

impl Twins {
    pub fn of_file(file: &[u8], extra: impl Bundle) -> Self {
        Self::of_file_in(|_| {}, file, extra)
    }

    /// `set_up` may add plugins.
    pub fn of_file_in(set_up: fn(&mut App), file: &[u8], extra: impl Bundle) -> Self {
        Self::within(
            set_up,
            |project| project.write("model.glb", file),
            extra,
            |app| {
                // First, and whole: loading a file again would spawn its scene anew.
                let file = app.load::<Gltf>("model.glb");
                app.run_until(|app| app.assets().contains(&file));
                app.spawn(Kept(file));
                app.spawn_scene("model.glb", ())
            },
        )
    }

    /// A sprite of 40 by 60, with `Jiggle`.
    pub fn of_sprite() -> Self {
        let spawn = |app: &mut App| {
            let image = app.add(Image::default());
            app.spawn(Sprite {
                image,
                custom_size: Some(Vec2::new(40.0, 60.0)),
                ..default()
            })
        };
        Self::new(|_| {}, Jiggle::default(), spawn)
    }

    pub fn new(
        write: impl FnOnce(&Project),
        extra: impl Bundle,
        spawn: impl FnMut(&mut App) -> Entity,
    ) -> Self {
        Self::within(|_| {}, write, extra, spawn)
    }

    fn within(
        set_up: fn(&mut App),
        write: impl FnOnce(&Project),
        extra: impl Bundle,
        mut spawn: impl FnMut(&mut App) -> Entity,
    ) -> Self {
        let project = Project::new();
        write(&project);
        let mut app = unfinished(project.assets(), plugin(), default());
        app.init_asset::<Image>()
            .init_asset::<TextureAtlasLayout>()
            .init_asset::<ColorMaterial>();
        set_up(&mut app);
        let mut app = finished(app);
        app.set_frame_time(0.0);
        let ground = app.spawn((Transform::default(), Visibility::default()));
        let [plain, soft] = [(); 2].map(|()| spawn(&mut app));
        app.entity(ground).add_children(&[plain, soft]);
        app.entity(soft).insert(extra);
        app.update();
        let is_done =
            |status: &BindStatus| matches!(status, BindStatus::Bound | BindStatus::Failed(_));
        app.run_until(|app| app.entity(soft).get().is_none_or(is_done));
        let rest = drawn::surface(app.world(), soft);
        Self {
            size: diagonal(&rest),
            rest,
            app,
            ground,
            plain,
            soft,
            seconds: 0.0,
            frame_time: 1.0 / 60.0,
            project,
        }
    }

    pub fn below<C: Component>(&mut self, top: Entity, is_wanted: impl Fn(&C) -> bool) -> Entity {
        let mut pending = vec![top];
        loop {
            let entity = self
                .app
                .entity(pending.pop().expect("there is such an entity"));
            if entity.get().is_some_and(&is_wanted) {
                return entity.id();
            }
            pending.extend(entity.get::<Children>().into_iter().flatten());
        }
    }

    /// That of the plain copy, and that of the soft one.
    pub fn bones(&mut self, name: &str) -> [Entity; 2] {
        [self.plain, self.soft].map(|top| self.below(top, |own: &Name| own.as_str() == name))
    }

    pub fn playing(mut self, clip: usize) -> Self {
        let file = self.app.load::<Gltf>("model.glb");
        let clip = self.app.assets().get(&file).unwrap().animations[clip].clone();
        for top in [self.plain, self.soft] {
            let player = self.below(top, |_: &AnimationPlayer| true);
            self.app.play(player, clip.clone());
        }
        self
    }

    pub fn edit<C: Component<Mutability = bevy::ecs::component::Mutable>>(
        &mut self,
        entity: Entity,
        edit: impl FnOnce(&mut C),
    ) {
        edit(&mut self.app.entity(entity).get_mut().unwrap());
    }

    /// Runs a frame, and returns how far each vertex is from the plain copy's.
    pub fn step(&mut self) -> Vec<Vec3> {
        self.app.set_frame_time(self.frame_time.into());
        self.seconds += self.frame_time;
        self.app.update();
        let [plain, soft] =
            [self.plain, self.soft].map(|top| drawn::surface(self.app.world(), top));
        assert!(soft.iter().all(|at| at.is_finite()));
        soft.iter()
            .zip(plain)
            .map(|(soft, plain)| (soft - plain) / self.size)
            .collect()
    }

    /// The same, as both hop by 0.12.
    pub fn hop(&mut self) -> Vec<Vec3> {
        let height = 0.12 * self.size * (5.0 * (self.seconds + self.frame_time)).sin().max(0.0);
        self.edit(self.ground, |place: &mut Transform| {
            place.translation.y = height
        });
        self.step()
    }

    /// Each vertex's largest distance from the plain copy's, over some time.
    pub fn largest(
        &mut self,
        seconds: f32,
        mut frame: impl FnMut(&mut Self) -> Vec<Vec3>,
    ) -> Vec<f32> {
        let end = self.seconds + seconds;
        let mut largest = vec![0.0_f32; self.rest.len()];
        while self.seconds < end {
            largest
                .iter_mut()
                .zip(frame(self))
                .for_each(|(most, shift)| *most = most.max(shift.length()));
        }
        largest
    }

    /// The largest of those.
    pub fn swing(&mut self, seconds: f32, frame: impl FnMut(&mut Self) -> Vec<Vec3>) -> f32 {
        quantile(self.largest(seconds, frame), 1.0)
    }

    /// For each vertex, whether its bone's name has one of some words.
    pub fn on_bones(&self, words: &[&str]) -> Vec<bool> {
        let name = |bone| {
            self.app
                .world()
                .get::<Name>(bone)
                .map_or(String::new(), |name| name.to_lowercase())
        };
        let carriers = drawn::carriers(self.app.world(), self.soft).into_iter();
        carriers
            .map(name)
            .map(|name| {
                words
                    .iter()
                    .any(|word| name.starts_with(word) || name.contains(&format!("_{word}")))
            })
            .collect()
    }

    /// Of two whole hops.
    pub fn figures(&mut self) -> Figures {
        const HOPS: f32 = 2.0 * std::f32::consts::TAU / 5.0;
        let triangles = drawn::triangles(self.app.world(), self.soft);
        let carriers = drawn::carriers(self.app.world(), self.soft);
        let is_prop = Vec::from_iter(
            carriers
                .into_iter()
                .map(|at| self.app.entity(at).contains::<Mesh3d>()),
        );
        let mut strains = vec![0.0_f32; triangles.len()];
        let [mut all, mut left, mut total, mut swelling] = [0.0_f32; 4];
        let largest = self.largest(HOPS, |twins| {
            let shifts = twins.hop();
            let mean = shifts.iter().sum::<Vec3>() / shifts.len() as f32;
            all += shifts
                .iter()
                .map(|shift| shift.length_squared())
                .sum::<f32>();
            left += shifts
                .iter()
                .map(|shift| shift.distance_squared(mean))
                .sum::<f32>();
            total += shifts.iter().map(|shift| shift.length()).sum::<f32>() * twins.frame_time;
            let [plain, soft] =
                [twins.plain, twins.soft].map(|top| drawn::surface(twins.app.world(), top));
            for (strain, &[a, b, _]) in strains.iter_mut().zip(&triangles) {
                *strain =
                    strain.max((soft[a].distance(soft[b]) - plain[a].distance(plain[b])).abs());
            }
            let volume = |at: &[Vec3]| {
                triangles
                    .iter()
                    .map(|&[a, b, c]| at[a].dot(at[b].cross(at[c])))
                    .sum::<f32>()
            };
            swelling = swelling.max((volume(&soft) / volume(&plain) - 1.0).abs());
            shifts
        });
        let strain = |of_props: bool| {
            let lengths = triangles
                .iter()
                .map(|&[a, b, _]| (self.rest[a].distance(self.rest[b]), is_prop[a]));
            let counted = strains
                .iter()
                .zip(lengths)
                .filter(|(_, (length, is_prop))| {
                    *length > 0.005 * self.size && *is_prop == of_props
                });
            quantile(counted.map(|(change, (length, _))| change / length), 0.99)
        };
        let [bottom, top] = [0.0, 1.0].map(|end| quantile(self.rest.iter().map(|at| at.y), end));
        let is_sole = self
            .rest
            .iter()
            .map(|at| at.y < bottom + 0.06 * (top - bottom))
            .collect();
        let among = |chosen: Vec<bool>| {
            quantile(
                largest
                    .iter()
                    .zip(chosen)
                    .filter(|pair| pair.1)
                    .map(|pair| *pair.0),
                1.0,
            )
        };
        Figures {
            largest: quantile(largest.clone(), 1.0),
            median: quantile(largest.clone(), 0.5),
            loose: among(self.on_bones(&["tail", "ear"])),
            soles: among(is_sole),
            not_a_shift: (left / all).sqrt(),
            skin_strain: strain(false),
            prop_strain: strain(true),
            swelling,
            mean: total / HOPS / largest.len() as f32,
        }
    }
}

#[derive(Component)]
struct Kept(#[expect(dead_code)] Handle<Gltf>);

#[derive(Debug)]
pub struct Figures {
    pub largest: f32,
    pub median: f32,
    pub loose: f32,
    pub soles: f32,
    /// What is left when the mean shift is taken out.
    pub not_a_shift: f32,
    pub skin_strain: f32,
    pub prop_strain: f32,
    /// The change of volume.
    pub swelling: f32,
    pub mean: f32,
}

impl Figures {
    #[track_caller]
    pub fn assert_like_flesh(&self) {
        assert!((0.025..0.12).contains(&self.largest), "{self:?}");
        assert!((0.002..0.015).contains(&self.median), "{self:?}");
        assert!(self.soles < 0.003 && self.not_a_shift > 0.7, "{self:?}");
        assert!(
            self.skin_strain < 0.25 && self.prop_strain < 0.01 && self.swelling < 0.03,
            "{self:?}"
        );
    }
}

/// The largest change of any vertex's displacement from one frame to the next.
pub fn longest_step(frames: &[Vec<Vec3>]) -> f32 {
    let steps = frames
        .windows(2)
        .flat_map(|pair| pair[0].iter().zip(&pair[1]));
    steps
        .map(|(before, after)| before.distance(*after))
        .fold(0.0, f32::max)
}
