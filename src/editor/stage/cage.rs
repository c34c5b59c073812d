//! A cage entity that keeps to the session's weights and pose.

use std::sync::Arc;

use bevy::prelude::*;

use crate::editor::session::{Baked, CagedModel, Shared};
use crate::editor::state::Editor;
use crate::plugin::{BakedBinding, BindingAsset, CageAsset, CageBound, CagePose, HarmonicCage};

pub(super) struct StagedCage {
    pub(super) entity: Entity,
    /// Its child, which is bound to it.
    pub(super) root: Entity,
    pub(super) baked: Option<Shared<Baked>>,
}

impl StagedCage {
    pub(super) fn spawn(world: &mut World, model: &CagedModel, root: impl Bundle) -> Self {
        let place = Transform::from_translation(-model.centre.as_vec3());
        let entity = world.spawn((place, Visibility::default())).id();
        Self {
            entity,
            root: world.spawn((root, ChildOf(entity))).id(),
            baked: None,
        }
    }

    /// The game may have cleared its world.
    pub(super) fn exists(&self, world: &World) -> bool {
        world.get_entity([self.entity, self.root]).is_ok()
    }

    pub(super) fn despawn(self, world: &mut World) {
        _ = world.try_despawn(self.entity);
    }

    pub(super) fn follow(&mut self, world: &mut World, editor: &Editor) {
        let session = &editor.session;
        if self.baked.as_ref() != session.baked() {
            self.baked = session.baked().cloned();
            self.bind(world);
        }
        let mut cage = world.entity_mut(self.entity);
        cage.insert(editor.options.path);
        if let Some(mut pose) = cage.get_mut::<CagePose>() {
            let offsets = session.shown_offsets().map(|offset| offset.as_vec3());
            let posed = pose.rest().iter().zip(offsets).map(|(rest, by)| rest + by);
            let posed: Vec<Vec3> = posed.collect();
            if posed.len() == pose.positions().len() && posed != pose.positions() {
                pose.positions_mut().copy_from_slice(&posed);
            }
        }
    }

    fn bind(&self, world: &mut World) {
        let Some(baked) = &self.baked else {
            world.entity_mut(self.root).remove::<CageBound>();
            let mut cage = world.entity_mut(self.entity);
            cage.remove::<(HarmonicCage, BakedBinding)>();
            return;
        };
        let cage = world.add_asset(CageAsset::new(Arc::clone(&baked.inputs.cage.0), None));
        let binding = world.add_asset(BindingAsset::new(Arc::clone(&baked.binding)));
        let cage = HarmonicCage::new(cage).without_handles();
        (world.entity_mut(self.entity)).insert((cage, BakedBinding(binding)));
        (world.entity_mut(self.root)).insert_if_new(CageBound(self.entity));
    }
}
