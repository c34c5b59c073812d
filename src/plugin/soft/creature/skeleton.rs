//! Fits a skeleton to simulated flesh.
//!
//! Bevy skins a mesh after the cage has moved it, which is only right for small movements. So each
//! bone takes the rigid motion that best fits the cage's vertices round it, by least squares, and
//! the cage is left with the squashing alone.

use bevy::ecs::entity::EntityHashMap;
use bevy::math::{DAffine3, DMat3, DQuat, DVec3};
use bevy::prelude::*;

use super::anatomy::Anatomy;
use super::joints::{Joint, Pose, SoftJoints};
use crate::plugin::bind::{CageModel, RigidPart};
use crate::plugin::motion::CageSkin;
use crate::plugin::space::{AnyQuery, Hierarchy, widen_transform};
use crate::rotation;

/// A bone also goes by this share of its parent's and its children's vertices, since it may have
/// too few of its own to tell a rotation.
const NEIGHBOURLY: f64 = 0.05;
/// What those leave open is taken from the parent's rotation, with this weight.
const STEADINESS: f64 = 0.02;
const ROTATION_STEPS: usize = 6;
/// The parts with no skin are props if the skinned meshes have this share of the model's bulk.
const SKINNED_SHARE: f32 = 0.25;

/// What goes with an instance's [`SoftJoints`], and is worked out again for a copy.
#[derive(Default)]
pub(crate) struct Skeleton {
    parents: Vec<Option<usize>>,
    /// The joint that stands for each bone. That of a prop is the one that holds it.
    numbers: EntityHashMap<usize>,
    /// The meshes that only their joints move.
    pub(crate) props: Vec<Entity>,
    /// What the clip, or the held pose, does to the cage's vertices.
    pub(crate) skin: Option<CageSkin>,
}

impl Skeleton {
    /// Lists the nodes below `owner` that move a model. It lists none for a model with no skin,
    /// unless that is limp: its parts may be scenery, which no game expects to be moved.
    pub(crate) fn new(
        (owner, cage): (Entity, Entity),
        model: &CageModel,
        is_limp: bool,
        known: Option<&SoftJoints>,
        anatomy: &Anatomy,
    ) -> (Self, SoftJoints) {
        let hierarchy = &anatomy.hierarchy;
        let mut this = Self::default();
        let mut joints = Vec::new();
        let meshes = || model.entities.iter().zip(&model.record.meshes);
        let is_skinned = |mesh: &Entity| anatomy.skins.contains(*mesh);
        let mut bones = anatomy.bones(model);
        bones.retain(|&bone| hierarchy.is_at_or_below(bone, owner));
        if bones.len() < 2 || !(is_limp || model.entities.iter().any(is_skinned)) {
            bones.clear();
        }
        for bone in bones {
            let nodes = hierarchy.lineage_below(bone, owner);
            let movable = nodes.take_while(|&node| !hierarchy.is_at_or_below(cage, node));
            let mut parent = None;
            for node in Vec::from_iter(movable).into_iter().rev() {
                parent = Some(*this.numbers.entry(node).or_insert_with(|| {
                    let mut old = known.into_iter().flat_map(|known| &known.joints);
                    let old = old.find(|old| old.entity == node).cloned();
                    joints.push(old.unwrap_or(Joint::new(node)));
                    this.parents.push(parent);
                    joints.len() - 1
                }));
            }
        }
        let bulk = |counts: &dyn Fn(&Entity) -> bool| {
            let boxes = meshes().filter(|it| counts(it.0)).map(|it| it.1.bounds());
            boxes.map(|it| it.min.distance_squared(it.max)).sum::<f32>()
        };
        let has_props = bulk(&is_skinned) > SKINNED_SHARE * bulk(&|_| true);
        for &mesh in model.entities.iter().filter(|mesh| !is_skinned(mesh)) {
            let holder = anatomy.joint_above(model, mesh);
            let holder = holder.and_then(|joint| this.numbers.get(&joint).copied());
            if let Some(holder) = holder.filter(|_| has_props || is_limp) {
                this.numbers.insert(mesh, holder);
                this.props.push(mesh);
            }
        }
        (this, SoftJoints { joints })
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.parents.is_empty()
    }

    /// For each joint in these poses, the map from its parent's space to the cage's, and its own.
    pub(crate) fn places(
        &self,
        (joints, poses): (&SoftJoints, &[Pose]),
        cage: Entity,
        hierarchy: &Hierarchy,
    ) -> Vec<[DAffine3; 2]> {
        let mut places: Vec<[DAffine3; 2]> = Vec::new();
        for ((joint, pose), parent) in joints.joints.iter().zip(poses).zip(&self.parents) {
            let above = match (parent, hierarchy.parent(joint.entity)) {
                (Some(parent), _) => places[*parent][1],
                (None, above) => hierarchy.relative_at_rest(above, cage),
            };
            let own = hierarchy.transforms(joint.entity).next();
            let own = pose.onto(own.map_or(Transform::IDENTITY, |own| *own.0));
            places.push([above, above * widen_transform(&own)]);
        }
        places
    }

