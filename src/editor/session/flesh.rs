//! A model's flesh, which is saved for the game, and how far each vertex moves with it.

use std::sync::Arc;

use super::bones::rule_for;
use super::caged_model::CagedModel;
use super::task::Shared;
use crate::binding::Progress;
use crate::editor::error::Result;
use crate::formats::gltf::design::JiggleSettings;
use crate::jiggle::ModalFlesh;
use crate::plugin::BindError;
use crate::slices;

pub(crate) struct Flesh {
    pub model: Shared<CagedModel>,
    pub has_soles: bool,
    pub modes: Arc<ModalFlesh>,
    /// How far each vertex wobbles at the usual softness, where the furthest has 1.
    wobbles: Vec<f32>,
}

/// How one vertex moves.
#[derive(Clone, Copy)]
pub(crate) struct Give {
    /// Up to 1 at the usual softness.
    pub wobble: f32,
    /// From 0, to 1 on a tail.
    pub swing: f32,
}

impl Flesh {
    pub(super) fn find(
        model: &Shared<CagedModel>,
        has_soles: bool,
        progress: &Progress,
    ) -> Result<Self> {
        let mut character = model.character.clone();
        let modes = slices::finish(ModalFlesh::new(character.clone(), has_soles, progress));
        let modes = modes.map_err(BindError::from)?;
        character.transform(modes.from_model);
        let hard_parts = slices::finish(ModalFlesh::hard_parts(&character));
        let usual = vec![1.0; character.surface.positions.len()];
        let sampled = slices::finish(modes.sample(&character.surface, &hard_parts, &usual));
        let mut wobbles = Vec::from_iter(sampled.shifts.iter().map(|shifts| {
            let squares = shifts.iter().map(|shift| shift.length_squared());
            squares.sum::<f32>().sqrt()
        }));
        let furthest = wobbles.iter().copied().fold(f32::MIN_POSITIVE, f32::max);
        wobbles.iter_mut().for_each(|wobble| *wobble /= furthest);
        Ok(Self {
            model: model.clone(),
            has_soles,
            modes: Arc::new(modes),
            wobbles,
        })
    }

    /// For each of the model's vertices.
    pub(crate) fn give(&self, settings: &JiggleSettings) -> Vec<Give> {
        let character = &self.model.character;
        let mut softness: Vec<f32> = Vec::new();
        let mut swings: Vec<f32> = Vec::new();
        for (index, bone) in character.bones.iter().enumerate() {
            let parent = bone.parent.map(|parent| parent as usize);
            // A part with no skin is the flesh of the joint that it hangs from.
            let inherited = parent
                .filter(|_| !bone.is_joint)
                .map(|parent| softness[parent]);
            let own = rule_for(&settings.softness, &bone.name)
                .or(inherited)
                .unwrap_or(1.0);
            let freedom = rule_for(&settings.swing, &bone.name);
            let swing = freedom.unwrap_or(self.modes.looseness(index)) * own;
            softness.push(own);
            swings.push(swing.max(parent.map_or(0.0, |parent| swings[parent])));
        }
        let vertices = character.surface.skins.iter().zip(&self.wobbles);
        let give = vertices.map(|(skin, wobble)| Give {
            wobble: wobble * skin.blend(|bone| softness[bone]),
            swing: skin.blend(|bone| swings[bone]).min(1.0),
        });
        give.collect()
    }
}
