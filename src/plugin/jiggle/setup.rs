//! Takes each [`Jiggle`] from its meshes to its morph targets, and again when either changes.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::query::QueryItem;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::animate::JiggleMotion;
use super::jobs::{FindFlesh, MakeRig};
use super::rig::{PlacedFlesh, Rig};
use super::settings::{Anatomy, Jiggle};
use super::touch::Touch;
use crate::plugin::assets::MeshSnapshots;
use crate::plugin::bind::{
    BoundMesh, CageFinder, Checklist, Choice, Coverage, ExtraTargets, ExtraWeights, Imprint,
    MeshDeformer, RestPlacement, Scenes, SpaceBinding, WeightSources, given_or_else,
};
use crate::plugin::motion::{Instance, ModelReader, Pivots};
use crate::plugin::schedule::NextBind;
use crate::plugin::space::{AnyQuery, Hierarchy, tree};
use crate::plugin::tasks::{JobCache, SharedJob};
use crate::plugin::wait::NotReady;
use crate::plugin::warnings::Warnings;
use crate::plugin::{BakedBinding, BindError, BindingAsset, CageSettings, WaitCause};

/// Further instances get their targets in a later frame once this many have. More set a crowd going
/// sooner, in longer frames.
const INSTALLS_PER_FRAME: usize = 128;

/// How far one [`Jiggle`] has come.
#[derive(Component, Default)]
#[component(storage = "SparseSet")]
pub(super) struct JiggleSetup {
    /// Those that it has given extra targets.
    meshes: Vec<Entity>,
    /// The settings that the rest is for. `None` if the model must be read again.
    anatomy: Option<Anatomy>,
    /// The model as it was read, until it has its targets.
    instance: Option<Instance>,
    /// Holding these keeps them in the cache.
    flesh_jobs: [Option<Arc<SharedJob<FindFlesh>>>; 2],
    rig_job: Option<Arc<SharedJob<MakeRig>>>,
    /// A name that matches no bone. The other settings act meanwhile.
    fault: Option<BindError>,
    is_settled: bool,
}

pub(super) fn end_jiggle(
    old: On<Remove, Jiggle>,
    setups: AnyQuery<&JiggleSetup>,
    mut next_bind: ResMut<NextBind>,
    mut commands: Commands,
) {
    for &mesh in setups
        .get(old.entity)
        .iter()
        .flat_map(|setup| &setup.meshes)
    {
        next_bind.push(move |world: &mut World| {
            if let Ok(mut mesh) = world.get_entity_mut(mesh) {
                mesh.remove::<(ExtraTargets, ExtraWeights, Imprint)>();
            }
        });
    }
    commands
        .entity(old.entity)
        .try_remove::<(JiggleSetup, JiggleMotion, Touch)>();
}

type Rebound = Or<(
    Changed<BoundMesh>,
    Changed<RestPlacement>,
    Changed<BakedBinding>,
    Added<Jiggle>,
    Added<SpaceBinding>,
)>;

