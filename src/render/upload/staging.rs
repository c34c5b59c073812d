//! Copies the attributes that have changed to the GPU's staging memory, in the game's own frame.

use std::num::NonZeroU64;

use bevy::mesh::MeshVertexAttribute;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::render_resource::{Buffer, BufferDescriptor, BufferUsages};
use bevy::render::renderer::{RenderDevice, RenderQueue};
use rayon::prelude::*;

use super::{StagedAttribute, StagedMesh};
use crate::plugin::{DrawnMesh, DrawnMeshItem, Vertices, on_frame_threads};
use crate::render::layout::WORD;
use crate::render::pipeline::{Limits, WORKGROUP_SIZE};

/// About how many bytes a thread stages at once. Each run takes an allocation from the driver.
const RUN: u64 = 1 << 20;

/// The main world's side of the upload.
#[derive(Resource, Default)]
pub(crate) struct Staging {
    /// Whether the scatter shader is worth compiling.
    pub(in crate::render) is_wanted: bool,
    /// Once it has compiled.
    pub(in crate::render) gpu: Option<(RenderDevice, RenderQueue, Limits)>,
    /// This frame's, and the last frame's, which the renderer may have yet to read.
    buffers: [Option<Buffer>; 2],
    instances: Vec<StagedMesh>,
    /// The number of each copy's shape, when it was last looked at.
    shapes: HashMap<AssetId<Mesh>, u64>,
}

impl Staging {
    pub(super) fn staged(&self) -> (Option<&Buffer>, &[StagedMesh]) {
        (self.buffers[0].as_ref(), &self.instances)
    }

    /// Follows each extraction. Nothing more is staged until then, since it would only pile up.
    pub(in crate::render) fn release(&mut self) {
        self.instances.clear();
    }

    /// The buffer that the renderer is not reading, with room for `size` bytes.
    fn next_buffer(&mut self, size: u64, device: &RenderDevice, limits: Limits) -> Buffer {
        self.buffers.swap(0, 1);
        let buffer = &mut self.buffers[0];
        buffer.take_if(|old| old.size() < size);
        let create = || {
            device.create_buffer(&BufferDescriptor {
                label: Some("cage_vertices"),
                size: size.next_power_of_two().min(limits.binding_size),
                usage: BufferUsages::STORAGE | BufferUsages::COPY_DST,
                mapped_at_creation: false,
            })
        };
        buffer.get_or_insert_with(create).clone()
    }
}

/// An instance whose copy has changed, and the bytes of the staging buffer that it takes.
struct Upload<'a> {
    mesh: DrawnMeshItem<'a, 'a>,
    copy: &'a Mesh,
    staged: StagedMesh,
    start: u64,
    end: u64,
}

fn may_change(mesh: &DrawnMeshItem, attribute: &MeshVertexAttribute) -> bool {
    Vertices::holds(attribute) || mesh.spread.attributes().any(|own| own.id == attribute.id)
}

impl<'a> Upload<'a> {
    /// `None` if the shader cannot write the mesh, or the buffer has no room for it from `start`.
    fn plan(
        mesh: DrawnMeshItem<'a, 'a>,
        copy: &'a Mesh,
        start: u64,
        limits: Limits,
    ) -> Option<Self> {
        let count = mesh.deformer().deformer.vertex_count() as u64;
        let mut attributes = Vec::new();
        let mut stride = 0;
        let mut end = start;
        for (attribute, values) in copy.try_attributes().ok()? {
            let size = attribute.format.size();
            (size.is_multiple_of(WORD) && values.len() as u64 == count).then_some(())?;
            if may_change(&mesh, attribute) {
                let [source, offset, words] =
                    [end, stride, size].map(|bytes| (bytes / WORD) as u32);
                attributes.push(StagedAttribute {
                    source,
                    offset,
                    size: words,
                });
                end += size * count;
            }
            stride += size;
        }
        let fits = end <= limits.binding_size
            && stride * count <= limits.window_step()
            && count <= u64::from(limits.workgroups) * u64::from(WORKGROUP_SIZE);
        let staged = StagedMesh {
            mesh: mesh.own_vertices()?.id(),
            shape: mesh.shape_number()?,
            vertex_count: count as u32,
            words_per_vertex: (stride / WORD) as u32,
            attributes,
            has_motion: false,
        };
        fits.then_some(Self {
            mesh,
            copy,
            staged,
            start,
            end,
        })
    }
}

fn write(run: &[Upload], buffer: &Buffer, queue: &RenderQueue) -> Option<()> {
    let start = run.first()?.start;
    let size = NonZeroU64::new(run.last()?.end - start)?;
    let mut view = queue.write_buffer_with(buffer, start, size)?;
    let mut scratch = Vertices::default();
    let mut at = 0;
    for Upload { mesh, copy, .. } in run {
        let attributes = mesh.drawn_attributes(copy, &mut scratch);
        for (_, bytes) in attributes.filter(|(attribute, _)| may_change(mesh, attribute)) {
            view.slice(at..at + bytes.len()).copy_from_slice(bytes);
            at += bytes.len();
        }
    }
    Some(())
}

pub(crate) fn stage_vertices(
    meshes: Query<DrawnMesh>,
    assets: Res<Assets<Mesh>>,
    mut staging: ResMut<Staging>,
) {
    let staging = &mut *staging;
    if !staging.instances.is_empty() {
        return;
    }
    let before = std::mem::take(&mut staging.shapes);
    staging.shapes.reserve(before.len());
    let mut uploads: Vec<Upload> = Vec::new();
    for mesh in &meshes {
        let Some(id) = mesh.own_vertices().map(Handle::id) else {
            continue;
        };
        let Some(copy) = assets.get(id) else {
            continue;
        };
        let old = before.get(&id).copied();
        let new = mesh.shape_number().or(old);
        staging.shapes.extend(new.map(|shape| (id, shape)));
        // A new copy reaches the renderer whole.
        if old.is_some() && old != new {
            staging.is_wanted = true;
            let start = uploads.last().map_or(0, |last| last.end);
            let limits = staging.gpu.as_ref().map(|(.., limits)| *limits);
            uploads.extend(limits.and_then(|limits| Upload::plan(mesh, copy, start, limits)));
        }
    }
    if staging.shapes.is_empty() {
        staging.buffers = default();
    }
    let (Some(last), Some((device, queue, limits))) = (uploads.last(), staging.gpu.clone()) else {
        return;
    };

    let buffer = staging.next_buffer(last.end, &device, limits);
    let runs = Vec::from_iter(uploads.chunk_by(|a, b| a.start / RUN == b.start / RUN));
    let write = |run: &[Upload]| write(run, &buffer, &queue);
    let written = match runs[..] {
        [run] => write(run),
        _ => on_frame_threads(|| runs.into_par_iter().try_for_each(write)),
    };
    if written.is_some() {
        staging
            .instances
            .extend(uploads.into_iter().map(|upload| upload.staged));
    }
}
