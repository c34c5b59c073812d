//! Keeps Avian's `TransformInterpolation` off free soft bodies, which ease themselves.
//!
//! A character often has it from its days as a rigid body. It would put the entity back where the
//! last fixed step found it, which the body would take for a teleport, in every frame.

use bevy::prelude::*;
use bevy_transform_interpolation::{
    RotationEasingState, ScaleEasingState, TransformEasingSystems, TranslationEasingState,
};

use crate::plugin::SoftBody;

pub(super) fn plugin(app: &mut App) {
    let forget = || forget_easing.run_if(any_with_component::<SoftBody>);
    app.add_systems(
        RunFixedMainLoop,
        forget().in_set(RunFixedMainLoopSystems::BeforeFixedMainLoop),
    )
    .add_systems(FixedLast, forget().after(TransformEasingSystems::UpdateEnd));
}

type Easing<'a> = AnyOf<(
    &'a mut TranslationEasingState,
    &'a mut RotationEasingState,
    &'a mut ScaleEasingState,
)>;

fn forget_easing(mut bodies: Query<(&SoftBody, Easing)>) {
    for (body, (translation, rotation, scale)) in &mut bodies {
        if body.following == 0.0 {
            reset(translation);
            reset(rotation);
            reset(scale);
        }
    }
}

fn reset<T: Default>(state: Option<Mut<T>>) {
    if let Some(mut state) = state {
        *state = T::default();
    }
}
