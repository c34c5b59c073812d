//! Cages that have a glTF file to themselves, as the editor saves them.

use std::error::Error;
use std::sync::Arc;

use bevy::asset::{LoadContext, RenderAssetUsages};
use bevy::mesh::PrimitiveTopology;
use bevy::prelude::*;

use super::character::{replace_character, replace_unless_overruled};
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

/// Gives a model all that the editor saved for it: the cage and its weights, the poses and how much of
/// each is shown, any [`Jiggle`](crate::plugin::Jiggle), [`BodyShape`](crate::plugin::BodyShape) and
/// [`SecondaryMotion`], and which meshes are left out or hidden.
///
/// It is used as [`AutoCage`](crate::plugin::AutoCage) is, and of the two, the one that was inserted
/// last serves. Components that you add overrule those of the file, as do weights that you give its
/// poses. What it gave is updated when the file is reloaded, and goes when this component does.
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
    let Some(design) = Design::of_file(document)?.map(Design::into_started) else {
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
    let designs = change.each_ref().map(Option::as_deref);
    let extras = designs.map(|of| Some(&of?.design.extras));
    let bindings = designs.map(|of| Some(BakedBinding(server.load(of?.binding.clone()?))));
    replace_unless_overruled(cage, bindings, BakedBinding::eq);
    let settings = extras.map(|of| Some(CageBakeSettings(of?.settings)));
    replace_unless_overruled(cage, settings, CageBakeSettings::eq);
    let springs = extras.map(|of| Some(SecondaryMotion::of_numbers(of?.jiggle?)));
    replace_unless_overruled(cage, springs, |a, b| a.numbers() == b.numbers());
    replace_character(cage, extras.map(|of| Some(&of?.character)));

    let [old, Some(new)] = change.map(|each| each.map(NamedPoses)) else {
        cage.remove::<(NamedPoses, MorphWeights, PaintedStiffness)>();
        return;
    };
    let known = cage.get().map_or(&[][..], MorphWeights::weights);
    let weights = pose_weights(known, old.as_ref(), &new);
    if let Ok(weights) = MorphWeights::new(weights, Some(new.0.names.clone())) {
        cage.insert(weights);
    }
    cage.insert((PaintedStiffness(new.0.design.stiffness.clone()), new));
}

/// Each pose has the file's weight, unless the game has given it another among those that are `known`.
fn pose_weights(known: &[f32], old: Option<&NamedPoses>, new: &NamedPoses) -> Vec<f32> {
    let weight = |(name, &saved): (&str, &f32)| {
        // A loaded scene has its weights, but not yet the names.
        let index = old.unwrap_or(new).index_of(name);
        let was_saved = old.and_then(|old| old.0.design.extras.weights.get(index?));
        let own = index.and_then(|index| known.get(index));
        own.filter(|&own| Some(own) != was_saved)
            .map_or(saved, |&own| own)
    };
    let saved = &new.0.design.extras.weights;
    new.names().zip(saved).map(weight).collect()
}
