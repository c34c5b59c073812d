//! Takes each [`BodyShape`] from its settings to what is shown, and again when anything changes.

use std::sync::Arc;

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use super::reading::{BodyReader, Reading};
use super::refit::Refit;
use super::settings::BodyShape;
use super::shaped::{PosedCage, Shaper};
use super::shown::{self, Shown};
use crate::binding::{Binding, Quality};
use crate::body::{Physique, ShapeError};
use crate::plugin::assets::MeshSnapshots;
use crate::plugin::bind::{
    BoundMesh, CageFinder, CageModel, Checklist, MeshDeformer, PointBake, SharedDeformer,
};
use crate::plugin::drivers::BodyPoses;
use crate::plugin::schedule::NextBind;
use crate::plugin::space::{AnyQuery, UnfittedSkin, tolerance};
use crate::plugin::tasks::{JobCache, SharedJob};
use crate::plugin::wait::NotReady;
use crate::plugin::{BindError, CagePose, CageSettings, NamedPoses, RestCage, WaitCause};

/// How far one [`BodyShape`] has come.
#[derive(Component, Default)]
pub(super) struct ShapeSetup {
    cage: Option<Entity>,
    /// `None` if the model must be read again.
    reading: Option<Reading>,
    joint_weights: Option<Arc<SharedJob<PointBake>>>,
    /// The cage's positions when the shape was made. Empty if they were at rest.
    positions: Vec<Vec3>,
    shown: Option<Shown>,
    /// A slider that has no effect. The others act meanwhile.
    fault: Option<ShapeError>,
    is_settled: bool,
}

pub(super) fn end_shape(
    old: On<Remove, BodyShape>,
    mut holders: AnyQuery<(&mut ShapeSetup, Option<&Refit>)>,
    mut next_bind: ResMut<NextBind>,
    mut commands: Commands,
) {
    if let Ok((mut setup, refit)) = holders.get_mut(old.entity) {
        let shown = std::mem::take(&mut *setup).shown;
        let holder = old.entity;
        let refit = refit.cloned();
        next_bind.push(move |world: &mut World| shown::hide(world, holder, shown, refit));
        commands
            .entity(holder)
            .queue_silenced(|mut holder: EntityWorldMut| {
                // Unless it has been given another shape since.
                if !holder.contains::<BodyShape>() {
                    holder.remove::<ShapeSetup>();
                }
            });
    }
}

/// The positions of a pose, or none if they are at rest.
fn moved_positions<'a>(pose: &'a CagePose, cage: &RestCage) -> &'a [Vec3] {
    let slight = tolerance::AT_REST * cage.diagonal() as f32;
    let is_at_rest = pose
        .positions()
        .iter()
        .zip(pose.rest())
        .all(|(now, &rest)| now.distance(rest) <= slight);
    if is_at_rest { &[] } else { pose.positions() }
}

type Cage<'a> = (
    Option<Ref<'a, CageModel>>,
    Option<(Ref<'a, CagePose>, Ref<'a, RestCage>)>,
    Option<Ref<'a, NamedPoses>>,
);
type Reskinned<'a> = (&'a BoundMesh, &'a SkinnedMesh, Option<&'a UnfittedSkin>);

#[derive(SystemParam)]
pub(super) struct Changes<'w, 's> {
    reskinned: AnyQuery<'w, 's, Reskinned<'static>, Changed<SkinnedMesh>>,
    rebound: AnyQuery<'w, 's, &'static BoundMesh, Changed<MeshDeformer>>,
    meshes: AnyQuery<'w, 's, &'static BoundMesh>,
    snapshots: MeshSnapshots<'w>,
    settings: Res<'w, CageSettings>,
}

