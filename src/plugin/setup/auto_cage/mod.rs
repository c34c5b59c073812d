//! Cages that are generated round whatever is bound to them, and skinned like it.

mod bones;
mod generate;
mod model;
mod shipped;
mod skin;
mod transfer;
mod wrapping;

use bevy::ecs::lifecycle::HookContext;
use bevy::ecs::world::DeferredWorld;
use bevy::prelude::*;
use serde::{Deserialize, Serialize};

pub use skin::SkinFromModel;

use crate::plugin::copies::follow_clones;
use crate::plugin::schedule::{BindStep, DriveStep};
use crate::plugin::{CageBound, HarmonicCage};
use crate::wrap::WrapSettings;

/// Gives a model a cage of its own, with no modelling.
///
/// It is short for [`HarmonicCage::generated`], [`SkinFromModel`] and a [`CageBound`] that names
/// the entity itself. So the cage wraps every mesh at or below the entity, and travels with it.
/// Removing it removes all three.
///
/// Generating takes a moment in each run of the game. To ship the cage and its weights ready made,
/// add a [`BakedBinding`](crate::plugin::BakedBinding) from a recipe that has a `generate` field.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let fox = WorldAssetRoot(assets.load("fox.glb#Scene0"));
///     commands.spawn((fox, AutoCage::default(), SecondaryMotion::default()));
/// }
/// ```
#[derive(Component, Reflect, Serialize, Deserialize, Clone, Copy, Debug, Default, PartialEq)]
#[component(immutable, on_insert = Self::expand, on_remove = Self::retract)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq, Serialize, Deserialize)]
#[type_path = "bevy_harmonic_cage::plugin::auto_cage"]
pub struct AutoCage(pub WrapSettings);

impl AutoCage {
    /// A fitted cage of at most this many vertices.
    pub const fn new(vertices: usize) -> Self {
        Self(WrapSettings::new(vertices))
    }

    fn expand(mut world: DeferredWorld, HookContext { entity, .. }: HookContext) {
        let Some(&Self(settings)) = world.get(entity) else {
            return;
        };
        // A copy comes with its cage, and with whatever the game has changed about that.
        let own = world.get(entity).and_then(HarmonicCage::wrap_settings);
        let mut commands = world.commands();
        let mut cage = commands.entity(entity);
        if own != Some(settings) {
            cage.try_insert((HarmonicCage::generated(settings), SkinFromModel));
        }
        // Binding again would take the model's present pose for its rest pose.
        cage.try_insert_if_new(CageBound(entity));
    }

    fn retract(mut world: DeferredWorld, HookContext { entity, .. }: HookContext) {
        (world.commands().entity(entity)).try_remove::<(HarmonicCage, SkinFromModel, CageBound)>();
    }
}

pub(super) fn plugin(app: &mut App) {
    follow_clones::<skin::BorrowedSkin>(app);
    app.init_resource::<generate::Wrappings>()
        .register_type::<AutoCage>()
        .register_type::<SkinFromModel>()
        .register_type::<skin::BorrowedSkin>()
        .register_type::<wrapping::Generation>()
        .add_systems(
            PostUpdate,
            (
                generate::supply_shapes.in_set(BindStep::SupplyShapes),
                (generate::generate_cages, skin::borrow_skins)
                    .chain()
                    .in_set(BindStep::GenerateCages),
                skin::follow_bones.in_set(DriveStep::BorrowedSkins),
            ),
        );
}
