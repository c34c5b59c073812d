//! Shows the session's model, bound and posed through the components that a game uses.

mod cage;
mod camera;
mod motion;
mod plain;
mod scene;

use bevy::math::DVec3;
use bevy::prelude::*;

pub(super) use camera::{EditorCamera, EditorPass};

use super::session::{CagedModel, Shared};
use super::state::{Editor, Report};
use crate::plugin::{BindStatus, DeformedMesh, FrameCost};
use plain::{Paint, StagedMesh};
use scene::StagedScene;

/// The wireframe is shrunk towards the eye by this much, which lifts it off the surface unseen.
/// With less, it flickers against the surface; with more, lines show through thin parts.
const WIRE_LIFT: f64 = 1e-3;

#[derive(Default)]
pub(super) struct Stage {
    camera: Option<Entity>,
    model: Option<Shared<CagedModel>>,
    surface: Option<StagedMesh>,
    wire: Option<StagedMesh>,
    scene: Option<StagedScene>,
    paint: Option<Paint>,
}

pub(super) fn show(world: &mut World, mut stage: Local<Stage>) {
    world.resource_scope(|world, mut editor: Mut<Editor>| {
        stage.clear_stale(world, &editor);
        if let Some(model) = stage.model.clone() {
            stage.show_model(world, &editor, &model);
            stage.show_wire(world, &editor, &model);
        }
        let origin = (stage.model.as_ref()).map_or(DVec3::ZERO, |model| model.centre);
        camera::aim(&mut stage.camera, world, &editor, origin);
        stage.report(world, &mut editor.report);
    });
}

impl Stage {
    fn clear_stale(&mut self, world: &mut World, editor: &Editor) {
        let model = editor.session.model().filter(|_| editor.is_shown);
        let is_new = self.model.as_ref() != model;
        self.model = model.cloned();
        for (shown, is_wanted) in [
            (&mut self.surface, true),
            (&mut self.wire, editor.options.wireframe),
        ] {
            let is_stale =
                |shown: &mut StagedMesh| is_new || !is_wanted || !shown.cage.exists(world);
            if let Some(shown) = shown.take_if(is_stale) {
                shown.cage.despawn(world);
            }
        }
        if is_new {
            if let Some(old) = self.scene.take() {
                old.unload(world);
            }
            self.scene = model.and_then(|model| StagedScene::load(world, model.scene.as_ref()?));
        }
    }

    fn show_model(&mut self, world: &mut World, editor: &Editor, model: &CagedModel) {
        let surface = self.surface.get_or_insert_with(|| {
            self.paint = None;
            plain::spawn_surface(world, model)
        });
        surface.cage.follow(world, editor);
        let paint = Paint {
            baked: editor.session.baked().cloned(),
            hot: editor.session.lone_handle().filter(|_| editor.options.heat),
        };
        let has_scene =
            (self.scene.as_mut()).is_some_and(|scene| scene.follow(world, editor, model));
        let shows_scene = has_scene && editor.options.materials && paint.hot.is_none();
        if self.paint.as_ref() != Some(&paint) {
            paint.apply(world, surface, model);
            self.paint = Some(paint);
        }

        let scene = self.scene.as_ref().and_then(|scene| scene.cage.as_ref());
        for (cage, is_shown) in [(Some(&surface.cage), !shows_scene), (scene, shows_scene)] {
            if let Some(cage) = cage {
                let mut entity = world.entity_mut(cage.entity);
                entity.insert(visibility(is_shown));
                if is_shown {
                    motion::try_on(entity, editor, model);
                }
            }
        }
    }

    fn show_wire(&mut self, world: &mut World, editor: &Editor, model: &CagedModel) {
        if editor.options.wireframe {
            let spawn = || plain::spawn_wire(world, model);
            let wire = self.wire.get_or_insert_with(spawn);
            wire.cage.follow(world, editor);
            let scale = 1.0 - WIRE_LIFT;
            let shift = (editor.view.eye() - model.centre) * WIRE_LIFT - model.centre * scale;
            let lifted = Transform::from_translation(shift.as_vec3());
            let lifted = lifted.with_scale(Vec3::splat(scale as f32));
            let mut entity = world.entity_mut(wire.cage.entity);
            entity.insert((lifted, visibility(editor.options.is_at_rest())));
        }
    }

    fn report(&self, world: &World, report: &mut Report) {
        let scene = self.scene.as_ref();
        let clips = scene.and_then(|scene| scene.clips(world));
        report.clips = clips.unwrap_or_default();
        report.is_loading_scene = scene.is_some_and(|scene| scene.is_loading(world));
        let shown = self.surface.as_ref().map(|shown| &shown.cage);
        let Some(shown) = shown.filter(|shown| shown.baked.is_some()) else {
            report.status = None;
            report.cost = None;
            return;
        };
        report.status = world.get::<BindStatus>(shown.root).cloned();
        let cost = world.resource::<FrameCost>();
        if let Some(mesh) = world.get::<DeformedMesh>(shown.root)
            && cost.cpu_vertices + cost.gpu_vertices > 0
        {
            report.cost = Some((mesh.path(), cost.time));
        }
    }
}

fn visibility(is_shown: bool) -> Visibility {
    if is_shown {
        Visibility::Inherited
    } else {
        Visibility::Hidden
    }
}