impl Changes<'_, '_> {
    /// The cages with a mesh whose asset has been replaced. The model is the same if a file has only
    /// been loaded again, but a shape is made from one snapshot of each mesh.
    fn reloaded(&self) -> EntityHashSet {
        let outdated = self.snapshots.outdated();
        let meshes = self.meshes.iter().take_while(|_| !outdated.is_empty());
        let replaced = meshes.filter(|bound| outdated.contains(&bound.source.id()));
        replaced.map(|bound| bound.cage).collect()
    }
}

/// Marks each shape that must be made again, and each model that must be read again.
pub(super) fn notice_changes(
    mut holders: AnyQuery<(Entity, Ref<BodyShape>, &mut ShapeSetup, Has<Refit>)>,
    cages: AnyQuery<Cage>,
    changes: Changes,
    finder: CageFinder,
    mut commands: Commands,
) {
    let is_by_game =
        |(_, skin, unfitted): &Reskinned| !unfitted.is_some_and(|own| own.stands_for(skin));
    let reskinned: EntityHashSet = changes
        .reskinned
        .iter()
        .filter(is_by_game)
        .map(|(bound, ..)| bound.cage)
        .collect();
    let rebound: EntityHashSet = changes.rebound.iter().map(|bound| bound.cage).collect();
    let reloaded = changes.reloaded();
    for (holder, shape, mut setup, is_refitted) in &mut holders {
        let cage = finder.of(holder);
        let (model, pose, named) = cage
            .and_then(|cage| cages.get(cage).ok())
            .unwrap_or_default();
        let is_among = |cages: &EntityHashSet| {
            !cages.is_empty() && cage.is_some_and(|cage| cages.contains(&cage))
        };
        let was_told_otherwise = || {
            setup
                .reading
                .as_ref()
                .is_some_and(|read| read.hardness != shape.sliders.hardness)
        };
        if setup.cage != cage
            || model.is_none_or(|model| model.is_changed())
            || is_among(&reskinned)
            || is_among(&reloaded)
            || (shape.is_changed() && was_told_otherwise())
        {
            setup.cage = cage;
            setup.reading = None;
        }
        if setup.reading.is_none() && is_refitted {
            commands.entity(holder).queue_silenced(shown::unfit_joints);
        }
        let is_posed_anew = |(pose, cage): (Ref<CagePose>, Ref<RestCage>)| {
            cage.is_changed()
                || (pose.is_changed() && moved_positions(&pose, &cage) != setup.positions)
        };
        if setup.reading.is_none()
            || shape.is_changed()
            || pose.is_some_and(is_posed_anew)
            || named.is_some_and(|named| named.is_changed())
            || is_among(&rebound)
            || changes.settings.is_changed()
        {
            setup.is_settled = false;
        }
    }
}

type Holder<'a> = (Entity, &'a BodyShape, &'a mut ShapeSetup);

#[derive(SystemParam)]
pub(super) struct Fitter<'w, 's> {
    tools: ParamSet<'w, 's, (BodyReader<'static, 'static>, Shaper<'static>)>,
    cages: Cages<'w, 's>,
    jobs: ResMut<'w, JobCache>,
    commands: Commands<'w, 's>,
}

#[derive(SystemParam)]
struct Cages<'w, 's> {
    models: AnyQuery<'w, 's, &'static CageModel>,
    poses: AnyQuery<
        'w,
        's,
        (
            &'static CagePose,
            &'static RestCage,
            Option<&'static NamedPoses>,
        ),
    >,
    meshes: AnyQuery<'w, 's, (&'static BoundMesh, Option<&'static MeshDeformer>)>,
    holders: AnyQuery<'w, 's, (), With<BodyShape>>,
    finder: CageFinder<'w, 's>,
    settings: Res<'w, CageSettings>,
}

impl Cages<'_, '_> {
    /// That of each mesh, if it has one for this cage.
    fn deformers(&self, reading: &Reading, pose: &CagePose) -> Vec<Option<Arc<SharedDeformer>>> {
        let deformer = |entity| {
            let (shared, _) = self.meshes.get(entity).ok()?.1?.unshaped();
            pose.fits(shared.binding.cage_positions())
                .then(|| Arc::clone(shared))
        };
        reading
            .meshes
            .iter()
            .map(|mesh| deformer(mesh.entity))
            .collect()
    }

