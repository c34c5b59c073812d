//! Gives each generated cage a shape that fits its model.
//!
//! No pose can be carried from one generated cage to another. So a cage grows round new meshes only
//! while it is at rest, and until then they are bound to it as it is.

use std::sync::Arc;

use bevy::ecs::query::QueryData;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;

use super::bones::Bones;
use super::wrapping::{Generation, Wrap, Wrapping};
use crate::binding::{BakeError, VERTEX_LIMIT};
use crate::cage::{Cage, Dimension};
use crate::plugin::assets::TurnedCage;
use crate::plugin::bind::{BoundMesh, CageModel, PlacedMesh, WeightSources};
use crate::plugin::cage::{GeneratedShape, HarmonicCage};
use crate::plugin::drivers::CageActivity;
use crate::plugin::soft::Simulation;
use crate::plugin::space::{AnyQuery, Hierarchy, Skeletons};
use crate::plugin::tasks::{JobCache, SharedJob};
use crate::plugin::wait::{NotReady, WaitCause, is_same_outcome};
use crate::plugin::{BakedBinding, BindingAsset};
use crate::wrap::WrapSettings;

/// The work on a generated cage.
#[derive(Component, Default)]
pub(super) struct Generator {
    job: Option<Arc<SharedJob<Wrap>>>,
    /// Whether nothing will change until the model, the settings or a binding does.
    is_settled: bool,
}

#[derive(SystemParam)]
pub(super) struct Wrapper<'w, 's> {
    meshes: AnyQuery<'w, 's, (Entity, &'static BoundMesh)>,
    bodies: AnyQuery<'w, 's, &'static Simulation>,
    turned: AnyQuery<'w, 's, (), With<TurnedCage>>,
    activity: CageActivity<'w, 's>,
    sources: WeightSources<'w, 's>,
    skeletons: Skeletons<'w, 's>,
    hierarchy: Hierarchy<'w, 's>,
    jobs: ResMut<'w, JobCache>,
}

impl Wrapper<'_, '_> {
    /// The cage that a recipe has generated ahead of time, for any of a model's meshes.
    fn shipped(&self, model: &CageModel) -> Result<Option<Arc<Cage>>, NotReady> {
        for (mesh, bound) in self.meshes.iter_many(&model.entities) {
            // Binding the mesh reports a failure.
            if let Some(Ok(asset)) = self.sources.given(bound.option_holders(mesh))?
                && asset.generated_cage.is_some()
            {
                let is_turned = self.turned.contains(bound.cage);
                return Ok(asset.turned_if(is_turned).generated_cage.clone());
            }
        }
        Ok(None)
    }

    /// Whether a new shape would be seen. A model that has left its cage wholly is another model.
    fn is_in_use(&self, entity: Entity, cage: &Cage, model: &CageModel) -> bool {
        let (min, max) = cage.bounds();
        let holds = |mesh: &PlacedMesh| {
            // A 2D cage has no depth.
            let centre = cage.flatten(mesh.bounds().min.midpoint(mesh.bounds().max).into());
            centre.cmpge(min).all() && centre.cmple(max).all()
        };
        let is_simulated = || self.bodies.iter().any(|body| body.is_ready_on(entity));
        model.record.meshes.iter().any(holds) && (self.activity.is_posed(entity) || is_simulated())
    }

    fn advance(
        &mut self,
        cage: &mut GeneratedItem,
        asked: WrapSettings,
    ) -> Result<Arc<Wrapping>, NotReady> {
        let current = cage.generation.and_then(|own| own.0.clone());
        cage.generator.is_settled = true;
        let Some(model) = &cage.model else {
            return current.ok_or(NotReady::Waiting(WaitCause::GeneratedCage));
        };
        let with_dimension = |usual| asked.with_dimension(asked.dimension().unwrap_or(usual));
        let settings = with_dimension(if model.is_2d {
            Dimension::Two
        } else {
            Dimension::Three
        });
        if let Some(shipped) = self.shipped(model)? {
            let same = current.filter(|own| own.cage.fingerprint() == shipped.fingerprint());
            return Ok(
                same.unwrap_or_else(|| Arc::new(Wrapping::new(settings, &model.record, shipped)))
            );
        }
        if let Some(current) =
            current.filter(|own| own.settings == with_dimension(own.cage.dimension()))
        {
            // Losing a mesh is no reason to start again.
            let fits = model.record.is_within(&current.meshes);
            if fits || self.is_in_use(cage.entity, &current.cage, model) {
                cage.generator.is_settled = fits;
                return Ok(current);
            }
        }
        let count = (model.record.meshes.iter())
            .map(|mesh| mesh.snapshot.positions().len())
            .sum();
        if count > VERTEX_LIMIT {
            let limit = VERTEX_LIMIT;
            return Err(BakeError::ModelTooLarge { count, limit }.into());
        }
        let bones = || Bones::of(&model.entities, &self.skeletons, &self.hierarchy);
        let job = Wrap::share(&mut self.jobs, settings, &model.record, bones);
        let wrapping = cage.generator.job.insert(job).output();
        wrapping.cloned().map_err(NotReady::without_progress)
    }
}

#[derive(QueryData)]
#[query_data(mutable)]
pub(super) struct Generated {
    entity: Entity,
    cage: Ref<'static, HarmonicCage>,
    model: Option<Ref<'static, CageModel>>,
    generation: Option<&'static Generation>,
    generator: &'static mut Generator,
    shape: Option<&'static GeneratedShape>,
}

type Former = (With<Generator>, Without<HarmonicCage>);

pub(super) fn generate_cages(
    mut cages: AnyQuery<Generated>,
    former: AnyQuery<Entity, Former>,
    replaced: AnyQuery<(), Changed<BakedBinding>>,
    mut events: MessageReader<AssetEvent<BindingAsset>>,
    mut wrapper: Wrapper,
    mut commands: Commands,
) {
    for cage in &former {
        commands
            .entity(cage)
            .try_remove::<(Generator, Generation, GeneratedShape)>();
    }
    let have_bindings_changed = events.read().count() > 0 || !replaced.is_empty();
    for mut cage in &mut cages {
        let has_news = cage.cage.is_changed() || cage.model.as_ref().is_some_and(Ref::is_changed);
        if cage.generator.is_settled && !has_news && !have_bindings_changed {
            continue;
        }
        let mut entity = commands.entity(cage.entity);
        let Some(settings) = cage.cage.wrap_settings() else {
            *cage.generator = Generator {
                job: None,
                is_settled: true,
            };
            entity.try_remove::<(Generation, GeneratedShape)>();
            continue;
        };
        let wrapping = wrapper.advance(&mut cage, settings);
        cage.generator.is_settled &= !matches!(wrapping, Err(NotReady::Waiting(_)));
        let shape = wrapping.clone().map(|wrapping| Arc::clone(&wrapping.cage));
        if cage
            .shape
            .is_none_or(|old| !is_same_outcome(&old.0, &shape))
        {
            entity.try_insert(GeneratedShape(shape));
        }
        let current = cage.generation.and_then(|own| own.0.as_ref());
        if let Some(new) =
            (wrapping.ok()).filter(|new| current.is_none_or(|old| !Arc::ptr_eq(old, new)))
        {
            entity.try_insert(Generation(Some(new)));
        }
    }
}
