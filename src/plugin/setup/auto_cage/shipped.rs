//! Finds the cage that a recipe has generated ahead of time.

use std::sync::Arc;
use std::task::Poll;

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::model::ModelMesh;
use crate::cage::Cage;
use crate::plugin::assets::{TurnedCage, loaded};
use crate::plugin::bind::Inherited;
use crate::plugin::space::AnyQuery;
use crate::plugin::{BakedBinding, BindingAsset};

#[derive(SystemParam)]
pub(super) struct ShippedCages<'w, 's> {
    given: Inherited<'w, 's, BakedBinding>,
    replaced: AnyQuery<'w, 's, (), Changed<BakedBinding>>,
    turned: AnyQuery<'w, 's, (), With<TurnedCage>>,
    events: MessageReader<'w, 's, AssetEvent<BindingAsset>>,
    bindings: Res<'w, Assets<BindingAsset>>,
    server: Res<'w, AssetServer>,
    was_loading: Local<'s, bool>,
}

impl ShippedCages<'_, '_> {
    /// Whether [`of`](Self::of) may answer otherwise than in the last frame.
    pub(super) fn have_changed(&mut self) -> bool {
        (self.events.read().count() > 0)
            | std::mem::take(&mut *self.was_loading)
            | !self.replaced.is_empty()
    }

    /// The cage in the [`BakedBinding`] of any of a model's meshes.
    pub(super) fn of(&mut self, meshes: &[ModelMesh]) -> Poll<Option<Arc<Cage>>> {
        for given in meshes
            .iter()
            .filter_map(|mesh| self.given.get(mesh.holders))
        {
            match loaded(&given.0, &self.bindings, &self.server) {
                Ok(Some(asset)) if asset.generated_cage.is_some() => {
                    let is_turned = self.turned.contains(meshes[0].holders.cage);
                    return Poll::Ready(asset.turned_if(is_turned).generated_cage.clone());
                }
                Ok(None) => {
                    *self.was_loading = true;
                    return Poll::Pending;
                }
                // Binding the mesh reports a failure.
                _ => {}
            }
        }
        Poll::Ready(None)
    }
}
