//! Gives each cage vertex the skin weights of the model beside it.

use std::sync::{Arc, Weak};

use bevy::math::{DAffine3, DMat4, DVec3};
use bevy::prelude::*;

use super::model::{BoundModels, Piece, Triangles};
use crate::cage::{Bvh, Cage, Hit};
use crate::plugin::hierarchy::Hierarchy;
use crate::plugin::jobs::Job;
use crate::plugin::rig::{CageRig, RigWeights, Skeletons, widen};
use crate::plugin::secondary_motion::Swing;
use crate::plugin::source::Source;
use crate::plugin::{CagePose, RestCage};

/// Makes a cage take skin weights from the meshes that are bound to it, so that it moves with
/// their skeleton and [`SecondaryMotion`](crate::plugin::SecondaryMotion) feels every limb.
///
/// The model keeps its own skin, which Bevy applies after the cage. So the animation is unchanged,
/// and handles reshape the model in its bind pose. A mesh with no skin, such as a robot's arm on
/// an animated node, counts as one bone. The cage may be generated or loaded.
#[derive(Component, Reflect, Clone, Copy, Debug, Default)]
#[reflect(Component, Default, Debug, Clone)]
pub struct SkinFromModel;

/// A joint of a piece's skin, or with `None` the piece itself.
type Bone = (usize, Option<u16>);
/// The bones of one vertex, and their weights.
type Influences = Vec<(Bone, f32)>;

/// All that depends on the bones.
type Skinning = (BorrowedSkin, CageRig, Swing);

/// The transfer for one cage and one set of meshes.
#[derive(Component)]
pub(super) struct Transfer {
    cage: Weak<Cage>,
    pieces: Vec<(Entity, Weak<Source>)>,
    /// For each cage vertex. `None` once the cage has its rig.
    job: Option<Job<Vec<Influences>>>,
}

impl Transfer {
    fn is_for(&self, cage: &Arc<Cage>, pieces: &[Piece]) -> bool {
        let ours = self
            .pieces
            .iter()
            .map(|(entity, source)| (*entity, source.as_ptr()));
        let theirs = pieces
            .iter()
            .map(|piece| (piece.entity, Arc::as_ptr(&piece.part.source)));
        self.cage.as_ptr() == Arc::as_ptr(cage) && ours.eq(theirs)
    }
}

pub(super) fn borrow_skins(
    mut cages: Query<(&RestCage, Option<&mut Transfer>), With<SkinFromModel>>,
    former: Query<Entity, (With<Transfer>, Without<SkinFromModel>)>,
    mut models: BoundModels,
    skeletons: Skeletons,
    mut commands: Commands,
) {
    for cage in &former {
        commands.entity(cage).try_remove::<(Transfer, Skinning)>();
    }
    if cages.is_empty() {
        return;
    }
    for (entity, pieces) in models.of(|cage| cages.contains(cage)) {
        let Ok((RestCage(cage), transfer)) = cages.get_mut(entity) else {
            continue;
        };
        let Some(mut transfer) = transfer.filter(|transfer| transfer.is_for(cage, &pieces)) else {
            let cage = Arc::clone(cage);
            (commands.entity(entity).try_remove::<Skinning>()).try_insert(Transfer {
                cage: Arc::downgrade(&cage),
                pieces: (pieces.iter())
                    .map(|piece| (piece.entity, Arc::downgrade(&piece.part.source)))
                    .collect(),
                job: Some(Job::short(move || Ok(transfer_weights(&cage, &pieces)))),
            });
            continue;
        };
        if let Some(Ok(weights)) = transfer.job.as_ref().and_then(Job::result)
            && let Some(skin) = find_bones(weights, &pieces, &skeletons)
        {
            // The springs start afresh, or they would take the new skin for a sudden jump.
            (commands.entity(entity).try_remove::<Swing>())
                .try_insert((skin, CageRig::new(Vec::new())));
            transfer.job = None;
        }
    }
}

/// The bones that move a cage, which are the model's own.
#[derive(Component)]
pub(super) struct BorrowedSkin {
    /// Each bone, and the transform from the cage's space at rest to its own.
    bones: Vec<(Entity, DAffine3)>,
    weights: RigWeights,
}

