//! Gives an entity a cage of its own, for `AutoCage`, `SavedCage`, or a component that needs one.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::auto_cage::{AutoCage, SkinFromModel};
#[cfg(feature = "gltf")]
use super::gltf::{SavedCage, SceneCage};
use crate::plugin::Jiggle;
use crate::plugin::bind::{CageFinder, Checklist, Coverage, OwnCage, Scenes};
use crate::plugin::schedule::{BindSchedule, BindStep};
use crate::plugin::space::{AnyQuery, tree};
use crate::plugin::wait::{NotReady, WaitCause};
use crate::plugin::{
    BindError, BodyShape, CageBound, HarmonicCage, PrepareSoftBody, SecondaryMotion, SoftBody,
    SoftBodyRecovery,
};

/// Further models wait for a later frame once this many have been given a cage, which sets off all else.
const CAGES_PER_FRAME: usize = 128;

pub(super) fn plugin(app: &mut App) {
    expand_and_retract(app, generated);
    #[cfg(feature = "gltf")]
    expand_and_retract(app, saved);
    app.register_type::<ImpliedCage>()
        .add_observer(bind_to_itself_again)
        .add_systems(BindSchedule, imply_cages.in_set(BindStep::ImplyCages));
}

/// On an entity whose cage was generated because a component such as `Jiggle` needed one.
#[derive(Component, Reflect, Clone)]
#[reflect(Component, Clone)]
#[require(OwnCage)]
#[type_path = "bevy_harmonic_cage::plugin"]
struct ImpliedCage;

fn generated(auto: &AutoCage) -> HarmonicCage {
    HarmonicCage::generated(auto.0)
}

#[cfg(feature = "gltf")]
fn saved(saved: &SavedCage) -> HarmonicCage {
    HarmonicCage::new(saved.0.clone())
}

fn expand_and_retract<C: Component>(app: &mut App, cage_of: fn(&C) -> HarmonicCage) {
    app.add_observer(move |new: On<Insert, C>, mut commands: Commands| {
        commands
            .entity(new.entity)
            .queue_silenced(move |mut entity: EntityWorldMut| {
                if let Some(cage) = entity.get().map(cage_of) {
                    expand(&mut entity, cage);
                }
            });
    })
    .add_observer(|old: On<Remove, C>, mut commands: Commands| {
        commands.entity(old.entity).queue_silenced(retract);
    });
}

/// Makes an entity the cage of the meshes at and below it.
fn expand(entity: &mut EntityWorldMut, cage: HarmonicCage) {
    let source = |of: &HarmonicCage| (of.wrap_settings(), of.asset().cloned());
    let was_implied = entity.take::<ImpliedCage>().is_some();
    // A copy comes with its cage, and with whatever the game has changed about that.
    if was_implied || entity.get().map(source) != Some(source(&cage)) {
        entity.insert((cage, SkinFromModel));
    }
    let own = CageBound(entity.id());
    // Binding again would take the model's present pose for its rest pose.
    entity.insert_if_new((own, OwnCage));
}

/// Falls back on whichever of `AutoCage` and `SavedCage` is left, or else takes the cage away.
fn retract(mut entity: EntityWorldMut) {
    let left = entity.get().map(generated);
    #[cfg(feature = "gltf")]
    let left = entity.get().map(saved).or(left);
    if let Some(cage) = left {
        return expand(&mut entity, cage);
    }
    entity.remove::<(HarmonicCage, SkinFromModel, OwnCage, ImpliedCage)>();
    if entity.get() == Some(&CageBound(entity.id())) {
        entity.remove::<CageBound>();
    }
}

/// A creature that is taken off another cage keeps its own.
fn bind_to_itself_again(
    old: On<Remove, CageBound>,
    roots: AnyQuery<&CageBound, With<OwnCage>>,
    mut commands: Commands,
) {
    if roots
        .get(old.entity)
        .is_ok_and(|bound| bound.0 != old.entity)
    {
        commands
            .entity(old.entity)
            .try_insert_if_new(CageBound(old.entity));
    }
}

