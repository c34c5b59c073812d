//! Meshes that hang from bones.
//!
//! One that came with its model is part of it, and is bound where the bind pose has it. One that a
//! game hangs there is a *prop*: it is no part of the model, and `attach` carries it whole.

use bevy::ecs::entity::{EntityHashMap, EntityHashSet};
use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

use super::bound::{BoundMesh, CageBound, CoverageBarrier, CoveredMeshes, IsProp, SpaceBinding};
use super::coverage::{Arrivals, leave};
use super::placement::{Coverage, RestPlacement};
use crate::plugin::space::tolerance::is_invertible;
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons, tree, widen};

/// On the top entity of a prop. It is not cloned or saved, since a copy is found in the same way.
#[derive(Component)]
#[require(CoverageBarrier)]
pub(crate) struct Prop {
    pub(crate) cage: Entity,
    pub(crate) joint: Entity,
    /// One of its meshes, which tells where it meets the flesh.
    pub(crate) mesh: Entity,
    parent: Option<Entity>,
}

/// A node whose place at rest is known, however it is animated now.
#[derive(Clone, Copy)]
pub(crate) struct RestFrame {
    to_cage: DAffine3,
    /// The mesh that it is known from.
    mesh: Entity,
    is_joint: bool,
}

/// The joints of a model's skins, and the nodes of its rigid parts.
#[derive(Default)]
pub(crate) struct RestFrames(EntityHashMap<RestFrame>);

impl RestFrames {
    /// Of two meshes that know a node, the first speaks for it, unless the second has it as a joint.
    pub(crate) fn add(
        &mut self,
        mesh: Entity,
        model_to_cage: DAffine3,
        skeletons: &Skeletons,
        hierarchy: &Hierarchy,
    ) {
        let mut know = |node, to_cage, is_joint| {
            let frame = RestFrame {
                to_cage,
                mesh,
                is_joint,
            };
            let known = self.0.entry(node).or_insert(frame);
            if is_joint && !known.is_joint {
                *known = frame;
            }
        };
        if let Some((joints, bind_poses)) = skeletons.skin(mesh) {
            for (&joint, bind_pose) in joints.iter().zip(bind_poses) {
                know(joint, model_to_cage * widen(bind_pose).inverse(), true);
            }
        } else if !skeletons.skins.contains(mesh) {
            know(mesh, model_to_cage, false);
            // A glTF primitive is a child of its node, which is what a clip moves.
            let is_primitive = (hierarchy.transforms(mesh).next())
                .is_some_and(|(own, _)| *own == Transform::IDENTITY);
            if let Some(node) = hierarchy.parent(mesh).filter(|_| is_primitive) {
                know(node, model_to_cage, false);
            }
        }
    }

    /// A mesh that has `node` among its joints.
    fn skinned_by(&self, node: Entity) -> Option<Entity> {
        let frame = self.0.get(&node)?;
        frame.is_joint.then_some(frame.mesh)
    }

    /// From an entity's space to the cage's, at rest, if one of `nodes` is known and so tells that.
    /// Those are the entity and its ancestors.
    pub(crate) fn place(
        &self,
        entity: Entity,
        mut nodes: impl Iterator<Item = Entity>,
        hierarchy: &Hierarchy,
    ) -> Option<DAffine3> {
        let (node, frame) = nodes.find_map(|node| Some((node, self.0.get(&node)?)))?;
        Some(frame.to_cage * hierarchy.relative_at_rest(Some(entity), node))
    }
}

/// Lets go of a prop that has left its bone, before meshes are looked for.
pub(super) fn drop_props(
    props: AnyQuery<(Entity, &Prop)>,
    told: AnyQuery<&IsProp>,
    coverage: Coverage,
    hierarchy: Hierarchy,
    mut commands: Commands,
) {
    for (entity, prop) in &props {
        let parent = hierarchy.parent(entity);
        let is_held = parent == prop.parent
            && hierarchy.is_at_or_below(entity, prop.joint)
            && parent
                .and_then(|parent| coverage.root_of(parent))
                .is_some_and(|(_, cage)| cage == prop.cage)
            && hierarchy.is_at_or_below(prop.mesh, entity)
            && told.get(prop.mesh).ok() != Some(&IsProp(false));
        if !is_held {
            commands.entity(entity).try_remove::<Prop>();
        }
    }
}

type Root<'a> = (&'a CoveredMeshes, &'a CageBound, Has<SpaceBinding>);

