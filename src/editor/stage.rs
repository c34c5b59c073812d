//! Shows the session's model, bound and posed through the components that a game uses.

use std::sync::Arc;

use bevy::camera::SubCameraView;
use bevy::camera::visibility::{NoFrustumCulling, RenderLayers};
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::ecs::schedule::ScheduleLabel;
use bevy::math::DVec3;
use bevy::mesh::{Indices, PrimitiveTopology};
use bevy::prelude::*;
use bevy_egui::EguiSchedule;

use super::heat;
use super::session::{Baked, CagedModel, Session, Shared};
use super::state::{Editor, Report};
use super::view::{FIELD_OF_VIEW, View};
use crate::plugin::{
    AlwaysDeform, BakedBinding, BindStatus, BindingAsset, CageAsset, CageBound, CagePose,
    DeformPath, DeformedMesh, FrameCost, HarmonicCage,
};

const LAYER: RenderLayers = RenderLayers::layer(31);
const PLAIN: LinearRgba = LinearRgba::rgb(0.16, 0.42, 0.46);
const OUTSIDE: LinearRgba = LinearRgba::rgb(1.0, 0.02, 0.7);

/// The wireframe is shrunk towards the eye by this much, which lifts it off the surface unseen.
/// With less, it flickers against the surface; with more, lines show through thin parts.
const WIRE_LIFT: f64 = 1e-3;

#[derive(Component)]
pub(super) struct EditorCamera;

/// The egui pass of the editor's camera.
#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct EditorPass;

#[derive(Resource, Default)]
pub(super) struct Stage {
    camera: Option<Entity>,
    model: Option<Shared<CagedModel>>,
    surface: Option<StagedMesh>,
    wire: Option<StagedMesh>,
    paint: Option<Paint>,
}

/// A mesh, and the cage that is its parent.
struct StagedMesh {
    cage: Entity,
    mesh: Entity,
    source: Handle<Mesh>,
    baked: Option<Shared<Baked>>,
}

/// All that the surface's colours depend on.
#[derive(PartialEq)]
struct Paint {
    baked: Option<Shared<Baked>>,
    /// The handle whose weights are shown.
    hot: Option<usize>,
}

pub(super) fn show(world: &mut World) {
    world.resource_scope(|world, mut editor: Mut<Editor>| {
        world.resource_scope(|world, mut stage: Mut<Stage>| {
            stage.show_model(world, &editor);
            stage.aim_camera(world, &editor);
            stage.report(world, &mut editor.report);
        });
    });
}

impl Stage {
    /// The point of the cage's space that is put at the world's origin, where `f32` is finest.
    fn origin(&self) -> DVec3 {
        (self.model.as_ref()).map_or(DVec3::ZERO, |model| model.centre)
    }

    fn aim_camera(&mut self, world: &mut World, editor: &Editor) {
        // The game may have cleared its world.
        self.camera = self.camera.filter(|&id| world.get_entity(id).is_ok());
        if self.camera.is_none() && !editor.is_shown {
            return;
        }
        let id = *self.camera.get_or_insert_with(|| spawn_camera(world));
        let (view, mut entity) = (&editor.view, world.entity_mut(id));
        if let Some(mut camera) = entity.get_mut::<Camera>() {
            camera.is_active = editor.is_shown;
            // Bevy UI goes to the camera of highest order, active or not.
            camera.order = if editor.is_shown { 1000 } else { isize::MIN };
            camera.sub_camera_view = Some(off_centre(view));
        }
        let near = view.near() as f32;
        entity.insert((
            Transform::from_translation((view.eye() - self.origin()).as_vec3())
                .with_rotation(view.rotation().as_quat()),
            Projection::Perspective(PerspectiveProjection {
                fov: FIELD_OF_VIEW as f32,
                aspect_ratio: (view.window.x / view.window.y) as f32,
                near,
                far: 1e3 * view.distance() as f32,
                near_clip_plane: Vec4::new(0.0, 0.0, -1.0, -near),
            }),
        ));
    }

