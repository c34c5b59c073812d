//! Checked copies of `Mesh` assets, which background tasks can read.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use bevy::asset::RenderAssetUsages;
use bevy::ecs::system::SystemParam;
use bevy::mesh::{MeshVertexAttribute, PrimitiveTopology, VertexAttributeValues, VertexFormat};
use bevy::platform::collections::{HashMap, HashSet};
use bevy::prelude::*;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use super::loading::loaded;
use super::rig_extents::RigExtents;
use crate::cage::Bvh;
use crate::deform::Bounds;
use crate::plugin::space::Influences;
use crate::plugin::{BindError, MeshError};

pub(crate) const MASK_ATTRIBUTE: MeshVertexAttribute =
    MeshVertexAttribute::new("Cage_Mask", 0x6361_6765_6d61_736b, VertexFormat::Float32);

/// A mesh as it was when it was bound.
#[derive(Debug)]
pub(crate) struct MeshSnapshot {
    pub(crate) mesh: Mesh,
    /// Of the positions and indices: all that weights depend on.
    pub(crate) shape_fingerprint: u64,
    /// Of positions, normals, tangents, mask and morphs: all that a deformer depends on.
    pub(crate) surface_fingerprint: u64,
    /// Of joint indices and weights.
    pub(crate) skin_fingerprint: u64,
    pub(crate) bounds: Bounds,
    rig_extents: OnceLock<RigExtents>,
    triangles: OnceLock<Vec<[u32; 3]>>,
    /// How often its tree has been asked for.
    searches: AtomicU32,
    tree: OnceLock<Bvh>,
    /// Whether it has other vertices than the asset that it was taken of.
    is_reshaped: bool,
    /// An asset in place of a source that is reshaped, or whose data has moved to the GPU.
    readable: OnceLock<Handle<Mesh>>,
}

impl MeshSnapshot {
    pub(crate) fn new(mesh: &Mesh) -> Result<Self, MeshError> {
        let positions = mesh
            .try_attribute_option(Mesh::ATTRIBUTE_POSITION)
            .map_err(|_| MeshError::RenderWorldOnly)?
            .filter(|positions| !positions.is_empty())
            .ok_or(MeshError::NoPositions)?;
        let indices = xxh3_64(mesh.get_index_buffer_bytes().unwrap_or_default());
        let shape_fingerprint = xxh3_64_with_seed(positions.get_bytes(), indices);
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
        if let Some(targets) = mesh.get_morph_targets() {
            surface_fingerprint =
                xxh3_64_with_seed(bytemuck::cast_slice(targets), surface_fingerprint);
        }
        let skin = [Mesh::ATTRIBUTE_JOINT_INDEX, Mesh::ATTRIBUTE_JOINT_WEIGHT];
        let skin_fingerprint = (skin.into_iter().filter_map(|id| mesh.attribute(id)))
            .fold(0, |seed, values| {
                xxh3_64_with_seed(values.get_bytes(), seed)
            });
        Ok(Self {
            mesh: mesh.clone(),
            shape_fingerprint,
            surface_fingerprint,
            skin_fingerprint,
            bounds: bounds_of(mesh),
            is_reshaped: false,
            rig_extents: OnceLock::new(),
            triangles: OnceLock::new(),
            searches: default(),
            tree: OnceLock::new(),
            readable: OnceLock::new(),
        })
    }

    /// Of `mesh`, which is this one with its vertices moved. It keeps the fingerprints, so that what
    /// was made for this one serves it too.
    pub(crate) fn reshaped(&self, mesh: Mesh) -> Self {
        Self {
            bounds: bounds_of(&mesh),
            mesh,
            is_reshaped: true,
            rig_extents: default(),
            triangles: default(),
            searches: default(),
            tree: default(),
            readable: default(),
            ..*self
        }
    }

