//! Pokes and pulls the shown model as a game would, and chooses the bone that is touched.

use bevy::camera::visibility::RenderLayers;
use bevy::ecs::system::SystemParam;
use bevy::math::{DVec2, DVec3};
use bevy::mesh::VertexAttributeValues::{Float32x4, Uint16x4};
use bevy::mesh::skinning::SkinnedMesh;
use bevy::picking::mesh_picking::ray_cast::RayMeshHit;
use bevy::prelude::*;

use super::camera::LAYER;
use crate::editor::session::{CagedModel, adjustable};
use crate::editor::state::{Editor, Touch};
use crate::plugin::{CageRayCast, JiggleGrab, JiggleHit};

/// In the model's diagonals a second: a firm punch.
const POKE_SPEED: f64 = 2.0;
/// Seconds of frames after a touch, in an app that sleeps when idle. A jelly rings for that long.
const RINGING: f32 = 5.0;

/// The flesh that the pointer went down on.
pub(crate) struct Hold {
    mesh: Entity,
    point: Vec3,
    /// What pulls it, once the pointer has moved.
    hand: Option<Entity>,
    pointer: DVec2,
}

#[derive(SystemParam)]
pub(crate) struct Skins<'w, 's> {
    skinned: Query<'w, 's, (&'static Mesh3d, &'static SkinnedMesh)>,
    parents: Query<'w, 's, &'static ChildOf>,
    names: Query<'w, 's, &'static Name>,
    meshes: Res<'w, Assets<Mesh>>,
}

impl Skins<'_, '_> {
    /// The joint that most moves the triangle which a ray has hit.
    fn joint_at(&self, entity: Entity, hit: &RayMeshHit) -> Option<Entity> {
        let (mesh, skin) = self.skinned.get(entity).ok()?;
        let mesh = self.meshes.get(mesh)?;
        let corner = 3 * hit.triangle_index?;
        let vertex = mesh
            .indices()
            .map_or(Some(corner), |all| all.iter().nth(corner))?;
        let Uint16x4(joints) = mesh.attribute(Mesh::ATTRIBUTE_JOINT_INDEX)? else {
            return None;
        };
        let Float32x4(weights) = mesh.attribute(Mesh::ATTRIBUTE_JOINT_WEIGHT)? else {
            return None;
        };
        let influences = joints.get(vertex)?.iter().zip(weights.get(vertex)?);
        let (&joint, _) = influences.max_by(|a, b| a.1.total_cmp(b.1))?;
        skin.joints.get(usize::from(joint)).copied()
    }

    /// The name of that joint or, for a mesh with no skin, of the bone that it hangs from.
    fn bone_at(&self, mesh: Entity, hit: &RayMeshHit, model: &CagedModel) -> Option<String> {
        let joint = self.joint_at(mesh, hit).into_iter();
        let mut names = self
            .names
            .iter_many(joint.chain(self.parents.iter_ancestors(mesh)));
        let is_bone =
            |name: &&Name| adjustable(&model.character).any(|(_, it)| it.name == name.as_str());
        names.find(is_bone).map(Name::to_string)
    }
}

pub(crate) fn touch(
    mut editor: ResMut<Editor>,
    mut rays: CageRayCast,
    layers: Query<&RenderLayers>,
    skins: Skins,
    time: Res<Time<Real>>,
    mut hold: Local<Option<Hold>>,
    mut commands: Commands,
) {
    let editor = &mut *editor;
    editor.report.wobbling = (editor.report.wobbling - time.delta_secs()).max(0.0);
    let mut touches = std::mem::take(&mut editor.touches);
    if hold.is_some() && !editor.is_shown {
        touches.push(Touch::LetGo);
    }
    let Some(model) = editor.session.model().cloned() else {
        return;
    };
    // The hand moves a frame after it has taken hold, or it would hold the flesh from afar.
    if let Some(hold) = &*hold
        && let Some(hand) = hold.hand
    {
        let anchor = hold.point.as_dvec3() + model.centre;
        let place = editor.view.on_plane(hold.pointer, anchor) - model.centre;
        commands
            .entity(hand)
            .try_insert(Transform::from_translation(place.as_vec3()));
        editor.report.wobbling = RINGING;
    }
    for touch in touches {
        editor.report.wobbling = RINGING;
        match touch {
            Touch::Poke(pointer) => {
                let [eye, far] = editor.view.ray(pointer);
                let way: DVec3 = (far - eye).normalize_or_zero();
                let Ok(direction) = Dir3::new(way.as_vec3()) else {
                    continue;
                };
                let is_staged = |mesh| layers.get(mesh).is_ok_and(|own| *own == LAYER);
                let settings = MeshRayCastSettings::default().with_filter(&is_staged);
                let settings = settings.with_visibility(RayCastVisibility::Visible);
                let ray = Ray3d::new((eye - model.centre).as_vec3(), direction);
                let Some((mesh, hit)) = rays.cast_ray(ray, &settings).first() else {
                    continue;
                };
                let velocity = (way * POKE_SPEED * model.diagonal()).as_vec3();
                commands.trigger(JiggleHit::new(*mesh, hit.point, velocity));
                if let Some(bone) = skins.bone_at(*mesh, hit, &model) {
                    editor.options.bones.name = Some(bone);
                }
                *hold = Some(Hold {
                    mesh: *mesh,
                    point: hit.point,
                    hand: None,
                    pointer,
                });
            }
            Touch::Pull(pointer) => {
                if let Some(hold) = &mut *hold {
                    hold.pointer = pointer;
                    let hand = (
                        JiggleGrab::new(hold.mesh, hold.point),
                        Transform::from_translation(hold.point),
                    );
                    hold.hand.get_or_insert_with(|| commands.spawn(hand).id());
                }
            }
            Touch::LetGo => {
                if let Some(hand) = hold.take().and_then(|hold| hold.hand) {
                    commands.entity(hand).try_despawn();
                }
            }
        }
    }
}
