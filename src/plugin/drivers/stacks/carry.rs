//! Moves each rider's vertices with its carrier.

use bevy::ecs::system::SystemParam;
use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::rider::{Rider, Seat};
use crate::deform::{Displacements, Pose};
use crate::plugin::cage::Layer;
use crate::plugin::dynamic::DynamicCages;
use crate::plugin::space::{AnyQuery, Hierarchy, tolerance};
use crate::plugin::{CageBound, CagePose, CageStrength};

#[derive(SystemParam)]
pub(super) struct Carriers<'w, 's> {
    poses: AnyQuery<'w, 's, (&'static CagePose, Option<&'static CageStrength>)>,
    dynamic: DynamicCages<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
    scratch: Local<'s, (Vec<DVec3>, Displacements)>,
}

impl Carriers<'_, '_> {
    /// What the carrier adds to each vertex. `None` if it should keep what it has.
    fn shifts(&mut self, rider: Entity, carrier: Entity, seat: Option<&Seat>) -> Option<Vec<Vec3>> {
        let ((own, _), hierarchy) = (self.poses.get(rider).ok()?, &self.hierarchy);
        let shaped = |vertex| {
            own.layer(Layer::Shaped)
                .get(vertex)
                .copied()
                .unwrap_or_default()
        };
        let driven = (own.positions().iter().enumerate()).map(|(vertex, &at)| at + shaped(vertex));
        let Some(seat) = seat else {
            let cages: Vec<_> = self.dynamic.of_root(rider).collect();
            let to_cage = |cage| hierarchy.relative(rider, cage);
            return Some(
                (driven.map(|at| self.dynamic.carry(&cages, rider, to_cage, at).0 - at)).collect(),
            );
        };

        let ((pose, strength), shared) = (self.poses.get(carrier).ok()?, &seat.shared);
        let (vertices, displacements) = &mut *self.scratch;
        pose.displace(shared.binding.cage_positions(), vertices)
            .then_some(())?;
        let mut pose = Pose::new(vertices).with_strength(strength.copied().unwrap_or_default().0);
        let motion = seat.rider_to_carrier * hierarchy.relative(carrier, rider);
        let bounds @ (min, max) = shared.cage_bounds;
        if !tolerance::agree(
            &motion,
            &DAffine3::IDENTITY,
            bounds,
            tolerance::STILL * min.distance(max),
        ) {
            pose = pose.with_cage_to_model(shared.cage_to_model * motion);
        }
        shared.deformer.displace(&pose, displacements).ok()?;
        // The rider's own pose turns and stretches with the carrier, as a smile does with a head.
        let shifts = driven
            .zip(own.rest())
            .zip(&seat.grips)
            .map(|((at, &rest), grip)| {
                let (moved, map) = grip.apply(displacements);
                moved + (map - Mat3::IDENTITY) * (at - rest)
            });
        Some(shifts.collect())
    }
}

pub(super) fn carry_riders(
    riders: Query<(Entity, &Rider, &CageBound)>,
    mut cages: ParamSet<(Carriers, Query<&mut CagePose>)>,
) {
    let mut riders: Vec<_> = riders.iter().collect();
    riders.sort_by_key(|(_, rider, _)| rider.height);
    for (entity, rider, &CageBound(carrier)) in riders {
        let shifts = match rider.height {
            Some(_) => cages.p0().shifts(entity, carrier, rider.seat.as_ref()),
            None => Some(Vec::new()),
        };
        if let (Some(shifts), Ok(mut pose)) = (shifts, cages.p1().get_mut(entity)) {
            CagePose::set_layer(&mut pose, Layer::Carried, &shifts);
        }
    }
}

pub(super) fn drop_former_riders(mut poses: Query<&mut CagePose, Without<Rider>>) {
    for mut pose in &mut poses {
        CagePose::set_layer(&mut pose, Layer::Carried, &[]);
    }
}
