//! Checked copies of `Mesh` assets, which background tasks can read.

use std::sync::{Arc, OnceLock};

use bevy::asset::RenderAssetUsages;
use bevy::ecs::system::SystemParam;
use bevy::mesh::{MeshVertexAttribute, VertexAttributeValues};
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::rigged_models::RigExtents;
use super::{BindError, CageMask, MeshError, assets};
use crate::deform::Bounds;

/// A mesh as it was when it was bound.
#[derive(Debug)]
pub(crate) struct Source {
    pub(crate) mesh: Mesh,
    /// Of the positions: all that weights depend on.
    pub(super) shape_fingerprint: u64,
    /// Of positions, normals, tangents and mask: all that a deformer depends on.
    pub(super) surface_fingerprint: u64,
    pub(super) bounds: Bounds,
    pub(super) rig_extents: OnceLock<RigExtents>,
}

impl Source {
    fn new(mesh: &Mesh) -> Result<Self, MeshError> {
        let positions = mesh
            .try_attribute_option(Mesh::ATTRIBUTE_POSITION)
            .map_err(|_| MeshError::RenderWorldOnly)?
            .filter(|positions| !positions.is_empty())
            .ok_or(MeshError::NoPositions)?;
        let shape_fingerprint = xxh3_64(positions.get_bytes());
        let mut surface_fingerprint = 0;
        for (attribute, values) in mesh.attributes() {
            if values.len() != positions.len() {
                return Err(MeshError::Length {
                    attribute: attribute.name,
                    found: values.len(),
                    expected: positions.len(),
                });
            }
            if let Some(standard) = READ.iter().find(|read| read.id == attribute.id) {
                if attribute.format != standard.format {
                    let attribute = attribute.name;
                    return Err(MeshError::Format { attribute });
                }
                let seed = xxh3_64_with_seed(standard.name.as_bytes(), surface_fingerprint);
                surface_fingerprint = xxh3_64_with_seed(values.get_bytes(), seed);
            }
        }
        let points = positions.as_float3().unwrap_or_default().iter();
        let (min, max) = points.fold((Vec3::INFINITY, Vec3::NEG_INFINITY), |(min, max), &p| {
            (min.min(p.into()), max.max(p.into()))
        });
        Ok(Self {
            mesh: mesh.clone(),
            shape_fingerprint,
            surface_fingerprint,
            bounds: Bounds { min, max },
            rig_extents: OnceLock::new(),
        })
    }

    pub(crate) fn positions(&self) -> &[[f32; 3]] {
        let values = self.mesh.attribute(Mesh::ATTRIBUTE_POSITION);
        values.and_then(|v| v.as_float3()).unwrap_or_default()
    }

    pub(crate) fn normals(&self) -> Option<&[[f32; 3]]> {
        self.mesh.attribute(Mesh::ATTRIBUTE_NORMAL)?.as_float3()
    }

    pub(crate) fn tangents(&self) -> Option<&[[f32; 4]]> {
        match self.mesh.attribute(Mesh::ATTRIBUTE_TANGENT)? {
            VertexAttributeValues::Float32x4(tangents) => Some(tangents),
            _ => None,
        }
    }

    pub(super) fn mask(&self) -> Option<&[f32]> {
        match self.mesh.attribute(CageMask::ATTRIBUTE)? {
            VertexAttributeValues::Float32(mask) => Some(mask),
            _ => None,
        }
    }

    /// A copy for one instance to deform.
    pub(super) fn output(&self) -> Mesh {
        let mut mesh = self.mesh.clone();
        mesh.asset_usage |= RenderAssetUsages::MAIN_WORLD;
        mesh.final_aabb = None;
        mesh.remove_attribute(CageMask::ATTRIBUTE);
        mesh
    }
}

const READ: [MeshVertexAttribute; 4] = [
    Mesh::ATTRIBUTE_POSITION,
    Mesh::ATTRIBUTE_NORMAL,
    Mesh::ATTRIBUTE_TANGENT,
    CageMask::ATTRIBUTE,
];

/// The copies in use, one for each asset.
#[derive(Resource, Default)]
pub(super) struct Sources(HashMap<AssetId<Mesh>, Entry>);

struct Entry {
    source: Result<Arc<Source>, MeshError>,
    wanted: bool,
}

#[derive(SystemParam)]
pub(super) struct SourceMeshes<'w> {
    sources: ResMut<'w, Sources>,
    pub(super) assets: ResMut<'w, Assets<Mesh>>,
    server: Res<'w, AssetServer>,
}

impl SourceMeshes<'_> {
    /// The copy of a mesh, or `None` while it loads. `blame` says what the mesh is for.
    pub(super) fn get(
        &mut self,
        handle: &Handle<Mesh>,
        blame: fn(MeshError) -> BindError,
    ) -> Result<Option<Arc<Source>>, BindError> {
        let Some(mesh) = assets::loaded(handle, &self.assets, &self.server)? else {
            return Ok(None);
        };
        let entry = self.sources.0.entry(handle.id()).or_insert_with(|| Entry {
            source: Source::new(mesh).map(Arc::new),
            wanted: true,
        });
        entry.wanted = true;
        entry.source.clone().map(Some).map_err(blame)
    }
}

/// Forgets copies that are out of date or that nothing needs.
pub(super) fn refresh_sources(
    mut sources: ResMut<Sources>,
    mut events: MessageReader<AssetEvent<Mesh>>,
    meshes: Res<Assets<Mesh>>,
) {
    for event in events.read() {
        if let AssetEvent::Modified { id } | AssetEvent::Removed { id } = event {
            sources.0.remove(id);
        }
    }
    sources.0.retain(|&id, entry| {
        let is_held = (entry.source.as_ref()).is_ok_and(|source| Arc::strong_count(source) > 1);
        // Ours is the last copy of a mesh that has moved to the GPU: keep it for later instances.
        let is_last = || (meshes.get(id)).is_some_and(|mesh| mesh.try_attributes().is_err());
        std::mem::take(&mut entry.wanted) || is_held || is_last()
    });
}
