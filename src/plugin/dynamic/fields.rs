//! Finds or bakes the field of each dynamic cage.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::binding::DynamicBinding;
use crate::binding::{BakeSettings, BindingError};
use crate::cage::Cage;
use crate::field::CageField;
use crate::plugin::assets::loaded;
use crate::plugin::bind::{BoundMesh, Inherited, OptionHolders, SpaceBinding, StackStatus};
use crate::plugin::cage::LoadedShape;
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::{BakePool, Job};
use crate::plugin::{
    BakedBinding, BindError, BindStatus, BindingAsset, CageBakeSettings, CageBound, CageSettings,
};

/// More spare a cage that comes back its wait, and hold memory meanwhile.
const IDLE_FIELDS_KEPT: usize = 2;

/// The cage's fingerprint, and the settings.
type BakeKey = (u64, BakeSettings);
type FieldJob = Job<Arc<CageField>>;

/// A root's cages, in the order in which they act.
#[derive(Component, Default)]
#[component(clone_behavior = Ignore)]
pub(super) struct RootFields(pub(super) Vec<CageAndField>);

pub(super) struct CageAndField {
    pub(super) cage: Entity,
    /// The last that it had, which serves while another is baked.
    pub(super) field: Option<Arc<CageField>>,
    work: Option<(Wish, Arc<FieldJob>)>,
}

/// All that a field depends on.
struct Wish {
    shape: Arc<Cage>,
    given: Option<Result<BindingAsset, BindError>>,
    /// `None` when baking is off.
    bake: Option<BakeSettings>,
}

impl PartialEq for Wish {
    fn eq(&self, other: &Self) -> bool {
        let identity = |wish: &Self| {
            let given = wish.given.as_ref().map(|given| given.as_ref().ok());
            let given = given.map(|asset| asset.map(|asset| Arc::as_ptr(&asset.binding)));
            (Arc::as_ptr(&wish.shape), given, wish.bake)
        };
        identity(self) == identity(other)
    }
}

#[derive(SystemParam)]
pub(super) struct Supplier<'w, 's> {
    shapes: AnyQuery<'w, 's, &'static LoadedShape>,
    given: Inherited<'w, 's, BakedBinding>,
    bake_settings: Inherited<'w, 's, CageBakeSettings>,
    settings: Res<'w, CageSettings>,
    assets: Res<'w, Assets<BindingAsset>>,
    server: Res<'w, AssetServer>,
    pool: Res<'w, BakePool>,
    bakes: Local<'s, Vec<(BakeKey, Arc<FieldJob>)>>,
}

impl Supplier<'_, '_> {
    /// `None` while something is loading. `holder` is where options are looked for before the cage.
    fn wish(&self, holder: Entity, cage: Entity) -> Result<Option<Wish>, BindError> {
        let holders = OptionHolders {
            mesh: holder,
            root: holder,
            cage,
        };
        let shape = (self.shapes.get(cage)).map_err(|_| BindError::NotACage(cage))?;
        let Some(shape) = shape.shape.clone()? else {
            return Ok(None);
        };
        let given =
            (self.given.get(holders)).map(|given| loaded(&given.0, &self.assets, &self.server));
        if let Some(Ok(None)) = given {
            return Ok(None);
        }
        let bake = (self.bake_settings.get(holders)).map_or(self.settings.bake, |own| own.0);
        Ok(Some(Wish {
            shape,
            given: given.and_then(|asset| asset.map(|asset| asset.cloned()).transpose()),
            bake: self.settings.baking.then_some(bake),
        }))
    }

