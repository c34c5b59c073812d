//! What the loader tells the spawner about the cages of a scene.

use bevy::ecs::entity::MapEntities;
use bevy::prelude::*;

use super::options::Options;
use crate::plugin::HarmonicCage;
use crate::plugin::drivers::PaintedStiffness;
use crate::plugin::motion::SharedWeights;

/// On the top entity of a scene with a cage, until that has been spawned.
#[derive(Component, Reflect, Clone)]
#[reflect(opaque)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin::gltf::extension"]
pub(crate) struct SceneCage {
    #[entities]
    pub(super) creatures: Vec<Creature>,
    /// Every mesh that is named like a cage, as one cage, where that differs from `creatures`.
    /// It is used if the scene is given a binding that was baked for it.
    #[entities]
    pub(super) merged: Option<Creature>,
}

/// One cage, and what it binds.
#[derive(MapEntities, Clone)]
pub(super) struct Creature {
    /// The node that the cage binds, or `None` for the whole scene.
    #[entities]
    pub(super) node: Option<Entity>,
    pub(super) cage: HarmonicCage,
    /// `None` if the cage is faulty.
    pub(super) fingerprint: Option<u64>,
    /// The entity of each of the cage's primitives. There are none if it could not be read.
    #[entities]
    pub(super) primitives: Vec<Entity>,
    /// Likewise their weights.
    pub(super) weights: Vec<SharedWeights>,
    pub(super) paint: Option<PaintedStiffness>,
    pub(super) options: Options,
}
