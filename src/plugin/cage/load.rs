//! Takes a cage from its asset to a shape that can be posed.

use std::ops::Deref;
use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::platform::collections::HashSet;
use bevy::prelude::*;

use super::harmonic_cage::{HarmonicCage, Shape};
use super::mesh_cage::MeshCages;
use super::pose::CagePose;
use crate::cage::{Cage, CageError, CageMesh, Repair};
use crate::plugin::assets::{EmbeddedCage, MeshSnapshots, TurnedCage, loaded};
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::BakePool;
use crate::plugin::tasks::Job;
use crate::plugin::{BindError, CageAsset};

/// The checked shape of a [`HarmonicCage`]. The plugin inserts it whenever a shape has loaded.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn count_handles(cages: Query<&RestCage, Added<RestCage>>) {
///     for cage in &cages {
///         info!("a cage with {} handles has loaded", cage.handles().len());
///     }
/// }
/// ```
#[derive(Component, Debug)]
#[component(immutable)]
pub struct RestCage(pub(crate) Arc<Cage>);

impl Deref for RestCage {
    type Target = Cage;

    fn deref(&self) -> &Cage {
        &self.0
    }
}

/// A cage, `None` while it loads, or why there is none.
type Loading = Result<Option<Arc<Cage>>, BindError>;

/// What a cage's asset gives at present. While a new shape loads, the old [`RestCage`] stays.
#[derive(Component)]
#[component(clone_behavior = Ignore)]
pub(crate) struct LoadedShape {
    pub(crate) shape: Loading,
    has_handles: bool,
}

impl Default for LoadedShape {
    fn default() -> Self {
        Self {
            shape: Ok(None),
            has_handles: false,
        }
    }
}

/// Where a [generated](HarmonicCage::generated) cage gets its shape.
#[derive(Component, Clone)]
pub(crate) struct GeneratedShape(pub(crate) Arc<Job<Arc<Cage>>>);

/// The shape of a cage whose asset has no path, for a saved scene to hold in place of the handle.
#[derive(Component, Reflect, Clone)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct PathlessShape(EmbeddedCage);

/// Triggered just before a cage's [`RestCage`] and [`CagePose`] are inserted, replaced or removed.
#[derive(EntityEvent)]
pub(crate) struct CageReshaped {
    pub(crate) entity: Entity,
    /// The new shape and pose, if the cage is to have handles.
    pub(crate) with_handles: Option<(Arc<Cage>, CagePose)>,
}

#[derive(SystemParam)]
pub(super) struct Shapes<'w, 's> {
    generated: AnyQuery<'w, 's, &'static GeneratedShape>,
    pathless: AnyQuery<'w, 's, &'static PathlessShape>,
    turned: AnyQuery<'w, 's, (), With<TurnedCage>>,
    cages: Res<'w, Assets<CageAsset>>,
    server: Res<'w, AssetServer>,
    meshes: MeshSnapshots<'w>,
    mesh_cages: ResMut<'w, MeshCages>,
    pool: Res<'w, BakePool>,
}

impl Shapes<'_, '_> {
    fn get(&mut self, entity: Entity, shape: &Shape) -> Loading {
        let found = self.look_up(entity, shape);
        if let Err(BindError::NoPath { .. }) = found
            && let Ok(saved) = self.pathless.get(entity)
        {
            return Ok(Some(saved.0.get()?));
        }
        found
    }

    fn look_up(&mut self, entity: Entity, shape: &Shape) -> Loading {
        match shape {
            Shape::Cage(handle) => {
                let asset = loaded(handle, &self.cages, &self.server)?;
                let is_turned = self.turned.contains(entity);
                Ok(asset.map(|asset| Arc::clone(&asset.turned_if(is_turned).0)))
            }
            Shape::Mesh(handle) => match self.meshes.get(handle, BindError::CageMesh)? {
                Some(snapshot) => self.mesh_cages.get(handle.id(), snapshot, &self.pool),
                None => Ok(None),
            },
            Shape::Generated(_) => {
                let job = self.generated.get(entity).ok();
                job.and_then(|job| job.0.result().cloned()).transpose()
            }
            Shape::Faulty(embedded) | Shape::Lattice(_, Some(embedded)) => {
                Ok(Some(embedded.get()?))
            }
            &Shape::Lattice(counts, None) => {
                let refusal = CageMesh::lattice(counts, default()).err();
                Err(refusal.unwrap_or(CageError::NoFaces).into())
            }
        }
    }
}

/// New cages wait for a later frame once this many handles have been spawned. More sets a wave of
/// creatures up sooner, in longer frames.
const HANDLES_PER_FRAME: usize = 1024;

