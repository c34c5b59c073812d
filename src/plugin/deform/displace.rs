//! The cheap part of a mesh's frame: from the cage's pose to displacements and bounds.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use bevy::ecs::change_detection::Tick;
use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::math::{DAffine3, DVec3};
use bevy::platform::time::Instant;
use bevy::prelude::*;

use super::cost::FrameCost;
use super::deformed_mesh::DeformedMesh;
use super::options::{CageDerivatives, CageStrength};
use super::update_rate::Turns;
use crate::binding::Binding;
use crate::deform::{BoundaryDerivatives, Bounds, DeformError, Deformer, Displacements, Pose};
use crate::field::{ShapeMap, Warps};
use crate::plugin::bind::{ExtraTargets, ExtraWeights, Imprint, RigidPart};
use crate::plugin::bind::{Inherited, MeshDeformer, OptionHolders, RestPlacement, SharedDeformer};
use crate::plugin::cage::{CagePose, Layer};
use crate::plugin::space::tolerance::{self, agree};
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons};
use crate::plugin::tasks::for_each_creature;
use crate::plugin::warnings::Warnings;

/// The cage's pose as one mesh takes it.
#[derive(Component)]
pub(crate) struct MeshPose {
    /// `None` until the deformer has seen a usable pose.
    pub(super) displacements: Option<Displacements>,
    /// Counts changes to `displacements` and `warps`, from 1.
    pub(super) revision: u64,
    /// Holds every vertex, with room to spare.
    pub(super) bounds: Bounds,
    /// Holds how far the displacements move each vertex.
    pub(super) travel: Bounds,
    /// Whether the displacements move nothing.
    pub(super) is_undisplaced: bool,
    /// What acts on it after its skin.
    pub(super) warps: Warps,
    /// Holds all that they add to a vertex.
    pub(super) warp_travel: Bounds,
    /// Of the mesh's own targets, and then of any extra ones.
    pub(super) morph_weights: Vec<f32>,
    /// Where the extra ones start.
    pub(super) own_targets: usize,
    /// Holds all that they add to a vertex.
    pub(super) extra_travel: Bounds,
    /// Counts changes to those.
    pub(super) morph_revision: u64,
}

impl MeshPose {
    pub(super) fn at_rest(bounds: Bounds) -> Self {
        Self {
            displacements: None,
            revision: 0,
            bounds,
            travel: Bounds::default(),
            is_undisplaced: true,
            warps: Warps::default(),
            warp_travel: Bounds::default(),
            morph_weights: Vec::new(),
            own_targets: 0,
            extra_travel: Bounds::default(),
            morph_revision: 0,
        }
    }

    pub(super) fn has_extra_weights(&self) -> bool {
        self.morph_weights[self.own_targets..]
            .iter()
            .any(|&weight| weight != 0.0)
    }

    pub(super) fn is_warped(&self) -> bool {
        !self.warps.layers.is_empty()
    }

    pub(super) fn is_at_rest(&self) -> bool {
        self.is_undisplaced && !self.is_warped()
    }
}

/// What the [`MeshPose`] was made from. Comparing with it misses nothing that happened while the
/// mesh was hidden or disabled.
#[derive(Component, Default)]
pub(crate) struct PoseInputs {
    /// When the cage's pose changed. `None` at first.
    pose: Option<Tick>,
    /// How far the cage entity has moved since binding, relative to the mesh's reference entity, in
    /// the cage's space.
    motion: DAffine3,
    strength: f32,
    derivatives: BoundaryDerivatives,
    /// Those of the mesh's [`Imprint`].
    dents: Vec<Vec3>,
    /// Whether the mesh leaves out what a soft body adds to the pose.
    is_rigid: bool,
    /// The ready-made poses that the mesh leaves out of the pose, to take them as a warp.
    pub(super) after_skin: Option<Box<ShapeMap>>,
}

/// Whether some mesh has a warp in this frame, or needs one of its own.
#[derive(Resource, Default)]
pub(crate) struct AnyWarps(AtomicBool);

impl AnyWarps {
    pub(crate) fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}

/// Stores `new`, and says whether it differs.
fn update<T: PartialEq + Clone>(old: &mut T, new: &T) -> bool {
    let differs = old != new;
    if differs {
        old.clone_from(new);
    }
    differs
}

#[derive(SystemParam)]
pub(crate) struct PoseOptions<'w, 's> {
    strengths: Inherited<'w, 's, CageStrength>,
    derivatives: Inherited<'w, 's, CageDerivatives>,
}