    fn job(&mut self, wish: &Wish, cage: Entity) -> Arc<FieldJob> {
        let given = wish.given.clone().map(|asset| {
            let field = asset?.field.ok_or(BindingError::NotAField)?;
            field.binding().check_cage(&wish.shape)?;
            Ok(field)
        });
        let (Some(settings), None | Some(Err(_))) = (wish.bake, &given) else {
            return Arc::new(Job::finished(given.unwrap_or(Err(BindError::BakingIsOff))));
        };
        let key = (wish.shape.fingerprint(), settings);
        if let Some((_, job)) = self.bakes.iter().find(|bake| bake.0 == key) {
            return Arc::clone(job);
        }
        if let Some(Err(error)) = given {
            warn!("baking a field for {cage} in place of its `BakedBinding`: {error}");
        }
        let shape = Arc::clone(&wish.shape);
        let bake = async move |progress: &_| {
            Ok(Arc::new(
                CageField::in_slices(&shape, &settings, progress).await?,
            ))
        };
        let job = Arc::new(self.pool.spawn(bake));
        self.bakes.insert(0, (key, Arc::clone(&job)));
        job
    }

    fn advance(
        &mut self,
        slot: &mut CageAndField,
        holder: Entity,
    ) -> Result<BindStatus, BindError> {
        let Some(wish) = self.wish(holder, slot.cage)? else {
            return Ok(BindStatus::Waiting);
        };
        let (_, job) = match &mut slot.work {
            Some(work) if work.0 == wish => work,
            work => {
                let job = self.job(&wish, slot.cage);
                work.insert((wish, job))
            }
        };
        let Some(field) = job.result() else {
            return Ok(BindStatus::Baking {
                progress: job.fraction(),
            });
        };
        slot.field = Some(field.clone()?);
        Ok(BindStatus::Bound)
    }
}

type Root<'a> = (
    Entity,
    &'a CageBound,
    &'a DynamicBinding,
    &'a mut RootFields,
    &'a mut SpaceBinding,
);
type Former = (With<SpaceBinding>, Without<DynamicBinding>);
type Movable = Or<(With<BoundMesh>, With<StackStatus>)>;

pub(super) fn give_fields(
    mut roots: AnyQuery<Root>,
    former_roots: AnyQuery<Entity, Former>,
    (children, movable): (AnyQuery<&Children>, AnyQuery<(), Movable>),
    mut supplier: Supplier,
    mut commands: Commands,
) {
    for root in &former_roots {
        (commands.entity(root)).try_remove::<(SpaceBinding, RootFields)>();
    }
    for (root, bound, dynamic, mut fields, mut space) in &mut roots {
        let cages = || {
            [bound.0]
                .into_iter()
                .chain(dynamic.further_cages.iter().copied())
        };
        if !cages().eq(fields.0.iter().map(|slot| slot.cage)) {
            fields.0 = (cages().map(|cage| CageAndField {
                cage,
                field: None,
                work: None,
            }))
            .collect();
        }
        let mut status = BindStatus::Bound;
        for (place, slot) in fields.0.iter_mut().enumerate() {
            let holder = if place == 0 { root } else { slot.cage };
            let own = supplier.advance(slot, holder).unwrap_or_else(|error| {
                slot.field = None;
                // As with `CageBound`, a cage that is despawned lets go.
                let is_gone = place > 0 && commands.get_spawned_entity(slot.cage).is_err();
                if is_gone {
                    BindStatus::Bound
                } else {
                    BindStatus::Failed(error)
                }
            });
            status = std::cmp::max_by_key(status, own, BindStatus::rank);
        }
        let first = fields.0[0].field.as_ref().filter(|_| status.is_bound());
        let binding = first.map(|field| Arc::clone(field.binding()));
        let below = children.iter_descendants(root).take_while(|&at| at != root);
        if status.is_bound()
            && ![root]
                .into_iter()
                .chain(below)
                .any(|at| movable.contains(at))
        {
            // Its scene may still be loading.
            status = BindStatus::Waiting;
        }
        let address = |of: &Option<Arc<_>>| of.as_ref().map(Arc::as_ptr);
        if space.status.differs_from(&status) || address(&space.binding) != address(&binding) {
            *space = SpaceBinding { status, binding };
        }
    }
    Job::sweep(&mut supplier.bakes, IDLE_FIELDS_KEPT);
}
