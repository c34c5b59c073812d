//! Makes saved and shipped cages follow a scene that Bevy's `rotate_scene_entity` has turned.

use std::iter::once;

use bevy::ecs::entity::EntityHashSet;
use bevy::prelude::*;

use super::saved::SavedCage;
use crate::plugin::AutoCage;
use crate::plugin::assets::TurnedCage;
use crate::plugin::space::AnyQuery;

/// On the top entity of such a scene.
#[derive(Component, Reflect, Clone)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct TurnedScene;

type FitsAFile = Or<(With<SavedCage>, With<AutoCage>)>;
type Model = Or<(With<WorldAssetRoot>, With<Mesh3d>, With<Mesh2d>)>;

pub(super) fn turn_cages(
    scenes: AnyQuery<&ChildOf, With<TurnedScene>>,
    cages: AnyQuery<Entity, FitsAFile>,
    turned: AnyQuery<Entity, With<TurnedCage>>,
    models: AnyQuery<(), Model>,
    children: AnyQuery<&Children>,
    mut commands: Commands,
) {
    let roots: EntityHashSet = scenes.iter().map(ChildOf::parent).collect();
    // The model that is nearest to the cage decides, and not what that holds or wears.
    let is_turned = |&cage: &Entity| {
        let mut below = once(cage).chain(children.iter_descendants(cage));
        let model = below.find(|&entity| roots.contains(&entity) || models.contains(entity));
        cages.contains(cage) && model.is_some_and(|model| roots.contains(&model))
    };
    for cage in turned.iter().filter(|cage| !is_turned(cage)) {
        commands.entity(cage).try_remove::<TurnedCage>();
    }
    if !roots.is_empty() {
        for cage in cages
            .iter()
            .filter(|cage| !turned.contains(*cage) && is_turned(cage))
        {
            commands.entity(cage).try_insert(TurnedCage);
        }
    }
}
