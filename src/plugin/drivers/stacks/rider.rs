//! Binds a cage's vertices as if they were a mesh's.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

use crate::cage::Cage;
use crate::deform::Grip;
use crate::plugin::assets::MeshSnapshot;
use crate::plugin::bind::{
    Anchor, Checklist, Inputs, OptionHolders, OwnCage, PlacedMesh, SharedDeformer, SpaceBinding,
    WeightSources, WeightsRequest,
};
use crate::plugin::space::{AnyQuery, MAX_DEPTH};
use crate::plugin::tasks::JobCache;
use crate::plugin::wait::NotReady;
use crate::plugin::warnings::Warnings;
use crate::plugin::{BindError, BindingAsset, CageBound, HarmonicCage};

#[derive(Component, Default)]
pub(super) struct Rider {
    /// How many cages are below it. `None` if they form a loop, which nothing carries.
    pub(super) height: Option<usize>,
    /// The last that it had, which serves while another is baked.
    pub(super) weights: Option<RiderWeights>,
    /// Its shape, and the same as a mesh of points.
    points: Option<(Arc<Cage>, Arc<MeshSnapshot>)>,
    request: Option<WeightsRequest>,
    is_bound: bool,
}

/// How a carrier holds each vertex of a rider.
pub(super) struct RiderWeights {
    pub(super) shared: Arc<SharedDeformer>,
    pub(super) grips: Vec<Grip>,
    pub(super) rider_to_carrier: DAffine3,
}

type Candidate<'a> = (
    Entity,
    Option<(&'a CageBound, &'a HarmonicCage)>,
    (Has<OwnCage>, Has<SpaceBinding>),
    Has<Rider>,
);
type BoundCages = Or<((With<CageBound>, With<HarmonicCage>), With<Rider>)>;

pub(super) fn find_riders(cages: AnyQuery<Candidate, BoundCages>, mut commands: Commands) {
    for (cage, parts, (has_own_meshes, is_dynamic), is_rider) in &cages {
        // A dynamic cage moves a creature's meshes after their skin, and so leaves its cage alone.
        let rides =
            parts.is_some_and(|(bound, _)| bound.0 != cage) && !(has_own_meshes && is_dynamic);
        if rides && !is_rider {
            commands.entity(cage).try_insert(Rider::default());
        } else if is_rider && !rides {
            commands.entity(cage).try_remove::<Rider>();
        }
    }
}

#[derive(SystemParam)]
pub(super) struct RiderBinder<'w, 's> {
    links: AnyQuery<'w, 's, (&'static CageBound, Option<&'static Name>), With<Rider>>,
    sources: WeightSources<'w, 's>,
    jobs: ResMut<'w, JobCache>,
    warnings: Res<'w, Warnings>,
    checklist: ResMut<'w, Checklist>,
}

impl RiderBinder<'_, '_> {
    fn height(&self, rider: Entity) -> Result<usize, BindError> {
        let mut chain = vec![rider];
        while let Ok((&CageBound(next), _)) = self.links.get(chain[chain.len() - 1])
            && chain.len() < MAX_DEPTH
        {
            if let Some(start) = chain.iter().position(|&cage| cage == next) {
                let name = |&cage: &Entity| match self.links.get(cage) {
                    Ok((_, Some(name))) => format!("{name} ({cage})"),
                    _ => cage.to_string(),
                };
                let cages = chain.split_off(start);
                let names = cages.iter().chain([&next]).map(name).collect();
                return Err(BindError::Loop { cages, names });
            }
            chain.push(next);
        }
        Ok(chain.len() - 1)
    }

    fn advance(
        &mut self,
        (entity, bound, anchor, is_dynamic): Stacked,
        rider: &mut Rider,
    ) -> Result<(), NotReady> {
        let height = self.height(entity);
        rider.height = height.as_ref().ok().copied();
        height?;
        let shape = self.sources.cage(entity)?;
        if is_dynamic {
            // The carrier's field serves in place of weights.
            (rider.weights, rider.request) = default();
            return Ok(());
        }
        let snapshot = match &rider.points {
            Some((known, snapshot)) if Arc::ptr_eq(known, &shape) => Arc::clone(snapshot),
            _ => {
                let points = shape.positions().iter().map(|at| at.as_vec3()).collect();
                let snapshot = MeshSnapshot::of_points(points).map_err(BindError::CageMesh)?;
                // Weights for the vertices of another shape would be taken by index.
                rider
                    .weights
                    .take_if(|old| old.grips.len() != shape.positions().len());
                Arc::clone(&rider.points.insert((shape, Arc::new(snapshot))).1)
            }
        };
        let source = (self.sources).get(OptionHolders::of_cage(bound.0), BindingAsset::for_mesh)?;
        let model_to_cage = anchor.root_to_cage.ok_or(BindError::SingularTransform)?;
        let inputs = Inputs {
            source,
            mesh: PlacedMesh::new(snapshot, model_to_cage),
            earlier: Vec::new(),
            holding: default(),
        };
        rider.is_bound &= !WeightsRequest::renew(&mut rider.request, inputs);
        let Some(request) = rider.request.as_mut().filter(|_| !rider.is_bound) else {
            return Ok(());
        };
        let outcome = request.poll(entity, &mut self.jobs, &self.warnings);
        WeightsRequest::start_bake(std::slice::from_mut(request), Vec::new(), &mut self.jobs);
        let shared = outcome?;
        let grip = |vertex| Grip::between(&shared.deformer, &shared.binding, [(vertex, 1.0)]);
        rider.weights = Some(RiderWeights {
            grips: (0..shared.deformer.vertex_count() as u32)
                .map(grip)
                .collect(),
            rider_to_carrier: model_to_cage,
            shared,
        });
        rider.is_bound = true;
        self.checklist.announce(entity);
        Ok(())
    }
}

type Stacked<'a> = (Entity, &'a CageBound, &'a Anchor, bool);
type StackedParts<'a> = (Entity, &'a CageBound, &'a Anchor, Has<SpaceBinding>);

pub(super) fn bind_riders(
    mut riders: AnyQuery<(StackedParts, &mut Rider)>,
    mut binder: RiderBinder,
) {
    for (stacked @ (entity, ..), mut rider) in &mut riders {
        if let Err(why) = binder.advance(stacked, &mut rider) {
            if why.error().is_some() {
                (rider.weights, rider.is_bound) = default();
            }
            binder.checklist.note(entity, entity, why);
        }
    }
}
