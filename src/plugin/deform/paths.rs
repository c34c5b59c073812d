//! Puts each mesh on the CPU or the GPU path.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::deformed_mesh::DeformedMesh;
use super::displace::MeshPose;
use crate::field::{PosedField, Warp};
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::bind::{Inherited, MeshDeformer, SharedDeformer};
use crate::plugin::spread::SpreadAttributes;
use crate::plugin::{CageSettings, DeformPath};

type Admits = dyn FnMut(&MeshSnapshot, &SpreadAttributes, &SharedDeformer) -> bool + Send + Sync;

/// What the main world and the renderer tell each other about the compute pass.
#[derive(Resource, Default)]
pub(crate) struct ComputePass {
    pub(crate) is_wanted: bool,
    /// Whether its pipeline has compiled on the present device.
    pub(crate) is_ready: bool,
    /// How many it had in the last frame that was rendered.
    pub(crate) dispatches: usize,
    /// Counts the devices that there have been.
    pub(crate) device: u32,
    /// Says whether this one can write a mesh.
    pub(crate) admits: Option<Box<Admits>>,
    /// The most bytes that a dynamic cage's field may take.
    pub(crate) largest_field: usize,
}

/// The answer of [`ComputePass::admits`] for one instance.
#[derive(Default)]
pub(super) struct Admission {
    /// The device, and the kinds of [`SpreadAttributes`], that it holds for.
    key: Option<(u32, u64)>,
    pub(super) is_refused: bool,
    /// Whether it is on the CPU only until the pipeline has compiled.
    pub(super) is_waiting: bool,
}

#[derive(SystemParam)]
pub(super) struct Paths<'w, 's> {
    asked: Inherited<'w, 's, DeformPath>,
    settings: Res<'w, CageSettings>,
    pass: ResMut<'w, ComputePass>,
}

impl Paths<'_, '_> {
    pub(super) fn may_use_gpu(&self) -> bool {
        self.settings.path == DeformPath::Gpu || !self.asked.is_empty()
    }

    pub(super) fn choose(
        &mut self,
        mesh: &DeformedMesh,
        deformer: &MeshDeformer,
        spread: &SpreadAttributes,
        pose: &MeshPose,
        admission: &mut Admission,
    ) -> DeformPath {
        admission.is_waiting = false;
        if *self.asked.get(mesh.holders).unwrap_or(&self.settings.path) == DeformPath::Cpu {
            return DeformPath::Cpu;
        }
        let pass = &mut *self.pass;
        pass.is_wanted = true;
        let key = Some((pass.device, spread.kinds()));
        if let Some(admits) = pass.admits.as_mut().filter(|_| admission.key != key) {
            admission.key = key;
            admission.is_refused = !admits(&deformer.rest, spread, &deformer.shared);
        }
        // A mesh stays on the CPU until the first pipeline is ready, so that it is deformed meanwhile.
        // After a lost device it waits where it is: Bevy has no pipeline to draw it with either.
        let has_pipeline = pass.is_ready || mesh.path == DeformPath::Gpu;
        admission.is_waiting = !has_pipeline && !admission.is_refused;
        let size = |field: &Arc<PosedField>| field.words().map(size_of_val).iter().sum::<usize>();
        let fits = |warp: &Warp| warp.flow.field().map_or(0, size) <= pass.largest_field;
        if has_pipeline && !admission.is_refused && pose.warps.layers.iter().all(fits) {
            return DeformPath::Gpu;
        }
        DeformPath::Cpu
    }
}