/// Tells the cage's rig what the model's bones will do to each vertex in this frame.
pub(super) fn follow_bones(
    mut cages: Query<(Entity, &BorrowedSkin, &CagePose, &mut CageRig)>,
    hierarchy: Hierarchy,
    mut moves: Local<Vec<DMat4>>,
) {
    for (cage, skin, pose, mut rig) in &mut cages {
        moves.clear();
        moves.extend(skin.bones.iter().map(|&(bone, from_cage)| {
            DMat4::from(hierarchy.relative(bone, cage) * from_cage) - DMat4::IDENTITY
        }));
        rig.later_skin.clear();
        rig.later_skin.extend((0..pose.rest().len()).map(|vertex| {
            let shares = skin.weights.influences(vertex).iter();
            let moved = shares.map(|&(bone, weight)| moves[usize::from(bone)] * f64::from(weight));
            DAffine3::from_mat4(DMat4::IDENTITY + moved.sum::<DMat4>())
        }));
    }
}

/// `None` while a skin is loading.
fn find_bones(
    weights: &[Influences],
    pieces: &[Piece],
    skeletons: &Skeletons,
) -> Option<BorrowedSkin> {
    let mut bones: Vec<Bone> = weights.iter().flatten().map(|&(bone, _)| bone).collect();
    bones.sort_unstable();
    bones.dedup();
    let joints = bones.iter().map(|&(piece, joint)| {
        let Piece { entity, part, .. } = &pieces[piece];
        let cage_to_mesh = part.model_to_cage.inverse();
        let mut found = None;
        if let Some(joint) = joint.filter(|_| skeletons.skins.contains(*entity)) {
            let (joints, bind_poses) = skeletons.skin(*entity)?;
            found = joints.iter().zip(bind_poses).nth(joint.into());
        }
        Some(
            found.map_or((*entity, cage_to_mesh), |(&joint, bind_pose)| {
                (joint, widen(bind_pose) * cage_to_mesh)
            }),
        )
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
    Some(BorrowedSkin {
        bones: joints.collect::<Option<_>>()?,
        weights: RigWeights::new(influences.collect(), Vec::new()),
    })
}

fn transfer_weights(cage: &Cage, pieces: &[Piece]) -> Vec<Influences> {
    let model = Triangles::of(pieces);
    let surface = Bvh::new(&model.positions, &model.corners);
    let skins: Vec<_> = (pieces.iter())
        .map(|piece| RigWeights::of_mesh(&piece.part.source.mesh))
        .collect();
    let weights_at = |hit: Hit| {
        let mut weights = Vec::new();
        for (vertex, share) in model.corners[hit.triangle as usize]
            .into_iter()
            .zip(hit.barycentric)
        {
            let piece = model.ranges.partition_point(|range| range.end <= vertex);
            let own = skins[piece].influences((vertex - model.ranges[piece].start) as usize);
            let skinned = own.iter().map(|&(joint, weight)| (Some(joint), weight));
            let rigid = own.is_empty().then_some((None, 1.0));
            let scaled = |(joint, weight)| ((piece, joint), weight * share as f32);
            weights.extend(skinned.chain(rigid).map(scaled));
        }
        weights
    };
    let vertices = cage.positions().iter();
    let hits = vertices.map(|&vertex| nearest_inside(cage, &surface, vertex));
    hits.map(|hit| hit.map(weights_at).unwrap_or_default())
        .collect()
}

/// The nearest point of the model that a vertex can see through the cage's inside. The nearest of
/// all may be across a gap, on another limb.
fn nearest_inside(cage: &Cage, surface: &Bvh, vertex: DVec3) -> Option<Hit> {
    /// How many times further than the nearest point to look.
    const FURTHEST: f64 = 4.0;
    let is_seen = |hit: &Hit| {
        let start = vertex.lerp(hit.point, 1e-3);
        cage.contains(start) && cage.walls().first_hit(start, hit.point).is_none()
    };
    let nearest = surface.closest(vertex)?;
    if is_seen(&nearest) {
        return Some(nearest);
    }
    let mut hits = Vec::new();
    surface.visit_within(vertex, FURTHEST * nearest.distance, |hit| hits.push(hit));
    hits.sort_by(|a, b| a.distance.total_cmp(&b.distance));
    hits.into_iter().find(is_seen).or(Some(nearest))
}
