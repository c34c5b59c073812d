//! The meshes that are bound to a cage, as one set of triangles in the cage's space.

use std::ops::Range;

use bevy::ecs::entity::EntityHashMap;
use bevy::ecs::system::SystemParam;
use bevy::math::DVec3;
use bevy::prelude::*;

use crate::cage::CageMesh;
use crate::plugin::BindError;
use crate::plugin::bakes::Part;
use crate::plugin::members::Member;
use crate::plugin::placement::is_invertible;
use crate::plugin::source::SourceMeshes;

/// A bound mesh entity.
#[derive(Clone)]
pub(super) struct Piece {
    pub(super) entity: Entity,
    pub(super) part: Part,
    pub(super) is_2d: bool,
}

#[derive(SystemParam)]
pub(super) struct BoundModels<'w, 's> {
    members: Query<'w, 's, (Entity, &'static Member, Has<Mesh2d>)>,
    meshes: SourceMeshes<'w>,
}

impl BoundModels<'_, '_> {
    /// The pieces of each wanted cage whose meshes have all loaded, in an order that does not
    /// depend on how they were spawned. A faulty mesh is left out: its own binding reports it.
    pub(super) fn of(&mut self, is_wanted: impl Fn(Entity) -> bool) -> EntityHashMap<Vec<Piece>> {
        let mut models: EntityHashMap<Vec<Piece>> = default();
        let mut loading = Vec::new();
        for (entity, member, is_2d) in &self.members {
            if !is_wanted(member.cage) || !is_invertible(&member.model_to_cage) {
                continue;
            }
            match self.meshes.get(&member.source, BindError::Mesh) {
                Ok(Some(source)) => models.entry(member.cage).or_default().push(Piece {
                    entity,
                    part: Part {
                        source,
                        model_to_cage: member.model_to_cage,
                    },
                    is_2d,
                }),
                Ok(None) => loading.push(member.cage),
                Err(_) => {}
            }
        }
        for cage in loading {
            models.remove(&cage);
        }
        for pieces in models.values_mut() {
            pieces.sort_by_key(|Piece { part, .. }| {
                let place = part.model_to_cage.to_cols_array().map(f64::to_bits);
                (part.source.shape_fingerprint, place)
            });
        }
        models
    }
}

#[derive(Default)]
pub(super) struct Triangles {
    pub(super) positions: Vec<DVec3>,
    /// Lines and points are triangles with no area.
    pub(super) corners: Vec<[u32; 3]>,
    /// The vertices of each piece.
    pub(super) ranges: Vec<Range<u32>>,
}

impl Triangles {
    pub(super) fn of(pieces: &[Piece]) -> Self {
        let mut all = Self::default();
        for Piece { part, .. } in pieces {
            let first = all.positions.len() as u32;
            all.positions.extend(part.points());
            let range = first..all.positions.len() as u32;
            let own: Vec<[u32; 3]> = match CageMesh::try_from(&part.source.mesh) {
                Ok(mesh) => {
                    let faces = mesh.faces().iter().map(|face| [face[0], face[1], face[2]]);
                    let segments = mesh.lines().iter().flat_map(|line| line.windows(2));
                    (faces.chain(segments.map(|ends| [ends[0], ends[1], ends[1]]))).collect()
                }
                Err(_) => (0..range.len() as u32).map(|point| [point; 3]).collect(),
            };
            // A triangle with a stray index cannot be drawn either.
            let shifted = own
                .into_iter()
                .map(|own| own.map(|v| v.saturating_add(first)));
            (all.corners)
                .extend(shifted.filter(|corners| corners.iter().all(|v| range.contains(v))));
            all.ranges.push(range);
        }
        all
    }
}
