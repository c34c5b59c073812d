//! Puts each mesh on the CPU or the GPU path, and hands the GPU path its work.

use bevy::prelude::*;

use super::diagnostics::FrameCost;
use super::instance::Audience;
use super::settings::Scoped;
use super::{CageSettings, DeformPath, DeformedMesh, cpu};

pub(super) fn choose_paths(
    mut meshes: Query<(&mut DeformedMesh, Option<&ViewVisibility>)>,
    chosen: Scoped<DeformPath>,
    settings: Res<CageSettings>,
    audience: Audience,
    mut assets: ResMut<Assets<Mesh>>,
    mut cost: ResMut<FrameCost>,
) {
    for (mut mesh, visibility) in &mut meshes {
        let state = mesh.bypass_change_detection();
        state.wants_gpu = *chosen.get(state.scope).unwrap_or(&settings.path) == DeformPath::Gpu;
        // The renderer keeps its answer up to date only for as long as it is asked.
        *state.gpu_ready.get_mut() &= state.wants_gpu;
        let on_gpu = *state.gpu_ready.get_mut();
        let path = if on_gpu {
            DeformPath::Gpu
        } else {
            DeformPath::Cpu
        };

        if mesh.path != path {
            (mesh.path, mesh.applied) = (path, 0);
            // Picking should see the rest pose, not whichever pose the CPU made last.
            if on_gpu && let Some(output) = assets.get_mut_untracked(mesh.output()) {
                cpu::write_rest(&mesh.rest, output);
            }
        }
        if on_gpu
            && mesh.applied != mesh.revision
            && audience.wants(&mesh, visibility.map(|visibility| visibility.get()))
        {
            mesh.applied = mesh.revision;
            cost.gpu_vertices += mesh.prepared.deformer.vertex_count();
        }
    }
}
