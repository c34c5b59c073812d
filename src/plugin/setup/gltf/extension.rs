//! Finds cages while Bevy loads a glTF file.

use bevy::asset::{AssetPath, LoadContext};
use bevy::gltf::extensions::{ErasedGltfExtensionHandler, GltfExtensionHandler};
use bevy::math::DAffine3;
use bevy::mesh::MeshVertexAttribute;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::options::Options;
use super::saved;
use super::scene_cage::{Creature, SceneCage};
use crate::formats::gltf::{CagedScene, RiggedCage};
use crate::plugin::assets::EmbeddedCage;
use crate::plugin::drivers::{PaintedStiffness, RigWeights};
use crate::plugin::space::BindPlacement;
use crate::plugin::{CageAsset, HarmonicCage};

#[derive(Default)]
pub(super) struct CageExtension {
    /// By scene. `None` until the file's buffers have been seen.
    scenes: Option<HashMap<usize, FoundScene>>,
    nodes: HashMap<usize, Entity>,
}

#[derive(Default)]
struct FoundScene {
    cages: Vec<FoundCage>,
    merged: Option<FoundCage>,
    props: Vec<(usize, DAffine3)>,
}

struct FoundCage {
    rigged: RiggedCage,
    component: HarmonicCage,
    fingerprint: Option<u64>,
}

impl FoundScene {
    fn new(found: CagedScene, merged: Option<RiggedCage>, context: &mut LoadContext<'_>) -> Self {
        let merged = merged.filter(|merged| {
            !matches!(&found.cages[..], [only] if only.top.is_none() && only.mesh == merged.mesh)
        });
        // Saved scenes know the merged cage by the label with no number.
        let label = format!("Scene{}/Cage", found.scene);
        let numbered = |index| match merged {
            Some(_) => format!("{label}{index}"),
            None => label.clone(),
        };
        let cages = (found.cages.into_iter().enumerate())
            .map(|(index, cage)| FoundCage::new(cage, numbered(index), context));
        Self {
            cages: cages.collect(),
            merged: merged.map(|cage| FoundCage::new(cage, label, context)),
            props: found.props,
        }
    }
}

impl FoundCage {
    /// `context` must be the file's: an asset that is added to a scene's cannot be loaded by its path.
    fn new(rigged: RiggedCage, label: String, context: &mut LoadContext<'_>) -> Self {
        let shape = EmbeddedCage::check(rigged.mesh.clone());
        Self {
            rigged,
            fingerprint: shape.get().ok().map(|cage| cage.fingerprint()),
            component: match shape.get() {
                Ok(cage) => {
                    HarmonicCage::new(context.add_labeled_asset(label, CageAsset(cage, None)))
                }
                Err(_) => HarmonicCage::faulty(shape),
            },
        }
    }
}

impl GltfExtensionHandler for CageExtension {
    /// Bevy makes a copy for each load.
    fn dyn_clone(&self) -> Box<dyn ErasedGltfExtensionHandler> {
        Box::new(Self::default())
    }

    /// The only hook that is shown the buffers.
    async fn on_gltf_primitive(
        &mut self,
        context: &mut LoadContext<'_>,
        file: &gltf::Gltf,
        _: &gltf::Mesh<'_>,
        _: &gltf::Primitive<'_>,
        buffers: &[Vec<u8>],
        _: &HashMap<Box<str>, MeshVertexAttribute>,
        _: bool,
        _: bool,
        _: &mut Option<Mesh>,
    ) {
        self.scenes.get_or_insert_with(|| {
            let json = file.document.as_json();
            saved::add_cage(json, buffers, context);
            let merged = RiggedCage::of_scenes(json, buffers).unwrap_or_default();
            let mut merged: HashMap<_, _> = merged.into_iter().collect();
            let scenes = CagedScene::of_file(json, buffers)
                .inspect_err(|error| error!("cannot read the cage in {}: {error}", context.path()));
            let scenes = scenes.into_iter().flatten().map(|found| {
                let (scene, merged) = (found.scene, merged.remove(&found.scene));
                (scene, FoundScene::new(found, merged, context))
            });
            scenes.collect()
        });
    }

    fn on_gltf_node(
        &mut self,
        _: &mut LoadContext<'_>,
        node: &gltf::Node,
        entity: &mut EntityWorldMut,
    ) {
        self.nodes.insert(node.index(), entity.id());
    }

    fn on_scene_completed(
        &mut self,
        context: &mut LoadContext<'_>,
        scene: &gltf::Scene,
        top: Entity,
        world: &mut World,
    ) {
        let found = (self.scenes.as_mut()).and_then(|scenes| scenes.remove(&scene.index()));
        let found = found.unwrap_or_default();
        for (node, placement) in found.props {
            for primitive in self.primitives(node, world) {
                world.entity_mut(primitive).insert(BindPlacement(placement));
            }
        }
        let creature = |cage| self.creature(cage, context.path(), world);
        let creatures: Vec<Creature> = found.cages.into_iter().filter_map(creature).collect();
        let merged = found.merged.and_then(creature);
        if !creatures.is_empty() || merged.is_some() {
            (world.entity_mut(top)).insert(SceneCage { creatures, merged });
        }
    }
}

impl CageExtension {
    /// A node's primitives are its first children, unless the game has asked for no meshes.
    fn primitives(&self, node: usize, world: &World) -> Vec<Entity> {
        let children = (self.nodes.get(&node)).and_then(|&node| world.get::<Children>(node));
        let children = children.into_iter().flatten().copied();
        (children.take_while(|&child| world.get::<Mesh3d>(child).is_some())).collect()
    }

    fn creature(
        &self,
        cage: FoundCage,
        file: &AssetPath<'static>,
        world: &World,
    ) -> Option<Creature> {
        let found = cage.rigged;
        let primitives = (found.pieces.iter())
            .map(|each| {
                self.primitives(each.node, world)
                    .get(each.primitive)
                    .copied()
            })
            .collect::<Option<_>>()?;
        let weights = (found.pieces.into_iter())
            .map(|each| RigWeights::new(each.influences, each.morphs).into());
        Some(Creature {
            node: found.top.and_then(|node| self.nodes.get(&node).copied()),
            fingerprint: cage.fingerprint,
            cage: cage.component,
            primitives,
            weights: weights.collect(),
            paint: found.paint.map(PaintedStiffness),
            options: Options::read(&found.properties, file),
        })
    }
}