    fn show_model(&mut self, world: &mut World, editor: &Editor) {
        let (session, options) = (&editor.session, &editor.options);
        let model = session.model().filter(|_| editor.is_shown);
        let is_new = self.model.as_ref() != model;
        self.model = model.cloned();
        for (shown, is_wanted) in [
            (&mut self.surface, true),
            (&mut self.wire, options.wireframe),
        ] {
            let is_stale = |shown: &mut StagedMesh| is_new || !is_wanted || !shown.exists(world);
            if let Some(shown) = shown.take_if(is_stale) {
                _ = world.try_despawn(shown.cage);
            }
        }
        let Some(model) = model else {
            return;
        };

        let surface = self.surface.get_or_insert_with(|| {
            self.paint = None;
            StagedMesh::spawn(world, "cage editor model", model, surface_mesh(model))
        });
        surface.follow(world, session, options.path);
        let paint = Paint {
            baked: session.baked().cloned(),
            hot: session.lone_handle().filter(|_| options.heat),
        };
        if self.paint.as_ref() != Some(&paint) {
            paint.apply(world, surface, model);
            self.paint = Some(paint);
        }

        if options.wireframe {
            let wire = self.wire.get_or_insert_with(|| spawn_wire(world, model));
            wire.follow(world, session, options.path);
            let scale = 1.0 - WIRE_LIFT;
            let shift = (editor.view.eye() - model.centre) * WIRE_LIFT - model.centre * scale;
            let lifted = Transform::from_translation(shift.as_vec3());
            let lifted = lifted.with_scale(Vec3::splat(scale as f32));
            world.entity_mut(wire.cage).insert(lifted);
        }
    }

    fn report(&self, world: &World, report: &mut Report) {
        let Some(shown) = self.surface.as_ref().filter(|shown| shown.baked.is_some()) else {
            *report = Report::default();
            return;
        };
        report.status = world.get::<BindStatus>(shown.mesh).cloned();
        let cost = world.resource::<FrameCost>();
        if let Some(mesh) = world.get::<DeformedMesh>(shown.mesh)
            && cost.cpu_vertices + cost.gpu_vertices > 0
        {
            report.cost = Some((mesh.path(), cost.time));
        }
    }
}

impl StagedMesh {
    fn spawn(world: &mut World, name: &'static str, model: &CagedModel, mesh: Mesh) -> Self {
        let centre = model.centre.as_vec3();
        let cage = (Transform::from_translation(-centre), Visibility::default());
        let (cage, source) = (world.spawn(cage).id(), world.add_asset(mesh));
        let mesh = world.spawn((
            Name::new(name),
            Mesh3d(source.clone()),
            Transform::from_translation(centre),
            ChildOf(cage),
            LAYER,
            // Bevy's frustum takes no account of an off-centre view.
            NoFrustumCulling,
            AlwaysDeform,
        ));
        Self {
            cage,
            mesh: mesh.id(),
            source,
            baked: None,
        }
    }

    fn exists(&self, world: &World) -> bool {
        world.get_entity([self.cage, self.mesh]).is_ok()
    }

    fn follow(&mut self, world: &mut World, session: &Session, path: DeformPath) {
        if self.baked.as_ref() != session.baked() {
            self.baked = session.baked().cloned();
            self.bind(world);
        }
        let mut cage = world.entity_mut(self.cage);
        cage.insert(path);
        if let Some(mut pose) = cage.get_mut::<CagePose>() {
            let offsets = session.shown_offsets().map(|offset| offset.as_vec3());
            let posed = pose.rest().iter().zip(offsets).map(|(rest, by)| rest + by);
            let posed: Vec<Vec3> = posed.collect();
            if posed.len() == pose.positions().len() && posed != pose.positions() {
                pose.positions_mut().copy_from_slice(&posed);
            }
        }
    }

    fn bind(&self, world: &mut World) {
        let Some(baked) = &self.baked else {
            world.entity_mut(self.mesh).remove::<CageBound>();
            let mut cage = world.entity_mut(self.cage);
            cage.remove::<(HarmonicCage, BakedBinding)>();
            return;
        };
        let cage = world.add_asset(CageAsset(Arc::clone(&baked.inputs.cage.0)));
        let binding = world.add_asset(BindingAsset {
            binding: Arc::clone(&baked.binding),
            generated_cage: None,
            field: None,
        });
        let cage = HarmonicCage::new(cage).without_handles();
        (world.entity_mut(self.cage)).insert((cage, BakedBinding(binding)));
        (world.entity_mut(self.mesh)).insert_if_new(CageBound(self.cage));
    }
}

impl Paint {
    fn apply(&self, world: &mut World, shown: &StagedMesh, model: &CagedModel) {
        let colors = self.colors(model);
        if let Some(mut mesh) = world.resource_mut::<Assets<Mesh>>().get_mut(&shown.source) {
            mesh.insert_attribute(Mesh::ATTRIBUTE_COLOR, colors);
        }
        let picture = model.picture.as_ref().filter(|_| self.hot.is_none());
        let material = StandardMaterial {
            base_color_texture: picture.map(|picture| world.add_asset(picture.clone())),
            alpha_mode: picture.map_or(AlphaMode::Opaque, |_| AlphaMode::Mask(0.5)),
            unlit: model.is_flat,
            perceptual_roughness: 0.7,
            reflectance: 0.25,
            double_sided: true,
            cull_mode: None,
            ..default()
        };
        let material = MeshMaterial3d::<StandardMaterial>(world.add_asset(material));
        world.entity_mut(shown.mesh).insert(material);
    }

