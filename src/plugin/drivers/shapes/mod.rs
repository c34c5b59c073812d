//! Ready-made poses: named ones, then squash and stretch, bend, twist and taper.

mod components;
mod maps;
mod named;
mod shared;
mod skinned;

use bevy::ecs::entity::EntityHashMap;
use bevy::prelude::*;

pub use components::{CageBend, CageSquash, CageTaper, CageTwist};
pub(crate) use named::BodyPoses;
pub use named::NamedPoses;
pub use shared::ShareNamedPoses;

use crate::cage::Dimension;
use crate::plugin::bind::{CageFinder, PoseTargets};
use crate::plugin::cage::{AfterSkin, Layer, has_layer};
use crate::plugin::schedule::{BindSchedule, BindStep, BoundsStep};
use crate::plugin::space::AnyQuery;
use crate::plugin::warnings::Warnings;
use crate::plugin::{CageLayerSystems, CagePose, RestCage};

pub(super) fn plugin(app: &mut App) {
    app.register_type::<CageBend>()
        .register_type::<CageSquash>()
        .register_type::<CageTaper>()
        .register_type::<CageTwist>()
        .register_type::<ShareNamedPoses>()
        .add_systems(
            BindSchedule,
            shared::give_pose_targets
                .run_if(any_sharing)
                .in_set(BindStep::SharePoses),
        )
        .add_systems(
            PostUpdate,
            shared::weigh_pose_targets
                .run_if(any_with_component::<PoseTargets>)
                .in_set(BoundsStep::WeighPoses),
        )
        .add_systems(
            PostUpdate,
            shape_cages
                .run_if(any_shapes.or_else(has_layer(Layer::Shaped)))
                .in_set(CageLayerSystems::Shape),
        );
}

type AnyShape<'a> = AnyOf<(&'a CageTaper, &'a CageTwist, &'a CageBend, &'a CageSquash)>;

type Sharing = Or<(With<ShareNamedPoses>, With<PoseTargets>)>;

fn any_sharing(entities: AnyQuery<(), Sharing>) -> bool {
    !entities.is_empty()
}

fn any_shapes(shapes: Query<AnyShape>, named: Query<&NamedPoses>) -> bool {
    !shapes.is_empty() || !named.is_empty()
}

fn shape_cages(
    holders: Query<(Entity, AnyShape)>,
    mut cages: Query<(Entity, &RestCage, &mut CagePose)>,
    named: Query<(&NamedPoses, &MorphWeights)>,
    chosen: Query<&BodyPoses>,
    (finder, bodies): (CageFinder, skinned::SkinnedBodies),
    warnings: Res<Warnings>,
    mut shifts: Local<Vec<Vec3>>,
) {
    let mut by_cage: EntityHashMap<maps::Shapes> = default();
    for (entity, (taper, twist, bend, squash)) in &holders {
        let cage = finder.of(entity).unwrap_or(entity);
        let shapes = by_cage.entry(cage).or_default();
        shapes.taper = taper.copied().or(shapes.taper);
        shapes.twist = twist.copied().or(shapes.twist);
        shapes.bend = bend.copied().or(shapes.bend);
        shapes.squash = squash.copied().or(shapes.squash);
    }
    let skinned = bodies.cages(|cage| by_cage.contains_key(&cage));
    for (cage, shape, mut pose) in &mut cages {
        let named = named.get(cage).ok();
        let has_bad_weight =
            named.is_some_and(|(_, all)| !all.weights().iter().all(|weight| weight.is_finite()));
        let unusable = by_cage.get(&cage).and_then(maps::Shapes::unusable);
        if let Some(name) = unusable.or(has_bad_weight.then_some("MorphWeights")) {
            let fault = format!("`{name}` holds a number that is not finite; correct it");
            warnings.once(
                cage,
                format!("the cage keeps its last shape, since {fault}"),
            );
            continue;
        }
        shifts.clear();
        shifts.extend(chosen.get(cage).into_iter().flat_map(|poses| &poses.0));
        if let Some((poses, weights)) = named {
            shifts.resize(pose.positions().len(), Vec3::ZERO);
            poses.blend(weights, &mut shifts);
        }
        let mut after_skin = None;
        if let Some(shapes) = by_cage.get(&cage) {
            let handles = shape.handles().iter();
            let rest = Vec::from_iter(handles.map(|&at| shape.positions()[at as usize].as_vec3()));
            let map = shapes.map(&rest, shape.dimension() == Dimension::Two);
            shifts.resize(pose.positions().len(), Vec3::ZERO);
            let posed = shifts
                .iter()
                .zip(pose.positions())
                .map(|(shift, at)| at + shift);
            let added = Vec::from_iter(posed.map(|at| map.apply(at) - at));
            shifts
                .iter_mut()
                .zip(&added)
                .for_each(|(shift, added)| *shift += added);
            if skinned.contains(&cage) && !map.is_identity() {
                after_skin = Some(AfterSkin { map, shifts: added });
            }
        }
        if shifts.iter().all(|shift| shift.is_finite()) {
            CagePose::set_after_skin(&mut pose, after_skin);
        }
        CagePose::set_layer(&mut pose, Layer::Shaped, &shifts);
    }
}
