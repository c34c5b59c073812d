//! Which bones move a place on a model.

use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::mesh::skinning::SkinnedMesh;
use bevy::prelude::*;

use crate::cage::distinct;
use crate::plugin::bind::{BoundMesh, CageModel, ModelRecord};
use crate::plugin::space::{AnyQuery, Hierarchy};

/// A mesh with no skin goes by its own name, by its node's, and by that of the joint above.
const NAMES_OF_A_PART: usize = 3;

/// By its indices in a model's record.
#[derive(Clone, Copy)]
pub(crate) struct ModelVertex {
    pub(crate) mesh: usize,
    pub(crate) vertex: usize,
}

impl ModelVertex {
    /// Those that are nearest to a point of the cage's space, nearest first.
    pub(crate) fn near(model: &ModelRecord, point: DVec3, count: usize) -> Vec<Self> {
        let mut nearest: Vec<(f32, Self)> = Vec::new();
        for (mesh, placed) in model.meshes.iter().enumerate() {
            let to_cage = placed.model_to_cage.as_affine3a();
            for (vertex, &at) in placed.snapshot.positions().iter().enumerate() {
                let at = to_cage.transform_point3a(at.into());
                let distance = at.distance_squared(point.as_vec3a());
                if nearest.get(count - 1).is_none_or(|last| distance < last.0) {
                    let rank = nearest.partition_point(|known| known.0 <= distance);
                    nearest.insert(rank, (distance, Self { mesh, vertex }));
                    nearest.truncate(count);
                }
            }
        }
        nearest.into_iter().map(|(_, vertex)| vertex).collect()
    }
}

#[derive(SystemParam)]
pub(crate) struct Anatomy<'w, 's> {
    pub(crate) skins: AnyQuery<'w, 's, &'static SkinnedMesh>,
    names: AnyQuery<'w, 's, &'static Name>,
    meshes: AnyQuery<'w, 's, (), With<BoundMesh>>,
    pub(crate) hierarchy: Hierarchy<'w, 's>,
}

impl Anatomy<'_, '_> {
    /// The joints that move a vertex, with their weights. For a mesh with no skin, that is the mesh.
    pub(crate) fn bones_of(&self, model: &CageModel, at: ModelVertex) -> Vec<(Entity, f32)> {
        let mesh = model.entities[at.mesh];
        let influences = model.record.meshes[at.mesh].snapshot.skin();
        let Some((skin, influences)) = self.skins.get(mesh).ok().zip(influences) else {
            return vec![(mesh, 1.0)];
        };
        let (joints, weights) = influences(at.vertex);
        let bone = |(joint, weight)| Some((*skin.joints.get(usize::from(joint))?, weight));
        joints.into_iter().zip(weights).filter_map(bone).collect()
    }

    /// All of a model's joints, and its meshes that have none, in the order of the entities.
    pub(crate) fn bones(&self, model: &CageModel) -> Vec<Entity> {
        let bones = model.entities.iter().flat_map(|mesh| {
            let skin = self.skins.get(*mesh);
            skin.map_or(std::slice::from_ref(mesh), |skin| &skin.joints)
        });
        distinct(bones.copied())
    }

    /// The joint that a mesh with no skin hangs from, if there is one.
    pub(crate) fn joint_above(&self, model: &CageModel, mesh: Entity) -> Option<Entity> {
        let skins = || self.skins.iter_many(&model.entities);
        (self.hierarchy.lineage(mesh)).find(|node| skins().any(|skin| skin.joints.contains(node)))
    }

    /// The names that one of [`bones`](Self::bones) goes by, its own first.
    pub(crate) fn names_of(&self, bone: Entity) -> impl Iterator<Item = &str> {
        let count = if self.is_mesh(bone) {
            NAMES_OF_A_PART
        } else {
            1
        };
        let names = self
            .names
            .iter_many(self.hierarchy.lineage(bone).take(count));
        names.map(Name::as_str)
    }

    pub(crate) fn bone_names(&self, model: &CageModel) -> Vec<String> {
        let bones = self.bones(model).into_iter();
        distinct(bones.flat_map(|bone| self.names_of(bone)).map(String::from))
    }

    fn is_mesh(&self, entity: Entity) -> bool {
        self.meshes.contains(entity)
    }
}
