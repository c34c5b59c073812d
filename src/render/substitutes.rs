//! Makes the renderer draw an instance with another mesh than the one that the game sees.
//!
//! An entity names its substitute only while the renderer extracts. So every pass and every other
//! crate's renderer draws it, and the game always finds a mesh that it can read.

use std::mem::swap;
use std::sync::{Arc, Weak};

use bevy::asset::RenderAssetUsages;
use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::entity_disabling::Disabled;
use bevy::mesh::morph::MeshMorphWeights;
use bevy::platform::collections::HashMap;
use bevy::prelude::*;
use bevy::render::Extract;
use bevy::render::camera::DirtySpecializations;
use bevy::render::sync_world::MainEntity;

use super::look::{Look, MotionSupport, Target};
use crate::plugin::{DrawnMesh, DrawnMeshItem, MeshSnapshot, ShownMeshMut};

pub(super) struct Substitute {
    pub(super) id: AssetId<Mesh>,
    pub(super) look: Look,
    /// What is swapped with the entity's own. The weights are none, since morphs are in the vertices.
    parts: (Handle<Mesh>, MeshMorphWeights),
    is_confirmed: bool,
}

#[derive(Resource, Default)]
pub(super) struct Substitutes {
    pub(super) by_entity: EntityHashMap<Substitute>,
    /// The entities that are drawn otherwise than in the last frame.
    pub(super) renewed: Vec<Entity>,
    /// What instances at rest share under [`Target::Still`], by their snapshot's address.
    stills: HashMap<usize, (Weak<MeshSnapshot>, Handle<Mesh>)>,
}

impl Substitutes {
    fn still(&mut self, rest: &Arc<MeshSnapshot>, assets: &Assets<Mesh>) -> Handle<Mesh> {
        let entry = self.stills.entry(Arc::as_ptr(rest).addr());
        let (_, still) = entry.or_insert_with(|| (Arc::downgrade(rest), assets.reserve_handle()));
        still.clone()
    }

    fn confirm(&mut self, mesh: &DrawnMeshItem, handle: &Handle<Mesh>, look: Look) {
        match self.by_entity.get_mut(&mesh.entity) {
            Some(old) if (old.id, old.look) == (handle.id(), look) => old.is_confirmed = true,
            _ => {
                let substitute = Substitute {
                    id: handle.id(),
                    look,
                    parts: (
                        handle.clone(),
                        MeshMorphWeights::Reference(Entity::PLACEHOLDER),
                    ),
                    is_confirmed: true,
                };
                self.by_entity.insert(mesh.entity, substitute);
                self.renewed.push(mesh.entity);
            }
        }
    }
}

/// Runs `extract` with the substitutes in place.
pub(super) fn during(main: &mut World, extract: impl FnOnce(&mut World)) {
    let is_swapped =
        main.run_system_cached(choose).is_ok() && main.run_system_cached(exchange).is_ok();
    extract(main);
    if is_swapped && let Err(error) = main.run_system_cached(exchange) {
        error!("deformed meshes were not given back: {error}");
    }
}

fn is_drawable(mesh: &Mesh) -> bool {
    mesh.asset_usage.contains(RenderAssetUsages::RENDER_WORLD)
        && mesh.indices().is_none_or(|indices| !indices.is_empty())
}

fn choose(
    meshes: Query<(DrawnMesh, Has<Mesh3d>)>,
    mut shown: Query<ShownMeshMut, Allow<Disabled>>,
    mut substitutes: ResMut<Substitutes>,
    motion: Res<MotionSupport>,
    assets: Res<Assets<Mesh>>,
) {
    substitutes.renewed.clear();
    for (mesh, is_3d) in &meshes {
        let look = Look::of(&mesh, is_3d, &motion);
        if (mesh.own_vertices().is_none() && look.target == Target::None)
            || !is_drawable(&mesh.rest().mesh)
            // The game has just put another mesh there.
            || !(shown.get(mesh.entity)).is_ok_and(|shown| shown.handle() == Some(mesh.mesh.output()))
        {
            continue;
        }
        match mesh.own_vertices() {
            Some(own) => substitutes.confirm(&mesh, own, look),
            None => {
                let still = substitutes.still(mesh.rest(), &assets);
                substitutes.confirm(&mesh, &still, look);
            }
        }
    }
    let Substitutes {
        by_entity,
        renewed,
        stills,
    } = &mut *substitutes;
    let lapsed = by_entity.extract_if(|_, each| !std::mem::take(&mut each.is_confirmed));
    renewed.extend(lapsed.map(|(entity, _)| entity));
    stills.retain(|_, (rest, _)| rest.strong_count() > 0);
    for &entity in renewed.iter() {
        if let Ok(mut shown) = shown.get_mut(entity) {
            shown.set_changed();
        }
    }
}

/// Doing this twice changes nothing.
fn exchange(
    mut meshes: Query<(ShownMeshMut, Option<&mut MeshMorphWeights>)>,
    mut substitutes: ResMut<Substitutes>,
) {
    for (&entity, Substitute { parts, .. }) in &mut substitutes.by_entity {
        if let Ok((mut shown, weights)) = meshes.get_mut(entity)
            && let Some(shown) = shown.untracked()
        {
            swap(shown, &mut parts.0);
            if let Some(mut weights) = weights {
                swap(weights.bypass_change_detection(), &mut parts.1);
            }
        }
    }
}

/// Bevy looked for changed meshes before the substitutes were chosen.
pub(super) fn queue_again(
    substitutes: Extract<Res<Substitutes>>,
    mut dirty: ResMut<DirtySpecializations>,
) {
    let renewed = substitutes.renewed.iter();
    (dirty.changed_renderables).extend(renewed.map(|&entity| MainEntity::from(entity)));
}
