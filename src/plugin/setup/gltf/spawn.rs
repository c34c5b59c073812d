//! Turns a spawned scene's cage primitives into cages, and binds the scene to them.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::nodes::Nodes;
use super::scene_cage::{Creature, SceneCage};
use crate::plugin::assets::loaded;
use crate::plugin::copies::Referrer;
use crate::plugin::space::AnyQuery;
use crate::plugin::{
    BakedBinding, BindingAsset, CageBakeSettings, CageBound, CageSettings, NotCageBound,
    SecondaryMotion,
};

/// On the root of a glTF scene whose `CageBound` the plugin inserted, naming the same cage. A copy
/// of the root spawns a scene of its own, and should be bound to the cage in that.
#[derive(Component, Reflect, Clone)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct BoundByScene(#[entities] Entity);

#[derive(SystemParam)]
pub(super) struct Spawner<'w, 's> {
    nodes: Nodes<'w, 's>,
    given: AnyQuery<'w, 's, &'static BakedBinding>,
    bindings: Res<'w, Assets<BindingAsset>>,
    settings: Res<'w, CageSettings>,
    server: Res<'w, AssetServer>,
    commands: Commands<'w, 's>,
}

pub(super) fn spawn_scene_cages(
    scenes: AnyQuery<(Entity, &SceneCage)>,
    roots: AnyQuery<(Has<NotCageBound>, Option<&CageBound>, Option<&BoundByScene>)>,
    mut spawner: Spawner,
) {
    for (top, scene) in &scenes {
        // The entity that the game spawned, where it looks for the status and puts options.
        let root = spawner.nodes.parent(top);
        let Some(creatures) = spawner.choose_cages(scene, root, top) else {
            continue;
        };
        (spawner.commands.entity(top)).remove::<(SceneCage, BakedBinding)>();
        let (opted_out, bound, by_scene) = roots.get(root).unwrap_or_default();
        let is_left_over = |cage: Entity| {
            by_scene.is_some_and(|by_scene| by_scene.0 == cage)
                && !spawner.nodes.hierarchy.is_at_or_below(cage, root)
        };
        let has_other_cage = bound.is_some_and(|bound| !is_left_over(bound.0));
        for creature in creatures.iter().filter(|_| !opted_out) {
            for &primitive in &creature.primitives {
                let hidden = (Visibility::Hidden, NotCageBound, Referrer);
                spawner.commands.entity(primitive).try_insert(hidden);
            }
            if !has_other_cage {
                let cage = spawner.spawn_cage(creature, top);
                (spawner.commands.entity(creature.node.unwrap_or(root)))
                    .try_insert((CageBound(cage), BoundByScene(cage)));
            }
        }
    }
}

impl Spawner<'_, '_> {
    /// `None` while the binding that decides is loading.
    fn choose_cages<'a>(
        &mut self,
        scene: &'a SceneCage,
        root: Entity,
        top: Entity,
    ) -> Option<&'a [Creature]> {
        let Some(merged) = &scene.merged else {
            return Some(&scene.creatures);
        };
        let given = match (self.given.get(root).ok(), &merged.options.binding) {
            (Some(given), _) => given.clone(),
            (None, Some(path)) => {
                // Held here for as long as it loads.
                let named = BakedBinding(self.server.load(path.clone()));
                self.commands.entity(top).try_insert_if_new(named.clone());
                named
            }
            (None, None) => return Some(&scene.creatures),
        };
        match loaded(&given.0, &self.bindings, &self.server) {
            Ok(None) => None,
            Ok(Some(binding)) if Some(binding.cage_fingerprint()) == merged.fingerprint => {
                Some(std::slice::from_ref(merged))
            }
            _ => Some(&scene.creatures),
        }
    }

    fn spawn_cage(&mut self, creature: &Creature, top: Entity) -> Entity {
        let Self {
            nodes, commands, ..
        } = self;
        let whole = creature.node.unwrap_or(top);
        let [cage_joints, model_joints] = nodes.joints(whole, creature);
        if cage_joints.is_disjoint(&model_joints) {
            // What hangs from a bone follows it already, and must not follow it again by the cage.
            for &joint in &cage_joints {
                commands.entity(joint).try_insert(NotCageBound);
            }
        }
        // Likewise the model's skin moves the model, so it must not carry the cage as well.
        let mut node = (creature.primitives.first()).map_or(whole, |&mesh| nodes.parent(mesh));
        if (nodes.hierarchy.lineage(node)).any(|above| model_joints.contains(&above)) {
            node = whole;
        }

        let cage = nodes.spawn_scene_space(node, top, commands);
        let mut cage = commands.entity(cage);
        let options = &creature.options;
        let mut shape = creature.cage.clone();
        if options.without_handles {
            shape = shape.without_handles();
        }
        cage.insert((Name::new("cage"), shape));
        if let Some(rig) = nodes.rig(top, creature) {
            cage.insert(rig);
        }
        if let Some(paint) = &creature.paint {
            cage.insert(paint.clone());
        }
        if let Some(bake) = options.bake_settings(self.settings.bake) {
            cage.insert(CageBakeSettings(bake));
        }
        if let Some(path) = &options.binding {
            cage.insert(BakedBinding(self.server.load(path.clone())));
        }
        if let Some(frequency) = options.jiggle {
            cage.insert(SecondaryMotion::default().with_frequency(frequency));
        }
        cage.id()
    }
}