    /// A mesh goes by its root's shape, or else by its cage's, or else by that of an entity above.
    fn meshes_of(&self, holder: Entity, cage: Entity) -> Result<Vec<Entity>, NotReady> {
        let model = self
            .models
            .get(cage)
            .map_err(|_| NotReady::Waiting(WaitCause::NoMesh))?;
        if model.is_dynamic {
            let advice = "add `AutoCage` to the creature, and bind that to the dynamic cage";
            return Err(BindError::Conflict {
                first: "`BodyShape`",
                second: "on a cage whose meshes all have a `DynamicBinding`",
                advice,
            }
            .into());
        }
        let is_own = |&mesh: &Entity| {
            let root = self.meshes.get(mesh).ok().map(|(bound, _)| bound.root);
            let nearest = root
                .into_iter()
                .chain([cage])
                .find(|&entity| self.holders.contains(entity));
            nearest.map_or(self.finder.own(holder).is_none(), |nearest| {
                nearest == holder
            })
        };
        Ok(model.entities.iter().copied().filter(is_own).collect())
    }
}

/// What the chosen poses add to each vertex of a cage, with the first of them that is faulty.
fn chosen_poses(
    shape: &BodyShape,
    named: Option<&NamedPoses>,
    vertices: usize,
) -> (Vec<Vec3>, Option<ShapeError>) {
    let mut offsets = Vec::new();
    let mut fault = None;
    for &(ref name, weight) in &shape.poses {
        match named.and_then(|named| Some((named, named.index_of(name)?))) {
            _ if !weight.is_finite() => {
                _ = fault.get_or_insert(ShapeError::NotFinite {
                    what: format!("the weight of `{name}`"),
                    value: weight,
                })
            }
            None => {
                _ = fault.get_or_insert_with(|| {
                    ShapeError::no_match(
                        "pose",
                        name,
                        named.into_iter().flat_map(NamedPoses::names),
                    )
                })
            }
            Some(_) if weight == 0.0 => {}
            Some((named, index)) => {
                offsets.resize(vertices, Vec3::ZERO);
                named.add(index, weight, &mut offsets);
            }
        }
    }
    (offsets, fault)
}

impl Fitter<'_, '_> {
    fn advance(
        &mut self,
        holder: Entity,
        shape: &BodyShape,
        setup: &mut ShapeSetup,
    ) -> Result<(), NotReady> {
        let cage = setup.cage.ok_or(NotReady::Waiting(WaitCause::NoMesh))?;
        if setup.reading.is_none() {
            let meshes = self.cages.meshes_of(holder, cage)?;
            setup.reading = Some(self.tools.p0().read(
                holder,
                &meshes,
                &shape.sliders,
                &mut self.jobs,
            )?);
        }
        let ShapeSetup {
            reading: Some(reading),
            ..
        } = setup
        else {
            return Ok(());
        };
        let physique = reading.study.output().map_err(NotReady::without_progress);
        if let (Err(_), Some(shown)) = (&physique, &mut setup.shown)
            && setup.positions.is_empty()
        {
            shown.lend_to_new_meshes(&mut self.commands, reading, &mut self.tools.p1());
        }
        let physique = physique?;
        let parts = physique
            .parts
            .iter()
            .flat_map(|part| &part.names)
            .map(String::as_str);
        setup.fault = shape.sliders.check(&physique.character, parts).err();

        // Sliders need no cage, so they show before it has been generated or baked.
        let pose = self.cages.poses.get(cage).ok();
        let mut offsets = Vec::new();
        let mut deformers = Vec::new();
        setup.positions.clear();
        if let Some((pose, rest, named)) = pose {
            let (chosen, fault) = chosen_poses(shape, named, pose.rest().len());
            offsets = chosen;
            setup.fault = setup.fault.take().or(fault);
            setup.positions.extend(moved_positions(pose, rest));
            deformers = self.cages.deformers(reading, pose);
            if let Some(first) = deformers.iter().flatten().next() {
                let bake = || bake_joints(&mut self.jobs, physique, rest, &first.binding);
                setup.joint_weights = self.cages.settings.baking.then(bake);
            }
        }
        let joints = setup.joint_weights.as_ref().map(|job| job.output());
        // If that bake fails, the surface tells where the joints go.
        let is_baking = matches!(joints, Some(Err(NotReady::Baking(..))));

        let mut posed = None;
        if let Some((pose, ..)) =
            pose.filter(|_| !(setup.positions.is_empty() && offsets.is_empty()))
        {
            deformers
                .iter()
                .flatten()
                .next()
                .ok_or(NotReady::Waiting(WaitCause::Weights))?;
            posed = Some(PosedCage {
                shifts: body_shifts(pose, &offsets),
                joints: joints.and_then(Result::ok),
                deformers,
            });
        }
        // Without one, the last shape stays: the weights are on their way, or the pose is not finite.
        let stretches = shape.sliders.stretches(physique);
        if let Some(shaped) = self.tools.p1().share(reading, physique, &stretches, posed) {
            shown::show(
                &mut self.commands,
                (holder, cage),
                reading,
                (shaped, BodyPoses(offsets)),
                &mut setup.shown,
            );
        }
        if is_baking {
            Err(NotReady::Baking(WaitCause::Shape, 0.0))
        } else {
            Ok(())
        }
    }
}

/// How far each vertex of a cage is from rest in the body. The sum is in the order in which the
/// pose adds it, so that nothing is left over.
fn body_shifts(pose: &CagePose, offsets: &[Vec3]) -> Arc<[DVec3]> {
    let offsets = offsets.iter().chain(std::iter::repeat(&Vec3::ZERO));
    let body = pose
        .positions()
        .iter()
        .zip(offsets)
        .map(|(at, offset)| at + offset);
    body.zip(pose.rest())
        .map(|(now, rest)| now.as_dvec3() - rest.as_dvec3())
        .collect()
}

/// Weights for the joints, which are no vertices of the model. Deep in the body, a draft is enough.
fn bake_joints(
    jobs: &mut JobCache,
    physique: &Physique,
    cage: &RestCage,
    like: &Binding,
) -> Arc<SharedJob<PointBake>> {
    let joints = physique
        .character
        .bones
        .iter()
        .map(|bone| bone.position)
        .collect();
    PointBake::share(
        jobs,
        Arc::clone(&cage.0),
        joints,
        like.settings().with_quality(Quality::Draft),
    )
}

pub(super) fn shape_bodies(
    mut holders: AnyQuery<Holder>,
    mut fitter: Fitter,
    mut checklist: ResMut<Checklist>,
) {
    for (holder, shape, mut setup) in &mut holders {
        let mut unfinished = None;
        if !setup.is_settled {
            unfinished = fitter.advance(holder, shape, &mut setup).err();
            // A cage and its weights say when they come, and report their own waits and faults.
            let is_anothers = |why: &NotReady| {
                matches!(
                    why,
                    NotReady::Waiting(
                        WaitCause::NoMesh | WaitCause::MeshAsset | WaitCause::Weights
                    )
                )
            };
            unfinished = unfinished.filter(|why| !is_anothers(why));
            setup.is_settled = unfinished.is_none();
        }
        let fault = || setup.fault.clone().map(NotReady::from);
        if let Some((why, cage)) = unfinished.or_else(fault).zip(setup.cage) {
            let finder = &fitter.cages.finder;
            let is_root = finder.roots_of(cage).any(|root| root == holder);
            for root in finder
                .roots_of(cage)
                .filter(|&root| root == holder || !is_root)
            {
                checklist.note(root, holder, why.clone());
            }
        }
    }
}
