//! Reads the nodes of a spawned scene.

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use super::scene_cage::Creature;
use crate::plugin::drivers::{CageRig, RigSection};
use crate::plugin::space::{AnyQuery, BindPlacement, Hierarchy};

#[derive(SystemParam)]
pub(super) struct Nodes<'w, 's> {
    pub(super) hierarchy: Hierarchy<'w, 's>,
    children: AnyQuery<'w, 's, &'static Children>,
    transforms: AnyQuery<'w, 's, &'static Transform>,
    skins: AnyQuery<'w, 's, (Entity, &'static SkinnedMesh)>,
    placements: AnyQuery<'w, 's, &'static BindPlacement>,
}

impl Nodes<'_, '_> {
    pub(super) fn parent(&self, entity: Entity) -> Entity {
        self.hierarchy.lineage(entity).nth(1).unwrap_or(entity)
    }

    /// The joints of the cage's skins, and those of the model's.
    pub(super) fn joints(&self, top: Entity, creature: &Creature) -> [EntityHashSet; 2] {
        let mut joints: [EntityHashSet; 2] = default();
        for (entity, skin) in self.skins.iter_many(self.children.iter_descendants(top)) {
            let is_model = !creature.primitives.contains(&entity);
            joints[usize::from(is_model)].extend(skin.joints.iter().copied());
        }
        joints
    }

    /// Spawns an entity that moves with `node` but starts in the space of `top`.
    pub(super) fn spawn_scene_space(
        &self,
        node: Entity,
        top: Entity,
        commands: &mut Commands,
    ) -> Entity {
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
    pub(super) fn rig(&self, top: Entity, creature: &Creature) -> Option<CageRig> {
        let node = self.parent(*creature.primitives.first()?);
        let is_rigged = creature.weights.iter().any(|weights| weights.moves())
            || creature.primitives.iter().any(|&p| self.parent(p) != node);
        let sections =
            (creature.primitives.iter().zip(&creature.weights)).map(|(&entity, weights)| {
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
