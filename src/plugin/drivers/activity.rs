//! Whether anything poses a cage.

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::handles::{CageHandle, CageHandles};
use crate::plugin::space::{AnyQuery, tolerance};
use crate::plugin::{CagePose, RestCage};

#[derive(SystemParam)]
pub(crate) struct CageActivity<'w, 's> {
    cages: AnyQuery<
        'w,
        's,
        (
            &'static RestCage,
            &'static CagePose,
            Option<&'static CageHandles>,
        ),
    >,
    handles: AnyQuery<
        'w,
        's,
        (
            &'static CageHandle,
            &'static Transform,
            Option<&'static ChildOf>,
        ),
    >,
}

impl CageActivity<'_, '_> {
    /// It is asked before the drivers run, so it also looks at handles that are not yet in the pose.
    pub(crate) fn is_posed(&self, cage: Entity) -> bool {
        self.cages.get(cage).is_ok_and(|(shape, pose, handles)| {
            let slight = tolerance::AT_REST * shape.diagonal() as f32;
            let mut handles = self
                .handles
                .iter_many(handles.into_iter().flat_map(|all| all.iter()));
            !pose.is_at_rest(slight)
                || handles.any(|(handle, place, parent)| {
                    parent != Some(&ChildOf(cage))
                        || place.translation.distance(handle.rest()) > slight
                })
        })
    }
}
