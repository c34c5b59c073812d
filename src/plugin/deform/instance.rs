//! Decides what each bound entity shows: its source, a derived mesh that instances share, or
//! vertices of its own, which it has only while it needs them.
//!
//! | The instance | Its `Mesh3d` or `Mesh2d` names | The renderer draws |
//! |---|---|---|
//! | At rest | The source | The same |
//! | At rest, but changed (see below) | A *derived mesh*, which instances share | The same |
//! | At rest, with no morph targets, under motion vectors | Either of those | A shared proxy |
//! | Posed on the CPU path | Its own copy | Its own proxy |
//! | Moved by extra targets that Bevy cannot draw | Its own copy | Its own proxy |
//! | Posed on the GPU path | What it names at rest | Its own proxy |
//!
//! A mesh is derived for a `RestShape`, for `ExtraTargets`, for shared poses, or because the
//! source's data has moved to the GPU. It has the source's morph targets and then the extra ones,
//! and an entity shows it even before it is bound. An instance with vertices of its own has the
//! extra targets added to those. An entity that names a copy or a derived mesh has a
//! `Substitution`. By that, clones and saved scenes find the source, and the mesh is not bound
//! anew.
//!
//! A *proxy* is a mesh that only the renderer knows, with shared indices. Its place in Bevy's
//! buffers is its *slot*. The shared one has a stub morph target.

use std::sync::{Arc, Weak};

use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::NoAutoAabb;
use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::query::QueryData;
use bevy::prelude::*;

use super::bounds::aabb;
use super::cost::FrameCost;
use super::culling::Culling;
use super::deformed_mesh::DeformedMesh;
use super::derived::{SharedMesh, SharedMeshes};
use super::displace::{MeshPose, PoseInputs};
use super::options::AlwaysDeform;
use super::paths::{Admission, Paths};
use crate::deform::Bounds;
use crate::plugin::DeformPath;
use crate::plugin::bind::{
    self, BoundMesh, ExtraTargets, Inherited, MeshDeformer, PoseTargets, PoseWeights,
    SharedDeformer,
};
use crate::plugin::spread::SpreadAttributes;

/// Frames at rest before an instance shares a mesh again. Fewer free memory sooner, and copy again
/// after each short pause.
const FRAMES_AT_REST: u32 = 8;
/// The same for a posed instance that is out of sight, which a turn of the camera may bring back.
const FRAMES_UNSEEN: u32 = 600;
/// Further instances wait for a later frame once this many vertices have been given out. More
/// poses a crowd sooner, in longer frames.
const VERTICES_PER_FRAME: usize = 200_000;

/// The most vertices that the CPU deforms for instances which wait for the compute pass. The rest of a
/// crowd waits at rest, since its copies would outweigh all that the GPU path takes.
const MOST_STAND_IN_VERTICES: usize = 100_000;

/// After this, no instance gains or loses vertices of its own.
#[derive(SystemSet, Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct SharingIsFinal;

/// The one owner of what a bound entity shows, to the game and to the renderer.
#[derive(Component)]
pub(crate) struct MeshInstance {
    pub(super) shared: Arc<SharedMesh>,
    pub(super) own: Option<OwnVertices>,
    /// Whether anything needs its vertices in this frame.
    pub(crate) is_seen: bool,
    /// What its [`MeshPose`] and `admission` were made for.
    deformer: Weak<SharedDeformer>,
    admission: Admission,
}

#[derive(Default)]
pub(super) struct OwnVertices {
    /// On the GPU path it has no asset, and only names a place in the renderer's buffers.
    pub(super) handle: Handle<Mesh>,
    path: DeformPath,
    /// The revision of the [`MeshPose`] that they show, or 0 for the rest shape.
    pub(super) revision: u64,
    /// Their exact bounds, once the CPU has made them.
    pub(super) bounds: Option<Bounds>,
    /// The kinds of [`SpreadAttributes`] that they were made with, and the revision that they have.
    spread_kinds: u64,
    spread_revision: u64,
    idle_frames: u32,
}

impl OwnVertices {
    pub(super) fn is_asset(&self) -> bool {
        self.path == DeformPath::Cpu
    }
}

/// What the renderer can do about the motion vectors of one instance.
#[derive(Clone, Copy)]
pub(crate) enum MotionVectors {
    /// It cannot give the instance a morph target.
    Unsupported,
    Off,
    On,
}

/// The one morph target that a proxy may have. The mesh's own are added to its vertices.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum ProxyTarget {
    None,
    /// One with no data. It keeps the mesh on the pipeline that it is on at other times, for Bevy
    /// draws nothing while a new one compiles.
    Stub,
    /// The same, on the pipeline of [`Motion`](Self::Motion).
    MotionStub,
    /// For each vertex, where it was in the last frame less where it is.
    Motion,
}

impl MeshInstance {
    /// Whether the entity names an asset of its own.
    pub(super) fn has_copy(&self) -> bool {
        self.own.as_ref().is_some_and(OwnVertices::is_asset)
    }

