//! Secondary motion and soft bodies, tried on the shown model.

use bevy::prelude::*;

use crate::editor::options::Trial;
use crate::editor::session::{CagedModel, Tool};
use crate::editor::state::Editor;
use crate::plugin::{SecondaryMotion, SkinFromModel, SoftBody, SoftBodyState, TrialFloor};

/// In the model's diagonals: the height of a hop and of a drop.
const HOP: f32 = 0.15;
const DROP: f32 = 0.3;
/// Avian's default, so that a drop shows what a game will.
const GRAVITY: f32 = 9.81;

/// What a cage's motion was last set to.
#[derive(Component, Default, PartialEq)]
struct Tried {
    springs: Option<([f32; 3], Vec<f32>)>,
    soft: Option<SoftBody>,
}

pub(super) fn try_on(mut cage: EntityWorldMut, editor: &Editor, model: &CagedModel) {
    let document = editor.session.document();
    let options = &editor.options;
    // The model must keep still under a drag.
    let moves = options.trial == Some(Trial::Hop)
        || options.playback.is_playing
        || editor.session.tool() == Tool::Poke;
    let springs = document
        .springs
        .filter(|_| moves && editor.session.baked().is_some());
    let wanted = Tried {
        springs: springs.map(|numbers| (numbers, document.stiffness.clone())),
        soft: (options.trial == Some(Trial::Drop)).then(|| soft_body(document.soft)),
    };
    let size = model.diagonal() as f32;
    let home = -model.centre.as_vec3();
    if wanted.soft.is_none() {
        let seconds = cage.resource::<Time<Real>>().elapsed_secs_wrapped();
        let height = f32::from(options.trial.is_some()) * HOP * (5.0 * seconds).sin().max(0.0);
        cage.insert(Transform::from_translation(home + Vec3::Y * size * height));
    }
    if *cage.get::<Tried>().unwrap_or(&default()) == wanted {
        return;
    }
    cage.remove::<SecondaryMotion>().insert(SkinFromModel);
    if let Some((numbers, stiffness)) = wanted.springs.clone() {
        cage.insert(SecondaryMotion::of_numbers(numbers).with_stiffness(stiffness));
    }
    if let Some(body) = wanted.soft {
        let floor = TrialFloor {
            height: model.bounds.0.y - model.centre.y,
            gravity: GRAVITY,
        };
        let aloft = Transform::from_translation(home + Vec3::Y * size * DROP);
        cage.insert((body, SoftBodyState::default(), floor, aloft));
    } else {
        cage.remove::<(SoftBody, SoftBodyState, TrialFloor)>();
    }
    cage.insert(wanted);
}

fn soft_body(numbers: Option<[f32; 3]>) -> SoftBody {
    let usual = SoftBody::default();
    numbers.map_or(usual, |[frequency, damping, volume]| {
        (usual.with_frequency(frequency).with_damping(damping)).with_volume_keeping(volume)
    })
}
