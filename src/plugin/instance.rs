//! One bound mesh, and the cheap part of its frame: from the pose to displacements and bounds.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bevy::camera::primitives::Aabb;
use bevy::camera::visibility::NoAutoAabb;
use bevy::ecs::system::SystemParam;
use bevy::math::{DAffine3, DVec3};
use bevy::mesh::skinning::SkinnedMesh;
use bevy::platform::time::Instant;
use bevy::prelude::*;
use bevy::utils::Parallel;

use super::bakes::Prepared;
use super::diagnostics::FrameCost;
use super::hierarchy::Hierarchy;
use super::members::{Member, Mount, swap_mesh};
use super::placement::{self, agree};
use super::settings::{Scope, Scoped};
use super::source::Source;
use super::{AlwaysDeform, CageDerivatives, CagePose, CageStrength, DeformPath};
use crate::binding::Binding;
use crate::deform::{BoundaryDerivatives, Bounds, Displacements, Pose};

/// A mesh that follows a cage. The plugin puts it on each mesh entity once that is bound.
///
/// The entity's `Mesh3d` or `Mesh2d` then shows this instance's own copy of the mesh, and the
/// source asset is never changed. Replace that component, or edit the source, to bind anew.
#[derive(Component, Debug)]
pub struct DeformedMesh {
    source: Handle<Mesh>,
    output: Handle<Mesh>,
    pub(crate) rest: Arc<Source>,
    pub(crate) prepared: Arc<Prepared>,
    pub(super) scope: Scope,
    mount: Mount,
    /// How the cage entity has moved since it was bound, as the mount sees it, in the cage's space.
    motion: DAffine3,
    strength: f32,
    derivatives: BoundaryDerivatives,
    /// Whether the pose may differ from `displacements`.
    outdated: bool,
    /// `None` until `prepared` has seen a usable pose.
    pub(crate) displacements: Option<Displacements>,
    /// Counts changes to `displacements`, from 1.
    pub(crate) revision: u64,
    /// Holds every vertex, before any skin or morph of the mesh's own.
    pub(crate) bounds: Bounds,
    pub(crate) path: DeformPath,
    /// The last revision that was given to `path`, or 0.
    pub(crate) applied: u64,
    pub(crate) wants_gpu: bool,
    /// Set by the renderer while the compute pass can write this mesh.
    pub(crate) gpu_ready: AtomicBool,
}

impl DeformedMesh {
    /// The mesh at rest.
    pub fn source(&self) -> &Handle<Mesh> {
        &self.source
    }

    /// This instance's deformed copy.
    pub fn output(&self) -> &Handle<Mesh> {
        &self.output
    }

    /// The entity whose [`CageBound`](super::CageBound) covers this mesh.
    pub fn root(&self) -> Entity {
        self.scope[1]
    }

    /// The cage that it follows.
    pub fn cage(&self) -> Entity {
        self.scope[2]
    }

    /// The weights in use, given or baked. They may cover other meshes too.
    pub fn binding(&self) -> &Binding {
        &self.prepared.binding
    }

    /// Where its vertices are computed now. It is the CPU until the compute pass is ready.
    pub fn path(&self) -> DeformPath {
        self.path
    }

    fn replace_deformer(&mut self, prepared: Arc<Prepared>) {
        if !Arc::ptr_eq(&self.prepared, &prepared) {
            self.prepared = prepared;
            self.displacements = None;
            *self.gpu_ready.get_mut() = false;
            self.outdated = true;
        }
    }

    fn set_derivatives(&mut self, chosen: Option<&CageDerivatives>) {
        let chosen = chosen.map_or(&BoundaryDerivatives::UnitNormals, |chosen| &chosen.0);
        if self.derivatives != *chosen {
            self.derivatives.clone_from(chosen);
            self.outdated = true;
        }
    }

    fn follow_cage_entity(&mut self, cage_to_mount: DAffine3) {
        let bounds @ (min, max) = self.prepared.cage_bounds;
        let still = |a, b| agree(a, b, bounds, placement::STILL * min.distance(max));
        let motion = self.mount.to_cage * cage_to_mount;
        if !still(&motion, &self.motion) {
            let at_rest = still(&motion, &DAffine3::IDENTITY);
            self.motion = if at_rest { DAffine3::IDENTITY } else { motion };
            self.outdated = true;
        }
    }