    /// The asset that the entity names.
    fn output(&self) -> &Handle<Mesh> {
        let copy = self.own.as_ref().filter(|own| own.is_asset());
        copy.map_or(&self.shared.handle, |copy| &copy.handle)
    }

    /// What the renderer must build, and draw in place of that asset.
    pub(crate) fn proxy(&self, motion: MotionVectors) -> Option<(&Handle<Mesh>, ProxyTarget)> {
        let has_targets = self.shared.has_targets();
        Some(match (&self.own, motion) {
            (Some(own), MotionVectors::On) => (&own.handle, ProxyTarget::Motion),
            (Some(own), MotionVectors::Off) if has_targets => (&own.handle, ProxyTarget::Stub),
            (Some(own), _) => (&own.handle, ProxyTarget::None),
            // A shared mesh that has targets is on that pipeline already, and must keep them.
            (None, MotionVectors::On) if !has_targets => {
                (&self.shared.with_stub, ProxyTarget::MotionStub)
            }
            (None, _) => return None,
        })
    }
}

/// All that a mesh has while it is deformed.
type Deforming = (
    DeformedMesh,
    MeshInstance,
    MeshPose,
    PoseInputs,
    SpreadAttributes,
);

pub(super) fn plugin(app: &mut App) {
    app.init_resource::<SharedMeshes>()
        .add_observer(queue_install::<Insert, (MeshDeformer, ExtraTargets, PoseTargets)>)
        .add_observer(queue_install::<Remove, (ExtraTargets, PoseTargets)>)
        .add_observer(|old: On<Remove, MeshDeformer>, mut commands: Commands| {
            commands.entity(old.entity).queue_silenced(uninstall);
        });
}

fn queue_install<E: EntityEvent, B: Bundle>(event: On<E, B>, mut commands: Commands) {
    let entity = event.event_target();
    commands.entity(entity).queue_silenced(install);
}

fn install(mut entity: EntityWorldMut) {
    let Ok((bound, deformer)) = entity.get_components::<(&BoundMesh, &MeshDeformer)>() else {
        return;
    };
    let source = bound.source.clone();
    let holders = bound.option_holders(entity.id());
    let rest = Arc::clone(&deformer.rest);
    let binding = Arc::clone(&deformer.shared.binding);
    let deformer = Arc::downgrade(&deformer.shared);
    let shared = SharedMeshes::of(&mut entity, &source, &rest);

    if let Ok((mut instance, mut mesh, mut pose)) =
        entity.get_components_mut::<(&mut MeshInstance, &mut DeformedMesh, &mut MeshPose)>()
        && Arc::ptr_eq(&instance.shared.rest, &rest)
    {
        instance.shared = shared;
        // Its own vertices serve on, and keep their shape until the new deformer has moved them.
        if !instance.deformer.ptr_eq(&deformer) {
            instance.deformer = deformer;
            instance.admission = default();
            mesh.binding = binding;
            pose.displacements = None;
            entity.insert(PoseInputs::default());
        }
        return show(entity);
    }

    if !entity.contains::<NoAutoAabb>() {
        entity.insert_if_new(aabb(rest.bounds));
    }
    let mesh = DeformedMesh {
        source,
        output: shared.handle.clone(),
        holders,
        binding,
        path: DeformPath::Cpu,
    };
    let instance = MeshInstance {
        shared,
        own: None,
        is_seen: true,
        deformer,
        admission: default(),
    };
    let pose = MeshPose::at_rest(rest.bounds);
    entity.insert::<Deforming>((mesh, instance, pose, default(), default()));
    show(entity);
}

/// Makes the entity name what its [`MeshInstance`] says.
fn show(mut entity: EntityWorldMut) {
    if let Ok((instance, mesh)) = entity.get_components_mut::<(&MeshInstance, &mut DeformedMesh)>()
    {
        let source = mesh.source.clone();
        let output = instance.output().clone();
        (mesh.map_unchanged(|mesh| &mut mesh.output)).set_if_neq(output.clone());
        bind::show_copy(&mut entity, &source, &output);
    }
}