    /// Of vertices that belong to no asset.
    pub(crate) fn of_points(points: Vec<Vec3>) -> Result<Self, MeshError> {
        let mesh = Mesh::new(PrimitiveTopology::PointList, RenderAssetUsages::MAIN_WORLD);
        Self::new(&mesh.with_inserted_attribute(Mesh::ATTRIBUTE_POSITION, points))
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

    pub(crate) fn mask(&self) -> Option<&[f32]> {
        match self.mesh.attribute(MASK_ATTRIBUTE)? {
            VertexAttributeValues::Float32(mask) => Some(mask),
            _ => None,
        }
    }

    /// How many morph targets it has.
    pub(crate) fn target_count(&self) -> usize {
        self.mesh
            .get_morph_targets()
            .map_or(0, |deltas| deltas.len() / self.positions().len())
    }

    pub(crate) fn rig_extents(&self) -> &RigExtents {
        self.rig_extents.get_or_init(|| RigExtents::of(&self.mesh))
    }

    /// The joints and weights of each vertex.
    pub(crate) fn skin(&self) -> Option<impl Fn(usize) -> Influences> {
        use VertexAttributeValues::{Float32x4, Uint16x4};
        let attributes = [Mesh::ATTRIBUTE_JOINT_INDEX, Mesh::ATTRIBUTE_JOINT_WEIGHT];
        match attributes.map(|attribute| self.mesh.attribute(attribute)) {
            [Some(Uint16x4(joints)), Some(Float32x4(weights))] => {
                Some(move |vertex: usize| (joints[vertex], weights[vertex]))
            }
            _ => None,
        }
    }

    /// Those that can be drawn. A mesh of lines or points has none.
    pub(crate) fn triangles(&self) -> &[[u32; 3]] {
        self.triangles.get_or_init(|| {
            let count = self.positions().len() as u32;
            let corners: Vec<u32> = match self.mesh.indices() {
                Some(indices) => indices.iter().map(|index| index as u32).collect(),
                None => (0..count).collect(),
            };
            let of_strip = |strip: &[u32]| -> Vec<_> {
                let runs = strip.windows(3).enumerate();
                (runs.map(|(i, run)| [run[0], run[1 + i % 2], run[2 - i % 2]])).collect()
            };
            let mut triangles = match self.mesh.primitive_topology() {
                PrimitiveTopology::TriangleList => corners.as_chunks().0.to_vec(),
                PrimitiveTopology::TriangleStrip => {
                    let strips = corners.split(|&corner| corner >= count);
                    strips.flat_map(of_strip).collect()
                }
                _ => Vec::new(),
            };
            triangles.retain(|corners| corners.iter().all(|&corner| corner < count));
            triangles
        })
    }

    /// A tree of its [`triangles`](Self::triangles). `None` for the first few searches, which together
    /// cost less than building one.
    pub(crate) fn tree(&self) -> Option<&Bvh> {
        const SEARCHES_WITHOUT: u32 = 16;
        let corner = |vertex: u32| Vec3::from(self.positions()[vertex as usize]).as_dvec3();
        let build = || Bvh::from_triangles(self.triangles().iter().map(|each| each.map(corner)));
        let is_sound = || {
            self.positions()
                .as_flattened()
                .iter()
                .all(|number| number.is_finite())
        };
        self.tree.get().or_else(|| {
            let is_due = self.searches.fetch_add(1, Ordering::Relaxed) >= SEARCHES_WITHOUT;
            (is_due && !self.triangles().is_empty() && is_sound())
                .then(|| self.tree.get_or_init(build))
        })
    }

    /// An asset that a game can read, for instances to share. `source` is what this was taken of.
    pub(crate) fn shared(&self, source: &Handle<Mesh>, assets: &mut Assets<Mesh>) -> Handle<Mesh> {
        let usage = self.mesh.asset_usage;
        if usage.contains(RenderAssetUsages::MAIN_WORLD) && !self.is_reshaped {
            return source.clone();
        }
        (self.readable.get_or_init(|| assets.add(self.output()))).clone()
    }

    /// A copy for one instance to deform.
    pub(crate) fn output(&self) -> Mesh {
        let mut mesh = self.mesh.clone();
        mesh.asset_usage |= RenderAssetUsages::MAIN_WORLD;
        mesh.final_aabb = None;
        mesh
    }
}

fn bounds_of(mesh: &Mesh) -> Bounds {
    let positions = mesh.attribute(Mesh::ATTRIBUTE_POSITION);
    let points = positions
        .and_then(|all| all.as_float3())
        .unwrap_or_default()
        .iter();
    let (min, max) = points.fold((Vec3::INFINITY, Vec3::NEG_INFINITY), |(min, max), &p| {
        (min.min(p.into()), max.max(p.into()))
    });
    Bounds { min, max }
}

const READ: [MeshVertexAttribute; 4] = [
    Mesh::ATTRIBUTE_POSITION,
    Mesh::ATTRIBUTE_NORMAL,
    Mesh::ATTRIBUTE_TANGENT,
    MASK_ATTRIBUTE,
];

/// The snapshots in use, one for each asset.
#[derive(Resource, Default)]
pub(crate) struct SnapshotCache {
    entries: HashMap<AssetId<Mesh>, Entry>,
    /// The assets whose snapshots were replaced or dropped at the end of the last frame.
    outdated: HashSet<AssetId<Mesh>>,
}

struct Entry {
    snapshot: Result<Arc<MeshSnapshot>, MeshError>,
    wanted: bool,
}

impl Entry {
    fn of(mesh: &Mesh) -> Self {
        Self {
            snapshot: MeshSnapshot::new(mesh).map(Arc::new),
            wanted: true,
        }
    }
}

#[derive(SystemParam)]
pub(crate) struct MeshSnapshots<'w> {
    cache: ResMut<'w, SnapshotCache>,
    pub(crate) assets: Res<'w, Assets<Mesh>>,
    server: Res<'w, AssetServer>,
}

