//! Gives an entity the flesh, the proportions and the meshes that the editor has set.

use bevy::prelude::*;

use super::flesh::AskedJiggle;
use super::left_out::LeftOutMeshes;
use crate::formats::gltf::design::{CharacterSettings, JiggleSettings, ShapeSettings};
use crate::plugin::{BodyShape, Jiggle};

/// Goes from the settings that an entity had to those that it is to have. The editor shows its model
/// through this too, so that a game cannot differ from it.
pub(crate) fn replace_character(
    entity: &mut EntityWorldMut,
    change: [Option<&CharacterSettings>; 2],
) {
    let asked = entity.get().map(|AskedJiggle(jiggle)| jiggle.clone());
    let jiggles = change.map(|of| Some(jiggle(of?.jiggle.as_ref()?)));
    let jiggles = jiggles.map(|saved| saved.or_else(|| asked.clone()));
    replace_unless_overruled(entity, jiggles, Jiggle::eq);
    let shapes = change.map(|of| body_shape(&of?.shape));
    replace_unless_overruled(entity, shapes, BodyShape::eq);
    let meshes = change.map(|of| LeftOutMeshes::of(of?));
    replace_unless_overruled(entity, meshes, LeftOutMeshes::eq);
}

/// Replaces the `old` component with the `new`, unless the entity has one that is not the old.
pub(super) fn replace_unless_overruled<C: Component>(
    entity: &mut EntityWorldMut,
    [old, new]: [Option<C>; 2],
    is_same: impl Fn(&C, &C) -> bool,
) {
    // Where the file has not changed, whatever the game has done since must stand.
    if (old.as_ref().zip(new.as_ref())).is_some_and(|(old, new)| is_same(old, new)) {
        return;
    }
    if (entity.get::<C>()).is_none_or(|own| old.is_some_and(|old| is_same(own, &old))) {
        match new {
            Some(new) => entity.insert(new),
            None => entity.remove::<C>(),
        };
    }
}

fn jiggle(settings: &JiggleSettings) -> Jiggle {
    let mut jiggle = Jiggle::default()
        .with_strength(settings.strength)
        .with_frequency(settings.frequency)
        .with_damping(settings.damping)
        .with_reach(settings.reach)
        .with_squash(settings.squash);
    if !settings.has_soles {
        jiggle = jiggle.without_soles();
    }
    for (bones, softness) in &settings.softness {
        jiggle = jiggle.with_softness(bones, *softness);
    }
    for (bones, freedom) in &settings.swing {
        jiggle = jiggle.with_swing(bones, *freedom);
    }
    jiggle
}

/// `None` if no slider has been moved, since a `BodyShape` also changes what a cage's handles do.
fn body_shape(settings: &ShapeSettings) -> Option<BodyShape> {
    let mut shape = BodyShape::default().with_fat(settings.fat);
    for (bones, factor) in &settings.lengths {
        shape = shape.with_length(bones, *factor);
    }
    for (bones, factor) in &settings.girths {
        shape = shape.with_girth(bones, *factor);
    }
    (shape != BodyShape::default()).then_some(shape)
}
