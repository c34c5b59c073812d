//! The one component that the deformer reads.

use bevy::math::DVec3;
use bevy::prelude::*;

use crate::cage::Cage;

/// Where a cage's vertices are, in the cage entity's own space and in file order.
///
/// The plugin inserts it once the cage has loaded. It has two layers. *Positions* are written by a
/// driver: the handles, or your own system. *Offsets* are added on top by secondary motion, which
/// therefore never feeds back into its driver. A handle writes its vertex only when it moves.
///
/// Of vertices that were welded, only the one in [`Cage::handles`] has any effect.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn breathe(mut poses: Query<&mut CagePose>, time: Res<Time>) {
///     for mut pose in &mut poses {
///         pose.set_from_rest(|rest| rest * (1.0 + 0.1 * time.elapsed_secs().sin()));
///     }
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin::pose"]
pub struct CagePose {
    rest: Vec<Vec3>,
    positions: Vec<Vec3>,
    offsets: Vec<Vec3>,
}

impl CagePose {
    /// The pose of `cage`, displaced as `before` was if that has as many vertices.
    pub(super) fn new(cage: &Cage, before: Option<&Self>) -> Self {
        let rest: Vec<Vec3> = cage.positions().iter().map(|at| at.as_vec3()).collect();
        if let Some(same) = before.filter(|before| before.rest == rest && before.is_whole()) {
            return same.clone();
        }
        let mut positions = rest.clone();
        if let Some(before) = before.filter(|before| before.rest.len() == rest.len()) {
            let displacements = before.positions.iter().zip(&before.rest);
            for (position, (posed, rest)) in positions.iter_mut().zip(displacements) {
                *position += *posed - *rest;
            }
        }
        Self {
            offsets: vec![Vec3::ZERO; rest.len()],
            positions,
            rest,
        }
    }

    /// A scene that was edited by hand may have lists of different lengths.
    fn is_whole(&self) -> bool {
        self.positions.len() == self.rest.len() && self.offsets.len() == self.rest.len()
    }

    /// Where each vertex is at rest.
    pub fn rest(&self) -> &[Vec3] {
        &self.rest
    }

    /// Where the driver has put each vertex.
    pub fn positions(&self) -> &[Vec3] {
        &self.positions
    }

    /// Moves vertices.
    pub fn positions_mut(&mut self) -> &mut [Vec3] {
        &mut self.positions
    }

    /// Moves each vertex to a function of its rest position.
    pub fn set_from_rest(&mut self, mut pose: impl FnMut(Vec3) -> Vec3) {
        for (position, &rest) in self.positions.iter_mut().zip(&self.rest) {
            *position = pose(rest);
        }
    }

    /// What secondary motion adds to each position.
    pub fn offsets(&self) -> &[Vec3] {
        &self.offsets
    }

    /// Sets secondary motion. Offsets stay until they are written again.
    pub fn offsets_mut(&mut self) -> &mut [Vec3] {
        &mut self.offsets
    }

    /// Each position plus its offset: the shape that meshes follow.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = Vec3> + '_ {
        self.positions.iter().zip(&self.offsets).map(|(p, o)| p + o)
    }

    /// Displaces `rest` as this pose is displaced, so that rounding to `f32` cannot disturb the rest
    /// pose. Returns false if `rest` belongs to a cage of another size.
    pub(crate) fn displace(&self, rest: &[DVec3], posed: &mut Vec<DVec3>) -> bool {
        let displacements = self.vertices().zip(&self.rest);
        posed.clear();
        posed.extend(
            (rest.iter().zip(displacements))
                .map(|(exact, (now, rest))| exact + (now.as_dvec3() - rest.as_dvec3())),
        );
        rest.len() == self.rest.len()
    }
}
