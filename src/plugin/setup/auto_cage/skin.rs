//! Gives each cage vertex the skin weights of the model beside it.

use std::sync::Arc;

use bevy::ecs::entity::{EntityHashSet, MapEntities};

use bevy::math::DAffine3;
use bevy::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::transfer::{Transfer, TransferredSkin};
use crate::cage::Cage;
use crate::plugin::RestCage;
use crate::plugin::bind::{CageFinder, CageModel, Checklist};
use crate::plugin::drivers::CageActivity;
use crate::plugin::motion::{Bone, CageSkin, SharedWeights, SkinSection};
use crate::plugin::space::{AnyQuery, Skeletons, widen};
use crate::plugin::tasks::{JobCache, SharedJob};

/// Makes a cage take skin weights from the meshes that are bound to it, so that it moves with
/// their skeleton and [`SecondaryMotion`](crate::plugin::SecondaryMotion) feels every limb.
///
/// Put it beside the [`HarmonicCage`](crate::plugin::HarmonicCage).
/// The model keeps its own skin, which Bevy applies after the cage. So the animation is unchanged,
/// and handles reshape the model in its bind pose. A mesh with no skin, such as a robot's arm on
/// an animated node, counts as one bone. The cage may be generated or loaded.
///
/// Each cage vertex takes the skin weights of the nearest point of the model that it can see
/// through the inside of the cage. `CagePose` and the handles stay in the bind pose, while the
/// gizmo and secondary motion see the cage where the skeleton has put it.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn spawn(mut commands: Commands, assets: Res<AssetServer>) {
///     let shape = HarmonicCage::new(assets.load("fox.cage.obj"));
///     let cage = commands.spawn((shape, SkinFromModel, SecondaryMotion::default())).id();
///     commands.spawn((WorldAssetRoot(assets.load("fox.glb#Scene0")), CageBound(cage)));
/// }
/// ```
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
#[require(Borrowing)]
#[type_path = "bevy_harmonic_cage::plugin::auto_cage::skin"]
pub struct SkinFromModel;

/// The bones that move a cage, which are the model's own.
#[derive(Component, Reflect, Clone)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct BorrowedSkin {
    /// Of the cage and the meshes that it was found for.
    fingerprint: u64,
    #[entities]
    meshes: Vec<Entity>,
    #[entities]
    bones: Vec<BorrowedBone>,
    weights: SharedWeights,
}

#[derive(Reflect, MapEntities, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
struct BorrowedBone {
    #[entities]
    entity: Entity,
    /// At rest.
    from_cage: DAffine3,
}

impl BorrowedSkin {
    /// Names this instance's own entities. `None` while a skin is loading.
    fn new(
        skin: &TransferredSkin,
        cage: &Cage,
        model: &CageModel,
        skeletons: &Skeletons,
    ) -> Option<Self> {
        let bones = skin.bones.iter().map(|&(mesh, joint)| {
            let mut entity = model.entities[mesh];
            let mut from_cage = model.record.meshes[mesh].model_to_cage.inverse();
            if let Some(joint) = joint.filter(|_| skeletons.skins.contains(entity)) {
                let (joints, bind_poses) = skeletons.skin(entity)?;
                if let Some((&joint, bind_pose)) = joints.iter().zip(bind_poses).nth(joint.into()) {
                    entity = joint;
                    from_cage = widen(bind_pose) * from_cage;
                }
            }
            Some(BorrowedBone { entity, from_cage })
        });
        Some(Self {
            fingerprint: fingerprint(cage, model),
            meshes: model.entities.clone(),
            // Through a box, which leaves no spare room in each of a crowd.
            bones: bones.collect::<Option<Box<[_]>>>()?.into(),
            weights: skin.weights.clone(),
        })
    }

    /// A copy may have its meshes in another order.
    fn is_for(&self, cage: &Cage, model: &CageModel) -> bool {
        let own = EntityHashSet::from_iter(self.meshes.iter().copied());
        self.fingerprint == fingerprint(cage, model)
            && model.entities.iter().all(|mesh| own.contains(mesh))
    }

