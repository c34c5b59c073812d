//! Binds a cage's vertices as if they were a mesh's.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::math::DAffine3;
use bevy::prelude::*;

use crate::binding::{BakeSettings, Binding};
use crate::cage::Cage;
use crate::deform::Grip;
use crate::plugin::assets::{MeshSnapshot, loaded};
use crate::plugin::bind::{
    Anchor, Baked, Bakes, Holding, PlacedMesh, SharedDeformer, SpaceBinding, StackStatus,
};
use crate::plugin::cage::LoadedShape;
use crate::plugin::space::{AnyQuery, MAX_DEPTH};
use crate::plugin::tasks::BakePool;
use crate::plugin::{
    BakedBinding, BindError, BindStatus, BindingAsset, CageBakeSettings, CageBound, CageSettings,
    RestCage,
};

#[derive(Component, Default)]
#[component(clone_behavior = Ignore)]
pub(super) struct Rider {
    /// How many cages are below it. `None` if they form a loop, which nothing carries.
    pub(super) height: Option<usize>,
    /// The last that it had, which serves while another is baked.
    pub(super) seat: Option<Seat>,
    work: Option<(Inputs, PlacedMesh)>,
    is_settled: bool,
}

/// How a carrier holds each vertex of a rider.
pub(super) struct Seat {
    pub(super) shared: Arc<SharedDeformer>,
    pub(super) grips: Vec<Grip>,
    pub(super) rider_to_carrier: DAffine3,
}

/// All that a seat depends on.
#[derive(Clone)]
struct Inputs {
    rider: Arc<Cage>,
    carrier: Arc<Cage>,
    place: DAffine3,
    given: Option<Arc<Binding>>,
    /// `None` when baking is off.
    bake: Option<BakeSettings>,
}

impl PartialEq for Inputs {
    fn eq(&self, other: &Self) -> bool {
        let identity = |of: &Self| {
            let cages = [&of.rider, &of.carrier].map(Arc::as_ptr);
            (cages, of.place, of.given.as_ref().map(Arc::as_ptr), of.bake)
        };
        identity(self) == identity(other)
    }
}

type Candidate<'a> = (Entity, Option<&'a CageBound>, Has<RestCage>, Has<Rider>);
type BoundCages = Or<((With<CageBound>, With<RestCage>), With<Rider>)>;

pub(super) fn find_riders(cages: AnyQuery<Candidate, BoundCages>, mut commands: Commands) {
    for (cage, bound, is_cage, is_rider) in &cages {
        match (
            is_cage && bound.is_some_and(|bound| bound.0 != cage),
            is_rider,
        ) {
            (true, false) => {
                _ = commands
                    .entity(cage)
                    .try_insert((Rider::default(), StackStatus(default())))
            }
            (false, true) => _ = commands.entity(cage).try_remove::<(Rider, StackStatus)>(),
            _ => {}
        }
    }
}

type CarrierParts<'a> = (
    &'a LoadedShape,
    Option<&'a BakedBinding>,
    Option<&'a CageBakeSettings>,
);

#[derive(SystemParam)]
pub(super) struct Seater<'w, 's> {
    carriers: AnyQuery<'w, 's, CarrierParts<'static>>,
    links: AnyQuery<'w, 's, (&'static CageBound, Option<&'static Name>), With<Rider>>,
    settings: Res<'w, CageSettings>,
    assets: Res<'w, Assets<BindingAsset>>,
    server: Res<'w, AssetServer>,
    bakes: ResMut<'w, Bakes>,
    pool: Res<'w, BakePool>,
}

impl Seater<'_, '_> {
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

    /// `None` while something is loading.
    fn inputs(
        &self,
        rider: &RestCage,
        carrier: Entity,
        anchor: &Anchor,
    ) -> Result<Option<Inputs>, BindError> {
        let (shape, given, bake) =
            (self.carriers.get(carrier)).map_err(|_| BindError::NotACage(carrier))?;
        let given = given.map(|given| loaded(&given.0, &self.assets, &self.server));
        let (Some(carrier), false) = (shape.shape.clone()?, matches!(given, Some(Ok(None)))) else {
            return Ok(None);
        };
        Ok(Some(Inputs {
            rider: Arc::clone(&rider.0),
            carrier,
            place: anchor.root_to_cage.ok_or(BindError::SingularTransform)?,
            given: given.and_then(|asset| Some(Arc::clone(&asset.ok()??.binding))),
            bake: (self.settings.baking).then(|| bake.map_or(self.settings.bake, |own| own.0)),
        }))
    }