impl PoseInputs {
    /// Says whether they have changed.
    pub(crate) fn update_options(&mut self, options: &PoseOptions, holders: OptionHolders) -> bool {
        let strength = options.strengths.get(holders).copied().unwrap_or_default();
        let usual = CageDerivatives::default();
        let derivatives = options.derivatives.get(holders).unwrap_or(&usual);
        update(&mut self.strength, &strength.0) | update(&mut self.derivatives, &derivatives.0)
    }

    /// How a pose moves the controls of a deformer. `None` while its cage is being bound anew.
    pub(crate) fn displace<'a>(
        &self,
        (binding, deformer, cage_to_model): (&Binding, &Deformer, DAffine3),
        cage: &CagePose,
        scratch: &'a mut PoseScratch,
    ) -> Option<Result<&'a Displacements, DeformError>> {
        cage.displace(binding.cage_positions(), &mut scratch.cage)
            .then_some(())?;
        let withheld = cage.after_skin().filter(|_| self.after_skin.is_some());
        for (at, &shift) in scratch
            .cage
            .iter_mut()
            .zip(withheld.iter().flat_map(|it| &it.shifts))
        {
            *at -= shift.as_dvec3();
        }
        for (at, dent) in scratch.cage.iter_mut().zip(self.dents()) {
            *at += dent.as_dvec3();
        }
        for (vertex, at) in scratch
            .cage
            .iter_mut()
            .enumerate()
            .filter(|_| self.is_rigid)
        {
            *at -= cage.shift(Layer::Simulated, vertex).as_dvec3();
        }
        let mut pose = Pose::new(&scratch.cage)
            .with_strength(self.strength)
            .with_derivatives(&self.derivatives);
        if self.motion != DAffine3::IDENTITY {
            pose = pose.with_cage_to_model(cage_to_model * self.motion);
        }
        Some(
            (deformer.displace(&pose, &mut scratch.displacements)).map(|()| &scratch.displacements),
        )
    }

    /// The dents that the mesh's displacements have in them.
    pub(crate) fn dents(&self) -> &[Vec3] {
        &self.dents
    }

    pub(crate) fn strength(&self) -> f32 {
        self.strength
    }

    /// Says whether it has changed by more than rounding.
    pub(crate) fn update_motion(&mut self, motion: DAffine3, deformer: &SharedDeformer) -> bool {
        let bounds @ (min, max) = deformer.cage_bounds;
        let still = |a, b| agree(a, b, bounds, tolerance::STILL * min.distance(max));
        let has_moved = !still(&motion, &self.motion);
        if has_moved {
            let at_rest = still(&motion, &DAffine3::IDENTITY);
            self.motion = if at_rest { DAffine3::IDENTITY } else { motion };
        }
        has_moved
    }
}

#[derive(Default)]
pub(crate) struct PoseScratch {
    cage: Vec<DVec3>,
    weights: Vec<f32>,
    displacements: Displacements,
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Displaced {
    mesh: &'static DeformedMesh,
    deformer: &'static MeshDeformer,
    placement: &'static RestPlacement,
    inputs: &'static mut PoseInputs,
    pose: &'static mut MeshPose,
    extra: Option<(&'static ExtraTargets, &'static ExtraWeights)>,
    imprint: Option<&'static Imprint>,
    is_rigid: Has<RigidPart>,
}

impl DisplacedItem<'_, '_> {
    fn has_warps(&self) -> bool {
        let is_squashed = self.imprint.is_some_and(|imprint| imprint.squash.is_some());
        is_squashed || self.inputs.after_skin.is_some() || self.pose.is_warped()
    }

    /// `all` is scratch space.
    fn copy_weights(&mut self, own: &[f32], all: &mut Vec<f32>) {
        let shared = &self.deformer.shared;
        let list = shared.extra_targets.as_ref();
        let own_targets = shared.morphs.target_count() - list.map_or(0, |list| list.len());
        own.clone_into(all);
        all.resize(own_targets, 0.0);
        // The deformer takes a few frames to catch up with a new list.
        let extra = list.zip(self.extra).filter(|(list, (targets, _))| {
            targets.0.as_ref().is_some_and(|own| Arc::ptr_eq(own, list))
        });
        all.extend(
            extra
                .iter()
                .flat_map(|(list, (_, weights))| weights.0.iter().take(list.len())),
        );
        if self.pose.morph_weights == *all && self.pose.own_targets == own_targets {
            return;
        }
        let pose = &mut *self.pose;
        // Extra targets go into an instance's own vertices. So do all, before a warp.
        pose.revision += u64::from(
            pose.is_warped() || pose.morph_weights[pose.own_targets..] != all[own_targets..],
        );
        pose.morph_revision += 1;
        pose.morph_weights.clone_from(all);
        pose.own_targets = own_targets;
        pose.extra_travel = list
            .map(|list| list.travel(&all[own_targets..]))
            .unwrap_or_default();
    }

