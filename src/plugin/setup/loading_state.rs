//! Holds a `bevy_asset_loader` loading state until bakes are done.

use std::convert::Infallible;
use std::marker::PhantomData;

use bevy::asset::LoadedFolder;
use bevy::prelude::*;
use bevy_asset_loader::asset_collection::AssetCollection;

use crate::plugin::BindProgress;

pub(super) fn plugin(app: &mut App) {
    app.add_systems(Last, open_gates.run_if(any_with_component::<Gate>));
}

/// How many frames the game has to notice its collection and spawn from it.
const GRACE_FRAMES: u8 = 2;

/// A collection that has loaded once the collection `C` has, and whatever the game has spawned by
/// the next frame is bound or has failed. Show [`BindProgress`] meanwhile.
///
/// It waits each time that the state is entered. The collection is then replaced and not added, so
/// spawn from it under `resource_exists_and_changed`.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_asset_loader::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// # #[derive(States, Clone, Debug, PartialEq, Eq, Hash)]
/// # enum Stage { Loading, Playing }
/// # #[derive(AssetCollection, Resource)]
/// # struct Pets { #[asset(path = "pet.cage.obj")] cage: Handle<CageAsset> }
/// # fn spawn_pets() {}
/// # fn build(app: &mut App) {
/// app.add_loading_state(
///     LoadingState::new(Stage::Loading)
///         .continue_to_state(Stage::Playing)
///         .load_collection::<Pets>()
///         .load_collection::<BakesAfter<Pets>>(),
/// )
/// .add_systems(Update, spawn_pets.run_if(resource_exists_and_changed::<Pets>));
/// # }
/// ```
#[derive(Resource)]
pub struct BakesAfter<C: AssetCollection>(PhantomData<fn() -> C>);

impl<C: AssetCollection> AssetCollection for BakesAfter<C> {
    fn create(_: &mut World) -> Self {
        Self(PhantomData)
    }

    fn load(world: &mut World) -> Vec<UntypedHandle> {
        let (open, opened) = async_channel::bounded(1);
        // A collection that is left from an earlier visit says nothing of what this visit loads.
        let reloading = world.contains_resource::<C>().then(|| C::load(world));
        world.spawn(Gate {
            has_collection: World::contains_resource::<C>,
            reloading: reloading.unwrap_or_default(),
            frames_left: GRACE_FRAMES,
            _open: open,
        });
        // A loading state waits for assets, so the bakes pose as one: an empty folder.
        let bakes = async move {
            let _ = opened.recv().await;
            Ok::<_, Infallible>(LoadedFolder { handles: vec![] })
        };
        vec![world.resource::<AssetServer>().add_async(bakes).untyped()]
    }
}

#[derive(Component)]
struct Gate {
    has_collection: fn(&World) -> bool,
    /// The assets for which the collection will be replaced.
    reloading: Vec<UntypedHandle>,
    frames_left: u8,
    /// Dropping it ends the wait.
    _open: async_channel::Sender<Infallible>,
}

fn open_gates(gates: Query<Entity, With<Gate>>, progress: BindProgress, mut commands: Commands) {
    for gate in &gates {
        (commands.entity(gate)).queue_silenced(try_gate(progress.is_done()));
    }
}

fn try_gate(is_done: bool) -> impl FnOnce(EntityWorldMut) {
    move |mut entity| {
        let Some(mut gate) = entity.take::<Gate>() else {
            return;
        };
        let server = entity.resource::<AssetServer>();
        let has_ended = |asset: &UntypedHandle| {
            let state = server.get_recursive_dependency_load_state(asset);
            state.is_none_or(|state| state.is_loaded() || state.is_failed())
        };
        if (gate.has_collection)(entity.world()) && gate.reloading.iter().all(has_ended) {
            gate.frames_left = gate.frames_left.saturating_sub(1);
        }
        if gate.frames_left == 0 && is_done {
            entity.despawn();
        } else {
            entity.insert(gate);
        }
    }
}
