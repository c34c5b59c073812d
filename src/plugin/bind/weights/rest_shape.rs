//! A mesh whose shape at rest is not its source's, as in a new body.
//!
//! Its deformer keeps its weights, and is *rebased*: it moves the new vertices by what the pose adds
//! to the body. So a body that is not otherwise posed counts as at rest, and shares its mesh.
//!
//! Rays, bounds and both paths therefore need know nothing of body shapes. `MeshDeformer::unshaped`
//! leads back to the mesh as it was bound.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use bevy::math::{DVec3, Mat3A, Vec3A};
use bevy::mesh::morph::MorphAttributes;
use bevy::prelude::*;

use super::deformer::{MeshDeformer, SharedDeformer, morphs};
use crate::body::{Vertices, carry_directions};
use crate::deform::{Displacements, Pose};
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::space::AnyQuery;
use crate::slices;

/// Makes a mesh show new vertices, even before it is bound.
#[derive(Component)]
#[component(immutable, storage = "SparseSet")]
pub(crate) struct RestShape(pub(crate) Arc<ShapedMesh>);

/// What all the instances of a mesh in one shape share.
pub(crate) struct ShapedMesh {
    pub(crate) source: Arc<MeshSnapshot>,
    pub(crate) snapshot: Arc<MeshSnapshot>,
    /// For each vertex, what has become of its surroundings.
    pub(crate) maps: Vec<Mat3A>,
    /// How far each cage vertex is from rest in this shape. Empty if none is.
    cage_shifts: Arc<[DVec3]>,
    /// What a skin would do to a displacement, for a mesh that has none to do it.
    gain: Mat3,
    /// Each deformer that has been rebased, with the result.
    deformers: Mutex<Vec<[Weak<SharedDeformer>; 2]>>,
}

/// What a cage whose vertices are shifted from rest does to the mesh of `shared`.
pub(crate) fn shifted(shared: &SharedDeformer, shifts: &[DVec3]) -> Option<Displacements> {
    let rest = shared.binding.cage_positions();
    let posed = Vec::from_iter(rest.iter().zip(shifts).map(|(rest, shift)| rest + shift));
    let mut displacements = Displacements::default();
    shared
        .deformer
        .displace(&Pose::new(&posed), &mut displacements)
        .ok()?;
    (rest.len() == shifts.len()).then_some(displacements)
}

/// Morph targets for `source`, turned and stretched as its vertices have been.
fn carry_targets(
    source: &MeshSnapshot,
    maps: &[Mat3A],
    deltas: &[MorphAttributes],
) -> Vec<MorphAttributes> {
    let directions = Vec::from_iter(direction_maps(source, maps).take(deltas.len()));
    let carry = |(delta, (map, [normal, tangent])): (&MorphAttributes, (&Mat3A, &[Mat3A; 2]))| {
        MorphAttributes::new(
            *map * delta.position,
            *normal * delta.normal,
            *tangent * delta.tangent,
        )
    };
    deltas
        .iter()
        .zip(maps.iter().zip(&directions).cycle())
        .map(carry)
        .collect()
}

fn direction_maps(source: &MeshSnapshot, maps: &[Mat3A]) -> impl Iterator<Item = [Mat3A; 2]> {
    let normals = source.normals().unwrap_or_default();
    let tangents = source.tangents().unwrap_or_default();
    maps.iter().enumerate().map(|(vertex, &map)| {
        let normal = normals.get(vertex).map_or(Vec3::ZERO, |&own| own.into());
        carry_directions(
            map,
            normal,
            tangents
                .get(vertex)
                .map_or(Vec3::ZERO, |own| Vec3::from_slice(own)),
        )
    })
}

