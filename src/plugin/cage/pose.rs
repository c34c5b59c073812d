//! The one component that the deformer reads.

use bevy::math::DVec3;
use bevy::prelude::*;

use crate::cage::Cage;
use crate::field::ShapeMap;

/// Where a cage's vertices are, in the cage entity's own space and in file order.
///
/// The plugin inserts it once the cage has loaded. It has two layers. *Positions* are written by a
/// driver: the handles, or your own system. *Offsets* are added on top by secondary motion, which
/// therefore never feeds back into its driver. A handle writes its vertex only when it moves.
///
/// Ready-made poses such as [`CageBend`](crate::plugin::CageBend), and a cage that this one is bound
/// to, act between the two layers. They show in [`vertices`](Self::vertices), and change neither.
/// So does a [`SoftBody`](crate::plugin::SoftBody), which acts last.
///
/// Of vertices that were welded, only the one in [`Cage::handles`] has any effect.
///
/// A pose that you make during the bake is kept. If a pose is not finite, the mesh keeps its last
/// shape and a warning is logged. Writing the same values again causes no work.
///
/// Normals and tangents deform with the mesh. A pose that mirrors the cage turns them round too,
/// and the triangles are drawn with their winding reversed, so no material has to change.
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
    /// What each [`Layer`] adds, or nothing. They follow from other components in every frame.
    #[reflect(ignore)]
    layers: [Vec<Vec3>; 3],
    #[reflect(ignore)]
    after_skin: Option<Box<AfterSkin>>,
    /// The vertices of a generated cage have nothing in common with another cage's.
    #[reflect(ignore)]
    pub(super) is_generated: bool,
}

/// Ready-made poses that meshes take after their skins. Springs and other cages find them in the pose.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct AfterSkin {
    pub(crate) map: ShapeMap,
    /// Their part of [`Layer::Shaped`].
    pub(crate) shifts: Vec<Vec3>,
}

/// What the plugin adds to the positions, in order.
#[derive(Clone, Copy)]
pub(crate) enum Layer {
    Shaped,
    Carried,
    /// After the offsets.
    Simulated,
}

impl CagePose {
    pub(super) fn at_rest(cage: &Cage, is_generated: bool) -> Self {
        let rest: Vec<Vec3> = cage.positions().iter().map(|at| at.as_vec3()).collect();
        Self {
            positions: rest.clone(),
            offsets: vec![Vec3::ZERO; rest.len()],
            layers: default(),
            after_skin: None,
            is_generated,
            rest,
        }
    }

    /// Takes over the pose of the same cage, or of one that was edited into this. Says whether
    /// `before` was either.
    pub(super) fn carry_over(&mut self, before: &Self) -> bool {
        if before.rest == self.rest && before.is_whole() {
            *self = Self {
                is_generated: self.is_generated,
                ..before.clone()
            };
            return true;
        }
        if self.is_generated || before.is_generated || before.rest.len() != self.rest.len() {
            return false;
        }
        let displacements = before.positions.iter().zip(&before.rest);
        for (position, (posed, rest)) in self.positions.iter_mut().zip(displacements) {
            *position += *posed - *rest;
        }
        true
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

    /// The shape that meshes follow: each position, with all that is added to it.
    pub fn vertices(&self) -> impl ExactSizeIterator<Item = Vec3> + '_ {
        let vertices = self.unsimulated().enumerate();
        vertices.map(|(vertex, at)| at + self.shift(Layer::Simulated, vertex))
    }

    /// The shape that a soft body tends to.
    pub(crate) fn unsimulated(&self) -> impl ExactSizeIterator<Item = Vec3> + '_ {
        let sums = self.positions.iter().zip(&self.offsets).enumerate();
        sums.map(|(vertex, (position, offset))| position + offset + self.layers_at(vertex))
    }

    /// What one layer adds to a vertex.
    pub(crate) fn shift(&self, layer: Layer, vertex: usize) -> Vec3 {
        self.layers[layer as usize]
            .get(vertex)
            .copied()
            .unwrap_or_default()
    }

    /// What is added to a position before secondary motion.
    pub(crate) fn layers_at(&self, vertex: usize) -> Vec3 {
        self.shift(Layer::Shaped, vertex) + self.shift(Layer::Carried, vertex)
    }

    /// Whether a layer moves any vertex further than `distance`.
    pub(crate) fn is_shifted(&self, layer: Layer, distance: f32) -> bool {
        (self.layers[layer as usize].iter()).any(|shift| shift.length() > distance)
    }

    /// Whether every vertex is within `distance` of its place at rest.
    pub(crate) fn is_at_rest(&self, distance: f32) -> bool {
        (self.vertices().zip(&self.rest)).all(|(now, &rest)| now.distance(rest) <= distance)
    }

    /// Counts as a change only if it is one. A layer that is not finite is not taken.
    pub(crate) fn set_layer(pose: &mut Mut<Self>, layer: Layer, shifts: &[Vec3]) {
        if pose.layers[layer as usize] != shifts && shifts.iter().all(|shift| shift.is_finite()) {
            shifts.clone_into(&mut pose.layers[layer as usize]);
        }
    }

    pub(crate) fn after_skin(&self) -> Option<&AfterSkin> {
        self.after_skin.as_deref()
    }

    /// Counts as a change only if it is one.
    pub(crate) fn set_after_skin(pose: &mut Mut<Self>, new: Option<AfterSkin>) {
        if pose.after_skin() != new.as_ref() {
            pose.after_skin = new.map(Box::new);
        }
    }

    /// Displaces `rest` as this pose is displaced, so that rounding to `f32` cannot disturb the rest
    /// pose. Returns false if the vertices of `rest` are not those of this cage.
    pub(crate) fn displace(&self, rest: &[DVec3], posed: &mut Vec<DVec3>) -> bool {
        let displacements = self.vertices().zip(&self.rest);
        posed.clear();
        posed.extend(
            (rest.iter().zip(displacements))
                .map(|(exact, (now, rest))| exact + (now.as_dvec3() - rest.as_dvec3())),
        );
        self.fits(rest)
    }

    /// Whether the vertices of `rest` are those of this cage.
    pub(crate) fn fits(&self, rest: &[DVec3]) -> bool {
        rest.len() == self.rest.len() && (!self.is_generated || self.has_rest(rest))
    }

    /// Within the rounding of a file.
    fn has_rest(&self, rest: &[DVec3]) -> bool {
        let size = self
            .rest
            .iter()
            .fold(0.0, |size, at| at.abs().max_element().max(size));
        (rest.iter().zip(&self.rest))
            .all(|(other, &own)| other.as_vec3().abs_diff_eq(own, 1e-4 * size))
    }
}

/// A run condition, so that whatever writes a layer also runs to clear it.
pub(crate) fn has_layer(layer: Layer) -> impl Fn(Query<&CagePose>) -> bool {
    move |poses| {
        poses
            .iter()
            .any(|pose| !pose.layers[layer as usize].is_empty())
    }
}
