//! Numbers that a game gives to bones by their names.

use bevy::prelude::*;

use crate::character::anatomy;

#[derive(Reflect, Clone, Debug, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(crate) struct BoneRule {
    pub(crate) pattern: String,
    pub(crate) value: f32,
}

impl BoneRule {
    /// A later rule overrules an earlier one, and replaces one with the same pattern.
    pub(crate) fn add(rules: &mut Vec<Self>, pattern: String, value: f32) {
        rules.retain(|rule| rule.pattern != pattern);
        // So that the settings equal themselves. It counts as 0, with a warning.
        let value = if value.is_nan() {
            f32::NEG_INFINITY
        } else {
            value
        };
        rules.push(Self { pattern, value });
    }

    pub(crate) fn matches(&self, name: &str) -> bool {
        anatomy::matches(&self.pattern, name)
    }

    /// What the last rule that matches says.
    pub(crate) fn value_for(rules: &[Self], name: &str) -> Option<f32> {
        let rule = rules.iter().rev().find(|rule| rule.matches(name))?;
        Some(if rule.value.is_finite() {
            rule.value.clamp(0.0, MOST_SOFTNESS)
        } else {
            0.0
        })
    }
}

/// More would turn the mesh inside out.
pub(crate) const MOST_SOFTNESS: f32 = 4.0;
