//! Sets up the slabs: the large buffers in which Bevy keeps many meshes.

use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocatorSettings;
use bevy::render::render_resource::BufferUsages;
use bevy::render::renderer::RenderDevice;

use super::pipeline::Limits;

pub(super) fn configure(world: &mut World) {
    let has_compute = Limits::of(world).is_some();
    let Some(limits) = world
        .get_resource::<RenderDevice>()
        .map(RenderDevice::limits)
    else {
        return;
    };
    let Some(mut settings) = world.get_resource_mut::<MeshAllocatorSettings>() else {
        return;
    };
    if has_compute {
        settings.extra_buffer_usages |= BufferUsages::STORAGE;
    }

    // Each instance has its own vertices, so a crowd fills slabs, which Bevy would let grow past
    // what the device allows. It also binds a slab of morph targets whole.
    let mut largest = limits.max_buffer_size;
    let is_default = settings.max_slab_size == MeshAllocatorSettings::default().max_slab_size;
    if is_default && limits.max_storage_buffer_binding_size > 0 {
        largest = largest.min(limits.max_storage_buffer_binding_size);
    }
    settings.max_slab_size = settings.max_slab_size.min(largest);
    settings.min_slab_size = settings.min_slab_size.min(largest);
}
