//! Whether anything poses a cage.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::handles::{CageHandle, CageHandles};
use crate::plugin::space::{AnyQuery, tolerance};
use crate::plugin::{CagePose, RestCage};

type PosedCage<'a> = (&'a RestCage, &'a CagePose, Option<&'a CageHandles>);
type PlacedHandle<'a> = (&'a CageHandle, &'a Transform, Option<&'a ChildOf>);

#[derive(SystemParam)]
pub(crate) struct CageActivity<'w, 's> {
    cages: AnyQuery<'w, 's, PosedCage<'static>>,
    handles: AnyQuery<'w, 's, PlacedHandle<'static>>,
}

impl CageActivity<'_, '_> {
    /// It is asked before the drivers run, so it also looks at handles that are not yet in the pose.
    pub(crate) fn is_posed(&self, cage: Entity) -> bool {
        self.cages.get(cage).is_ok_and(|(shape, pose, handles)| {
            let slight = tolerance::AT_REST * shape.diagonal() as f32;
            let own = handles.into_iter().flat_map(|all| all.iter());
            !pose.is_at_rest(slight)
                || self.handles.iter_many(own).any(|(handle, place, parent)| {
                    parent != Some(&ChildOf(cage))
                        || place.translation.distance(handle.rest()) > slight
                })
        })
    }
}