type MayBeSoft = Or<(
    With<SoftBody>,
    With<PrepareSoftBody>,
    With<SoftBodyRecovery>,
)>;
type NeedsWholeCage = Or<(With<BodyShape>, MayBeSoft, With<SecondaryMotion>)>;
type NeedsCage = Or<(NeedsWholeCage, With<Jiggle>)>;
type Cageless = (NeedsCage, Without<HarmonicCage>, Without<CageBound>);
type CageParts<'a> = (&'a HarmonicCage, &'a CageBound);
type ShowsMesh = Or<(With<Mesh3d>, With<Mesh2d>)>;

#[derive(SystemParam)]
struct Surroundings<'w, 's> {
    coverage: Coverage<'w, 's>,
    scenes: Scenes<'w, 's>,
    children: AnyQuery<'w, 's, &'static Children>,
    meshes: AnyQuery<'w, 's, (), ShowsMesh>,
    #[cfg(feature = "gltf")]
    unspawned_cages: AnyQuery<'w, 's, (), With<SceneCage>>,
}

impl Surroundings<'_, '_> {
    /// Why an entity that has no creature below it should get no cage now.
    fn check(&self, entity: Entity) -> Result<(), NotReady> {
        let below = || tree(&self.children, entity);
        let awaits_scene = self.scenes.any_loading_below(entity);
        #[cfg(feature = "gltf")]
        let awaits_scene = awaits_scene || below().any(|top| self.unspawned_cages.contains(top));
        if awaits_scene {
            return Err(NotReady::Waiting(WaitCause::Scene));
        }
        // One that is spawned on a bone is a prop by now, and so is not covered.
        if self.coverage.root_of(entity).is_some() {
            return Err(misplaced(
                "below a `CageBound` or an `AutoCage`",
                "move it to that entity",
            ));
        }
        let has_mesh =
            below().any(|mesh| self.meshes.contains(mesh) && self.coverage.reaches(entity, mesh));
        has_mesh
            .then_some(())
            .ok_or(NotReady::Waiting(WaitCause::NoMesh))
    }
}

fn misplaced(second: &'static str, advice: &'static str) -> NotReady {
    let first = "`BodyShape`, `Jiggle`, `SoftBody` or `SecondaryMotion`";
    BindError::Conflict {
        first,
        second,
        advice,
    }
    .into()
}

fn imply_cages(
    cageless: AnyQuery<Entity, Cageless>,
    implied: AnyQuery<(Entity, Option<CageParts>), With<ImpliedCage>>,
    (needy, wholly_needy): (AnyQuery<(), NeedsCage>, AnyQuery<(), NeedsWholeCage>),
    finder: CageFinder,
    surroundings: Surroundings,
    mut checklist: ResMut<Checklist>,
    mut commands: Commands,
) {
    for (entity, parts) in &implied {
        if parts.is_some_and(|(cage, _)| cage.wrap_settings().is_none()) {
            // The game has put its own cage in this one's place.
            commands
                .entity(entity)
                .try_remove::<(ImpliedCage, OwnCage)>();
        } else if !needy.contains(entity) || parts.is_none_or(|(_, bound)| bound.0 != entity) {
            commands.entity(entity).queue_silenced(retract);
        }
    }
    let mut given = 0;
    for entity in &cageless {
        let roots = finder.roots_below(entity);
        // `Jiggle` may be on a part of a creature, and then has that creature's cage.
        let above = surroundings
            .coverage
            .root_of(entity)
            .filter(|_| !wholly_needy.contains(entity));
        if let Some((root, _)) = above {
            checklist.mirror(entity, root);
        } else if finder.sole_cage(&roots).is_some() {
            checklist.mirror(entity, roots[0]);
        } else if !roots.is_empty() {
            let why = misplaced("above several cages", "put one on each creature");
            checklist.note(entity, entity, why);
        } else if let Err(why) = surroundings.check(entity) {
            checklist.note(entity, entity, why);
        } else if given == CAGES_PER_FRAME {
            checklist.note(entity, entity, NotReady::Waiting(WaitCause::GeneratedCage));
        } else {
            given += 1;
            let cage = HarmonicCage::generated(default()).without_handles();
            let parts = (cage, SkinFromModel, ImpliedCage, CageBound(entity));
            commands.entity(entity).try_insert(parts);
        }
    }
}
