//! Cages that are generated round whatever is bound to them, and skinned like it.

mod generate;
mod model;
mod skin;

use bevy::ecs::lifecycle::HookContext;
use bevy::ecs::world::DeferredWorld;
use bevy::prelude::*;

pub(super) use generate::Generation;
pub use skin::SkinFromModel;

use super::{CageBound, CageSystems, HarmonicCage, bind, members, rig};
use crate::wrap::WrapSettings;

/// Gives a model a cage of its own, with no modelling.
///
/// It is short for [`HarmonicCage::generated`], [`SkinFromModel`] and a [`CageBound`] that names
/// the entity itself. So the cage wraps every mesh at or below the entity, and travels with it.
/// Removing it removes all three.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let fox = WorldAssetRoot(assets.load("fox.glb#Scene0"));
///     commands.spawn((fox, AutoCage::default(), SecondaryMotion::default()));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default, PartialEq)]
#[component(immutable, on_insert = Self::expand, on_remove = Self::retract)]
#[reflect(opaque)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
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
        let mut commands = world.commands();
        let mut cage = commands.entity(entity);
        cage.try_insert((HarmonicCage::generated(settings), SkinFromModel));
        // Binding again would take the model's present pose for its rest pose.
        cage.try_insert_if_new(CageBound(entity));
    }

    fn retract(mut world: DeferredWorld, HookContext { entity, .. }: HookContext) {
        (world.commands().entity(entity)).try_remove::<(HarmonicCage, SkinFromModel, CageBound)>();
    }
}

pub(super) fn build(app: &mut App) {
    app.init_resource::<generate::Wrappings>()
        .register_type::<AutoCage>()
        .register_type::<SkinFromModel>()
        .add_systems(
            PostUpdate,
            (
                (generate::generate_cages, skin::borrow_skins)
                    .chain()
                    .after(members::follow_swapped_meshes)
                    .before(bind::bind_meshes)
                    .in_set(CageSystems::Bind),
                skin::follow_bones
                    .after(rig::drive_rigs)
                    .in_set(CageSystems::Drive),
            ),
        );
}
