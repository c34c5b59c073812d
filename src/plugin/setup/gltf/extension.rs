//! Finds cages while Bevy loads a glTF file.

use bevy::asset::LoadContext;
use bevy::gltf::extensions::{ErasedGltfExtensionHandler, GltfExtensionHandler};
use bevy::mesh::MeshVertexAttribute;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;

use super::options::Options;
use crate::formats::gltf::RiggedCage;
use crate::plugin::cage::EmbeddedCage;
use crate::plugin::drivers::{PaintedStiffness, RigWeights, SharedWeights};
use crate::plugin::{CageAsset, HarmonicCage};

/// On the top entity of a scene with a cage, until that has been spawned.
#[derive(Component, Reflect, Clone)]
#[reflect(opaque)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin::gltf::extension"]
pub(super) struct SceneCage {
    pub(super) cage: HarmonicCage,
    /// The entity of each of the cage's primitives.
    #[entities]
    pub(super) primitives: Vec<Entity>,
    /// Likewise their weights.
    pub(super) weights: Vec<SharedWeights>,
    pub(super) paint: Option<PaintedStiffness>,
    pub(super) options: Options,
}

#[derive(Default)]
pub(super) struct CageExtension {
    /// By scene. `None` until the file's buffers have been seen.
    cages: Option<HashMap<usize, RiggedCage>>,
    nodes: HashMap<usize, Entity>,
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
        self.cages.get_or_insert_with(|| {
            let cages = RiggedCage::of_scenes(file.document.as_json(), buffers)
                .inspect_err(|error| error!("cannot read the cage in {}: {error}", context.path()));
            cages.into_iter().flatten().collect()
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
        let Some(found) = (self.cages.as_mut()).and_then(|cages| cages.remove(&scene.index()))
        else {
            return;
        };
        // A node's primitives are its first children, unless the game has asked for no meshes.
        let primitives = found.pieces.iter().map(|piece| {
            let children = world.get::<Children>(*self.nodes.get(&piece.node)?)?;
            let primitive = children.get(piece.primitive).copied();
            primitive.filter(|&primitive| world.get::<Mesh3d>(primitive).is_some())
        });
        let Some(primitives) = primitives.collect() else {
            return;
        };
        let shape = EmbeddedCage::check(found.mesh);
        let cage = match shape.get() {
            Ok(cage) => {
                let label = format!("Scene{}/Cage", scene.index());
                HarmonicCage::new(context.add_labeled_asset(label, CageAsset(cage)))
            }
            Err(_) => HarmonicCage::faulty(shape),
        };
        let weights = (found.pieces.into_iter())
            .map(|piece| RigWeights::new(piece.influences, piece.morphs).into());
        world.entity_mut(top).insert(SceneCage {
            cage,
            primitives,
            weights: weights.collect(),
            paint: found.paint.map(PaintedStiffness),
            options: Options::read(&found.properties, context.path()),
        });
    }
}
