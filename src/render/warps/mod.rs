//! What the compute pass needs for warps: posed fields, and a record for each warp of each instance.

use std::sync::{Arc, Weak};

use bevy::math::Affine3A;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::render_resource::{Buffer, BufferDescriptor, BufferUsages};
use bevy::render::renderer::{RenderDevice, RenderQueue};
use bytemuck::cast_slice;

use super::pipeline::Kernel;
use super::poses::PosedMesh;
use super::work::{NONE, ROW, Row, Target, Work, WorkList};
use crate::field::{Flow, PosedField, Warp};

/// The most bytes that a field's parts gain by each starting on a row.
pub(super) const FIELD_PADDING: u64 = 3 * ROW;

/// Where each part of a field starts in its buffer, and where the last ends, in rows.
fn starts(field: &PosedField) -> [u32; 4] {
    let rows = field.words().map(|part| part.len().div_ceil(4) as u32);
    std::array::from_fn(|part| rows[..part].iter().sum())
}

/// The posed fields that are on the GPU, by their addresses, which each `Weak` keeps from being reused.
#[derive(Default)]
pub(super) struct FieldBuffers {
    held: HashMap<usize, (Weak<PosedField>, Buffer)>,
    /// Those of poses that have passed, for this frame's to take over.
    free: Vec<Buffer>,
}

impl FieldBuffers {
    pub(super) fn start_frame(&mut self) {
        let passed = self
            .held
            .extract_if(|_, (field, _)| field.strong_count() == 0);
        self.free = passed.map(|(_, (_, buffer))| buffer).collect();
    }

    /// Adds the work of `warp.wgsl`.
    pub(super) fn list<'a>(
        &mut self,
        list: &mut WorkList<'a>,
        mesh: &'a PosedMesh,
        target: Target<'a>,
        device: &RenderDevice,
        queue: &RenderQueue,
    ) {
        for (layer, warp) in mesh.warps.layers.iter().enumerate() {
            let record = list.record(|rows| write_record(mesh, warp, rows));
            let source = warp
                .flow
                .field()
                .map(|field| self.get(field, device, queue).clone());
            list.items.push(Work {
                kernel: Kernel::Warp,
                layer,
                source,
                target,
                invocations: mesh.shared.deformer.vertex_count(),
                record,
                mask: &mesh.shared.mask,
            });
        }
    }

    fn get(
        &mut self,
        field: &Arc<PosedField>,
        device: &RenderDevice,
        queue: &RenderQueue,
    ) -> &Buffer {
        let entry = self.held.entry(Arc::as_ptr(field).addr());
        let (_, buffer) = entry.or_insert_with(|| {
            let starts = starts(field).map(|row| u64::from(row) * ROW);
            let fits = |buffer: &Buffer| buffer.size() == starts[3];
            let buffer = match self.free.iter().position(fits) {
                Some(at) => self.free.swap_remove(at),
                None => device.create_buffer(&BufferDescriptor {
                    label: Some("cage_field"),
                    size: starts[3],
                    usage: BufferUsages::STORAGE | BufferUsages::COPY_DST,
                    mapped_at_creation: false,
                }),
            };
            for (start, part) in starts.into_iter().zip(field.words()) {
                queue.write_buffer(&buffer, start, cast_slice(part));
            }
            (Arc::downgrade(field), buffer)
        });
        buffer
    }
}

/// What the shader's `read_job` reads, then the joints, and then any `ShapeMap`.
fn write_record(mesh: &PosedMesh, warp: &Warp, rows: &mut Vec<Row>) {
    let field = warp.flow.field();
    let grid = field.map(|posed| posed.field.grid());
    let [core, layers, strides] = grid.map_or([UVec3::ZERO; 3], |grid| {
        [grid.core, grid.layers, grid.strides()]
    });
    let [_, first_split, first_ramp, _] = field.map_or([NONE; 4], |field| starts(field));
    let [fade_start, fade_end] = match &warp.flow {
        Flow::Field(field, margin) => field.fade_range(*margin).map(f32::to_bits),
        Flow::Shapes(_) => [0; 2],
    };
    let vertex = mesh.layout;
    let [normal, tangent] = [vertex.normal, vertex.tangent].map(|at| at.unwrap_or(NONE));
    let joints = vertex.skin.map_or(&[][..], |_| &mesh.warps.joints);
    let [joints_offset, weights_offset] = vertex.skin.unwrap_or_default();
    let columns = |map: Affine3A| -> [Row; 4] { bytemuck::cast(Mat4::from(map)) };

    rows.extend(columns(warp.to_grid));
    rows.extend([
        core.extend(mesh.shared.deformer.vertex_count() as u32)
            .to_array(),
        layers.extend(first_split).to_array(),
        strides.extend(first_ramp).to_array(),
        [vertex.size, normal, tangent, joints.len() as u32],
        [joints_offset, weights_offset, 0, 0],
        [warp.strength.to_bits(), fade_start, fade_end, 0],
    ]);
    for &joint in joints {
        rows.extend(columns(warp.to_grid * joint));
    }
    if let Flow::Shapes(shapes) = &warp.flow {
        rows.extend_from_slice(cast_slice(&shapes.rows()));
    }
}
