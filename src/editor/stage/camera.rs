//! The editor's own camera and lamp.

use bevy::camera::SubCameraView;
use bevy::camera::visibility::RenderLayers;
use bevy::core_pipeline::tonemapping::Tonemapping;
use bevy::ecs::schedule::ScheduleLabel;
use bevy::math::DVec3;
use bevy::prelude::*;
use bevy_egui::EguiSchedule;

use crate::editor::state::Editor;
use crate::editor::view::{FIELD_OF_VIEW, View};

pub(super) const LAYER: RenderLayers = RenderLayers::layer(31);

#[derive(Component)]
pub(crate) struct EditorCamera;

/// The egui pass of the editor's camera.
#[derive(ScheduleLabel, Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct EditorPass;

/// `origin` is the point of the cage's space that is at the world's origin, where `f32` is finest.
pub(super) fn aim(camera: &mut Option<Entity>, world: &mut World, editor: &Editor, origin: DVec3) {
    // The game may have cleared its world.
    *camera = camera.filter(|&id| world.get_entity(id).is_ok());
    if camera.is_none() && !editor.is_shown {
        return;
    }
    let id = *camera.get_or_insert_with(|| spawn_camera(world));
    let view = &editor.view;
    let mut entity = world.entity_mut(id);
    if let Some(mut camera) = entity.get_mut::<Camera>() {
        camera.is_active = editor.is_shown;
        // Bevy UI goes to the camera of highest order, active or not.
        camera.order = if editor.is_shown { 1000 } else { isize::MIN };
        camera.sub_camera_view = Some(off_centre(view));
    }
    let near = view.near() as f32;
    entity.insert((
        Transform::from_translation((view.eye() - origin).as_vec3())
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
