//! The colours of the model's vertices: its own, or a map of weights, stiffness or softness.

use bevy::prelude::*;

use crate::editor::heat;
use crate::editor::session::{Baked, CagedModel, Flesh, Shared};
use crate::editor::state::{Editor, Map};
use crate::formats::gltf::design::JiggleSettings;

const PLAIN: LinearRgba = LinearRgba::rgb(0.16, 0.42, 0.46);
const OUTSIDE: LinearRgba = LinearRgba::rgb(1.0, 0.02, 0.7);

/// Where on the heat map the usual softness puts the furthest wobble, and where a tail's swing is.
/// Both leave room for more.
const USUAL_WOBBLE: f32 = 0.7;
const FULL_SWING: f32 = 0.55;

/// All that the colours depend on.
#[derive(PartialEq)]
pub(super) struct Paint {
    baked: Option<Shared<Baked>>,
    pub(super) map: Option<Map>,
    stiffness: Vec<f32>,
    flesh: Option<(Shared<Flesh>, JiggleSettings)>,
}

impl Paint {
    pub(super) fn of(editor: &Editor) -> Self {
        let session = &editor.session;
        let document = session.document();
        let map = editor.map();
        let by_bone = |jiggle: &JiggleSettings| JiggleSettings {
            softness: jiggle.softness.clone(),
            swing: jiggle.swing.clone(),
            ..default()
        };
        let flesh = session.flesh().filter(|_| map == Some(Map::Softness));
        let stiffness = (map == Some(Map::Stiffness)).then(|| document.stiffness.clone());
        Self {
            baked: session.baked().cloned(),
            map,
            stiffness: stiffness.unwrap_or_default(),
            flesh: flesh
                .cloned()
                .zip(document.character.jiggle.as_ref().map(by_bone)),
        }
    }

    pub(super) fn colors(&self, model: &CagedModel) -> Vec<[f32; 4]> {
        let count = model.surface.positions().len();
        let color = |level| LinearRgba::from(heat::color(level)).to_f32_array();
        let mut colors = match (self.levels(count), model.surface.colors()) {
            (Some(levels), _) => levels.into_iter().map(color).collect(),
            (_, Some(colors)) => colors.to_vec(),
            _ if model.picture.is_some() => vec![[1.0; 4]; count],
            _ => vec![PLAIN.to_f32_array(); count],
        };
        for &vertex in self
            .baked
            .iter()
            .flat_map(|it| it.binding.outside_vertices())
        {
            colors[vertex as usize] = OUTSIDE.to_f32_array();
        }
        colors
    }

    /// Each vertex's place on the heat map.
    fn levels(&self, count: usize) -> Option<Vec<f32>> {
        let spread = |of_handle: &dyn Fn(usize) -> f32| {
            let binding = &self.baked.as_ref()?.binding;
            let share = |(handle, weight): (u32, f32)| weight * of_handle(handle as usize);
            Some(Vec::from_iter((0..count).map(|vertex| {
                binding.weights(vertex).map(share).sum::<f32>()
            })))
        };
        Some(match self.map? {
            Map::Weight(hot) => {
                let weights = spread(&|handle| f32::from(handle == hot))?;
                weights.into_iter().map(heat::level).collect()
            }
            Map::Stiffness => {
                let shares = spread(&|handle| self.stiffness.get(handle).copied().unwrap_or(0.0))?;
                shares
                    .into_iter()
                    .map(|share| share.clamp(0.0, 1.0))
                    .collect()
            }
            Map::Softness => {
                let (flesh, settings) = self.flesh.as_ref()?;
                let levels = flesh.give(settings).into_iter().map(|give| {
                    let wobble = (USUAL_WOBBLE * give.wobble).min(1.0);
                    wobble.lerp(-FULL_SWING, give.swing)
                });
                levels.collect()
            }
        })
    }
}

/// A material that shows vertex colours as they are.
pub(super) fn clay() -> StandardMaterial {
    StandardMaterial {
        perceptual_roughness: 0.7,
        reflectance: 0.25,
        double_sided: true,
        cull_mode: None,
        ..default()
    }
}
