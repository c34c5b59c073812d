//! Wraps bound meshes in the background. Instances of one model share one cage.

use std::sync::Arc;

use bevy::math::{DAffine3, DVec3};
use bevy::prelude::*;

use super::model::{BoundModels, Piece, Triangles};
use crate::cage::{Cage, Dimension};
use crate::coordinates::Progress;
use crate::plugin::bakes::Bakes;
use crate::plugin::jobs::Job;
use crate::plugin::placement::{self, agree};
use crate::plugin::{BindError, HarmonicCage};
use crate::wrap::{WrapSettings, wrap_with_progress};

/// Finished cages that nothing uses are kept for the next instance, up to this many.
const IDLE_KEPT: usize = 8;

/// One run of the wrapper. Dropping it cancels the work.
struct Wrapping {
    settings: WrapSettings,
    /// The shape fingerprint and placement of each piece.
    pieces: Vec<(u64, DAffine3)>,
    progress: Progress,
    job: Job<Arc<Cage>>,
}

impl Drop for Wrapping {
    fn drop(&mut self) {
        self.progress.cancel();
    }
}

impl Wrapping {
    fn start(settings: WrapSettings, pieces: Vec<Piece>, bakes: &Bakes) -> Self {
        let progress = Progress::default();
        Self {
            settings,
            pieces: (pieces.iter())
                .map(|Piece { part, .. }| (part.source.shape_fingerprint, part.model_to_cage))
                .collect(),
            progress: progress.clone(),
            job: bakes.pool.spawn(move || {
                let model = Triangles::of(&pieces);
                let mesh =
                    wrap_with_progress(&model.positions, &model.corners, &settings, &progress)?;
                Ok(Arc::new(Cage::new(mesh)?))
            }),
        }
    }

    fn contains(&self, settings: WrapSettings, pieces: &[Piece]) -> bool {
        self.settings == settings
            && pieces.iter().all(|Piece { part, .. }| {
                let bounds: (DVec3, DVec3) =
                    (part.source.bounds.min.into(), part.source.bounds.max.into());
                let size = part.model_to_cage.transform_vector3(bounds.1 - bounds.0);
                let near = placement::SHARED * size.length();
                self.pieces.iter().any(|(shape, place)| {
                    *shape == part.source.shape_fingerprint
                        && agree(place, &part.model_to_cage, bounds, near)
                })
            })
    }

    fn fits(&self, settings: WrapSettings, pieces: &[Piece]) -> bool {
        self.pieces.len() == pieces.len() && self.contains(settings, pieces)
    }
}

#[derive(Resource, Default)]
pub(super) struct Wrappings(Vec<Arc<Wrapping>>);

impl Wrappings {
    fn share(
        &mut self,
        settings: WrapSettings,
        pieces: Vec<Piece>,
        bakes: &Bakes,
    ) -> Arc<Wrapping> {
        if let Some(known) = self.0.iter().find(|known| known.fits(settings, &pieces)) {
            return Arc::clone(known);
        }
        let started = Arc::new(Wrapping::start(settings, pieces, bakes));
        self.0.insert(0, Arc::clone(&started));
        started
    }

    fn sweep(&mut self) {
        let mut idle = 0;
        self.0.retain(|wrapping| {
            if Arc::strong_count(wrapping) > 1 {
                return true;
            }
            idle += 1;
            idle <= IDLE_KEPT && wrapping.job.result().is_some()
        });
    }
}

/// The shape of a generated cage.
#[derive(Component)]
pub(in crate::plugin) struct Generation(Arc<Wrapping>);

impl Generation {
    /// The cage, or `None` while it is being made.
    pub(in crate::plugin) fn shape(&self) -> Result<Option<Arc<Cage>>, BindError> {
        self.0.job.result().cloned().transpose()
    }
}

pub(super) fn generate_cages(
    cages: Query<(Entity, &HarmonicCage, Option<&Generation>)>,
    generated: Query<Entity, With<Generation>>,
    mut models: BoundModels,
    mut wrappings: ResMut<Wrappings>,
    bakes: Res<Bakes>,
    mut commands: Commands,
) {
    wrappings.sweep();
    let settings_of = |cage| cages.get(cage).ok()?.1.wrap_settings();
    for cage in generated.iter().filter(|&cage| settings_of(cage).is_none()) {
        commands.entity(cage).try_remove::<Generation>();
    }
    if cages
        .iter()
        .all(|(_, cage, _)| cage.wrap_settings().is_none())
    {
        return;
    }
    for (entity, pieces) in models.of(|cage| settings_of(cage).is_some()) {
        let (Ok((.., current)), Some(mut settings)) = (cages.get(entity), settings_of(entity))
        else {
            continue;
        };
        if settings.dimension().is_none() {
            let is_2d = pieces.iter().all(|piece| piece.is_2d);
            settings = settings.with_dimension(if is_2d {
                Dimension::Two
            } else {
                Dimension::Three
            });
        }
        // Losing a mesh is no reason to start again, unless it may have been the faulty one.
        let serves = current.is_some_and(|current| match current.shape() {
            Ok(_) => current.0.contains(settings, &pieces),
            Err(_) => current.0.fits(settings, &pieces),
        });
        if !serves {
            let wrapping = wrappings.share(settings, pieces, &bakes);
            commands.entity(entity).try_insert(Generation(wrapping));
        }
    }
}
