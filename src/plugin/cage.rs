//! The cage entity, from its asset to a shape that can be posed.

use std::ops::Deref;
use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::platform::collections::HashSet;
use bevy::prelude::*;

use super::auto_cage::Generation;
use super::handles::renew_handles;
use super::mesh_cage::MeshCages;
use super::source::SourceMeshes;
use super::{BindError, CageAsset, CageHandles, CagePose, assets};
use crate::cage::{Cage, CageError, Repair};
use crate::wrap::WrapSettings;

/// A cage that meshes can be [`CageBound`](super::CageBound) to.
///
/// Once its shape has loaded, the entity gains [`CageHandles`], a [`CagePose`] and, last, a
/// [`RestCage`]. If the shape changes, meshes are bound again; the pose and the handles are kept
/// if the number of vertices is the same.
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[require(Transform, Visibility, CageState)]
pub struct HarmonicCage {
    shape: Shape,
    handles: bool,
}

#[derive(Reflect, Clone, Debug, PartialEq)]
enum Shape {
    Cage(Handle<CageAsset>),
    Mesh(Handle<Mesh>),
    Generated(Generated),
    Faulty(Fault),
}

#[derive(Reflect, Clone, Debug, PartialEq)]
#[reflect(opaque, Clone)]
struct Generated(WrapSettings);

/// Why the cage in a scene is unusable. The rest of the scene still loads.
#[derive(Reflect, Clone, Debug, PartialEq)]
#[reflect(opaque, Clone)]
struct Fault(CageError);

impl HarmonicCage {
    /// A cage from an asset, such as `assets.load("lizard.cage.obj")`. It need not be there yet.
    pub fn new(cage: Handle<CageAsset>) -> Self {
        Self {
            shape: Shape::Cage(cage),
            handles: true,
        }
    }

    /// A cage from a mesh's triangles, or from its lines in 2D. Split vertices are welded.
    pub fn from_mesh(mesh: Handle<Mesh>) -> Self {
        Self {
            shape: Shape::Mesh(mesh),
            handles: true,
        }
    }

    /// A cage that is generated, in the background, round whatever is bound to it.
    ///
    /// Instances of one model share the result. Binding a further mesh makes a new cage.
    pub fn generated(settings: WrapSettings) -> Self {
        Self {
            shape: Shape::Generated(Generated(settings)),
            handles: true,
        }
    }

    /// A cage that fails all that is bound to it.
    #[cfg(feature = "gltf")]
    pub(super) fn faulty(error: CageError) -> Self {
        Self {
            shape: Shape::Faulty(Fault(error)),
            handles: false,
        }
    }

    /// Spawns no handle entities, for a cage whose [`CagePose`] is written by something else.
    #[must_use]
    pub fn without_handles(mut self) -> Self {
        self.handles = false;
        self
    }

    /// The asset given to [`new`](Self::new).
    pub fn asset(&self) -> Option<&Handle<CageAsset>> {
        match &self.shape {
            Shape::Cage(cage) => Some(cage),
            _ => None,
        }
    }

    /// The settings given to [`generated`](Self::generated).
    pub(super) fn wrap_settings(&self) -> Option<WrapSettings> {
        match &self.shape {
            Shape::Generated(generated) => Some(generated.0),
            _ => None,
        }
    }

    /// The mesh given to [`from_mesh`](Self::from_mesh).
    pub fn mesh(&self) -> Option<&Handle<Mesh>> {
        match &self.shape {
            Shape::Mesh(mesh) => Some(mesh),
            _ => None,
        }
    }
}

/// The checked shape of a [`HarmonicCage`]. The plugin inserts it whenever a shape has loaded.
#[derive(Component, Debug)]
#[component(immutable)]
pub struct RestCage(pub(crate) Arc<Cage>);

impl Deref for RestCage {
    type Target = Cage;

    fn deref(&self) -> &Cage {
        &self.0
    }
}

/// What a cage's asset gave in this frame. While a new shape loads, the old [`RestCage`] stays.
#[derive(Component)]
pub(super) struct CageState {
    pub(super) shape: Result<Option<Arc<Cage>>, BindError>,
    has_handles: bool,
}

impl Default for CageState {
    fn default() -> Self {
        Self {
            shape: Ok(None),
            has_handles: false,
        }
    }
}

#[derive(SystemParam)]
pub(super) struct Shapes<'w, 's> {
    generations: Query<'w, 's, &'static Generation>,
    cages: Res<'w, Assets<CageAsset>>,
    server: Res<'w, AssetServer>,
    meshes: SourceMeshes<'w>,
    mesh_cages: ResMut<'w, MeshCages>,
}

impl Shapes<'_, '_> {
    fn get(&mut self, entity: Entity, shape: &Shape) -> Result<Option<Arc<Cage>>, BindError> {
        match shape {
            Shape::Cage(handle) => {
                let asset = assets::loaded(handle, &self.cages, &self.server)?;
                Ok(asset.map(|asset| Arc::clone(&asset.0)))
            }
            Shape::Mesh(handle) => match self.meshes.get(handle, BindError::CageMesh)? {
                Some(source) => self.mesh_cages.get(handle.id(), source),
                None => Ok(None),
            },
            Shape::Generated(_) => {
                (self.generations.get(entity)).map_or(Ok(None), Generation::shape)
            }
            Shape::Faulty(fault) => Err(fault.0.clone().into()),
        }
    }
}

pub(super) fn load_cages(
    mut cages: Query<(Entity, &HarmonicCage, &mut CageState, Option<&RestCage>)>,
    former_cages: Query<Entity, (With<CageState>, Without<HarmonicCage>)>,
    mut shapes: Shapes,
    mut repairs_reported: Local<HashSet<u64>>,
    mut commands: Commands,
) {
    shapes.mesh_cages.forget_unloaded(&shapes.meshes.assets);
    for entity in &former_cages {
        (commands.entity(entity).try_remove::<CageState>()).queue_silenced(unload);
    }

    for (entity, wanted, mut state, current) in &mut cages {
        let shape = shapes.get(entity, &wanted.shape);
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
                let load = load(Arc::clone(cage), wanted.handles);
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
        state.shape = shape;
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
        Shape::Generated(_) | Shape::Faulty(_) => None,
    };
    path.map_or_else(|| entity.to_string(), ToString::to_string)
}

fn load(cage: Arc<Cage>, with_handles: bool) -> impl FnOnce(EntityWorldMut) {
    move |mut entity| {
        let before = entity.get::<CagePose>();
        let resized = before.is_some_and(|pose| pose.rest().len() != cage.positions().len());
        let pose = CagePose::new(&cage, before);
        if resized || !with_handles {
            entity.despawn_related::<CageHandles>();
        }
        if with_handles {
            renew_handles(&mut entity, &cage, &pose);
        }
        entity.insert((pose, RestCage(cage)));
    }
}

fn unload(mut entity: EntityWorldMut) {
    entity.despawn_related::<CageHandles>();
    entity.remove::<(RestCage, CagePose)>();
}
