//! What a bone is, going by its name. Riggers agree on names more than on anything else.

use serde::{Deserialize, Serialize};

use super::Bone;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Role {
    Plain,
    /// It swings.
    Loose,
    /// There is no bone in it: the joint is there to be keyed.
    Fat,
    /// Its flesh keeps its shape.
    Face,
    /// Its flesh does not move at all.
    Foot,
}

/// In the order in which they are tried, so that `HeadTail` is loose.
const WORDS: [(Role, &str); 4] = [
    (
        Role::Loose,
        "tail ponytail pigtail twintail ear earring hair bang bun braid beard mane cape cloak scarf \
         skirt ribbon tassel antenna antennae feeler whisker tentacle fin",
    ),
    (
        Role::Fat,
        "belly tummy stomach breast boob bust butt buttock glute cheek jowl fat jiggle",
    ),
    (Role::Face, "head skull face"),
    (Role::Foot, "foot feet toe paw hoof shoe"),
];

/// Whether a name contains `pattern`, in any letter case. A pattern with a `*`, which stands for any
/// text, must match the whole name.
pub(crate) fn matches(pattern: &str, name: &str) -> bool {
    let name = name.to_lowercase();
    let pattern = pattern.to_lowercase();
    let Some((head, others)) = pattern.split_once('*') else {
        return name.contains(&pattern);
    };
    let (middle, tail) = others.rsplit_once('*').unwrap_or(("", others));
    let inner = name
        .strip_prefix(head)
        .and_then(|rest| rest.strip_suffix(tail));
    let left = |inner| {
        middle
            .split('*')
            .try_fold(inner, |rest: &str, part| Some(rest.split_once(part)?.1))
    };
    inner.and_then(left).is_some()
}

/// In lower case. `mixamorig:LeftUpLeg02` has `mixamorig`, `left`, `up` and `leg`.
pub(crate) fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let mut spaced = String::new();
    for (at, letter) in letters.iter().enumerate() {
        let is_lower = |at: usize| letters.get(at).is_some_and(|it| it.is_lowercase());
        if !letter.is_alphabetic()
            || (letter.is_uppercase() && (is_lower(at.wrapping_sub(1)) || is_lower(at + 1)))
        {
            spaced.push(' ');
        }
        spaced.extend(letter.to_lowercase().filter(|it| it.is_alphabetic()));
    }
    spaced.split_whitespace().map(Into::into).collect()
}

/// Whether a name has one of `wanted`, perhaps in the plural, or run together with its side.
pub(crate) fn mentions(name: &str, wanted: &str) -> bool {
    const BEFORE: [&str; 7] = ["", "l", "r", "left", "right", "front", "back"];
    const AFTER: [&str; 6] = ["", "s", "l", "r", "left", "right"];
    let is_form_of = |word: &str, stem: &str| {
        // A rear leg is no right ear.
        word != "rear"
            && (word.split_once(stem))
                .is_some_and(|(before, after)| BEFORE.contains(&before) && AFTER.contains(&after))
    };
    (words(name).iter()).any(|word| wanted.split(' ').any(|stem| is_form_of(word, stem)))
}

pub(crate) fn roles(bones: &[Bone]) -> Vec<Role> {
    let has_head = bones.iter().any(|bone| mentions(&bone.name, "head"));
    let mut roles: Vec<Role> = Vec::new();
    for bone in bones {
        let named = WORDS.iter().find(|(_, words)| mentions(&bone.name, words));
        let is_head = !has_head && mentions(&bone.name, "neck");
        let inherited = match bone.parent.map(|parent| roles[parent as usize]) {
            // A bow on a tail goes with the tail, and does not swing by itself.
            Some(Role::Loose) if !bone.is_joint => Role::Plain,
            Some(Role::Fat) | None => Role::Plain,
            Some(role) => role,
        };
        let own = named.map(|named| named.0).or(is_head.then_some(Role::Face));
        roles.push(own.unwrap_or(inherited));
    }
    roles
}

/// Whether a creature stands on its lowest part. A fish or a bird in flight does not.
pub(crate) fn stands(bones: &[Bone]) -> bool {
    let has = |words| {
        bones
            .iter()
            .any(|bone| bone.is_joint && mentions(&bone.name, words))
    };
    !has("fin flipper wing") || has("leg thigh foot feet paw hoof")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_read_by_whole_words() {
        let role = |name: &str| {
            let bone = Bone {
                name: name.into(),
                parent: None,
                position: glam::Vec3::ZERO,
                is_joint: true,
            };
            roles(&[bone])[0]
        };
        for name in [
            "b_Tail01_012",
            "Ear.L",
            "LEar",
            "earl",
            "EAR_R",
            "J_Sec_Hair1_02",
            "Knight_Cape",
            "PonyTail",
            "backhair",
        ] {
            assert_eq!(role(name), Role::Loose, "{name}");
        }
        for name in [
            "LeftForeArm",
            "forearm.R",
            "RearLeg",
            "Finger1",
            "Bunny",
            "Heart",
            "Detail",
            "Chair",
            "Bear",
            "",
        ] {
            assert_eq!(role(name), Role::Plain, "{name}");
        }
        assert_eq!(
            ["Cheek_L", "mixamorig:Head", "LeftToeBase"].map(role),
            [Role::Fat, Role::Face, Role::Foot]
        );
    }
}