#[derive(SystemParam)]
pub(super) struct Changes<'w, 's> {
    rebound: AnyQuery<'w, 's, (Entity, Option<&'static BoundMesh>), Rebound>,
    unbound: RemovedComponents<'w, 's, BoundMesh>,
    released: RemovedComponents<'w, 's, ExtraTargets>,
    binding_events: MessageReader<'w, 's, AssetEvent<BindingAsset>>,
    settings: Res<'w, CageSettings>,
}

/// Marks each model that must be read again.
pub(super) fn notice_changes(
    mut holders: AnyQuery<(Entity, Ref<Jiggle>, &mut JiggleSetup)>,
    mut changes: Changes,
    (snapshots, sources): (MeshSnapshots, AnyQuery<&BoundMesh>),
    hierarchy: Hierarchy,
    warnings: Res<Warnings>,
) {
    let mut touched = EntityHashSet::new();
    let released = changes
        .released
        .read()
        .map(|mesh| (mesh, sources.get(mesh).ok()));
    for (entity, bound) in changes.rebound.iter().chain(released) {
        touched.extend(
            hierarchy
                .lineage(entity)
                .chain(bound.map(|bound| bound.cage)),
        );
    }
    touched.extend(changes.unbound.read());
    let outdated = snapshots.outdated();
    let have_sources_changed =
        changes.binding_events.read().count() > 0 || changes.settings.is_changed();
    for (holder, jiggle, mut setup) in &mut holders {
        if let Some(name) = jiggle.is_changed().then(|| jiggle.unusable()).flatten() {
            warnings.once(
                holder,
                format_args!("the `{name}` of `Jiggle` is negative or not finite; correct it"),
            );
        }
        let is_edited = || {
            sources
                .iter_many(&setup.meshes)
                .any(|bound| outdated.contains(&bound.source.id()))
        };
        if (jiggle.is_changed() && setup.anatomy.as_ref() != Some(&jiggle.anatomy))
            || (!touched.is_empty()
                && setup
                    .meshes
                    .iter()
                    .chain([&holder])
                    .any(|own| touched.contains(own)))
            || (!outdated.is_empty() && is_edited())
            || have_sources_changed
        {
            setup.anatomy = None;
            setup.is_settled = false;
        }
    }
}

type ShowsMesh = Or<(With<Mesh3d>, With<Mesh2d>)>;
type Shown<'a> = (
    Option<&'a BoundMesh>,
    Option<&'a ExtraTargets>,
    Option<&'a MeshDeformer>,
    Has<Mesh2d>,
);

#[derive(SystemParam)]
pub(super) struct MeshFinder<'w, 's> {
    meshes: AnyQuery<'w, 's, Shown<'static>, ShowsMesh>,
    holders: AnyQuery<'w, 's, (), With<Jiggle>>,
    placements: AnyQuery<'w, 's, &'static RestPlacement>,
    children: AnyQuery<'w, 's, &'static Children>,
    cages: CageFinder<'w, 's>,
    coverage: Coverage<'w, 's>,
    scenes: Scenes<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
}

impl MeshFinder<'_, '_> {
    fn bound(&self, mesh: Entity) -> Option<&BoundMesh> {
        self.meshes.get(mesh).ok()?.0
    }

    /// The meshes that a holder covers or, until it has a cage, those that it is going to cover.
    /// A mesh goes by the nearest holder above it, or else by its cage's.
    fn of(&self, holder: Entity) -> Vec<Entity> {
        let above = || self.coverage.root_of(holder).map(|(_, cage)| cage);
        let cage = self
            .cages
            .own(holder)
            .or_else(above)
            .or_else(|| self.cages.of(holder));
        let roots = self
            .cages
            .roots_of(holder)
            .filter(|&root| !self.hierarchy.is_at_or_below(root, holder));
        let mut meshes = Vec::from_iter(
            roots
                .chain([holder])
                .flat_map(|top| tree(&self.children, top)),
        );
        meshes.retain(|&mesh| {
            let nearest = || {
                self.hierarchy
                    .lineage(mesh)
                    .find(|&above| self.holders.contains(above))
            };
            self.meshes.contains(mesh)
                && match cage {
                    Some(cage) => self.bound(mesh).is_some_and(|bound| bound.cage == cage),
                    None => self.coverage.reaches(holder, mesh),
                }
                && nearest().is_none_or(|nearest| {
                    nearest == holder
                        || !self.hierarchy.is_at_or_below(nearest, holder)
                            && self.hierarchy.is_at_or_below(holder, nearest)
                })
        });
        meshes.sort_unstable();
        meshes.dedup();
        meshes
    }
}

#[derive(SystemParam)]
pub(super) struct Outfitter<'w, 's> {
    finder: MeshFinder<'w, 's>,
    reader: ModelReader<'w, 's>,
    sources: WeightSources<'w, 's>,
    jobs: ResMut<'w, JobCache>,
    warnings: Res<'w, Warnings>,
    commands: Commands<'w, 's>,
    installs: Local<'s, usize>,
}