impl ShapedMesh {
    pub(crate) fn new(
        source: Arc<MeshSnapshot>,
        vertices: Vertices,
        cage_shifts: Arc<[DVec3]>,
        gain: Mat3,
    ) -> Self {
        let Vertices { positions, maps } = vertices;
        let mut mesh = source.output();
        mesh.insert_attribute(
            Mesh::ATTRIBUTE_POSITION,
            Vec::from_iter(positions.iter().map(Vec3A::to_array)),
        );
        let directions = Vec::from_iter(direction_maps(&source, &maps));
        if let Some(normals) = source.normals() {
            let carried = normals
                .iter()
                .zip(&directions)
                .map(|(&own, [map, _])| *map * Vec3::from(own));
            mesh.insert_attribute(Mesh::ATTRIBUTE_NORMAL, Vec::from_iter(carried));
        }
        if let Some(tangents) = source.tangents() {
            let carried = tangents
                .iter()
                .zip(&directions)
                .map(|(own, [_, map])| (*map * Vec3::from_slice(own)).extend(own[3]));
            mesh.insert_attribute(Mesh::ATTRIBUTE_TANGENT, Vec::from_iter(carried));
        }
        if let Some(targets) = source.mesh.get_morph_targets() {
            mesh.set_morph_targets(carry_targets(&source, &maps, targets));
        }
        if mesh.skinned_mesh_bounds().is_some() && mesh.generate_skinned_mesh_bounds().is_err() {
            mesh.set_skinned_mesh_bounds(None);
        }
        Self {
            snapshot: Arc::new(source.reshaped(mesh)),
            deformers: default(),
            source,
            maps,
            cage_shifts,
            gain,
        }
    }

    /// Whether the new vertices are so far from the old that extra targets must be made for them.
    /// Otherwise a crowd of many shapes can share one list.
    fn changes_extra_targets(&self) -> bool {
        !self.cage_shifts.is_empty()
    }

    /// The source's extra targets, for this shape.
    pub(crate) fn extra_targets(&self, deltas: &[MorphAttributes]) -> Option<Vec<MorphAttributes>> {
        self.changes_extra_targets()
            .then(|| carry_targets(&self.source, &self.maps, deltas))
    }

    fn rebase(&self, base: &Arc<SharedDeformer>) -> Arc<SharedDeformer> {
        let mut known = self
            .deformers
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        known.retain(|[_, rebased]| rebased.strong_count() > 0);
        let same = known
            .iter()
            .find(|[own, _]| own.as_ptr() == Arc::as_ptr(base));
        if let Some(rebased) = same.and_then(|[_, rebased]| rebased.upgrade()) {
            return rebased;
        }
        let pose = shifted(base, &self.cage_shifts);
        let deformer = base.deformer.rebased(
            pose.as_ref(),
            self.snapshot.positions(),
            &self.maps,
            self.gain.as_dmat3(),
        );
        let morphs = if self.changes_extra_targets() || self.source.target_count() > 0 {
            let extra = base
                .extra_targets
                .as_ref()
                .map_or(&[][..], |list| &list.deltas);
            let carried = self.extra_targets(extra);
            slices::finish(morphs(
                &deformer,
                &base.binding,
                &self.snapshot,
                carried.as_deref().unwrap_or(extra),
            ))
        } else {
            Arc::clone(&base.morphs)
        };
        let rebased = Arc::new(SharedDeformer {
            deformer,
            morphs,
            extra_targets: base.extra_targets.clone(),
            binding: Arc::clone(&base.binding),
            mask: base.mask.clone(),
            ..**base
        });
        known.push([base, &rebased].map(Arc::downgrade));
        rebased
    }
}

impl RestShape {
    /// The shape, unless it was made for another mesh.
    pub(crate) fn of(&self, source: &Arc<MeshSnapshot>) -> Option<&Arc<ShapedMesh>> {
        Arc::ptr_eq(&self.0.source, source).then_some(&self.0)
    }
}

type Outdated = (
    With<RestShape>,
    Or<(Changed<RestShape>, Changed<MeshDeformer>)>,
);

/// Keeps each mesh's deformer in step with its [`RestShape`].
pub(crate) fn rebase_deformers(
    meshes: AnyQuery<(Entity, &MeshDeformer, Option<&RestShape>)>,
    outdated: AnyQuery<Entity, Outdated>,
    mut unshaped: RemovedComponents<RestShape>,
    mut commands: Commands,
) {
    for (entity, deformer, wanted) in meshes.iter_many(outdated.iter().chain(unshaped.read())) {
        let (base, source) = deformer.unshaped();
        let wanted = wanted.and_then(|shape| shape.of(source));
        if wanted.map(Arc::as_ptr) == deformer.shape().map(Arc::as_ptr) {
            continue;
        }
        commands.entity(entity).try_insert(match wanted {
            Some(shape) => MeshDeformer {
                shared: shape.rebase(base),
                rest: Arc::clone(&shape.snapshot),
                rebased_from: Some((Arc::clone(base), Arc::clone(shape))),
            },
            None => MeshDeformer::new(Arc::clone(base), Arc::clone(source)),
        });
    }
}