    fn displace(&mut self, cage: &CagePose, scratch: &mut Scratch) {
        self.outdated = false;
        // A cage of another size is being bound: hold still until it is.
        if !cage.displace(self.prepared.binding.cage_positions(), &mut scratch.cage) {
            return;
        }
        let mut pose = Pose::new(&scratch.cage)
            .with_strength(self.strength)
            .with_derivatives(&self.derivatives);
        if self.motion != DAffine3::IDENTITY {
            pose = pose.with_cage_to_model(self.prepared.cage_to_model * self.motion);
        }
        match self
            .prepared
            .deformer
            .displace(&pose, &mut scratch.displacements)
        {
            Ok(()) if self.displacements.as_ref() == Some(&scratch.displacements) => {}
            Ok(()) => {
                self.bounds =
                    (self.prepared.deformer.bounds(&scratch.displacements)).unwrap_or_default();
                let displacements = self.displacements.get_or_insert_default();
                std::mem::swap(displacements, &mut scratch.displacements);
                self.revision += 1;
            }
            Err(error) => warn_once!("mesh {} keeps its last shape: {error}", self.scope[0]),
        }
    }
}

/// Makes a member follow `prepared`. It keeps its output if the source is the same.
pub(super) fn install(prepared: Arc<Prepared>, rest: Arc<Source>) -> impl FnOnce(EntityWorldMut) {
    move |mut entity| {
        let Some(member) = entity.get::<Member>() else {
            return;
        };
        let (scope, mount) = (member.scope(entity.id()), member.mount);
        let source = member.source.clone();
        let mut shown = source.clone();
        if let Some(mut deformed) = entity.get_mut::<DeformedMesh>() {
            if Arc::ptr_eq(&deformed.rest, &rest) {
                deformed.replace_deformer(prepared);
                return;
            }
            shown = deformed.output.clone();
        }
        let output = entity.resource_mut::<Assets<Mesh>>().add(rest.output());
        swap_mesh(&mut entity, &shown, &output);
        let bounds = rest.bounds;
        if !entity.contains::<NoAutoAabb>() {
            entity.insert_if_new(aabb(bounds));
        }
        entity.insert(DeformedMesh {
            source,
            output,
            rest,
            prepared,
            scope,
            mount,
            motion: DAffine3::IDENTITY,
            strength: 1.0,
            derivatives: default(),
            outdated: true,
            displacements: None,
            revision: 0,
            bounds,
            applied: 0,
            wants_gpu: false,
            gpu_ready: AtomicBool::new(false),
            path: DeformPath::Cpu,
        });
    }
}

pub(super) fn aabb(bounds: Bounds) -> Aabb {
    Aabb::from_min_max(bounds.min, bounds.max)
}

/// Decides which meshes are worth any work.
#[derive(SystemParam)]
pub(super) struct Audience<'w, 's> {
    cameras: Query<'w, 's, (), With<Camera>>,
    always: Scoped<'w, 's, AlwaysDeform>,
}

impl Audience<'_, '_> {
    /// An app with no camera is a server or a test, which wants the vertices themselves.
    pub(super) fn wants(&self, mesh: &DeformedMesh, visible: Option<bool>) -> bool {
        visible != Some(false) || self.cameras.is_empty() || self.always.get(mesh.scope).is_some()
    }
}

#[derive(Default)]
pub(super) struct Scratch {
    cage: Vec<DVec3>,
    displacements: Displacements,
}

pub(super) fn displace_meshes(
    mut meshes: Query<(&mut DeformedMesh, Option<&InheritedVisibility>)>,
    poses: Query<Ref<CagePose>>,
    (strengths, derivatives): (Scoped<CageStrength>, Scoped<CageDerivatives>),
    hierarchy: Hierarchy,
    audience: Audience,
    mut cost: ResMut<FrameCost>,
    scratch: Local<Parallel<Scratch>>,
) {
    let start = Instant::now();
    meshes.par_iter_mut().for_each_init(
        || scratch.borrow_local_mut(),
        |scratch, (mut mesh, visibility)| {
            let Ok(pose) = poses.get(mesh.cage()) else {
                return;
            };
            // `Changed<DeformedMesh>` is kept for meshes whose vertices are rewritten.
            let mesh = mesh.bypass_change_detection();
            mesh.outdated |= pose.is_changed();
            if !audience.wants(mesh, visibility.map(|visibility| visibility.get())) {
                return;
            }
            let strength = strengths.get(mesh.scope).copied().unwrap_or_default().0;
            mesh.outdated |= std::mem::replace(&mut mesh.strength, strength) != strength;
            mesh.set_derivatives(derivatives.get(mesh.scope));
            mesh.follow_cage_entity(hierarchy.relative(mesh.cage(), mesh.mount.entity));
            if mesh.outdated {
                mesh.displace(&pose, scratch);
            }
        },
    );
    *cost = FrameCost::default();
    cost.time = start.elapsed();
}

type OwnBounds = (Without<NoAutoAabb>, Without<SkinnedMesh>);

/// Runs in every frame, since Bevy recomputes a box from the asset whenever that is touched.
pub(super) fn write_aabbs(mut meshes: Query<(&DeformedMesh, &mut Aabb), OwnBounds>) {
    for (mesh, mut bounds) in &mut meshes {
        bounds.set_if_neq(aabb(mesh.bounds));
    }
}
