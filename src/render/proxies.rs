//! Makes the renderer draw an instance with a *proxy*: another mesh than the one that the game sees.
//!
//! An entity names its proxy only while the renderer extracts. So every pass and every other
//! crate's renderer draws it, and the game always finds a mesh that it can read.

use std::mem::{replace, take};
use std::sync::Arc;

use bevy::asset::RenderAssetUsages;
use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::mesh::morph::{MeshMorphWeights, MorphAttributes};
use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::camera::DirtySpecializations;
use bevy::render::mesh::RenderMesh;
use bevy::render::render_asset::RenderAssets;

use crate::plugin::{
    DeformPath, DrawnMesh, DrawnMeshItem, Lender, MotionVectors, ProxyTarget, end_loans,
};

/// How far a mesh's centre may drift, as a share of its diagonal. Less sorts transparent meshes more
/// exactly, and makes Bevy queue a moving mesh again more often.
const DRIFT: f32 = 0.1;

/// What the renderer can do about motion vectors. It stays empty if they cannot be made.
#[derive(Resource, Default)]
pub(super) struct MotionSupport {
    /// The most bytes that one mesh's target may take.
    pub(super) largest: Option<u64>,
    /// Whether some camera reads them.
    pub(super) is_wanted: bool,
    /// Bevy cannot draw these with a morph target.
    pub(super) lightmapped: EntityHashSet,
}

impl MotionSupport {
    fn of(&self, mesh: &DrawnMeshItem, is_3d: bool) -> MotionVectors {
        let size = || mesh.deformer().deformer.vertex_count() * size_of::<MorphAttributes>();
        match self.largest {
            Some(_) if !is_3d || self.lightmapped.contains(&mesh.entity) => {
                MotionVectors::Unsupported
            }
            Some(largest) if self.is_wanted && size() as u64 <= largest => MotionVectors::On,
            Some(_) => MotionVectors::Off,
            None => MotionVectors::Unsupported,
        }
    }
}

/// A proxy is built again when this changes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ProxyKey {
    pub(super) target: ProxyTarget,
    /// The address of the deformer, and which shells are mirrored, if any are.
    pub(super) mirroring: Option<(usize, u64)>,
    /// On the GPU path, the revision of its spread attributes, which the pass does not write.
    spread: Option<u64>,
}

pub(super) struct Proxy {
    pub(super) id: AssetId<Mesh>,
    pub(super) key: ProxyKey,
    pub(super) is_visible: bool,
}

#[derive(Resource, Default)]
pub(super) struct Proxies {
    pub(super) by_entity: EntityHashMap<Proxy>,
    /// The entities that are drawn otherwise than in the last frame.
    pub(super) changed: Vec<Entity>,
    /// Hidden from Bevy while it extracts, since a proxy's morphs are in its vertices.
    weights: Vec<(Entity, MeshMorphWeights)>,
}

pub(super) fn before_extraction(main: &mut World) {
    main.run_system_cached(lend_proxies).ok();
}

pub(super) fn after_extraction(main: &mut World) {
    if let Err(error) = main.run_system_cached(return_weights.pipe(end_loans)) {
        error!("deformed meshes were not given back: {error}");
    }
}

fn is_drawable(mesh: &Mesh) -> bool {
    mesh.asset_usage.contains(RenderAssetUsages::RENDER_WORLD)
        && mesh.indices().is_none_or(|indices| !indices.is_empty())
}

fn lend_proxies(
    meshes: Query<(DrawnMesh, Has<Mesh3d>, Option<&ViewVisibility>)>,
    mut all_weights: Query<&mut MeshMorphWeights>,
    mut lender: Lender,
    mut proxies: ResMut<Proxies>,
    motion: Res<MotionSupport>,
) {
    let mut before = take(&mut proxies.by_entity);
    proxies.by_entity.reserve(before.len());
    let mut changed = Vec::new();
    for (mesh, is_3d, visibility) in &meshes {
        let entity = mesh.entity;
        if let Some((handle, target)) = mesh.instance().proxy(motion.of(&mesh, is_3d))
            && is_drawable(&mesh.rest().mesh)
            && lender.lend(entity, mesh.mesh.output(), handle).is_some()
        {
            let is_own = mesh.own_vertices().is_some();
            // Bevy draws both sides of a 2D mesh.
            let mirroring = mesh.mirroring().filter(|_| is_own && is_3d);
            let is_on_gpu = is_own && mesh.mesh.path() == DeformPath::Gpu;
            let id = handle.id();
            let key = ProxyKey {
                target,
                mirroring: mirroring.map(|shells| (Arc::as_ptr(mesh.deformer()).addr(), shells)),
                spread: is_on_gpu.then(|| mesh.spread.revision()),
            };
            if (before.remove(&entity)).is_none_or(|old| old.id != id || old.key != key) {
                changed.push(entity);
            }
            let proxy = Proxy {
                id,
                key,
                is_visible: visibility.is_some_and(|visible| visible.get()),
            };
            proxies.by_entity.insert(entity, proxy);
            if let Ok(mut weights) = all_weights.get_mut(entity) {
                let none = MeshMorphWeights::Reference(Entity::PLACEHOLDER);
                let own = replace(weights.bypass_change_detection(), none);
                proxies.weights.push((entity, own));
            }
        }
    }
    changed.extend(before.keys());
    for &entity in &changed {
        lender.shown(entity).iter_mut().for_each(Mut::set_changed);
    }
    proxies.changed = changed;
}

fn return_weights(mut all_weights: Query<&mut MeshMorphWeights>, mut proxies: ResMut<Proxies>) {
    for (entity, own) in proxies.weights.drain(..) {
        if let Ok(mut weights) = all_weights.get_mut(entity) {
            *weights.bypass_change_detection() = own;
        }
    }
}

/// Bevy looked for changed meshes before the proxies were chosen. It also reads the centre that it
/// sorts a transparent mesh by only once, as it queues the mesh.
pub(super) fn queue_again(
    proxies: Extract<Res<Proxies>>,
    meshes: Extract<Query<DrawnMesh, With<Mesh3d>>>,
    mut render_meshes: ResMut<RenderAssets<RenderMesh>>,
    mut dirty: ResMut<DirtySpecializations>,
) {
    for &entity in &proxies.changed {
        dirty.changed_renderables.insert(entity.into());
    }
    for (&entity, proxy) in &proxies.by_entity {
        if proxy.is_visible
            && let Ok(mesh) = meshes.get(entity)
            && let Some(drawn) = (mesh.own_vertices()).and_then(|own| render_meshes.get_mut(own))
        {
            let bounds = mesh.bounds();
            let centre = bounds.min.midpoint(bounds.max);
            if drawn.aabb_center.distance(centre) > DRIFT * bounds.min.distance(bounds.max) {
                drawn.aabb_center = centre;
                dirty.changed_renderables.insert(entity.into());
            }
        }
    }
}