impl MeshSnapshots<'_> {
    /// The snapshot of a mesh, or `None` while it loads. `blame` says what the mesh is for.
    pub(crate) fn get(
        &mut self,
        handle: &Handle<Mesh>,
        blame: fn(MeshError) -> BindError,
    ) -> Result<Option<Arc<MeshSnapshot>>, BindError> {
        let Some(mesh) = loaded(handle, &self.assets, &self.server)? else {
            return Ok(None);
        };
        let entry = self.cache.entries.entry(handle.id());
        let entry = entry.or_insert_with(|| Entry::of(mesh));
        entry.wanted = true;
        entry.snapshot.clone().map(Some).map_err(blame)
    }

    /// The meshes for which [`get`](Self::get) may answer otherwise than in the last frame.
    pub(crate) fn outdated(&self) -> &HashSet<AssetId<Mesh>> {
        &self.cache.outdated
    }
}

/// Takes edited meshes again, and forgets snapshots that nothing needs.
pub(super) fn refresh_snapshots(
    mut cache: ResMut<SnapshotCache>,
    mut events: MessageReader<AssetEvent<Mesh>>,
    meshes: Res<Assets<Mesh>>,
) {
    let SnapshotCache { entries, outdated } = &mut *cache;
    let has_moved_to_gpu = |id| (meshes.get(id)).is_some_and(|mesh| mesh.try_attributes().is_err());
    outdated.clear();
    for event in events.read() {
        if let AssetEvent::Modified { id } | AssetEvent::Removed { id } = *event
            && entries.contains_key(&id)
            && !has_moved_to_gpu(id)
            && outdated.insert(id)
        {
            match meshes.get(id) {
                Some(mesh) => entries.insert(id, Entry::of(mesh)),
                None => entries.remove(&id),
            };
        }
    }
    entries.retain(|&id, entry| {
        let is_held = (entry.snapshot.as_ref()).is_ok_and(|held| Arc::strong_count(held) > 1);
        // Ours is the last copy of a mesh that has moved to the GPU: keep it for later instances.
        std::mem::take(&mut entry.wanted) || is_held || has_moved_to_gpu(id)
    });
}
