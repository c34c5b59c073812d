//! How an artist marks a node or mesh as the cage.

use serde_json::Value;

/// Whether the last word of `name` is `cage`, in any case, ignoring a suffix such as `.001`.
pub(crate) fn is_cage_name(name: &str) -> bool {
    let name = match name.rsplit_once('.') {
        Some((stem, number)) if number.bytes().all(|byte| byte.is_ascii_digit()) => stem,
        _ => name,
    };
    let last_word = name.rsplit(['.', '_', '-', ' ']).next();
    last_word.is_some_and(|word| word.eq_ignore_ascii_case("cage"))
}

/// Whether the `harmonic_cage` property in the JSON of glTF extras is on, if there is one.
pub(crate) fn cage_property(extras: &str) -> Option<bool> {
    let extras: Value = serde_json::from_str(extras).unwrap_or_default();
    let property = extras.get("harmonic_cage");
    property.map(|value| *value != false && *value != 0.0)
}