    /// The deformer, or else how far the bake has come.
    fn deformer(
        &mut self,
        inputs: &Inputs,
        mesh: &PlacedMesh,
    ) -> Result<Result<Arc<SharedDeformer>, f32>, BindError> {
        let (cage, holding) = (&inputs.carrier, Holding::default());
        let given = (inputs.given.as_ref()).map(|given| {
            self.bakes
                .deformer(cage, given, mesh, (&holding, &self.pool))
        });
        let (Some(settings), None | Some(Err(_))) = (inputs.bake, &given) else {
            return Ok(given.unwrap_or(Err(BindError::BakingIsOff))?.ok_or(1.0));
        };
        let scene = std::slice::from_ref(mesh);
        match self
            .bakes
            .weights(cage, settings, scene, Vec::new, &self.pool)
            .remove(0)
        {
            Baked::Running(progress) | Baked::Drafted(progress, ..) => Ok(Err(progress)),
            Baked::Failed(error) => Err(error),
            Baked::Done(binding, model_to_cage) => {
                let mesh = PlacedMesh {
                    model_to_cage,
                    ..mesh.clone()
                };
                Ok(self
                    .bakes
                    .deformer(cage, &binding, &mesh, (&holding, &self.pool))?
                    .ok_or(1.0))
            }
        }
    }

    /// The new status, if there may be one.
    fn advance(
        &mut self,
        rider: &mut Rider,
        inputs: Inputs,
    ) -> Result<Option<BindStatus>, BindError> {
        let (inputs, mesh) = match &mut rider.work {
            Some(work) if work.0 == inputs && rider.is_settled => return Ok(None),
            Some(work) if work.0 == inputs => work,
            work => {
                let points = inputs.rider.positions().iter().map(|at| at.as_vec3());
                let snapshot =
                    MeshSnapshot::of_points(points.collect()).map_err(BindError::CageMesh)?;
                let mesh = PlacedMesh {
                    snapshot: Arc::new(snapshot),
                    model_to_cage: inputs.place,
                };
                work.insert((inputs, mesh))
            }
        };
        let outcome = self.deformer(inputs, mesh);
        rider.is_settled = !matches!(outcome, Ok(Err(_)));
        let shared = match outcome? {
            Ok(shared) => shared,
            Err(progress) => return Ok(Some(BindStatus::Baking { progress })),
        };
        let grip = |vertex| Grip::between(&shared.deformer, &shared.binding, [(vertex, 1.0)]);
        rider.seat = Some(Seat {
            grips: (0..shared.deformer.vertex_count() as u32)
                .map(grip)
                .collect(),
            rider_to_carrier: inputs.place,
            shared,
        });
        Ok(Some(BindStatus::Bound))
    }
}

type Parts<'a> = (
    Entity,
    &'a RestCage,
    &'a CageBound,
    &'a Anchor,
    Has<SpaceBinding>,
);

pub(super) fn bind_riders(
    mut riders: AnyQuery<(Parts, &mut Rider, &mut StackStatus)>,
    mut seater: Seater,
) {
    for ((entity, shape, bound, anchor, is_dynamic), mut rider, mut shown) in &mut riders {
        let height = seater.height(entity);
        rider.height = height.as_ref().ok().copied();
        let inputs = height.and_then(|_| match is_dynamic {
            true => Ok(None),
            false => seater.inputs(shape, bound.0, anchor),
        });
        let status = match inputs {
            Ok(Some(inputs)) => seater.advance(&mut rider, inputs),
            other => {
                rider.work = None;
                other.map(|_| {
                    Some(if is_dynamic {
                        BindStatus::Bound
                    } else {
                        BindStatus::Waiting
                    })
                })
            }
        };
        if status.is_err() || is_dynamic {
            rider.seat = None;
        }
        let status = status.unwrap_or_else(|error| Some(BindStatus::Failed(error)));
        if let Some(status) = status.filter(|status| status.differs_from(&shown.0)) {
            shown.0 = status;
        }
    }
}