    /// The rigid motion of each joint that best takes the first of each pair of places to the second.
    /// It is `None` for one that has no flesh, and none above it.
    pub(crate) fn fit(&self, skin: &CageSkin, vertices: &[[DVec3; 2]]) -> Vec<Option<DAffine3>> {
        let mut own = vec![Moments::default(); self.parents.len()];
        for (bones, &[from, to]) in skin.influences().zip(vertices) {
            for (bone, weight) in bones {
                if let Some(&joint) = self.numbers.get(&bone) {
                    own[joint].add(&Moments::of(from, to), weight.into());
                }
            }
        }
        let mut shared = own.clone();
        for (joint, _) in own.iter().enumerate().filter(|it| it.1.weight > 0.0) {
            let mut above = std::iter::successors(self.parents[joint], |&at| self.parents[at]);
            if let Some(above) = above.find(|&above| own[above].weight > 0.0) {
                shared[joint].add(&own[above], NEIGHBOURLY);
                shared[above].add(&own[joint], NEIGHBOURLY);
            }
        }
        let mut motions: Vec<Option<DAffine3>> = Vec::new();
        for (moments, parent) in shared.iter().zip(&self.parents) {
            let inherited = parent.and_then(|parent| motions[parent]);
            let fitted = moments.fit(inherited.unwrap_or_default().matrix3);
            motions.push(fitted.or(inherited));
        }
        motions
    }

    /// Changes the joints' poses so that each makes its motion.
    pub(crate) fn apply(
        &self,
        motions: &[Option<DAffine3>],
        places: &[[DAffine3; 2]],
        poses: &mut [Pose],
    ) {
        for (joint, pose) in poses.iter_mut().enumerate() {
            let inherited = self.parents[joint].and_then(|parent| motions[parent]);
            let Some(motion) = motions[joint].filter(|_| motions[joint] != inherited) else {
                continue;
            };
            let above = places[joint][0];
            let change = (inherited.unwrap_or_default() * above).inverse() * motion * above;
            if change.is_finite() {
                let turn = DQuat::from_mat3(&change.matrix3).normalize();
                pose.translation = change.transform_point3(pose.translation.into()).as_vec3();
                pose.rotation = (turn.as_quat() * pose.rotation).normalize();
            }
        }
    }
}

/// Weighted sums over pairs of points, from which the rigid motion between them is found.
#[derive(Clone)]
struct Moments {
    weight: f64,
    from: DVec3,
    to: DVec3,
    product: DMat3,
}

impl Default for Moments {
    fn default() -> Self {
        Self {
            weight: 0.0,
            ..Self::of(DVec3::ZERO, DVec3::ZERO)
        }
    }
}

impl Moments {
    fn of(from: DVec3, to: DVec3) -> Self {
        Self {
            weight: 1.0,
            from,
            to,
            product: rotation::covariance([(from, to)].into_iter()),
        }
    }

    fn add(&mut self, other: &Self, scale: f64) {
        self.weight += other.weight * scale;
        self.from += other.from * scale;
        self.to += other.to * scale;
        self.product += other.product * scale;
    }

    /// `usual` is the rotation to lean towards.
    fn fit(&self, usual: DMat3) -> Option<DAffine3> {
        let [from, to] = [self.from, self.to].map(|sum| sum / self.weight);
        let mut covariance = self.product / self.weight - Self::of(from, to).product;
        let spread = (covariance.transpose() * covariance)
            .diagonal()
            .element_sum();
        covariance += usual * (STEADINESS * spread.sqrt() + 1e-12 * from.length_squared());
        let steps = 0..ROTATION_STEPS;
        let turn = steps.fold(DQuat::from_mat3(&usual), |turn, _| {
            rotation::improve(turn, covariance)
        });
        let motion = DAffine3::from_rotation_translation(turn, to - turn * from);
        (self.weight > 0.0 && motion.is_finite()).then_some(motion)
    }
}

/// Gives a creature's joints back for good, and lets its cage move its props again.
pub(crate) fn release_joints(
    old: On<Remove, SoftJoints>,
    mut creatures: AnyQuery<&mut SoftJoints>,
    mut places: AnyQuery<(&mut Transform, Has<RigidPart>)>,
    mut commands: Commands,
) {
    let creature = creatures.get_mut(old.entity).into_iter();
    for joint in creature.flat_map(|creature| &mut creature.into_inner().joints) {
        if let Ok((mut place, is_prop)) = places.get_mut(joint.entity) {
            joint.restore(&mut place);
            if is_prop {
                commands.entity(joint.entity).try_remove::<RigidPart>();
            }
        }
    }
}
