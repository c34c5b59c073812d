//! Cages that have a glTF file to themselves, as the editor saves them.

use std::error::Error;
use std::sync::Arc;

use bevy::asset::{LoadContext, RenderAssetUsages};
use bevy::mesh::PrimitiveTopology;
use bevy::prelude::*;

use super::options::Options;
use crate::cage::Cage;
use crate::formats::Design;
use crate::formats::gltf::{Document, naming::is_cage_name};
use crate::plugin::assets::{LoadedDesign, TurnedCage};
use crate::plugin::drivers::PaintedStiffness;
use crate::plugin::space::AnyQuery;
use crate::plugin::{
    BakedBinding, CageAsset, CageBakeSettings, HarmonicCage, NamedPoses, SecondaryMotion,
};

/// Gives a model the cage that the editor saved for it, with its weights, poses and jiggle.
///
/// It is used as [`AutoCage`](crate::plugin::AutoCage) is, and of the two, the one that was inserted
/// last serves. Components that you add overrule those of the file.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let fox = WorldAssetRoot(assets.load("fox.glb#Scene0"));
///     commands.spawn((fox, SavedCage(assets.load("fox.cage.glb#Cage"))));
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, PartialEq, Eq)]
#[component(immutable)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct SavedCage(pub Handle<CageAsset>);

/// Adds the asset `Cage` to a file that is named like a cage, or that the editor saved.
pub(super) fn add_cage(
    document: &Document,
    context: &mut LoadContext,
) -> Result<(), Box<dyn Error>> {
    let file = context.path().clone();
    let stem = file.path().file_stem().unwrap_or_default();
    if !is_cage_name(&stem.to_string_lossy()) && !Design::is_noted_in(document) {
        return Ok(());
    }
    let Some(design) = Design::of_file(document)? else {
        return Ok(());
    };
    let cage = Arc::new(Cage::new(design.cage.clone())?);
    let property = |path: &String| ("cage_binding".to_owned(), path.as_str().into());
    let options = Options::read(&design.binding.iter().map(property).collect(), &file);
    let names = design.poses.iter().map(|pose| pose.name.clone()).collect();
    let loaded = LoadedDesign {
        names: context.add_labeled_asset("Cage/Poses", no_mesh().with_morph_target_names(names)),
        binding: options.binding,
        design,
    };
    context.add_labeled_asset("Cage", CageAsset::new(cage, Some(loaded)));
    Ok(())
}

/// It has no vertices, and the renderer never sees it.
pub(super) fn no_mesh() -> Mesh {
    Mesh::new(PrimitiveTopology::PointList, RenderAssetUsages::MAIN_WORLD)
        .with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, Vec::<Vec3>::new())
}

type Designed<'a> = (
    Entity,
    Option<&'a HarmonicCage>,
    Option<&'a NamedPoses>,
    Has<TurnedCage>,
);

type IsOrWasCage = Or<(With<HarmonicCage>, With<NamedPoses>)>;

/// Gives each cage the components that its file asks for, and again when the file changes.
pub(super) fn apply_designs(
    cages: AnyQuery<Designed, IsOrWasCage>,
    assets: Res<Assets<CageAsset>>,
    mut commands: Commands,
) {
    for (entity, cage, poses, is_turned) in &cages {
        let new = match cage.and_then(HarmonicCage::asset).map(|id| assets.get(id)) {
            Some(None) => continue,
            asset => (asset.flatten()).and_then(|asset| asset.turned_if(is_turned).1.as_ref()),
        };
        let old = poses.map(|poses| &poses.0);
        if old.map(Arc::as_ptr) != new.map(Arc::as_ptr) {
            let change = [old.cloned(), new.cloned()];
            let apply = move |mut cage: EntityWorldMut| apply(&mut cage, change);
            commands.entity(entity).queue_silenced(apply);
        }
    }
}

/// The design that a cage had, and the one that it is to have.
type Change = [Option<Arc<LoadedDesign>>; 2];

fn apply(cage: &mut EntityWorldMut, change: Change) {
    let server = cage.resource::<AssetServer>().clone();
    let binding = |of: &LoadedDesign| Some(BakedBinding(server.load(of.binding.clone()?)));
    let settings = |of: &LoadedDesign| Some(CageBakeSettings(of.design.extras.settings));
    let jiggle = |of: &LoadedDesign| Some(SecondaryMotion::of_numbers(of.design.extras.jiggle?));
    replace_unless_overruled(cage, &change, binding, BakedBinding::eq);
    replace_unless_overruled(cage, &change, settings, CageBakeSettings::eq);
    replace_unless_overruled(cage, &change, jiggle, |a, b| a.numbers() == b.numbers());

    let [old, Some(new)] = change.map(|each| each.map(NamedPoses)) else {
        cage.remove::<(NamedPoses, MorphWeights, PaintedStiffness)>();
        return;
    };
    // A loaded scene has its weights, but not yet the names.
    let known = cage.get().map_or(&[][..], MorphWeights::weights);
    let named_by = old.as_ref().unwrap_or(&new);
    let weight = |name| named_by.index_of(name).and_then(|index| known.get(index));
    let weights = Vec::from_iter(new.names().map(|name| *weight(name).unwrap_or(&0.0)));
    if let Ok(weights) = MorphWeights::new(weights, Some(new.0.names.clone())) {
        cage.insert(weights);
    }
    cage.insert((PaintedStiffness(new.0.design.stiffness.clone()), new));
}

fn replace_unless_overruled<C: Component>(
    cage: &mut EntityWorldMut,
    change: &Change,
    of_design: impl Fn(&LoadedDesign) -> Option<C>,
    is_same: impl Fn(&C, &C) -> bool,
) {
    let [old, new] = [&change[0], &change[1]].map(|each| each.as_deref().and_then(&of_design));
    // Where the file has not changed, whatever the game has done since must stand.
    if (old.as_ref().zip(new.as_ref())).is_some_and(|(old, new)| is_same(old, new)) {
        return;
    }
    if (cage.get::<C>()).is_none_or(|own| old.is_some_and(|old| is_same(own, &old))) {
        match new {
            Some(new) => cage.insert(new),
            None => cage.remove::<C>(),
        };
    }
}
