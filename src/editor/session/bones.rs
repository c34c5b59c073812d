//! Goes between the bones that an artist chooses and the patterns that a game's components take.

use crate::character::anatomy::{matches, words};
use crate::character::{Bone, Character, lineage};
use crate::formats::gltf::design::{BoneValues, CharacterSettings};

/// A number that each bone has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum BoneSetting {
    Softness,
    Swing,
    Length,
    Girth,
}

impl BoneSetting {
    pub(crate) const ALL: [Self; 4] = [Self::Softness, Self::Swing, Self::Length, Self::Girth];

    /// `None` for those of flesh, if there is none.
    pub(super) fn rules(self, settings: &mut CharacterSettings) -> Option<&mut BoneValues> {
        Some(match self {
            Self::Softness => &mut settings.jiggle.as_mut()?.softness,
            Self::Swing => &mut settings.jiggle.as_mut()?.swing,
            Self::Length => &mut settings.shape.lengths,
            Self::Girth => &mut settings.shape.girths,
        })
    }

    /// `None` if the bone is as usual.
    pub(crate) fn of(self, settings: &CharacterSettings, bone: &str) -> Option<f32> {
        let rules = match self {
            Self::Softness => &settings.jiggle.as_ref()?.softness,
            Self::Swing => &settings.jiggle.as_ref()?.swing,
            Self::Length => &settings.shape.lengths,
            Self::Girth => &settings.shape.girths,
        };
        rule_for(rules, bone)
    }
}

/// What the last rule that matches says.
pub(super) fn rule_for(rules: &BoneValues, bone: &str) -> Option<f32> {
    let mut latest_first = rules.iter().rev();
    Some(latest_first.find(|(pattern, _)| matches(pattern, bone))?.1)
}

/// The bones that have sliders: the joints or, in a model with none, its parts.
pub(crate) fn adjustable(character: &Character) -> impl Iterator<Item = (usize, &Bone)> {
    let has_joints = character.has_joints();
    let bones = character.bones.iter().enumerate();
    bones.filter(move |(_, bone)| bone.is_joint == has_joints && !bone.name.is_empty())
}

/// A pattern that matches a bone of this name and no other. `Spine` would match `Spine1` too, but a
/// pattern with a `*` must match the whole name.
pub(super) fn pattern_for(name: &str, bones: &[Bone]) -> String {
    let starred = name
        .char_indices()
        .map(|(at, _)| [&name[..at], "*", &name[at..]].concat());
    let own = name.to_lowercase();
    let is_exact = |pattern: &String| {
        let mut matched = bones.iter().filter(|bone| matches(pattern, &bone.name));
        matched.all(|bone| bone.name.to_lowercase() == own)
    };
    let mut candidates = std::iter::once(name.to_owned()).chain(starred);
    candidates.find(is_exact).unwrap_or_else(|| name.to_owned())
}

/// The bone that is like this one, on the other side.
pub(super) fn twin(bones: &[Bone], bone: usize) -> Option<usize> {
    let other_side = |word: String| match word.as_str() {
        "l" => "r".into(),
        "r" => "l".into(),
        "left" => "right".into(),
        "right" => "left".into(),
        _ => word,
    };
    let own = words(&bones[bone].name);
    let wanted = Vec::from_iter(own.iter().cloned().map(other_side));
    let depth = lineage(bones, bone).count();
    let alike = |name: &[String]| {
        let is_alike = |&other: &usize| {
            lineage(bones, other).count() == depth && words(&bones[other].name) == name
        };
        Vec::from_iter((0..bones.len()).filter(is_alike))
    };
    // Numbers are no guide, since exporters append their own. So fingers are paired in order.
    let rank = alike(&own).iter().position(|&other| other == bone)?;
    alike(&wanted)
        .get(rank)
        .copied()
        .filter(|&twin| twin != bone)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bones<const N: usize>(names: [(&str, Option<u32>); N]) -> [Bone; N] {
        names.map(|(name, parent)| Bone {
            name: name.into(),
            parent,
            position: glam::Vec3::ZERO,
            is_joint: true,
        })
    }

    #[test]
    fn a_pattern_matches_its_bone_alone() {
        let names = ["Spine", "Spine1", "UpperSpine", "Ear.L", "Rear.L", "Tête"];
        let bones = bones(names.map(|name| (name, None)));
        for name in names {
            let pattern = pattern_for(name, &bones);
            let matched = names.into_iter().filter(|other| matches(&pattern, other));
            assert_eq!(Vec::from_iter(matched), [name]);
        }
    }

    #[test]
    fn twins_are_found_whatever_numbers_they_have() {
        let bones = bones([
            ("b_Hip_01", None),
            ("b_LeftLeg01_015", Some(0)),
            ("b_LeftLeg02_016", Some(1)),
            ("b_RightLeg01_019", Some(0)),
            ("b_RightLeg02_020", Some(3)),
        ]);
        let twins = [0, 1, 2, 3, 4].map(|bone| twin(&bones, bone));
        assert_eq!(twins, [None, Some(3), Some(4), Some(1), Some(2)]);
    }
}
