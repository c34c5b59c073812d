//! Gives an instance vertices of its own only while it needs them.

use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::query::QueryData;
use bevy::prelude::*;

use super::cost::FrameCost;
use super::culling::Culling;
use super::deformed_mesh::DeformedMesh;
use super::displace::MeshPose;
use super::paths::Route;
use crate::deform::Bounds;
use crate::plugin::DeformPath;
use crate::plugin::bind::{MeshDeformer, show_copy};
use crate::plugin::spread::SpreadAttributes;

/// Frames at rest before an instance shares its source again. Fewer free memory sooner, and copy
/// again after each short pause.
const FRAMES_AT_REST: u32 = 8;
/// The same for a posed instance that is out of sight, which a turn of the camera may bring back.
const FRAMES_UNSEEN: u32 = 600;
/// Further instances wait for a later frame once this many vertices have been given out. More
/// poses a crowd sooner, in longer frames.
const VERTICES_PER_FRAME: usize = 200_000;

/// Where an instance's vertices are.
#[derive(Component, Default)]
pub(crate) enum Home {
    /// In the mesh that all instances share, at rest.
    #[default]
    Shared,
    /// In an asset of its own, which the CPU path writes.
    Copy(Handle<Mesh>),
    /// On the GPU alone. The handle has no asset.
    Gpu(Handle<Mesh>),
}

/// What the vertices in a [`Home::Copy`] are.
#[derive(Component, Default)]
pub(crate) struct CpuVertices {
    /// The revision of the [`MeshPose`] that they show, or 0 for the rest shape.
    pub(super) revision: u64,
    pub(super) bounds: Bounds,
}

#[derive(Component, Default)]
pub(super) struct Tenancy {
    idle_frames: u32,
    /// The last revision of the [`MeshPose`] that went to the compute pass, or 0.
    gpu_revision: u64,
    /// The kinds of [`SpreadAttributes`] that the home was made with, and the revision that it has.
    spread_kinds: u64,
    spread_revision: u64,
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Housed {
    mesh: &'static mut DeformedMesh,
    home: &'static mut Home,
    tenancy: &'static mut Tenancy,
    cpu: &'static mut CpuVertices,
    deformer: &'static MeshDeformer,
    pose: &'static MeshPose,
    route: &'static Route,
    spread: &'static SpreadAttributes,
}

impl HousedItem<'_, '_> {
    /// The path that its own vertices are for.
    fn current(&self) -> Option<DeformPath> {
        match *self.home {
            Home::Shared => None,
            Home::Copy(_) => Some(DeformPath::Cpu),
            Home::Gpu(_) => Some(DeformPath::Gpu),
        }
    }

    fn wanted(&mut self, culling: &Culling) -> Option<DeformPath> {
        let path = self.mesh.path;
        // A game that reads the vertices may keep the handle.
        let is_pinned = || path == DeformPath::Cpu && culling.is_exempt(&self.mesh);
        let differs = !self.pose.is_at_rest() || self.spread.kinds() != 0;
        if self.route.is_seen && (differs || is_pinned()) {
            self.tenancy.idle_frames = 0;
            return Some(path);
        }
        let patience = match differs {
            false => FRAMES_AT_REST,
            true => FRAMES_UNSEEN,
        };
        self.tenancy.idle_frames = self.tenancy.idle_frames.saturating_add(1);
        (self.current()).filter(|&own| own == path && self.tenancy.idle_frames < patience)
    }

    fn move_to(&mut self, path: Option<DeformPath>, assets: &mut Assets<Mesh>) {
        let rest = &self.deformer.rest;
        *self.home = match path {
            None => Home::Shared,
            Some(DeformPath::Cpu) => Home::Copy(assets.add(rest.output())),
            Some(DeformPath::Gpu) => Home::Gpu(assets.reserve_handle()),
        };
        (self.cpu.revision, self.tenancy.gpu_revision) = (0, 0);
        (self.tenancy.spread_kinds, self.tenancy.spread_revision) = (self.spread.kinds(), 0);
        self.mesh.output = match &*self.home {
            Home::Copy(copy) => copy.clone(),
            _ => rest.shared(&self.mesh.source, assets),
        };
    }

    fn take_spread_values(&mut self, assets: &mut Assets<Mesh>) {
        if self.tenancy.spread_revision != self.spread.revision()
            && let Home::Copy(copy) = &*self.home
            && let Some(copy) = assets.get_mut_untracked(copy)
        {
            self.spread.write_to(copy);
            self.tenancy.spread_revision = self.spread.revision();
            self.mesh.set_changed();
        }
    }
}

pub(super) fn house_vertices(
    mut meshes: Query<Housed>,
    culling: Culling,
    mut assets: ResMut<Assets<Mesh>>,
    mut cost: ResMut<FrameCost>,
    mut commands: Commands,
) {
    // The meshes of one cage start to move together.
    let (mut given, mut cages) = (0, EntityHashSet::new());
    for mut item in &mut meshes {
        let count = item.deformer.shared.deformer.vertex_count();
        let (current, wanted) = (item.current(), item.wanted(&culling));
        let is_outgrown = wanted.is_some() && item.tenancy.spread_kinds != item.spread.kinds();
        if current != wanted || is_outgrown {
            if current.is_none() && culling.is_watched() && !culling.is_exempt(&item.mesh) {
                if given >= VERTICES_PER_FRAME && !cages.contains(&item.mesh.cage()) {
                    continue;
                }
                cages.insert(item.mesh.cage());
                given += count;
            }
            item.move_to(wanted, &mut assets);
            let (source, output) = (item.mesh.source.clone(), item.mesh.output.clone());
            let show = move |mut entity: EntityWorldMut| show_copy(&mut entity, &source, &output);
            commands.entity(item.mesh.holders.mesh).queue_silenced(show);
        }
        item.take_spread_values(&mut assets);
        if wanted == Some(DeformPath::Gpu)
            && item.route.is_seen
            && item.tenancy.gpu_revision != item.pose.revision
        {
            item.tenancy.gpu_revision = item.pose.revision;
            item.mesh.set_changed();
            cost.gpu_vertices += count;
        }
    }
}
