//! [`JiggleGrab`]: which spot each one holds, and where it would have it.

use bevy::math::Vec3A;
use bevy::prelude::*;

use super::state::Holders;
use super::surface::{SpotId, Surfaces};
use crate::plugin::jiggle::animate::JiggleMotion;
use crate::plugin::warnings::Warnings;

/// Makes a point of a [`Jiggle`](crate::plugin::Jiggle)'s flesh follow this entity, as far as the flesh
/// allows. Remove it, or despawn the entity, and the flesh springs back.
///
/// It acts once the character is bound. It is cloned and saved with the flesh that it holds.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn pinch(mut commands: Commands, hand: Entity, fox: Entity, cheek: Vec3) {
///     commands.entity(hand).insert(JiggleGrab::new(fox, cheek));
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, PartialEq)]
#[reflect(Component, Debug, Clone, PartialEq)]
#[require(Transform)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct JiggleGrab {
    #[entities]
    character: Entity,
    point: Vec3,
    /// Once it has taken hold: the spot at rest in the flesh's space, and in this entity's. So a copy
    /// holds the same flesh.
    hold: Option<[Vec3; 2]>,
}

impl JiggleGrab {
    /// Takes hold of the flesh that is nearest to `point`, which is in the world. `character` is
    /// the entity with the `Jiggle`, or one of its meshes.
    pub const fn new(character: Entity, point: Vec3) -> Self {
        Self {
            character,
            point,
            hold: None,
        }
    }
}

/// For each grab, the entity with the `Jiggle`, the spot, and where in the world it is wanted.
#[derive(Resource, Default)]
pub(super) struct Grabs(pub(super) Vec<(Entity, SpotId, Vec3A)>);

fn nearest_at_rest(motion: &JiggleMotion, rest: Vec3) -> Option<SpotId> {
    let all = motion
        .rig
        .spots
        .iter()
        .enumerate()
        .flat_map(|(mesh, spots)| {
            let own = spots.all.iter().enumerate();
            own.map(move |(spot, own)| (SpotId { mesh, spot }, own.at.rest.distance_squared(rest)))
        });
    all.min_by(|a, b| a.1.total_cmp(&b.1))
        .map(|nearest| nearest.0)
}

pub(super) fn place_grabs(
    mut entities: Query<(Entity, &mut JiggleGrab, &GlobalTransform)>,
    (holders, surfaces): (Holders, Surfaces),
    warnings: Res<Warnings>,
    mut grabs: ResMut<Grabs>,
) {
    grabs.0.clear();
    for (entity, mut grab, place) in &mut entities {
        let place = place.affine();
        if !(grab.point.is_finite() && place.is_finite()) {
            warnings.once(entity, "a `JiggleGrab` has a point or a place that is not finite, and is ignored; correct it");
            continue;
        }
        let Some((holder, motion, _)) = holders
            .find(grab.character)
            .and_then(|holder| holders.all.get(holder).ok())
        else {
            continue;
        };
        if grab.hold.is_none()
            && let Some((id, at)) = surfaces.nearest(motion, grab.point)
        {
            let own = place.inverse().transform_point3(at.into());
            grab.hold = own
                .is_finite()
                .then_some([motion.rig.spots[id.mesh].all[id.spot].at.rest, own]);
        }
        if let Some([rest, own]) = grab.hold
            && let Some(id) = nearest_at_rest(motion, rest)
        {
            grabs
                .0
                .push((holder, id, place.transform_point3a(own.into())));
        }
    }
}
