//! An app that renders, and ways to read back what is on the GPU.

use std::io::Write;
use std::sync::OnceLock;

use bevy::camera::RenderTarget;
use bevy::ecs::entity::EntityHashMap;
use bevy::log::LogPlugin;
use bevy::prelude::*;
use bevy::render::mesh::allocator::MeshAllocator;
use bevy::render::pipelined_rendering::PipelinedRenderingPlugin;
use bevy::render::render_asset::RenderAssets;
use bevy::render::render_resource::{
    Buffer, BufferDescriptor, BufferUsages, CommandEncoder, MapMode, PipelineCache, PollType,
    TexelCopyBufferInfo, TexelCopyBufferLayout, TextureFormat, TextureUsages,
};
use bevy::render::renderer::{RenderDevice, RenderQueue};
use bevy::render::settings::WgpuSettings;
use bevy::render::texture::GpuImage;
use bevy::render::{Extract, ExtractSchedule, RenderApp, RenderPlugin};
use bevy::tasks::block_on;
use bevy::window::ExitCondition;
use bevy::winit::WinitPlugin;
use bevy_harmonic_cage::prelude::*;

use crate::common::*;

/// The side of a picture. A row is then a multiple of 256 bytes, as copies need.
pub const SIDE: u32 = 128;

pub type Picture = Vec<[u8; 4]>;

/// The mesh that the renderer was given for each entity.
#[derive(Resource, Default)]
struct Drawn(EntityHashMap<AssetId<Mesh>>);

pub fn renderer() -> Option<App> {
    renderer_with(WgpuSettings::default(), |_| {})
}

pub fn renderer_with(settings: WgpuSettings, adjust: impl FnOnce(&mut World)) -> Option<App> {
    renderer_of(settings, |app| {
        adjust(app.sub_app_mut(RenderApp).world_mut())
    })
}

pub fn renderer_of(settings: WgpuSettings, adjust: impl FnOnce(&mut App)) -> Option<App> {
    if !has_adapter() {
        assert!(
            std::env::var_os("CI").is_none(),
            "CI needs a GPU adapter: install mesa-vulkan-drivers"
        );
        // Not `eprintln`, which the harness hides for a test that passes.
        let note = b"skipped a test: there is no GPU adapter\n";
        std::io::stderr().write_all(note).unwrap();
        return None;
    }
    log::record();
    let plugins = DefaultPlugins
        .set(WindowPlugin {
            primary_window: None,
            exit_condition: ExitCondition::DontExit,
            ..default()
        })
        .set(RenderPlugin {
            render_creation: settings.into(),
            ..default()
        })
        .disable::<WinitPlugin>()
        .disable::<LogPlugin>()
        .disable::<PipelinedRenderingPlugin>();
    let mut app = App::new();
    app.add_plugins((plugins, plugin(), CageDiagnosticsPlugin));
    let note_drawn = |meshes: Extract<Query<(Entity, &Mesh3d)>>, mut drawn: ResMut<Drawn>| {
        drawn.0 = meshes.iter().map(|(at, mesh)| (at, mesh.id())).collect();
    };
    (app.sub_app_mut(RenderApp).init_resource::<Drawn>()).add_systems(ExtractSchedule, note_drawn);
    adjust(&mut app);
    app.finish();
    app.cleanup();
    Some(app)
}

fn has_adapter() -> bool {
    static FOUND: OnceLock<bool> = OnceLock::new();
    *FOUND.get_or_init(|| {
        let instance =
            wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
        block_on(instance.request_adapter(&default())).is_ok()
    })
}

/// A pose that no affine map gives, different for each `seed`.
pub fn bend(seed: f32) -> impl Fn(Vec3) -> Vec3 {
    move |at| {
        Quat::from_rotation_z(0.4 * at.y + 0.2 * seed.sin())
            * at
            * (1.0 + 0.2 * (at.x + seed).cos())
    }
}

/// How many pixels differ by more than rounding.
pub fn differing(a: &Picture, b: &Picture) -> usize {
    let differs = |(a, b): &(&[u8; 4], &[u8; 4])| a.iter().zip(*b).any(|(a, b)| a.abs_diff(*b) > 4);
    a.iter().zip(b).filter(differs).count()
}

pub trait Renderer: TestApp {
    fn render_world(&mut self) -> &World {
        let app = self.app();
        assert_eq!(app.should_exit(), None, "the renderer reported an error");
        app.sub_app(RenderApp).world()
    }

    /// Asks for `path`, and waits until every bound mesh is on it.
    fn use_path(&mut self, path: DeformPath) {
        self.app().world_mut().resource_mut::<CageSettings>().path = path;
        self.run_until(|app| {
            let mut meshes = app.world_mut().query::<&DeformedMesh>();
            meshes.iter(app.world()).all(|mesh| mesh.path() == path)
        });
    }

    /// Runs until no pipeline has been compiling for a few frames.
    fn wait_for_pipelines(&mut self) {
        let mut idle = 0;
        self.run_until(|app| {
            let cache = app.render_world().resource::<PipelineCache>();
            idle = if cache.waiting_pipelines().count() == 0 {
                idle + 1
            } else {
                0
            };
            idle > 3
        });
    }

