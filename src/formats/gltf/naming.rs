//! How an artist marks a node or mesh as the cage.

use gltf::json::{Extras, Node, Root};
use serde_json::{Map, Value};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Mark {
    None,
    /// A name that a prop may have too, such as `rib_cage`.
    Likely,
    Sure,
}

/// How a node's mesh is marked as a cage. A property overrules the names.
pub(super) fn mark(root: &Root, node: &Node) -> Mark {
    let Some(mesh) = node.mesh.and_then(|mesh| root.get(mesh)) else {
        return Mark::None;
    };
    let property = |extras: &Extras| cage_property(extras.as_ref()?.get());
    let by_name = |name: &String| {
        if !is_cage_name(name) {
            Mark::None
        } else if name.to_ascii_lowercase().contains(".cage") {
            Mark::Sure
        } else {
            Mark::Likely
        }
    };
    let names = node.name.iter().chain(&mesh.name);
    match property(&node.extras).or_else(|| property(&mesh.extras)) {
        Some(true) => Mark::Sure,
        Some(false) => Mark::None,
        None => names.map(by_name).max().unwrap_or(Mark::None),
    }
}

pub(crate) fn has_marked_mesh(root: &Root) -> bool {
    root.nodes.iter().any(|node| mark(root, node) != Mark::None)
}

/// The custom properties of a node's mesh, overruled by its own.
pub(super) fn properties(root: &Root, node: &Node) -> Map<String, Value> {
    let mesh = node.mesh.and_then(|mesh| root.get(mesh));
    let extras = (mesh.iter().flat_map(|mesh| &mesh.extras)).chain(&node.extras);
    let parsed = extras.filter_map(|json| serde_json::from_str::<Map<_, _>>(json.get()).ok());
    parsed.flatten().collect()
}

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