impl Outfitter<'_, '_> {
    fn read(
        &mut self,
        holder: Entity,
        setup: &mut JiggleSetup,
        anatomy: &Anatomy,
        is_running: bool,
    ) -> Result<(), NotReady> {
        let meshes = self.finder.of(holder);
        for &lost in setup
            .meshes
            .iter()
            .filter(|old| meshes.binary_search(old).is_err())
        {
            self.commands
                .entity(lost)
                .try_remove::<(ExtraTargets, ExtraWeights, Imprint)>();
        }
        for &mesh in &meshes {
            self.commands
                .entity(mesh)
                .try_insert_if_new(ExtraTargets(None));
        }
        setup.meshes = meshes;
        if !is_running && self.finder.scenes.any_loading_below(holder) {
            return Err(NotReady::Waiting(WaitCause::Scene));
        }
        let instance = self
            .reader
            .read(&setup.meshes, anatomy.up, Pivots::Excluded)?;
        let names = || instance.model.bones.iter().map(|bone| &bone.name);
        let mut rules = anatomy.softness.iter().chain(&anatomy.swing);
        setup.fault = rules
            .find(|rule| !names().any(|name| rule.matches(name)))
            .map(|rule| BindError::NoSuchBone {
                pattern: rule.pattern.clone(),
                bones: names().filter(|name| !name.is_empty()).cloned().collect(),
            });
        setup.instance = Some(instance);
        setup.anatomy = Some(anatomy.clone());
        Ok(())
    }

    /// The flesh that is in use if it still serves, or else the given one, or else a new one.
    fn flesh(
        &mut self,
        instance: &Instance,
        anatomy: &Anatomy,
        current: Option<&JiggleMotion>,
        [checking, finding]: &mut [Option<Arc<SharedJob<FindFlesh>>>; 2],
    ) -> Result<PlacedFlesh, NotReady> {
        let may_bake = self.sources.settings.baking;
        let current = current.filter(|own| {
            (own.anatomy.up, own.anatomy.has_soles) == (anatomy.up, anatomy.has_soles)
        });
        if let Some(placed) = current
            .map(|own| &own.rig.placed)
            .filter(|own| own.suits(&instance.model, may_bake))
        {
            return Ok(placed.clone());
        }
        let mesh = instance.meshes[0];
        let bound = self
            .finder
            .bound(mesh)
            .ok_or(NotReady::Waiting(WaitCause::NoMesh))?;
        // Binding the meshes reports an asset that did not load.
        let given = self
            .sources
            .given(bound.option_holders(mesh))?
            .and_then(|asset| asset.ok()?.flesh.clone());
        let mut share =
            |given| FindFlesh::share(&mut self.jobs, &instance.model, anatomy.has_soles, given);
        let checked = given
            .as_ref()
            .map(|given| checking.insert(share(Some(given))).output().cloned());
        match given_or_else(checked, may_bake.then_some(()), mesh, &self.warnings)? {
            Choice::Given(placed) => Ok(placed),
            Choice::Bake(()) => finding.insert(share(None)).output().cloned(),
        }
    }

    fn advance(
        &mut self,
        holder: Entity,
        anatomy: &Anatomy,
        setup: &mut JiggleSetup,
        mut motion: Option<&mut JiggleMotion>,
    ) -> Result<(), NotReady> {
        if setup.anatomy.is_none() {
            setup.instance = None;
            motion
                .iter_mut()
                .for_each(|motion| motion.is_retiring = false);
            self.read(holder, setup, anatomy, motion.is_some())?;
        }
        if let Some(instance) = &setup.instance {
            let placed = self.flesh(instance, anatomy, motion.as_deref(), &mut setup.flesh_jobs)?;
            let job = MakeRig::share(&mut self.jobs, &instance.model, &placed, anatomy);
            let rig = setup.rig_job.insert(job).output()?;
            if motion.is_none() {
                *self.installs += 1;
                if *self.installs > INSTALLS_PER_FRAME {
                    return Err(NotReady::Waiting(WaitCause::Flesh));
                }
            }
            self.install(holder, instance, (rig, anatomy), motion)?;
            setup.instance = None;
            return Err(NotReady::Waiting(WaitCause::Flesh));
        }

        // A 2D mesh has no morph targets, so it needs its deformer before anything can be shown.
        let is_ready = |(_, extra, deformer, is_2d): QueryItem<Shown>| {
            let wanted = extra.and_then(|extra| extra.0.as_ref()).map(Arc::as_ptr);
            let packed = deformer
                .and_then(|own| own.shared.extra_targets.as_ref())
                .map(Arc::as_ptr);
            !is_2d || wanted == packed
        };
        if !self.finder.meshes.iter_many(&setup.meshes).all(is_ready) {
            return Err(NotReady::Waiting(WaitCause::Weights));
        }
        motion.into_iter().for_each(|motion| motion.is_shown = true);
        Ok(())
    }

