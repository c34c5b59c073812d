//! What the editor has set for a character: its flesh, its proportions and its meshes.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::jiggle::Tuning;

/// As many as a model may have bones.
const LONGEST_LIST: usize = 4096;
/// In bytes.
const LONGEST_NAME: usize = 1024;

/// Numbers for bones, each with a name or a pattern as `Jiggle::with_softness` takes.
pub(crate) type BoneValues = Vec<(String, f32)>;

/// All that a saved cage gives a model besides the cage and its poses.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct CharacterSettings {
    /// `None` if it has no flesh.
    pub jiggle: Option<JiggleSettings>,
    /// Its proportions.
    pub shape: ShapeSettings,
    /// The nodes whose meshes are no part of the model.
    pub left_out: Vec<String>,
    /// Those of them that are not drawn.
    pub hidden: Vec<String>,
}

/// The settings of a `Jiggle`, under the same names.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct JiggleSettings {
    pub strength: f32,
    pub frequency: f32,
    pub damping: f32,
    pub reach: f32,
    pub squash: f32,
    pub has_soles: bool,
    pub softness: BoneValues,
    pub swing: BoneValues,
}

impl Default for JiggleSettings {
    fn default() -> Self {
        Self {
            strength: 1.0,
            frequency: Tuning::USUAL.frequency,
            damping: Tuning::USUAL.damping,
            reach: Tuning::USUAL.slack,
            squash: 0.0,
            has_soles: true,
            softness: Vec::new(),
            swing: Vec::new(),
        }
    }
}

/// The sliders of a `BodyShape`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ShapeSettings {
    pub fat: f32,
    pub lengths: BoneValues,
    pub girths: BoneValues,
}

impl CharacterSettings {
    /// Says what is out of bounds, if anything is.
    pub(super) fn check(&self) -> Result<(), String> {
        check_names("left_out", self.left_out.iter())?;
        check_names("hidden", self.hidden.iter())?;
        check_number("fat", self.shape.fat, -3.0..=3.0)?;
        check_bones("lengths", &self.shape.lengths, 0.05..=20.0)?;
        check_bones("girths", &self.shape.girths, 0.05..=20.0)?;
        let Some(jiggle) = &self.jiggle else {
            return Ok(());
        };
        check_number("strength", jiggle.strength, 0.0..=1.0)?;
        check_number("frequency", jiggle.frequency, 0.1..=100.0)?;
        check_number("damping", jiggle.damping, 0.0..=10.0)?;
        check_number("reach", jiggle.reach, 0.0..=10.0)?;
        check_number("squash", jiggle.squash, 0.0..=4.0)?;
        check_bones("softness", &jiggle.softness, 0.0..=4.0)?;
        check_bones("swing", &jiggle.swing, 0.0..=4.0)
    }
}

fn check_number(field: &str, value: f32, range: RangeInclusive<f32>) -> Result<(), String> {
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    Err(format!(
        "`{field}` has {value}, and goes from {least} to {most}"
    ))
}

fn check_names<'a>(
    field: &str,
    mut names: impl ExactSizeIterator<Item = &'a String>,
) -> Result<(), String> {
    if names.len() > LONGEST_LIST {
        return Err(format!("`{field}` has over {LONGEST_LIST} entries"));
    }
    if names.any(|name| name.len() > LONGEST_NAME) {
        return Err(format!("`{field}` has a name of over {LONGEST_NAME} bytes"));
    }
    Ok(())
}

fn check_bones(field: &str, values: &BoneValues, range: RangeInclusive<f32>) -> Result<(), String> {
    check_names(field, values.iter().map(|(name, _)| name))?;
    (values.iter()).try_for_each(|&(_, value)| check_number(field, value, range.clone()))
}
