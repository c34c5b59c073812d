//! Moves each rider's vertices with its carrier.

use bevy::ecs::system::SystemParam;

use bevy::prelude::*;

use super::rider::{Rider, RiderWeights};
use crate::plugin::bind::OptionHolders;
use crate::plugin::cage::Layer;
use crate::plugin::deform::{PoseInputs, PoseOptions, PoseScratch};
use crate::plugin::dynamic::DynamicCages;
use crate::plugin::space::{AnyQuery, Hierarchy};
use crate::plugin::{CageBound, CagePose};

#[derive(SystemParam)]
pub(super) struct Carriers<'w, 's> {
    poses: AnyQuery<'w, 's, &'static CagePose>,
    options: PoseOptions<'w, 's>,
    dynamic: DynamicCages<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
    scratch: Local<'s, PoseScratch>,
}

impl Carriers<'_, '_> {
    /// What the carrier adds to each vertex. `None` if it should keep what it has.
    fn shifts(
        &mut self,
        rider: Entity,
        carrier: Entity,
        weights: Option<&RiderWeights>,
    ) -> Option<Vec<Vec3>> {
        let own = self.poses.get(rider).ok()?;
        let driven = (own.positions().iter().enumerate())
            .map(|(vertex, &at)| at + own.shift(Layer::Shaped, vertex));
        let Some(RiderWeights {
            shared,
            grips,
            rider_to_carrier,
        }) = weights
        else {
            let cages: Vec<_> = self.dynamic.of_root(rider).collect();
            let to_cage = |cage| self.hierarchy.relative(rider, cage);
            return Some(
                (driven.map(|at| self.dynamic.carry(&cages, rider, to_cage, at).0 - at)).collect(),
            );
        };
        let mut inputs = PoseInputs::default();
        inputs.update_options(&self.options, OptionHolders::of_cage(carrier));
        inputs.update_motion(
            *rider_to_carrier * self.hierarchy.relative(carrier, rider),
            shared,
        );
        let pose = self.poses.get(carrier).ok()?;
        let displacements = inputs
            .displace(shared.parts(), pose, &mut self.scratch)?
            .ok()?;
        // The rider's own pose turns and stretches with the carrier, as a smile does with a head.
        let shifts = driven
            .zip(own.rest())
            .zip(grips)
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
            Some(_) => cages.p0().shifts(entity, carrier, rider.weights.as_ref()),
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
