//! Gives each cage vertex the skin weights of the model beside it.

use std::sync::Arc;

use bevy::ecs::entity::MapEntities;
use bevy::math::{DAffine3, DMat4};
use bevy::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::model::{BoundModels, ModelMesh};
use super::transfer::{Bone, Influences, transfer_weights};
use crate::cage::Cage;
use crate::plugin::drivers::{CageRig, RigWeights, SharedWeights};
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons, widen};
use crate::plugin::tasks::{BakePool, Job};
use crate::plugin::{CagePose, RestCage, SecondaryMotionState};

/// Makes a cage take skin weights from the meshes that are bound to it, so that it moves with
/// their skeleton and [`SecondaryMotion`](crate::plugin::SecondaryMotion) feels every limb.
///
/// The model keeps its own skin, which Bevy applies after the cage. So the animation is unchanged,
/// and handles reshape the model in its bind pose. A mesh with no skin, such as a robot's arm on
/// an animated node, counts as one bone. The cage may be generated or loaded.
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
    fn is_for(&self, fingerprint: u64, meshes: &[ModelMesh]) -> bool {
        self.fingerprint == fingerprint
            && (meshes.iter()).all(|mesh| self.meshes.contains(&mesh.entity))
    }
}

/// The weights of each cage vertex, while they are being found.
#[derive(Component)]
pub(super) struct Transfer {
    fingerprint: u64,
    job: Job<Vec<Influences>>,
}

fn fingerprint(cage: &Cage, meshes: &[ModelMesh]) -> u64 {
    (meshes.iter().map(ModelMesh::key)).fold(cage.fingerprint(), |seed, (shape, place)| {
        xxh3_64_with_seed(bytemuck::cast_slice(&place), seed ^ shape)
    })
}

type Borrower<'a> = (
    Ref<'a, RestCage>,
    Ref<'a, SkinFromModel>,
    Option<&'a BorrowedSkin>,
    Option<&'a Transfer>,
);
type FormerBorrower = (
    Or<(With<BorrowedSkin>, With<Transfer>)>,
    Without<SkinFromModel>,
);

pub(super) fn borrow_skins(
    cages: AnyQuery<Borrower>,
    former: AnyQuery<Entity, FormerBorrower>,
    mut models: BoundModels,
    (skeletons, pool): (Skeletons, Res<BakePool>),
    mut commands: Commands,
) {
    for cage in &former {
        commands.entity(cage).queue_silenced(forget_skin);
    }
    let has_news = |(cage, wish, _, transfer): Borrower| {
        cage.is_changed() || wish.is_changed() || transfer.is_some()
    };
    if !models.have_changed() && !cages.iter().any(has_news) {
        return;
    }
    for (entity, meshes) in models.of(|cage| cages.contains(cage)) {
        let Ok((cage, _, skin, transfer)) = cages.get(entity) else {
            continue;
        };
        let fingerprint = fingerprint(&cage, &meshes);
        if skin.is_some_and(|skin| skin.is_for(fingerprint, &meshes)) {
            continue;
        }
        let mut entity = commands.entity(entity);
        let Some(transfer) = transfer.filter(|transfer| transfer.fingerprint == fingerprint) else {
            let cage = Arc::clone(&cage.0);
            let job = pool.short(async move || Ok(transfer_weights(&cage, &meshes).await));
            (entity.queue_silenced(forget_skin)).try_insert(Transfer { fingerprint, job });
            continue;
        };
        if let Some(Ok(weights)) = transfer.job.result()
            && let Some((bones, weights)) = find_bones(weights, &meshes, &skeletons)
        {
            let skin = BorrowedSkin {
                fingerprint,
                meshes: meshes.iter().map(|mesh| mesh.entity).collect(),
                bones,
                weights: weights.into(),
            };
            (entity.queue_silenced(forget_skin)).try_insert((skin, CageRig::new(Vec::new())));
        }
    }
}

fn forget_skin(mut cage: EntityWorldMut) {
    cage.remove::<(BorrowedSkin, Transfer, CageRig)>();
    // The springs would take the change of skin for a sudden jump.
    if let Some(mut springs) = cage.get_mut::<SecondaryMotionState>() {
        springs.restart();
    }
}

/// Tells the cage's rig what the model's bones will do to each vertex in this frame.
pub(super) fn follow_bones(
    mut cages: Query<(Entity, &BorrowedSkin, &CagePose, &mut CageRig)>,
    hierarchy: Hierarchy,
    mut moves: Local<Vec<DMat4>>,
) {
    for (cage, skin, pose, mut rig) in &mut cages {
        moves.clear();
        moves.extend(skin.bones.iter().map(|bone| {
            DMat4::from(hierarchy.relative(bone.entity, cage) * bone.from_cage) - DMat4::IDENTITY
        }));
        rig.later_skin.clear();
        rig.later_skin.extend((0..pose.rest().len()).map(|vertex| {
            let shares = skin.weights.influences(vertex).iter();
            let moved = shares.filter_map(|&(bone, weight)| {
                Some(*moves.get(usize::from(bone))? * f64::from(weight))
            });
            DAffine3::from_mat4(DMat4::IDENTITY + moved.sum::<DMat4>())
        }));
    }
}

/// `None` while a skin is loading.
fn find_bones(
    weights: &[Influences],
    meshes: &[ModelMesh],
    skeletons: &Skeletons,
) -> Option<(Vec<BorrowedBone>, RigWeights)> {
    let mut bones: Vec<Bone> = weights.iter().flatten().map(|&(bone, _)| bone).collect();
    bones.sort_unstable();
    bones.dedup();
    let joints = bones.iter().map(|&(mesh, joint)| {
        let ModelMesh { entity, placed, .. } = &meshes[mesh];
        let cage_to_mesh = placed.model_to_cage.inverse();
        let mut found = None;
        if let Some(joint) = joint.filter(|_| skeletons.skins.contains(*entity)) {
            let (joints, bind_poses) = skeletons.skin(*entity)?;
            found = joints.iter().zip(bind_poses).nth(joint.into());
        }
        let (entity, from_cage) = found.map_or((*entity, cage_to_mesh), |(&joint, bind_pose)| {
            (joint, widen(bind_pose) * cage_to_mesh)
        });
        Some(BorrowedBone { entity, from_cage })
    });
    let numbered = |&(bone, weight): &(Bone, f32)| {
        Some((
            u16::try_from(bones.binary_search(&bone).ok()?).ok()?,
            weight,
        ))
    };
    let influences = weights
        .iter()
        .map(|vertex| vertex.iter().filter_map(numbered).collect());
    let weights = RigWeights::new(influences.collect(), Vec::new());
    Some((joints.collect::<Option<_>>()?, weights))
}
