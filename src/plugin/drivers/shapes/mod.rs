//! Ready-made poses: named ones, then squash and stretch, bend, twist and taper.

mod components;
mod maps;
mod named;

use bevy::ecs::entity::EntityHashMap;
use bevy::prelude::*;

pub use components::{CageBend, CageSquash, CageTaper, CageTwist};
pub use named::NamedPoses;

use crate::cage::Dimension;
use crate::plugin::cage::Layer;
use crate::plugin::schedule::LayerStep;
use crate::plugin::{CageBound, CagePose, HarmonicCage, RestCage};

pub(super) fn plugin(app: &mut App) {
    app.register_type::<CageBend>()
        .register_type::<CageSquash>()
        .register_type::<CageTaper>()
        .register_type::<CageTwist>()
        .add_systems(PostUpdate, shape_cages.in_set(LayerStep::Shape));
}

type AnyShape<'a> = AnyOf<(&'a CageTaper, &'a CageTwist, &'a CageBend, &'a CageSquash)>;

fn shape_cages(
    holders: Query<(Entity, AnyShape, Option<&CageBound>, Has<HarmonicCage>)>,
    mut cages: Query<(Entity, &RestCage, &mut CagePose)>,
    named: Query<(&NamedPoses, &MorphWeights)>,
    mut shifts: Local<Vec<Vec3>>,
) {
    let mut by_cage: EntityHashMap<maps::Shapes> = default();
    for (entity, (taper, twist, bend, squash), bound, is_cage) in &holders {
        let cage = bound.filter(|_| !is_cage).map_or(entity, |bound| bound.0);
        let shapes = by_cage.entry(cage).or_default();
        shapes.taper = taper.copied().or(shapes.taper);
        shapes.twist = twist.copied().or(shapes.twist);
        shapes.bend = bend.copied().or(shapes.bend);
        shapes.squash = squash.copied().or(shapes.squash);
    }
    for (cage, shape, mut pose) in &mut cages {
        shifts.clear();
        if let Ok((poses, weights)) = named.get(cage) {
            shifts.resize(pose.positions().len(), Vec3::ZERO);
            poses.blend(weights, &mut shifts);
        }
        if let Some(shapes) = by_cage.get(&cage) {
            let rest = shape
                .handles()
                .iter()
                .map(|&at| shape.positions()[at as usize].as_vec3());
            let map = shapes.map(rest, shape.dimension() == Dimension::Two);
            shifts.resize(pose.positions().len(), Vec3::ZERO);
            for (shift, &at) in shifts.iter_mut().zip(pose.positions()) {
                *shift = map(at + *shift) - at;
            }
        }
        CagePose::set_layer(&mut pose, Layer::Shaped, &shifts);
    }
}