#[derive(SystemParam)]
pub(super) struct Bodies<'w, 's> {
    meshes: AnyQuery<'w, 's, (Entity, &'static BoundMesh, &'static mut RestPlacement)>,
    roots: AnyQuery<'w, 's, Root<'static>>,
    parents: AnyQuery<'w, 's, Ref<'static, ChildOf>>,
    children: AnyQuery<'w, 's, &'static Children>,
    told: AnyQuery<'w, 's, &'static IsProp>,
    skeletons: Skeletons<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
}

impl Bodies<'_, '_> {
    /// A mesh that has just been placed may be in mid-stride, so only its skin can be believed.
    fn frames(&self, covered: &CoveredMeshes, new: &EntityHashSet) -> RestFrames {
        let mut frames = RestFrames::default();
        let mut meshes = Vec::from_iter(self.meshes.iter_many(covered.iter()));
        meshes.retain(|(mesh, ..)| !new.contains(mesh) || self.skeletons.skins.contains(*mesh));
        meshes.sort_by_key(|(mesh, ..)| (new.contains(mesh), *mesh));
        for (mesh, _, at) in meshes {
            frames.add(mesh, at.model_to_cage, &self.skeletons, &self.hierarchy);
        }
        frames
    }

    /// The joint that a game has hung `mesh` on, if it is a prop.
    fn holder(
        &self,
        mesh: Entity,
        root: Entity,
        frames: &RestFrames,
        new: &EntityHashSet,
    ) -> Option<Entity> {
        let mut above = self.hierarchy.lineage_below(mesh, root);
        let (joint, body) = above.find_map(|node| Some((node, frames.skinned_by(node)?)))?;
        // A garment is skinned to the body's own joints, and a bow to joints of its own.
        if let Ok([own, bodys]) = self.skeletons.skins.get_many([mesh, body])
            && own.joints.iter().any(|joint| bodys.joints.contains(joint))
        {
            return None;
        }
        let file = |mesh| Some(self.meshes.get(mesh).ok()?.1.source.path()?.without_label());
        let is_prop = if let Ok(&IsProp(is_prop)) = self.told.get(mesh) {
            is_prop
        } else if new.contains(&mesh) {
            !new.contains(&body) || file(mesh) != file(body)
        } else {
            // The model's own sword becomes a prop when it is moved to another bone.
            let path = self.hierarchy.lineage_below(mesh, joint);
            self.parents.iter_many(path).any(|link| link.is_changed())
        };
        is_prop.then_some(joint)
    }
}

pub(super) fn find_props(
    mut arrivals: ResMut<Arrivals>,
    mut bodies: Bodies,
    mut commands: Commands,
) {
    let Arrivals { placed, by_root } = std::mem::take(&mut *arrivals);
    for ((root, cage), arrived) in by_root {
        // A dynamic cage moves a prop's vertices wherever they are.
        let Some((covered, ..)) = (bodies.roots.get(root).ok())
            .filter(|(_, bound, is_dynamic)| !is_dynamic || bound.0 != cage)
        else {
            continue;
        };
        let frames = bodies.frames(covered, &placed);
        let holder = |&mesh: &Entity| Some((mesh, bodies.holder(mesh, root, &frames, &placed)?));
        let held: EntityHashMap<Entity> = arrived.iter().filter_map(holder).collect();
        let is_body = |node: Entity| {
            let own = bodies.meshes.contains(node).then_some(node);
            let mesh = frames.skinned_by(node).or(own);
            mesh.is_some_and(|mesh| !held.contains_key(&mesh))
        };
        let mut tops = EntityHashSet::new();
        for (&mesh, &joint) in arrived.iter().filter_map(|mesh| held.get_key_value(mesh)) {
            commands.entity(mesh).queue_silenced(leave);
            let path = || bodies.hierarchy.lineage_below(mesh, joint);
            if path().any(|node| tops.contains(&node)) {
                continue;
            }
            // As high as can be, so that a prop of many meshes, and a light on it, move as one.
            let top = path()
                .take_while(|&node| !tree(&bodies.children, node).any(is_body))
                .last();
            let top = top.unwrap_or(mesh);
            let parent = bodies.hierarchy.parent(top);
            commands.entity(top).try_insert(Prop {
                cage,
                joint,
                mesh,
                parent,
            });
            tops.insert(top);
        }
        for &mesh in arrived.iter().filter(|&mesh| placed.contains(mesh)) {
            let above = bodies.hierarchy.lineage_below(mesh, root);
            if !held.contains_key(&mesh)
                && !bodies.skeletons.skins.contains(mesh)
                && let Some(at_rest) = frames.place(mesh, above, &bodies.hierarchy)
                && is_invertible(&at_rest)
                && let Ok((.., mut placement)) = bodies.meshes.get_mut(mesh)
            {
                placement.model_to_cage = at_rest;
            }
        }
    }
}
