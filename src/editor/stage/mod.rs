//! Shows the session's model, bound and posed through the components that a game uses.

mod cage;
mod camera;
mod floor;
mod motion;
mod paint;
mod plain;
mod scene;
mod tint;
mod touch;

use bevy::math::DVec3;
use bevy::prelude::*;

pub(super) use camera::{EditorCamera, EditorPass};
pub(super) use touch::touch;

use super::session::{CagedModel, Shared, Tool};
use super::state::{Editor, Map, Report};
use crate::plugin::{BindStatus, DeformedMesh, FrameCost};
use paint::Paint;
use plain::StagedMesh;
use scene::StagedScene;
use tint::Colors;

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
    floor: Option<Entity>,
    paint: Option<(Paint, Colors)>,
    /// Whether the scene is shown, and not the plain surface.
    shows_scene: bool,
}

pub(super) fn show(world: &mut World, mut stage: Local<Stage>) {
    world.resource_scope(|world, mut editor: Mut<Editor>| {
        stage.clear_stale(world, &editor);
        if let Some(model) = stage.model.clone() {
            stage.show_model(world, &editor, &model);
            stage.show_wire(world, &editor, &model);
            if editor.options.floor && !model.is_flat {
                stage
                    .floor
                    .get_or_insert_with(|| floor::spawn(world, &model));
            }
        }
        let origin = (stage.model.as_ref()).map_or(DVec3::ZERO, |model| model.centre);
        camera::aim(&mut stage.camera, world, &editor, origin);
        stage.report(world, &mut editor.report);
        if let Some(seconds) = stage.scene.as_ref().and_then(|scene| scene.played) {
            editor.options.playback.seconds = seconds;
        }
    });
}

/// It runs just before the skeleton is painted, so that this keeps step with a clip.
pub(super) fn locate_joints(mut editor: ResMut<Editor>, places: Query<&GlobalTransform>) {
    let Editor {
        session, report, ..
    } = &mut *editor;
    report.joints.clear();
    if let Some(model) = session.model() {
        for (bone, entity) in model.character.bones.iter().zip(&report.bones) {
            let place = entity.and_then(|entity| places.get(entity).ok());
            let shown = place.map(|place| place.translation().as_dvec3() + model.centre);
            report.joints.push(shown.unwrap_or(bone.position.into()));
        }
    }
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
        let is_stale = |&mut floor: &mut Entity| {
            is_new || !editor.options.floor || world.get_entity(floor).is_err()
        };
        if let Some(floor) = self.floor.take_if(is_stale) {
            _ = world.try_despawn(floor);
        }
        if is_new {
            let files = model.and_then(|model| model.scene.as_ref());
            if let Some(old) = self.scene.take_if(|old| Some(&old.files) != files) {
                old.unload(world);
            }
            match &mut self.scene {
                Some(scene) => scene.clear(world),
                None => self.scene = files.and_then(|files| StagedScene::load(world, files)),
            }
        }
    }

    fn show_model(&mut self, world: &mut World, editor: &Editor, model: &CagedModel) {
        let surface = self.surface.get_or_insert_with(|| {
            self.paint = None;
            plain::spawn_surface(world, model)
        });
        // It has no skin, so it stands for the character only if that has none either.
        surface.cage.follow(
            world,
            editor,
            model.character.bones.len() == 1 && self.scene.is_none(),
        );
        let paint = Paint::of(editor);
        let map = paint.map;
        self.paint.take_if(|(old, _)| *old != paint);
        let (_, colors) = self.paint.get_or_insert_with(|| {
            let colors = Shared::new(paint.colors(model));
            surface.paint(world, model, &colors, map.is_none());
            (paint, colors)
        });
        let is_tinted = map == Some(Map::Softness);
        let has_scene = self.scene.as_mut().is_some_and(|scene| {
            let has_meshes = scene.follow(world, editor, model);
            scene.tint(world, is_tinted.then_some((model, colors)));
            has_meshes
        });
        let is_wanted =
            editor.session.tool() == Tool::Poke || (editor.options.materials && map.is_none());
        let shows_scene = has_scene && is_wanted;
        self.shows_scene = shows_scene;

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
            wire.cage.follow(world, editor, false);
            let is_in_place = editor.options.is_at_rest() && editor.session.tool() != Tool::Poke;
            let scale = 1.0 - WIRE_LIFT;
            let shift = (editor.view.eye() - model.centre) * WIRE_LIFT - model.centre * scale;
            let lifted = Transform::from_translation(shift.as_vec3());
            let lifted = lifted.with_scale(Vec3::splat(scale as f32));
            let mut entity = world.entity_mut(wire.cage.entity);
            entity.insert((lifted, visibility(is_in_place)));
        }
    }

    fn bones(&self, world: &World) -> Vec<Option<Entity>> {
        let scene = self.scene.as_ref().filter(|_| self.shows_scene);
        let nodes = scene.map(|scene| scene.nodes(world)).unwrap_or_default();
        let bones = self.model.iter().flat_map(|model| &model.character.bones);
        bones
            .map(|bone| nodes.get(&bone.name[..]).copied())
            .collect()
    }

    fn report(&self, world: &World, report: &mut Report) {
        let scene = self.scene.as_ref();
        let clips = scene.and_then(|scene| scene.clips(world));
        report.clips = clips.unwrap_or_default();
        report.is_loading_scene = scene.is_some_and(|scene| scene.is_loading(world));
        report.bones = self.bones(world);
        report.is_preparing = false;
        let shown = self.surface.as_ref().map(|shown| &shown.cage);
        let Some(shown) = shown.filter(|shown| shown.baked.is_some()) else {
            report.status = None;
            report.cost = None;
            return;
        };
        let scene = scene
            .and_then(|scene| scene.cage.as_ref())
            .filter(|_| self.shows_scene);
        report.status = world
            .get::<BindStatus>(scene.unwrap_or(shown).root)
            .cloned();
        report.is_preparing = !matches!(
            report.status,
            Some(BindStatus::Bound | BindStatus::Failed(_))
        );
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
