//! Finds or bakes the field of each dynamic cage.

use std::sync::Arc;

use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::binding::DynamicBinding;
use crate::binding::BindingError;
use crate::cage::Cage;
use crate::field::CageField;
use crate::plugin::bind::{
    Checklist, Choice, OptionHolders, OwnCage, SpaceBinding, WeightSource, WeightSources,
};
use crate::plugin::space::AnyQuery;
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};
use crate::plugin::wait::{NotReady, WaitCause, is_same_outcome};
use crate::plugin::warnings::Warnings;
use crate::plugin::{BindError, BindingAsset, CageBound};

struct BakeField;

impl JobKind for BakeField {
    type Output = Arc<CageField>;
    const CAUSE: WaitCause = WaitCause::Field;
    const IDLE_KEPT: usize = 2;
}

/// A root's cages, in the order in which they act.
#[derive(Component, Default)]
pub(super) struct RootFields(pub(super) Vec<CageAndField>);

pub(super) struct CageAndField {
    pub(super) cage: Entity,
    /// The last that it had, which serves while another is baked.
    pub(super) field: Option<Arc<CageField>>,
    /// What that came from.
    source: Option<WeightSource<CageField>>,
    job: Option<Arc<SharedJob<BakeField>>>,
}

#[derive(SystemParam)]
pub(super) struct Supplier<'w, 's> {
    sources: WeightSources<'w, 's>,
    jobs: ResMut<'w, JobCache>,
    warnings: Res<'w, Warnings>,
}

fn field_in(asset: &BindingAsset, _: &Cage) -> Result<Arc<CageField>, BindError> {
    Ok(asset.field.clone().ok_or(BindingError::NotAField)?)
}

impl Supplier<'_, '_> {
    /// `holder` is where options are looked for before the cage.
    fn advance(&mut self, slot: &mut CageAndField, holder: Entity) -> Result<(), NotReady> {
        let holders = OptionHolders {
            cage: slot.cage,
            ..OptionHolders::of_cage(holder)
        };
        let source = self.sources.get(holders, field_in)?;
        if slot.source.as_ref() == Some(&source) {
            return Ok(());
        }
        let fit = |given: &Arc<CageField>| {
            given.binding().check_cage(&source.cage)?;
            Ok(Arc::clone(given))
        };
        slot.field = Some(match source.given_or_bake(holder, &self.warnings, fit)? {
            Choice::Given(field) => field,
            Choice::Bake(settings) => {
                let cage = Arc::clone(&source.cage);
                let id = (cage.fingerprint(), settings);
                let bake = async move |progress: &_| {
                    Ok(Arc::new(
                        CageField::in_slices(&cage, &settings, progress).await?,
                    ))
                };
                let job = self
                    .jobs
                    .share(id, |_| true, |pool| (BakeField, pool.spawn(bake)));
                Arc::clone(slot.job.insert(job).output()?)
            }
        });
        slot.source = Some(source);
        Ok(())
    }
}

type Root<'a> = (
    Entity,
    (&'a CageBound, &'a DynamicBinding, Has<OwnCage>),
    &'a mut RootFields,
    &'a mut SpaceBinding,
);
type Former = (With<SpaceBinding>, Without<DynamicBinding>);

pub(super) fn give_fields(
    mut roots: AnyQuery<Root>,
    former_roots: AnyQuery<Entity, Former>,
    mut supplier: Supplier,
    mut checklist: ResMut<Checklist>,
    mut commands: Commands,
) {
    for root in &former_roots {
        (commands.entity(root)).try_remove::<(SpaceBinding, RootFields)>();
    }
    for (root, (bound, dynamic, has_own_cage), mut fields, mut space) in &mut roots {
        let cages = [&bound.0]
            .into_iter()
            .chain(&dynamic.further_cages)
            .copied();
        if !cages.clone().eq(fields.0.iter().map(|slot| slot.cage)) {
            fields.0 = Vec::from_iter(cages.map(|cage| CageAndField {
                cage,
                field: None,
                source: None,
                job: None,
            }));
        }
        let mut outcome = Ok(());
        for (place, slot) in fields.0.iter_mut().enumerate() {
            // The options of a root that has its own cage are for that.
            let holder = if place == 0 && !has_own_cage {
                root
            } else {
                slot.cage
            };
            let Err(why) = supplier.advance(slot, holder) else {
                continue;
            };
            if why.error().is_some() {
                (slot.field, slot.source) = default();
            }
            // As with `CageBound`, a cage that is despawned lets go.
            if place == 0 || commands.get_spawned_entity(slot.cage).is_ok() {
                checklist.note(root, slot.cage, why.clone());
                outcome = outcome.and(Err(why.without_progress()));
            }
        }
        let first = fields.0[0]
            .field
            .as_ref()
            .ok_or(NotReady::Waiting(WaitCause::Field));
        let binding = outcome.and(first).map(|field| Arc::clone(field.binding()));
        if !is_same_outcome(&space.0, &binding) {
            space.0 = binding;
        }
    }
}
