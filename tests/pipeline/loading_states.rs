use bevy::asset::io::Reader;
use bevy::asset::{AssetLoader, LoadContext};
use bevy::prelude::*;
use bevy::state::app::StatesPlugin;
use bevy_asset_loader::prelude::*;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;
use crate::processing::{RECIPE, box_obj};
use crate::project::*;
use crate::scene_file::*;

#[derive(States, Clone, Debug, Default, PartialEq, Eq, Hash)]
enum Stage {
    #[default]
    Loading,
    Playing,
}

#[derive(AssetCollection, Resource)]
struct Pets {
    #[asset(path = "box.cage.obj")]
    cage: Handle<CageAsset>,
    #[asset(path = "pet.cagerecipe")]
    binding: Handle<BindingAsset>,
    #[asset(path = "pet.gltf#Scene0")]
    scene: Handle<WorldAsset>,
}

#[derive(Resource, Default)]
struct Bar(Vec<f32>);

fn spawn_pets(pets: Res<Pets>, server: Res<AssetServer>, mut commands: Commands) {
    let scene = WorldAssetRoot(pets.scene.clone());
    commands.spawn((scene.clone(), BakedBinding(pets.binding.clone())));
    let cage = commands.spawn(HarmonicCage::new(pets.cage.clone())).id();
    commands.spawn((scene, CageBound(cage)));
    // Neither a scene that loads late nor one that never does may end the wait or prolong it.
    commands.spawn(WorldAssetRoot(server.load("late.gltf#Scene0")));
    let missing = WorldAssetRoot(server.load("missing.gltf#Scene0"));
    commands.spawn((missing, CageBound(cage)));
}

#[test]
fn a_loading_state_loads_cages_and_bindings_then_waits_for_bakes() {
    let file = SceneFile::pet();
    let project = file.project();
    project.write("late.gltf", file.contents().0);
    project.write("box.cage.obj", box_obj(1.5));
    project.write("pet.cagerecipe", RECIPE);
    let mut app = unfinished(project.assets(), plugin(), default());
    app.add_plugins(StatesPlugin)
        .init_state::<Stage>()
        .init_resource::<Bar>()
        .add_loading_state(
            LoadingState::new(Stage::Loading)
                .continue_to_state(Stage::Playing)
                .load_collection::<Pets>()
                .load_collection::<BakesAfter<Pets>>(),
        )
        .add_systems(Update, spawn_pets.run_if(resource_added::<Pets>))
        .add_systems(Last, |progress: BindProgress, mut bar: ResMut<Bar>| {
            bar.0.push(progress.fraction());
        });
    let mut app = finished(app);
    app.run_until(|app| *app.world().resource::<State<Stage>>() == Stage::Playing);

    let world = app.world_mut();
    let mut statuses = world.query::<&BindStatus>();
    assert_eq!(statuses.iter(world).filter(|s| s.is_bound()).count(), 3);
    let bar = &world.resource::<Bar>().0;
    assert_eq!((bar.first(), bar.last()), (Some(&0.0), Some(&1.0)));
    assert!(bar.iter().any(|&shown| 0.0 < shown && shown < 1.0));
}

#[derive(Resource)]
struct Level {
    cage: Handle<CageAsset>,
}

#[derive(Resource)]
struct LevelFile(&'static str);

impl AssetCollection for Level {
    fn create(world: &mut World) -> Self {
        let cage = world.load_asset(world.resource::<LevelFile>().0);
        Self { cage }
    }

    fn load(world: &mut World) -> Vec<UntypedHandle> {
        vec![Self::create(world).cage.untyped()]
    }
}

/// Two visits name a new file, which is held back for some frames. The third needs nothing new.
#[test]
fn a_state_that_is_entered_twice_waits_both_times() {
    let project = Project::new();
    let (release, released) = async_channel::unbounded::<()>();
    let mut app = unfinished(project.assets(), plugin(), default());
    let spawn = |level: Res<Level>, mut meshes: ResMut<Assets<Mesh>>, mut commands: Commands| {
        let cage = commands.spawn(HarmonicCage::new(level.cage.clone())).id();
        commands.spawn((Mesh3d(meshes.add(ball())), CageBound(cage)));
    };
    app.add_plugins(StatesPlugin)
        .insert_state(Stage::Playing)
        .register_asset_loader(HeldBack(released))
        .add_loading_state(
            LoadingState::new(Stage::Loading)
                .continue_to_state(Stage::Playing)
                .load_collection::<Level>()
                .load_collection::<BakesAfter<Level>>(),
        )
        .add_systems(Update, spawn.run_if(resource_exists_and_changed::<Level>));
    let mut app = finished(app);
    for (visit, file) in ["first.slow", "second.slow", "second.slow"]
        .into_iter()
        .enumerate()
    {
        project.write(file, "");
        let world = app.world_mut();
        world.insert_resource(LevelFile(file));
        world.resource_mut::<NextState<Stage>>().set(Stage::Loading);
        if visit < 2 {
            (0..10).for_each(|_| app.update());
            release.try_send(()).unwrap();
        }
        app.run_until(|app| *app.world().resource::<State<Stage>>() == Stage::Playing);
        let world = app.world_mut();
        let mut statuses = world.query::<&BindStatus>();
        assert_eq!(
            statuses.iter(world).filter(|s| s.is_bound()).count(),
            visit + 1
        );
    }
}

/// Loads a cube each time that it is let.
#[derive(TypePath)]
struct HeldBack(async_channel::Receiver<()>);

impl AssetLoader for HeldBack {
    type Asset = CageAsset;
    type Settings = ();
    type Error = async_channel::RecvError;

    async fn load(
        &self,
        _: &mut dyn Reader,
        _: &(),
        _: &mut LoadContext<'_>,
    ) -> Result<CageAsset, Self::Error> {
        self.0.recv().await.map(|()| cube().into())
    }

    fn extensions(&self) -> &[&str] {
        &["slow"]
    }
}
