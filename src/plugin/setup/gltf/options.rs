//! The custom properties that an artist can put on a cage.

use std::fmt::Display;

use bevy::asset::AssetPath;
use bevy::prelude::*;
use serde_json::{Map, Value};

use crate::binding::{BakeSettings, Method, Outside, Quality};

const METHODS: [Method; 5] = [
    Method::Harmonic,
    Method::MeanValue,
    Method::MeanValueInteriorDistance,
    Method::Green,
    Method::Biharmonic,
];
const QUALITIES: [Quality; 3] = [Quality::Draft, Quality::Standard, Quality::High];

#[derive(Clone, Default)]
pub(super) struct Options {
    pub(super) binding: Option<AssetPath<'static>>,
    /// In swings a second.
    pub(super) jiggle: Option<f32>,
    pub(super) without_handles: bool,
    method: Option<Method>,
    quality: Option<Quality>,
    outside: Option<Outside>,
}

impl Options {
    /// Skips, with a warning, any `cage_` property that it does not understand.
    pub(super) fn read(properties: &Map<String, Value>, file: &AssetPath<'static>) -> Self {
        let mut options = Self::default();
        for (name, value) in properties.iter().filter(|(n, _)| n.starts_with("cage_")) {
            if let Err(expected) = options.set(name, value, file) {
                warn!("{file}: ignoring the cage's property `{name}` = {value}; use {expected}");
            }
        }
        options
    }

    fn set(&mut self, name: &str, value: &Value, file: &AssetPath<'static>) -> Result<(), String> {
        match name {
            "cage_binding" => {
                let path = value.as_str().map(|path| file.resolve_embed_str(path));
                self.binding = Some(path.and_then(Result::ok).ok_or("a path from this file")?);
            }
            "cage_jiggle" => {
                let frequency = value.as_f64().ok_or("a number of swings a second")?;
                self.jiggle = (frequency > 0.0).then_some(frequency as f32);
            }
            "cage_handles" => self.without_handles = *value == false || *value == 0.0,
            "cage_method" => self.method = Some(METHODS[choose(value, &METHODS)?]),
            "cage_quality" => self.quality = Some(QUALITIES[choose(value, &QUALITIES)?]),
            "cage_outside" => {
                let choice = choose(value, &["follow", "stay", "refuse"])?;
                self.outside = Some([Outside::Follow, Outside::Stay, Outside::Refuse][choice]);
            }
            _ => {
                return Err("cage_binding, cage_jiggle, cage_handles, cage_method, \
                            cage_quality or cage_outside"
                    .into());
            }
        }
        Ok(())
    }

    /// The app's settings with the artist's choices, if there are any.
    pub(super) fn bake_settings(&self, app: BakeSettings) -> Option<BakeSettings> {
        ((self.method, self.quality, self.outside) != (None, None, None)).then(|| {
            app.with_method(self.method.unwrap_or(app.method()))
                .with_quality(self.quality.unwrap_or(app.quality()))
                .with_outside(self.outside.unwrap_or(app.outside()))
        })
    }
}

fn choose(value: &Value, choices: &[impl Display]) -> Result<usize, String> {
    let names: Vec<String> = choices.iter().map(ToString::to_string).collect();
    let wanted = value.as_str().unwrap_or_default().trim();
    let found = (names.iter()).position(|name| name.eq_ignore_ascii_case(wanted));
    found.ok_or_else(|| format!("one of {}", names.join(", ")))
}