    /// If the meshes that are moving would change their shape, their motion is first faded out.
    fn install(
        &mut self,
        holder: Entity,
        instance: &Instance,
        (rig, anatomy): (&Arc<Rig>, &Anatomy),
        current: Option<&mut JiggleMotion>,
    ) -> Result<(), NotReady> {
        let to_cage = self
            .finder
            .placements
            .get(instance.meshes[0])
            .map(|placement| {
                placement.reference_to_cage
                    * self.finder.hierarchy.relative(holder, placement.reference)
            });
        let holder_to_cage = (holder, to_cage.unwrap_or_default());
        let mut new = JiggleMotion::new(holder_to_cage, instance, Arc::clone(rig), anatomy.clone());
        new.cage = self
            .finder
            .bound(instance.meshes[0])
            .map(|bound| bound.cage);
        let mut carries_on = false;
        match current {
            Some(current) => {
                carries_on = current.has_same_shapes(&new);
                if !carries_on && current.is_moving() {
                    current.is_retiring = true;
                    return Err(NotReady::Waiting(WaitCause::Flesh));
                }
                current.replace(new, carries_on);
            }
            None => _ = self.commands.entity(holder).try_insert(new),
        }
        for ((&entity, mesh), list) in instance
            .meshes
            .iter()
            .zip(&instance.model.record.meshes)
            .zip(&rig.targets)
        {
            let old = self
                .finder
                .meshes
                .get(entity)
                .ok()
                .and_then(|(_, extra, ..)| extra?.list_for(&mesh.snapshot));
            if !old.is_some_and(|old| Arc::ptr_eq(old, list) || carries_on && old.moves_like(list))
            {
                self.commands
                    .entity(entity)
                    .try_insert(ExtraTargets(Some(Arc::clone(list))));
            }
        }
        Ok(())
    }
}

pub(super) fn give_flesh(
    mut holders: AnyQuery<(Entity, &Jiggle, &mut JiggleSetup, Option<&mut JiggleMotion>)>,
    mut outfitter: Outfitter,
    mut checklist: ResMut<Checklist>,
) {
    *outfitter.installs = 0;
    for (holder, jiggle, mut setup, mut motion) in &mut holders {
        let mut unfinished = setup.fault.clone().map(NotReady::Failed);
        if !setup.is_settled {
            let outcome =
                outfitter.advance(holder, &jiggle.anatomy, &mut setup, motion.as_deref_mut());
            setup.is_settled = outcome.is_ok();
            // A fade ends only while time passes, so a change of softness does not hold the status.
            let is_fading = motion.is_some_and(|motion| motion.is_retiring);
            unfinished = outcome
                .err()
                .filter(|_| !is_fading)
                .or(setup.fault.clone().map(NotReady::Failed));
        }
        // With no bound mesh, the root's own status says why.
        if let Some(why) = unfinished
            && let Some(bound) = setup
                .meshes
                .iter()
                .find_map(|&mesh| outfitter.finder.bound(mesh))
            && !matches!(
                why,
                NotReady::Waiting(WaitCause::NoMesh | WaitCause::MeshAsset | WaitCause::Weights)
            )
        {
            checklist.note(bound.root, holder, why);
        }
    }
}