    fn drawn(&mut self, entity: Entity) -> AssetId<Mesh> {
        self.render_world().resource::<Drawn>().0[&entity]
    }

    fn slab(&mut self, entity: Entity) -> Buffer {
        let id = self.drawn(entity);
        let allocator = self.render_world().resource::<MeshAllocator>();
        allocator.mesh_vertex_slice(&id).unwrap().buffer.clone()
    }

    /// An entity's mesh with the vertices that the GPU has for it.
    fn mesh_on_gpu(&mut self, entity: Entity) -> Mesh {
        let mesh = self.mesh(entity).clone();
        self.read_into(mesh, entity)
    }

    fn drawn_vertex_count(&mut self, entity: Entity) -> usize {
        let id = self.drawn(entity);
        let allocator = self.render_world().resource::<MeshAllocator>();
        allocator.mesh_vertex_slice(&id).unwrap().range.len()
    }

    fn read_into(&mut self, mut mesh: Mesh, entity: Entity) -> Mesh {
        let id = self.drawn(entity);
        let world = self.render_world();
        let slice = world
            .resource::<MeshAllocator>()
            .mesh_vertex_slice(&id)
            .unwrap();
        let (stride, size) = (mesh.get_vertex_size(), mesh.get_vertex_buffer_size() as u64);
        let bytes = read(world, size, |encoder, to| {
            encoder.copy_buffer_to_buffer(
                slice.buffer,
                u64::from(slice.range.start) * stride,
                to,
                0,
                size,
            );
        });
        let mut offset = 0;
        for (attribute, values) in mesh.attributes_mut() {
            let size = attribute.format.size() as usize;
            let vertices = bytes.chunks(stride as usize);
            let column: Vec<u8> = vertices
                .flat_map(|v| &v[offset..offset + size])
                .copied()
                .collect();
            overwrite(values, &column);
            offset += size;
        }
        mesh
    }

    /// An image for a camera to draw in.
    fn target(&mut self) -> (Handle<Image>, RenderTarget) {
        let mut image = Image::new_target_texture(SIDE, SIDE, TextureFormat::Rgba8UnormSrgb, None);
        image.texture_descriptor.usage |= TextureUsages::COPY_SRC;
        let image = self.add(image);
        (image.clone(), image.into())
    }

    /// What the last frame drew.
    fn picture(&mut self, image: &Handle<Image>) -> Picture {
        let world = self.render_world();
        let texture = &world
            .resource::<RenderAssets<GpuImage>>()
            .get(image)
            .unwrap()
            .texture;
        let bytes = read(world, u64::from(4 * SIDE * SIDE), |encoder, buffer| {
            let layout = TexelCopyBufferLayout {
                bytes_per_row: Some(4 * SIDE),
                ..default()
            };
            let to = TexelCopyBufferInfo { buffer, layout };
            encoder.copy_texture_to_buffer(texture.as_image_copy(), to, texture.size());
        });
        bytemuck::pod_collect_to_vec(&bytes)
    }

    /// The sizes of the GPU allocations with this label, where the backend lists them.
    fn allocations(&mut self, label: &str) -> Option<Vec<u64>> {
        let device = self.render_world().resource::<RenderDevice>();
        device.poll(PollType::wait_indefinitely()).unwrap();
        let all = device
            .wgpu_device()
            .generate_allocator_report()?
            .allocations
            .into_iter();
        Some(
            all.filter(|each| each.name == label)
                .map(|each| each.size)
                .collect(),
        )
    }
}

impl Renderer for App {}

fn overwrite(values: &mut bevy::mesh::VertexAttributeValues, bytes: &[u8]) {
    use bevy::mesh::VertexAttributeValues::*;
    use bytemuck::pod_collect_to_vec as read;
    *values = match values {
        Float32x2(_) => Float32x2(read(bytes)),
        Float32x3(_) => Float32x3(read(bytes)),
        Float32x4(_) => Float32x4(read(bytes)),
        Uint16x4(_) => Uint16x4(read(bytes)),
        other => panic!("no test reads {other:?}"),
    };
}

pub fn read(world: &World, size: u64, copy: impl FnOnce(&mut CommandEncoder, &Buffer)) -> Vec<u8> {
    let device = world.resource::<RenderDevice>();
    let buffer = device.create_buffer(&BufferDescriptor {
        label: None,
        size,
        usage: BufferUsages::COPY_DST | BufferUsages::MAP_READ,
        mapped_at_creation: false,
    });
    let mut encoder = device.create_command_encoder(&default());
    copy(&mut encoder, &buffer);
    world.resource::<RenderQueue>().submit([encoder.finish()]);
    buffer.slice(..).map_async(MapMode::Read, Result::unwrap);
    device.poll(PollType::wait_indefinitely()).unwrap();
    buffer.slice(..).get_mapped_range().to_vec()
}