fn uninstall(mut entity: EntityWorldMut) {
    if let Some((_, instance, ..)) = entity.take::<Deforming>()
        && !entity.contains::<NoAutoAabb>()
        && let Some(mut bounds) = entity.get_mut::<Aabb>()
    {
        *bounds = aabb(instance.shared.rest.bounds);
    }
    bind::show_source(&mut entity);
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Instance {
    mesh: &'static mut DeformedMesh,
    instance: &'static mut MeshInstance,
    deformer: &'static MeshDeformer,
    pose: &'static MeshPose,
    spread: &'static SpreadAttributes,
    visibility: Option<&'static ViewVisibility>,
    named_poses: Option<&'static PoseWeights>,
}

impl InstanceItem<'_, '_> {
    fn choose_path(&mut self, paths: &mut Paths) {
        let admission = &mut self.instance.admission;
        let path = paths.choose(&self.mesh, self.deformer, self.spread, self.pose, admission);
        if self.mesh.path != path {
            self.mesh.path = path;
        }
    }

    fn differs_from_shared(&self) -> bool {
        let lacks_targets =
            self.instance.shared.extra_weights == 0 && self.pose.has_extra_weights();
        let is_blend =
            self.instance.shared.shows_poses && self.named_poses.is_some_and(|own| own.0.is_some());
        let is_displaced = !self.pose.is_undisplaced && !is_blend;
        is_displaced || self.pose.is_warped() || self.spread.kinds() != 0 || lacks_targets
    }

    /// Takes its own vertices away if they no longer fit, or have not been needed for a while.
    fn release(&mut self, is_needed: bool) -> Option<OwnVertices> {
        let patience = if self.differs_from_shared() {
            FRAMES_UNSEEN
        } else {
            FRAMES_AT_REST
        };
        self.instance.own.take_if(|own| {
            own.idle_frames = if is_needed { 0 } else { own.idle_frames + 1 };
            own.idle_frames >= patience
                || own.path != self.mesh.path
                || own.spread_kinds != self.spread.kinds()
        })
    }

    fn allocate(&mut self, assets: &mut Assets<Mesh>) {
        self.instance.own = Some(OwnVertices {
            handle: match self.mesh.path {
                DeformPath::Cpu => assets.add(self.deformer.rest.output()),
                DeformPath::Gpu => assets.reserve_handle(),
            },
            path: self.mesh.path,
            spread_kinds: self.spread.kinds(),
            ..default()
        });
    }

    /// Notes what the compute pass will write, or gives a copy its spread attributes.
    fn refresh(&mut self, assets: &mut Assets<Mesh>, cost: &mut FrameCost) {
        let MeshInstance { own, is_seen, .. } = &mut *self.instance;
        let Some(own) = own else { return };
        if !own.is_asset() && *is_seen && own.revision != self.pose.revision {
            own.revision = self.pose.revision;
            cost.gpu_vertices += self.deformer.shared.deformer.vertex_count();
            self.mesh.set_changed();
        } else if own.spread_revision != self.spread.revision()
            && let Some(copy) = assets.get_mut_untracked(&own.handle)
        {
            self.spread.write_to(copy);
            own.spread_revision = self.spread.revision();
            self.mesh.set_changed();
        }
    }
}

pub(super) fn update_instances(
    mut instances: Query<Instance>,
    mut paths: Paths,
    culling: Culling,
    always: Inherited<AlwaysDeform>,
    mut assets: ResMut<Assets<Mesh>>,
    mut cost: ResMut<FrameCost>,
    mut commands: Commands,
) {
    // Asked once, so that an instance at rest looks nothing up on other entities.
    let is_watched = culling.is_watched();
    let has_exemptions = !always.is_empty();
    let may_use_gpu = paths.may_use_gpu();

    let mut given = 0;
    let mut served_cages = EntityHashSet::new();
    let mut stand_ins = 0;
    for item in instances.iter().take_while(|_| may_use_gpu) {
        if item.instance.admission.is_waiting && item.instance.own.is_some() {
            stand_ins += item.deformer.shared.deformer.vertex_count();
        }
    }
    for mut item in &mut instances {
        let holders = item.mesh.holders;
        if may_use_gpu || item.mesh.path == DeformPath::Gpu {
            item.choose_path(&mut paths);
        }
        let is_exempt = has_exemptions && always.get(holders).is_some();
        let is_culled = is_watched && !is_exempt;
        item.instance.is_seen = !is_culled || item.visibility.is_none_or(|visible| visible.get());
        // A game that reads the vertices may keep the handle.
        let is_pinned = is_exempt && item.mesh.path == DeformPath::Cpu;
        let is_needed = is_pinned || (item.instance.is_seen && item.differs_from_shared());
        if !is_needed && item.instance.own.is_none() {
            continue;
        }

        let released = item.release(is_needed);
        let mut has_changed = released.is_some();
        if is_needed && item.instance.own.is_none() {
            // One that was posed does not drop to rest, unless a new device has refused it: then
            // a whole crowd may need copies at once.
            let Admission {
                is_refused,
                is_waiting,
                ..
            } = item.instance.admission;
            let is_for_gpu = is_waiting || item.mesh.path == DeformPath::Gpu;
            let can_wait = (is_culled || is_for_gpu && !is_exempt)
                && released.is_none_or(|old| !old.is_asset() && is_refused);
            let has_room =
                given < VERTICES_PER_FRAME && !(is_waiting && stand_ins >= MOST_STAND_IN_VERTICES);
            // The meshes of one cage start to move together.
            if !can_wait || has_room || served_cages.contains(&holders.cage) {
                if can_wait {
                    let count = item.deformer.shared.deformer.vertex_count();
                    served_cages.insert(holders.cage);
                    given += count;
                    stand_ins += count * usize::from(is_waiting);
                }
                item.allocate(&mut assets);
                has_changed = true;
            }
        }
        if has_changed {
            item.mesh.output = item.instance.output().clone();
            commands.entity(holders.mesh).queue_silenced(show);
        }
        item.refresh(&mut assets, &mut cost);
    }
}
