//! The cheap part of a mesh's frame: from the cage's pose to displacements and bounds.

use bevy::ecs::change_detection::Tick;
use bevy::ecs::query::QueryData;
use bevy::math::{DAffine3, DVec3};
use bevy::platform::time::Instant;
use bevy::prelude::*;
use bevy::utils::Parallel;

use super::cost::FrameCost;
use super::deformed_mesh::DeformedMesh;
use super::options::{CageDerivatives, CageStrength};
use super::update_rate::Turns;
use crate::deform::{BoundaryDerivatives, Bounds, Displacements, Pose};
use crate::field::Warps;
use crate::plugin::bind::{Inherited, MeshDeformer, RestPlacement, SharedDeformer};
use crate::plugin::cage::CagePose;
use crate::plugin::space::tolerance::{self, agree};
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons};

/// The cage's pose as one mesh takes it.
#[derive(Component)]
pub(crate) struct MeshPose {
    /// `None` until the deformer has seen a usable pose.
    pub(super) displacements: Option<Displacements>,
    /// Counts changes to `displacements` and `warps`, from 1.
    pub(super) revision: u64,
    /// Holds every vertex, with room to spare.
    pub(super) bounds: Bounds,
    /// Whether the displacements move nothing.
    pub(super) is_undisplaced: bool,
    /// The dynamic cages that are near enough to move it.
    pub(super) warps: Warps,
    /// Holds all that they add to a vertex.
    pub(super) warp_travel: Bounds,
    /// Of the mesh's own targets.
    pub(super) morph_weights: Vec<f32>,
    /// Counts changes to those.
    pub(super) morph_revision: u64,
}

impl MeshPose {
    pub(super) fn at_rest(bounds: Bounds) -> Self {
        Self {
            displacements: None,
            revision: 0,
            bounds,
            is_undisplaced: true,
            warps: Warps::default(),
            warp_travel: Bounds::default(),
            morph_weights: Vec::new(),
            morph_revision: 0,
        }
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
pub(super) struct PoseInputs {
    /// When the cage's pose changed. `None` at first.
    pose: Option<Tick>,
    /// How far the cage entity has moved since binding, relative to the mesh's reference entity, in
    /// the cage's space.
    motion: DAffine3,
    strength: f32,
    derivatives: BoundaryDerivatives,
}

/// Stores `new`, and says whether it differs.
fn update<T: PartialEq + Clone>(old: &mut T, new: &T) -> bool {
    let differs = old != new;
    if differs {
        old.clone_from(new);
    }
    differs
}

impl PoseInputs {
    fn update_motion(&mut self, motion: DAffine3, deformer: &SharedDeformer) -> bool {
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
pub(super) struct Scratch {
    cage: Vec<DVec3>,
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
}

impl DisplacedItem<'_, '_> {
    fn displace(&mut self, cage: &CagePose, scratch: &mut Scratch) {
        let (shared, inputs) = (&self.deformer.shared, &*self.inputs);
        // A cage of another size is being bound: hold still until it is.
        if !cage.displace(shared.binding.cage_positions(), &mut scratch.cage) {
            return;
        }
        let mut pose = Pose::new(&scratch.cage)
            .with_strength(inputs.strength)
            .with_derivatives(&inputs.derivatives);
        if inputs.motion != DAffine3::IDENTITY {
            pose = pose.with_cage_to_model(shared.cage_to_model * inputs.motion);
        }
        let new = &mut scratch.displacements;
        match shared.deformer.displace(&pose, new) {
            Ok(()) if self.pose.displacements.as_ref() == Some(new) => {}
            Ok(()) => {
                let rest = self.deformer.rest.bounds;
                let slight = tolerance::AT_REST * rest.min.distance(rest.max);
                let mut offsets = new.values().as_flattened().iter();
                self.pose.is_undisplaced = offsets.all(|offset| offset.abs() <= slight);
                self.pose.bounds = match self.pose.is_undisplaced {
                    true => rest,
                    false => shared.deformer.bounds(new).unwrap_or_default(),
                };
                (self.pose.displacements.get_or_insert_default()).copy_result(new);
                self.pose.revision += 1;
            }
            Err(error) => {
                let mesh = self.mesh.holders.mesh;
                warn_once!("mesh {mesh} keeps its last shape: {error}");
            }
        }
    }
}

pub(super) fn displace_meshes(
    mut meshes: Query<Displaced>,
    poses: AnyQuery<Ref<CagePose>>,
    (strengths, derivatives): (Inherited<CageStrength>, Inherited<CageDerivatives>),
    (hierarchy, skeletons): (Hierarchy, Skeletons),
    mut turns: Turns,
    mut cost: ResMut<FrameCost>,
    scratch: Local<Parallel<Scratch>>,
) {
    let start = Instant::now();
    turns.next_frame();
    let usual_derivatives = CageDerivatives::default();
    meshes.par_iter_mut().for_each_init(
        || scratch.borrow_local_mut(),
        |scratch, mut item| {
            let holders = item.mesh.holders;
            if item.pose.displacements.is_some() && !turns.is_due(holders) {
                return;
            }
            if item.deformer.shared.morphs.target_count() > 0 {
                let weights = skeletons.morph_weights(holders.mesh);
                if item.pose.morph_weights != weights {
                    weights.clone_into(&mut item.pose.morph_weights);
                    item.pose.morph_revision += 1;
                    // A warp acts after the morphs, so they are then in the vertices.
                    item.pose.revision += u64::from(item.pose.is_warped());
                }
            }
            let Ok(pose) = poses.get(holders.cage) else {
                return;
            };
            if item.deformer.shared.is_dynamic {
                if item.pose.displacements.is_none() {
                    // `PoseInputs` starts with no strength.
                    item.displace(&pose, scratch);
                }
                return;
            }
            let strength = strengths.get(holders).copied().unwrap_or_default();
            let derivatives = derivatives.get(holders).unwrap_or(&usual_derivatives);
            let motion = item.placement.reference_to_cage
                * hierarchy.relative(holders.cage, item.placement.reference);
            let inputs = &mut *item.inputs;
            if update(&mut inputs.pose, &Some(pose.last_changed()))
                | update(&mut inputs.strength, &strength.0)
                | update(&mut inputs.derivatives, &derivatives.0)
                | inputs.update_motion(motion, &item.deformer.shared)
            {
                item.displace(&pose, scratch);
            }
        },
    );
    *cost = FrameCost::default();
    cost.time = start.elapsed();
}