pub(super) fn load_cages(
    mut cages: AnyQuery<(Entity, &HarmonicCage, &mut LoadedShape, Option<&RestCage>)>,
    former_cages: AnyQuery<Entity, (With<LoadedShape>, Without<HarmonicCage>)>,
    mut shapes: Shapes,
    mut repairs_reported: Local<HashSet<u64>>,
    mut commands: Commands,
) {
    shapes.mesh_cages.forget_unloaded(&shapes.meshes.assets);
    for entity in &former_cages {
        (commands.entity(entity).try_remove::<LoadedShape>()).queue_silenced(unload);
    }

    let mut handles = 0;
    for (entity, wanted, mut state, current) in &mut cages {
        let shape = shapes.get(entity, &wanted.shape);
        if let (Ok(Some(cage)), None, true) = (&shape, current, wanted.handles) {
            if handles >= HANDLES_PER_FRAME {
                continue;
            }
            handles += cage.handles().len();
        }
        match &shape {
            Ok(Some(cage))
                if current.is_none_or(|current| !Arc::ptr_eq(&current.0, cage))
                    || state.has_handles != wanted.handles =>
            {
                if let Some(repairs) = cage.repair_summary()
                    && is_news(cage, &wanted.shape)
                    && repairs_reported.insert(cage.fingerprint())
                {
                    warn!("cage {}: {repairs}", describe(entity, &wanted.shape));
                }
                state.has_handles = wanted.handles;
                let load = load(Arc::clone(cage), wanted);
                commands.entity(entity).queue_silenced(load);
            }
            Err(error) if state.shape.is_ok() => {
                // The asset server has logged its own failures.
                if !matches!(error, BindError::Load(_)) {
                    error!("cage {}: {error}", describe(entity, &wanted.shape));
                }
                commands.entity(entity).queue_silenced(unload);
            }
            _ => {}
        }
        if !is_same(&state.shape, &shape) {
            state.shape = shape;
        }
    }
}

fn is_same(a: &Loading, b: &Loading) -> bool {
    match (a, b) {
        (Ok(a), Ok(b)) => a.as_ref().map(Arc::as_ptr) == b.as_ref().map(Arc::as_ptr),
        (Err(a), Err(b)) => a.to_string() == b.to_string(),
        _ => false,
    }
}

/// A `Mesh` splits its vertices wherever normals or UVs differ, so welding them is no repair.
fn is_news(cage: &Cage, shape: &Shape) -> bool {
    let is_weld = |repair: &Repair| matches!(repair, Repair::WeldedVertices(_));
    matches!(shape, Shape::Cage(_)) || !cage.repairs().iter().all(is_weld)
}

fn describe(entity: Entity, shape: &Shape) -> String {
    let path = match shape {
        Shape::Cage(handle) => handle.path(),
        Shape::Mesh(handle) => handle.path(),
        Shape::Generated(_) | Shape::Faulty(_) | Shape::Lattice(..) => None,
    };
    path.map_or_else(|| entity.to_string(), ToString::to_string)
}

/// Whether a saved scene could not name this asset.
fn is_pathless<A: Asset>(handle: &Handle<A>) -> bool {
    (handle.is_strong() && handle.path().is_none()) || *handle == Handle::default()
}

fn load(cage: Arc<Cage>, wanted: &HarmonicCage) -> impl FnOnce(EntityWorldMut) + use<> {
    let with_handles = wanted.handles;
    let pathless =
        wanted.asset().is_some_and(is_pathless) || wanted.mesh().is_some_and(is_pathless);
    move |mut entity| {
        let before = entity.get::<CagePose>();
        let pose = CagePose::new(&cage, before);
        if before.is_some_and(|before| before.rest().len() != pose.rest().len()) {
            announce(&mut entity, None);
        }
        let shape = with_handles.then(|| (Arc::clone(&cage), pose.clone()));
        announce(&mut entity, shape);
        match pathless {
            true => entity.insert(PathlessShape(Arc::clone(&cage).into())),
            false => entity.remove::<PathlessShape>(),
        };
        entity.insert((pose, RestCage(cage)));
    }
}

fn unload(mut entity: EntityWorldMut) {
    announce(&mut entity, None);
    entity.remove::<(RestCage, CagePose, PathlessShape)>();
}

fn announce(cage: &mut EntityWorldMut, with_handles: Option<(Arc<Cage>, CagePose)>) {
    let entity = cage.id();
    cage.world_scope(|world| {
        world.trigger(CageReshaped {
            entity,
            with_handles,
        });
        world.flush();
    });
}
