//! Guesses from skin weights which bones are jointed, and where.

use std::collections::BTreeMap;

use glam::DVec3;

use super::motion::Motion;
use crate::cage::Groups;
use crate::slices;

/// Points that stand for all the bones when rigid parts are matched. More place the joints better,
/// at a cost that grows with their square.
const POINTS: usize = 1_200;
/// Rigid parts that are nearer than this touch. More spreads a joint over more of them.
const TOUCH: f64 = 0.015;

/// A small patch of the model.
pub(super) struct Patch {
    pub(super) centre: DVec3,
    pub(super) area: f64,
    /// Its bones, each once, with weights that sum to one.
    pub(super) shares: Vec<(usize, f64)>,
}

/// The evidence for a joint between two bones.
#[derive(Clone, Copy, Default)]
struct Joint {
    strength: f64,
    moment: DVec3,
}

impl Joint {
    fn add(&mut self, point: DVec3, strength: f64) {
        self.strength += strength;
        self.moment += point * strength;
    }
}

/// The motion of each bone when every joint turns, each in its own way.
pub(super) async fn motions(patches: &[Patch], bone_count: usize) -> Vec<Motion> {
    let mut motions = vec![Motion::default(); bone_count];
    let mut limbs = Groups::new(bone_count);
    let mut seed = 0;
    let contacts = contacts(patches, bone_count).await;
    // The strongest evidence makes a tree. Shared weights are surer than nearness.
    for mut joints in [blends(patches), contacts] {
        slices::pause().await;
        joints.sort_by(|a, b| b.1.strength.total_cmp(&a.1.strength));
        for ([parent, child], joint) in joints {
            let [ours, theirs] = [parent, child].map(|bone| limbs.find(bone as u32));
            if ours == theirs {
                continue;
            }
            let turn = Motion::about(joint.moment / joint.strength, seed);
            let carry = motions[parent].plus(&turn, 1.0).plus(&motions[child], -1.0);
            for bone in (0..bone_count).filter(|&bone| limbs.find(bone as u32) == theirs) {
                motions[bone] = motions[bone].plus(&carry, 1.0);
            }
            limbs.join(ours, theirs);
            seed += 1;
        }
    }
    motions
}

/// Pairs of bones that move the same patches.
fn blends(patches: &[Patch]) -> Vec<([usize; 2], Joint)> {
    let mut joints: BTreeMap<_, Joint> = BTreeMap::new();
    for patch in patches {
        for &(a, first) in &patch.shares {
            for &(b, second) in patch.shares.iter().filter(|&&(b, _)| b > a) {
                let joint = joints.entry([a, b]).or_default();
                joint.add(patch.centre, patch.area * first * second);
            }
        }
    }
    joints.retain(|_, joint| joint.strength.is_normal());
    joints.into_iter().collect()
}

/// All pairs of bones, by how much of them lies close together.
async fn contacts(patches: &[Patch], bone_count: usize) -> Vec<([usize; 2], Joint)> {
    let mut points = vec![Vec::new(); bone_count];
    for patch in patches {
        (patch.shares.iter()).for_each(|&(bone, _)| points[bone].push(patch.centre));
    }
    for own in &mut points {
        let step = own.len().div_ceil(POINTS.div_ceil(bone_count)).max(1);
        *own = own.iter().copied().step_by(step).collect();
    }
    let pairs = (0..bone_count).flat_map(|b| (0..b).map(move |a| [a, b]));
    let mut joints = Vec::new();
    for [a, b] in pairs {
        let mut joint = Joint::default();
        for &first in &points[a] {
            slices::pause_rarely().await;
            for &second in &points[b] {
                let nearness = (first.distance_squared(second) + TOUCH * TOUCH).powi(-3);
                joint.add(first.midpoint(second), nearness);
            }
        }
        if joint.strength.is_normal() {
            joints.push(([a, b], joint));
        }
    }
    joints
}