    fn displace(&mut self, cage: &CagePose, scratch: &mut PoseScratch, warnings: &Warnings) {
        let shared = &self.deformer.shared;
        match self.inputs.displace(shared.parts(), cage, scratch) {
            Some(Ok(new)) if self.pose.displacements.as_ref() != Some(new) => {
                let rest = self.deformer.rest.bounds;
                let slight = tolerance::AT_REST * rest.min.distance(rest.max);
                let mut offsets = new.values().as_flattened().iter();
                self.pose.is_undisplaced = offsets.all(|offset| offset.abs() <= slight);
                let [bounds, travel] = shared.deformer.boxes(new).unwrap_or_default();
                self.pose.bounds = if self.pose.is_undisplaced {
                    rest
                } else {
                    bounds
                };
                self.pose.travel = travel;
                (self.pose.displacements.get_or_insert_default()).copy_result(new);
                self.pose.revision += 1;
            }
            Some(Err(error)) => warnings.once(
                self.mesh.holders.mesh,
                format_args!("the mesh keeps its last shape: {error}"),
            ),
            _ => {}
        }
    }
}

pub(super) fn displace_meshes(
    mut meshes: Query<Displaced>,
    poses: AnyQuery<Ref<CagePose>>,
    (options, warnings): (PoseOptions, Res<Warnings>),
    (hierarchy, skeletons): (Hierarchy, Skeletons),
    mut turns: Turns,
    (mut cost, any_warps): (ResMut<FrameCost>, ResMut<AnyWarps>),
    mut scratch: Local<PoseScratch>,
) {
    let start = Instant::now();
    turns.next_frame();

    let displace = |scratch: &mut PoseScratch, item: &mut DisplacedItem| {
        let holders = item.mesh.holders;
        if item.pose.displacements.is_some() && !turns.is_due(holders) {
            return;
        }
        if item.deformer.shared.morphs.target_count() + item.pose.morph_weights.len() > 0 {
            item.copy_weights(skeletons.morph_weights(holders.mesh), &mut scratch.weights);
        }
        let Ok(pose) = poses.get(holders.cage) else {
            return;
        };
        if item.deformer.shared.is_dynamic {
            if item.pose.displacements.is_none() {
                // `PoseInputs` starts with no strength.
                item.displace(&pose, scratch, &warnings);
            }
            return;
        }

        let reference = item.placement.reference;
        let motion =
            || item.placement.reference_to_cage * hierarchy.relative(holders.cage, reference);
        let inputs = &mut *item.inputs;
        let has_new_pose = update(&mut inputs.pose, &Some(pose.last_changed()));
        if has_new_pose {
            inputs.after_skin = pose.after_skin().map(|own| Box::new(own.map));
        }
        let no_dents = Vec::new();
        if has_new_pose
            | update(
                &mut inputs.dents,
                item.imprint.map_or(&no_dents, |imprint| &imprint.dents),
            )
            | update(&mut inputs.is_rigid, &item.is_rigid)
            | inputs.update_options(&options, holders)
            | (reference != holders.cage && inputs.update_motion(motion(), &item.deformer.shared))
        {
            item.displace(&pose, scratch, &warnings);
        }
    };
    any_warps.0.store(false, Ordering::Relaxed);
    let displace = |scratch: &mut PoseScratch, mut item: DisplacedItem| {
        displace(scratch, &mut item);
        if item.has_warps() {
            any_warps.0.store(true, Ordering::Relaxed);
        }
    };
    // A still crowd is looked over sooner than other threads would wake.
    if poses.iter().any(|pose| pose.is_changed()) {
        for_each_creature(meshes.iter_mut(), &mut *scratch, displace);
    } else {
        meshes
            .iter_mut()
            .for_each(|item| displace(&mut scratch, item));
    }
    *cost = FrameCost::default();
    cost.time = start.elapsed();
}
