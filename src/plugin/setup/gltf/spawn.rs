//! Turns a spawned scene's cage primitives into a cage, and binds the scene to it.

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use super::extension::SceneCage;
use crate::plugin::copies::Referrer;
use crate::plugin::drivers::{CageRig, RigSection};
use crate::plugin::space::{AnyQuery, BindPlacement, Hierarchy};
use crate::plugin::{
    BakedBinding, CageBakeSettings, CageBound, CageSettings, NotCageBound, SecondaryMotion,
};

/// On the root of a glTF scene whose `CageBound` the plugin inserted, naming the same cage. A copy
/// of the root spawns a scene of its own, and should be bound to the cage in that.
#[derive(Component, Reflect, Clone)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct BoundByScene(#[entities] Entity);

#[derive(SystemParam)]
pub(super) struct Nodes<'w, 's> {
    hierarchy: Hierarchy<'w, 's>,
    children: AnyQuery<'w, 's, &'static Children>,
    transforms: AnyQuery<'w, 's, &'static Transform>,
    skins: AnyQuery<'w, 's, (Entity, &'static SkinnedMesh)>,
    placements: AnyQuery<'w, 's, &'static BindPlacement>,
}

impl Nodes<'_, '_> {
    fn parent(&self, entity: Entity) -> Entity {
        self.hierarchy.lineage(entity).nth(1).unwrap_or(entity)
    }

    /// The joints of the cage's skins, and those of the model's.
    fn joints(&self, top: Entity, scene: &SceneCage) -> [EntityHashSet; 2] {
        let mut joints: [EntityHashSet; 2] = default();
        for (entity, skin) in self.skins.iter_many(self.children.iter_descendants(top)) {
            let is_model = !scene.primitives.contains(&entity);
            joints[usize::from(is_model)].extend(skin.joints.iter().copied());
        }
        joints
    }

    /// Spawns an entity that moves with `node` but starts in the space of `top`.
    fn spawn_scene_space(&self, node: Entity, top: Entity, commands: &mut Commands) -> Entity {
        let mut parent = node;
        let below_top = self.hierarchy.lineage(node).take_while(|&e| e != top);
        for local in self.transforms.iter_many(below_top) {
            // One `Transform` cannot undo both a turn and an uneven scale.
            let unscale = Transform::from_scale(local.scale.recip());
            let unturn = local.rotation.normalize().inverse();
            let unplace = Transform::from_translation(unturn * -local.translation);
            for undo in [unscale, unplace.with_rotation(unturn)] {
                if undo != Transform::IDENTITY {
                    let space = (undo, Visibility::default(), ChildOf(parent));
                    parent = commands.spawn(space).id();
                }
            }
        }
        commands.spawn(ChildOf(parent)).id()
    }

    /// `None` for a cage that moves as one piece, with its node.
    fn rig(&self, top: Entity, scene: &SceneCage) -> Option<CageRig> {
        let node = self.parent(scene.primitives[0]);
        let is_rigged = scene.weights.iter().any(|weights| weights.moves())
            || scene.primitives.iter().any(|&p| self.parent(p) != node);
        let sections = (scene.primitives.iter().zip(&scene.weights)).map(|(&entity, weights)| {
            let skin = (self.placements.get(entity)).map_or(DAffine3::IDENTITY, |skin| skin.0);
            RigSection {
                entity,
                cage_to_mesh: (self.hierarchy.relative(entity, top) * skin).inverse(),
                weights: weights.clone(),
            }
        });
        is_rigged.then(|| CageRig::new(sections.collect()))
    }
}

pub(super) fn spawn_scene_cages(
    scenes: AnyQuery<(Entity, &SceneCage)>,
    roots: AnyQuery<(Has<NotCageBound>, Option<&CageBound>, Option<&BoundByScene>)>,
    nodes: Nodes,
    settings: Res<CageSettings>,
    server: Res<AssetServer>,
    mut commands: Commands,
) {
    for (top, scene) in &scenes {
        commands.entity(top).remove::<SceneCage>();
        // The entity that the game spawned, where it looks for the status and puts options.
        let root = nodes.parent(top);
        let (opted_out, bound, by_scene) = roots.get(root).unwrap_or_default();
        if opted_out {
            continue;
        }
        for &primitive in &scene.primitives {
            (commands.entity(primitive)).try_insert((Visibility::Hidden, NotCageBound, Referrer));
        }
        let is_left_over = |cage: Entity| {
            by_scene.is_some_and(|by_scene| by_scene.0 == cage)
                && !nodes.hierarchy.lineage(cage).any(|above| above == root)
        };
        if bound.is_some_and(|bound| !is_left_over(bound.0)) {
            continue;
        }

        let [cage_joints, model_joints] = nodes.joints(top, scene);
        if cage_joints.is_disjoint(&model_joints) {
            // What hangs from a bone follows it already, and must not follow it again by the cage.
            for &joint in &cage_joints {
                commands.entity(joint).try_insert(NotCageBound);
            }
        }
        // Likewise the model's skin moves the model, so it must not carry the cage as well.
        let mut node = nodes.parent(scene.primitives[0]);
        if (nodes.hierarchy.lineage(node)).any(|above| model_joints.contains(&above)) {
            node = top;
        }

        let cage = nodes.spawn_scene_space(node, top, &mut commands);
        (commands.entity(root)).try_insert((CageBound(cage), BoundByScene(cage)));
        let (mut cage, options) = (commands.entity(cage), &scene.options);
        cage.insert((
            Name::new("cage"),
            match options.without_handles {
                true => scene.cage.clone().without_handles(),
                false => scene.cage.clone(),
            },
        ));
        if let Some(rig) = nodes.rig(top, scene) {
            cage.insert(rig);
        }
        if let Some(paint) = &scene.paint {
            cage.insert(paint.clone());
        }
        if let Some(bake) = options.bake_settings(settings.bake) {
            cage.insert(CageBakeSettings(bake));
        }
        if let Some(path) = &options.binding {
            cage.insert(BakedBinding(server.load(path.clone())));
        }
        if let Some(frequency) = options.jiggle {
            cage.insert(SecondaryMotion::default().with_frequency(frequency));
        }
    }
}