    fn colors(&self, model: &CagedModel) -> Vec<[f32; 4]> {
        let count = model.surface.positions().len();
        let binding = self.baked.as_ref().map(|baked| &baked.binding);
        let mut colors = match (binding, model.surface.colors()) {
            (Some(binding), _) if self.hot.is_some() => {
                let is_hot = |&(handle, _): &(u32, f32)| Some(handle as usize) == self.hot;
                let color = |vertex| {
                    let weight = binding.weights(vertex).find(is_hot);
                    let level = heat::level(weight.map_or(0.0, |(_, weight)| weight));
                    LinearRgba::from(heat::color(level)).to_f32_array()
                };
                (0..count).map(color).collect()
            }
            (_, Some(colors)) => colors.to_vec(),
            _ if model.picture.is_some() => vec![[1.0; 4]; count],
            _ => vec![PLAIN.to_f32_array(); count],
        };
        for &vertex in binding.iter().flat_map(|all| all.outside_vertices()) {
            colors[vertex as usize] = OUTSIDE.to_f32_array();
        }
        colors
    }
}

fn spawn_camera(world: &mut World) -> Entity {
    let camera = Camera {
        clear_color: Color::srgb(0.10, 0.12, 0.16).into(),
        ..default()
    };
    let ambient = AmbientLight {
        brightness: 400.0,
        ..default()
    };
    let lamp = DirectionalLight {
        illuminance: 2_400.0,
        ..default()
    };
    let over_the_shoulder = Transform::default().looking_to(Vec3::new(0.4, -0.5, -1.0), Vec3::Y);
    let camera = world.spawn((
        Name::new("cage editor camera"),
        EditorCamera,
        Camera3d::default(),
        camera,
        // The heat map must match its legend.
        Tonemapping::None,
        ambient,
        LAYER,
        EguiSchedule::new(EditorPass),
        children![(lamp, over_the_shoulder, LAYER)],
    ));
    camera.id()
}

/// egui needs the camera to fill the window, so the picture is shifted into the free area.
fn off_centre(view: &View) -> SubCameraView {
    // Sizes are whole numbers, and only their ratios count.
    const FINENESS: f64 = 16.0;
    let size = (view.window * FINENESS).round().as_uvec2();
    SubCameraView {
        full_size: size,
        offset: ((0.5 * view.window - view.centre) * FINENESS).as_vec2(),
        size,
    }
}

fn spawn_wire(world: &mut World, model: &CagedModel) -> StagedMesh {
    let triangles = model.surface.triangles().iter();
    let sides = triangles.flat_map(|&[a, b, c]| [[a, b], [b, c], [c, a]]);
    let mut edges: Vec<[u32; 2]> = sides.map(|[a, b]| [a.min(b), a.max(b)]).collect();
    edges.sort_unstable();
    edges.dedup();
    let mesh = mesh_of(model, PrimitiveTopology::LineList, edges.as_flattened());
    let shown = StagedMesh::spawn(world, "cage editor wireframe", model, mesh);
    let ink = world.add_asset(StandardMaterial {
        // Solid lines would black out a dense mesh.
        base_color: Color::srgba(0.03, 0.04, 0.06, 0.55),
        alpha_mode: AlphaMode::Blend,
        unlit: true,
        ..default()
    });
    (world.entity_mut(shown.mesh)).insert(MeshMaterial3d::<StandardMaterial>(ink));
    shown
}

fn surface_mesh(model: &CagedModel) -> Mesh {
    let corners = model.surface.triangles().as_flattened();
    let mut mesh = mesh_of(model, PrimitiveTopology::TriangleList, corners);
    if let Some(uvs) = model.surface.uvs() {
        mesh.insert_attribute(Mesh::ATTRIBUTE_UV_0, uvs.to_vec());
    }
    mesh
}

fn mesh_of(model: &CagedModel, topology: PrimitiveTopology, indices: &[u32]) -> Mesh {
    Mesh::new(topology, default())
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, model.centred.clone())
        .with_inserted_attribute(Mesh::ATTRIBUTE_NORMAL, model.surface.normals().to_vec())
        .with_inserted_indices(Indices::U32(indices.to_vec()))
}
