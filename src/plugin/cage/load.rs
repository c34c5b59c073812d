//! Takes a cage from its asset to a shape that can be posed.

use std::ops::Deref;
use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::platform::collections::HashSet;
use bevy::prelude::*;

use super::harmonic_cage::{HarmonicCage, Shape};
use super::mesh_cage::{CheckCage, check_cage};
use super::pose::CagePose;
use crate::cage::{Cage, CageError, CageMesh, Repair};
use crate::plugin::assets::{EmbeddedCage, MeshSnapshots, TurnedCage, loaded};
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::{JobCache, SharedJob};
use crate::plugin::wait::{NotReady, is_same_outcome};
use crate::plugin::{BindError, CageAsset, WaitCause};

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

type Loading = Result<Arc<Cage>, NotReady>;

/// What a cage's asset gives at present. While a new shape loads, the old [`RestCage`] stays.
#[derive(Component)]
#[component(clone_behavior = Ignore)]
pub(crate) struct LoadedShape {
    pub(crate) shape: Loading,
    has_handles: bool,
    /// For a cage that is made from a `Mesh`.
    check: Option<Arc<SharedJob<CheckCage>>>,
}

impl Default for LoadedShape {
    fn default() -> Self {
        Self {
            shape: Err(NotReady::Waiting(WaitCause::CageAsset)),
            has_handles: false,
            check: None,
        }
    }
}

/// Where a [generated](HarmonicCage::generated) cage gets its shape.
#[derive(Component)]
pub(crate) struct GeneratedShape(pub(crate) Loading);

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
    jobs: ResMut<'w, JobCache>,
}

impl Shapes<'_, '_> {
    fn get(&mut self, entity: Entity, shape: &Shape, state: &mut LoadedShape) -> Loading {
        let found = self.look_up(entity, shape, state);
        if let Err(NotReady::Failed(BindError::NoPath { .. })) = found
            && let Ok(saved) = self.pathless.get(entity)
        {
            return Ok(saved.0.get()?);
        }
        found
    }

    fn look_up(&mut self, entity: Entity, shape: &Shape, state: &mut LoadedShape) -> Loading {
        let loading = NotReady::Waiting(WaitCause::CageAsset);
        state.check = None;
        match shape {
            Shape::Cage(handle) => {
                let asset = loaded(handle, &self.cages, &self.server)?.ok_or(loading)?;
                let is_turned = self.turned.contains(entity);
                Ok(Arc::clone(&asset.turned_if(is_turned).0))
            }
            Shape::Mesh(handle) => {
                let snapshot = self
                    .meshes
                    .get(handle, BindError::CageMesh)?
                    .ok_or(loading)?;
                let job = state.check.insert(check_cage(snapshot, &mut self.jobs));
                job.output().cloned().map_err(NotReady::without_progress)
            }
            Shape::Generated(_) => self
                .generated
                .get(entity)
                .map_or(Err(loading), |own| own.0.clone()),
            Shape::Faulty(embedded) | Shape::Lattice(_, Some(embedded)) => Ok(embedded.get()?),
            &Shape::Lattice(counts, None) => {
                let refusal = CageMesh::lattice(counts, default()).err();
                Err(refusal.unwrap_or(CageError::NoFaces).into())
            }
        }
    }
}

/// New cages wait for a later frame once this many handles have been spawned. More sets a wave of
/// creatures up sooner, in longer frames.
const HANDLES_PER_FRAME: usize = 1800;
/// A generated cage reaches a whole crowd at once, so with no handles it counts as this many.
const HANDLES_OF_A_BARE_CAGE: usize = 16;

pub(super) fn load_cages(
    mut cages: AnyQuery<(Entity, &HarmonicCage, &mut LoadedShape, Option<&RestCage>)>,
    former_cages: AnyQuery<Entity, (With<LoadedShape>, Without<HarmonicCage>)>,
    mut shapes: Shapes,
    mut repairs_reported: Local<HashSet<u64>>,
    mut commands: Commands,
) {
    for entity in &former_cages {
        (commands.entity(entity).try_remove::<LoadedShape>()).queue_silenced(unload);
    }

    let mut handles = 0;
    for (entity, wanted, mut state, current) in &mut cages {
        let shape = shapes.get(entity, &wanted.shape, state.bypass_change_detection());
        if let Ok(cage) = &shape
            && current.is_none()
            && (wanted.handles || wanted.wrap_settings().is_some())
        {
            if handles >= HANDLES_PER_FRAME {
                continue;
            }
            handles += if wanted.handles {
                cage.handles().len()
            } else {
                HANDLES_OF_A_BARE_CAGE
            };
        }
        match &shape {
            Ok(cage)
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
            Err(NotReady::Failed(error)) if !matches!(state.shape, Err(NotReady::Failed(_))) => {
                // The asset server has logged its own failures.
                if !matches!(error, BindError::Load(_)) {
                    error!("cage {}: {error}", describe(entity, &wanted.shape));
                }
                commands.entity(entity).queue_silenced(unload);
            }
            _ => {}
        }
        if !is_same_outcome(&state.shape, &shape) {
            state.shape = shape;
        }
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
    let mut pose = CagePose::at_rest(&cage, wanted.wrap_settings().is_some());
    move |mut entity| {
        if (entity.get::<CagePose>()).is_some_and(|before| !pose.carry_over(before)) {
            // The old handles would steer vertices that are not theirs.
            announce(&mut entity, None);
        }
        let shape = with_handles.then(|| (Arc::clone(&cage), pose.clone()));
        announce(&mut entity, shape);
        if pathless {
            entity.insert(PathlessShape(Arc::clone(&cage).into()));
        } else {
            entity.remove::<PathlessShape>();
        }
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
