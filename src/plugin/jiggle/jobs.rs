//! The two jobs that the instances of a model share. One finds its flesh, and the other applies the
//! softness and makes its meshes' morph targets.

use std::sync::Arc;

use bevy::math::{DAffine3, DVec3};

use super::rig::{PlacedFlesh, Rig};
use super::settings::Anatomy;
use crate::binding::{BindingError, HALF_TURN};
use crate::jiggle::ModalFlesh;
use crate::plugin::WaitCause;
use crate::plugin::bind::Placements;
use crate::plugin::motion::{BoneRule, Model};
use crate::plugin::tasks::{JobCache, JobKind, SharedJob};
use crate::slices;

pub(super) struct FindFlesh {
    model: Arc<Placements>,
    /// Held so that its address, which the job is known by, is not used again.
    _given: Option<Arc<ModalFlesh>>,
}

impl JobKind for FindFlesh {
    type Output = PlacedFlesh;
    const CAUSE: WaitCause = WaitCause::Flesh;
    const IDLE_KEPT: usize = 16;
}

impl FindFlesh {
    /// Works it out, or else checks the `given` flesh against the model.
    pub(super) fn share(
        jobs: &mut JobCache,
        model: &Arc<Model>,
        has_soles: bool,
        given: Option<&Arc<ModalFlesh>>,
    ) -> Arc<SharedJob<Self>> {
        let id = (model.fingerprint, has_soles, given.map(Arc::as_ptr));
        let fits = |key: &Self| model.record.is(&key.model);
        jobs.share(id, fits, |pool| {
            let key = Self {
                model: Arc::clone(&model.record.placements),
                _given: given.cloned(),
            };
            let model = Arc::clone(model);
            let job = match given.cloned() {
                Some(flesh) => pool.short(async move || Ok(place(flesh, &model, has_soles).await?)),
                None => pool.spawn(async move |progress| {
                    let flesh =
                        Arc::new(ModalFlesh::new(model.solid().await, has_soles, progress).await?);
                    Ok(PlacedFlesh {
                        from_model: flesh.from_model,
                        flesh,
                    })
                }),
            };
            (key, job)
        })
    }
}

/// Bevy's `rotate_scene_entity` may have turned the model since its flesh was made.
async fn place(
    flesh: Arc<ModalFlesh>,
    model: &Model,
    has_soles: bool,
) -> Result<PlacedFlesh, BindingError> {
    for (character, turn) in [model.solid().await, model.whole().await]
        .iter()
        .flat_map(|it| [(it, DVec3::ONE), (it, HALF_TURN)])
    {
        let from_model = flesh.from_model * DAffine3::from_scale(turn);
        let mut character = character.clone();
        character.transform(from_model);
        if flesh.is_for(&character, has_soles) {
            return Ok(PlacedFlesh { flesh, from_model });
        }
        slices::pause().await;
    }
    Err(BindingError::StaleFlesh)
}

pub(super) struct MakeRig {
    model: Arc<Placements>,
    /// Held so that its address is not used again.
    _flesh: Arc<ModalFlesh>,
}

impl JobKind for MakeRig {
    type Output = Arc<Rig>;
    const CAUSE: WaitCause = WaitCause::Flesh;
    const IDLE_KEPT: usize = 4;
}

impl MakeRig {
    pub(super) fn share(
        jobs: &mut JobCache,
        model: &Arc<Model>,
        placed: &PlacedFlesh,
        anatomy: &Anatomy,
    ) -> Arc<SharedJob<Self>> {
        let [softness, swing] = [&anatomy.softness, &anatomy.swing].map(|rules| {
            let mut values: Vec<Option<f32>> = Vec::new();
            for bone in &model.bones {
                // A part with no skin is the flesh of the joint that it hangs from.
                let inherited = bone
                    .parent
                    .filter(|_| !bone.is_joint)
                    .and_then(|parent| values[parent as usize]);
                values.push(
                    BoneRule::value_for(rules, &bone.name)
                        .or(inherited.filter(|_| std::ptr::eq(rules, &anatomy.softness))),
                );
            }
            values
        });
        let bits = Vec::from_iter(
            softness
                .iter()
                .chain(&swing)
                .map(|value| value.map(f32::to_bits)),
        );
        let id = (model.fingerprint, Arc::as_ptr(&placed.flesh), bits);
        let fits = |key: &Self| model.record.is(&key.model);
        jobs.share(id, fits, |pool| {
            let key = Self {
                model: Arc::clone(&model.record.placements),
                _flesh: Arc::clone(&placed.flesh),
            };
            let model = Arc::clone(model);
            let placed = placed.clone();
            let softness = Vec::from_iter(softness.iter().map(|value| value.unwrap_or(1.0)));
            (
                key,
                pool.short(async move || {
                    Ok(Arc::new(Rig::new(&model, placed, &softness, &swing).await))
                }),
            )
        })
    }
}