    /// The same skin, with the bones of rigid parts that have left the model held where they were.
    /// `None` if all of its meshes have left.
    fn without_lost_bones(&self, model: &CageModel) -> Option<Self> {
        let mut lost = EntityHashSet::from_iter(self.meshes.iter().copied());
        model.entities.iter().for_each(|mesh| _ = lost.remove(mesh));
        let mut kept = self.clone();
        for bone in kept
            .bones
            .iter_mut()
            .filter(|bone| lost.contains(&bone.entity))
        {
            bone.entity = Entity::PLACEHOLDER;
        }
        (lost.len() < self.meshes.len()).then_some(kept)
    }
}

fn fingerprint(cage: &Cage, model: &CageModel) -> u64 {
    (model.record.meshes.iter()).fold(cage.fingerprint(), |seed, mesh| {
        let place = mesh.model_to_cage.to_cols_array();
        xxh3_64_with_seed(bytemuck::cast_slice(&place), seed ^ mesh.fingerprint())
    })
}

/// The work on a cage's [`BorrowedSkin`].
#[derive(Component, Default)]
#[component(storage = "SparseSet")]
pub(super) struct Borrowing {
    job: Option<Arc<SharedJob<Transfer>>>,
    /// The fingerprint of the cage whose vertices the skin is for.
    cage: Option<u64>,
    is_settled: bool,
}

type Borrower<'a> = (
    Entity,
    Ref<'a, RestCage>,
    Ref<'a, CageModel>,
    Option<&'a BorrowedSkin>,
    &'a mut Borrowing,
);

pub(super) fn borrow_skins(
    mut cages: AnyQuery<Borrower, With<SkinFromModel>>,
    former: AnyQuery<Entity, (With<Borrowing>, Without<SkinFromModel>)>,
    (skeletons, activity, finder): (Skeletons, CageActivity, CageFinder),
    mut jobs: ResMut<JobCache>,
    mut checklist: ResMut<Checklist>,
    mut commands: Commands,
) {
    for cage in &former {
        commands
            .entity(cage)
            .try_remove::<(BorrowedSkin, Borrowing)>();
    }
    for (entity, cage, model, skin, mut work) in &mut cages {
        if work.is_settled && !cage.is_changed() && !model.is_changed() {
            continue;
        }
        work.is_settled = skin.is_some_and(|skin| skin.is_for(&cage, &model));
        if work.is_settled {
            work.cage = Some(cage.fingerprint());
            continue;
        }
        let usable = skin
            .filter(|_| work.cage == Some(cage.fingerprint()))
            .and_then(|skin| skin.without_lost_bones(&model));
        let has_skin = usable.is_some();
        match usable {
            Some(skin) => commands.entity(entity).try_insert(skin),
            None => commands.entity(entity).try_remove::<BorrowedSkin>(),
        };
        // Other weights would change how the body swings, so they wait until it is still.
        if has_skin && activity.is_posed(entity) {
            continue;
        }
        let job = Transfer::share(&mut jobs, &cage.0, &model.record);
        let transferred = work.job.insert(job).output();
        match transferred.map(|skin| BorrowedSkin::new(skin, &cage, &model, &skeletons)) {
            Ok(Some(skin)) => {
                // Now, since the model may have changed again by the next frame.
                work.cage = Some(cage.fingerprint());
                commands.entity(entity).try_insert(skin);
            }
            Err(why) if !has_skin => (finder.roots_of(entity))
                .for_each(|root| checklist.note(root, entity, why.clone().without_progress())),
            _ => {}
        }
    }
}

/// Tells the sampler of the model's bones, which overrule any that the cage has.
pub(super) fn list_bones(mut cages: AnyQuery<(Option<Ref<BorrowedSkin>>, &mut CageSkin)>) {
    for (borrowed, mut skin) in &mut cages {
        let was_borrowed = std::mem::replace(&mut skin.is_borrowed, borrowed.is_some());
        let Some(borrowed) = borrowed.filter(|own| own.is_changed() || !was_borrowed) else {
            continue;
        };
        let bones = (borrowed.bones.iter())
            .map(|&BorrowedBone { entity, from_cage }| Bone { entity, from_cage });
        skin.sections = vec![SkinSection {
            bones: bones.collect(),
            node: None,
            weights: borrowed.weights.clone(),
        }];
        skin.acts_later = true;
    }
}
