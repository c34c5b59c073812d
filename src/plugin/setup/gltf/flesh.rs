//! What a glTF file says about [`Jiggle`]: the custom property that turns it on, and painted softness.

use bevy::math::DVec3;
use bevy::prelude::*;
use serde_json::Value;

use crate::formats::gltf::Document;
use crate::plugin::space::{AnyQuery, Hierarchy, tree};
use crate::plugin::{CageBound, Jiggle, NotCageBound};

/// The custom property, of a node, a mesh or a scene.
pub(super) const PROPERTY: &str = "cage_flesh";

/// On a node or on the top entity of a scene, until the scene has spawned.
#[derive(Component, Reflect, Clone)]
#[reflect(Component, Clone)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub(super) struct SceneJiggle {
    jiggle: Jiggle,
    /// The top entity of the scene.
    #[entities]
    top: Entity,
}

/// The `Jiggle` that an entity's scene asked for. That of a saved cage takes its place.
#[derive(Component, Clone)]
pub(super) struct AskedJiggle(pub(super) Jiggle);

/// What the first of some extras that has the property asks for.
pub(super) fn asked_for<'a>(
    extras: impl IntoIterator<Item = &'a gltf::json::Extras>,
    file: impl std::fmt::Display,
) -> Option<Jiggle> {
    let mut texts = extras.into_iter().flatten().map(|json| json.get());
    let value = texts.find_map(|text| {
        text.contains(PROPERTY).then(|| {
            serde_json::from_str::<Value>(text)
                .ok()?
                .get(PROPERTY)
                .cloned()
        })?
    })?;
    let strength = value.as_f64().or(value.as_bool().map(f64::from));
    match (
        strength,
        value
            .as_str()
            .map(|name| name.trim().to_lowercase())
            .as_deref(),
    ) {
        (Some(0.0), _) => None,
        (Some(strength @ 0.0..=1.0), _) => Some(Jiggle::default().with_strength(strength as f32)),
        (_, Some("firm")) => Some(Jiggle::firm()),
        (_, Some("default")) => Some(Jiggle::default()),
        (_, Some("soft")) => Some(Jiggle::soft()),
        (_, Some("jelly")) => Some(Jiggle::jelly()),
        _ => {
            warn!(
                "{file}: ignoring `{PROPERTY}` = {value}; use true, a strength from 0 to 1, or one of firm, default, soft, jelly"
            );
            None
        }
    }
}

impl SceneJiggle {
    pub(super) fn new(jiggle: Jiggle, top: Entity) -> Self {
        Self { jiggle, top }
    }
}

/// A node that holds only some of its scene's meshes, such as one character of a level, gets the
/// `Jiggle` itself. Otherwise the entity that the game spawned does, unless it has one.
pub(super) fn give_jiggle(
    marked: AnyQuery<(Entity, &SceneJiggle)>,
    meshes: AnyQuery<(), (With<Mesh3d>, Without<NotCageBound>)>,
    is_caged: AnyQuery<(), With<CageBound>>,
    children: AnyQuery<&Children>,
    hierarchy: Hierarchy,
    mut commands: Commands,
) {
    for (node, SceneJiggle { jiggle, top }) in &marked {
        commands.entity(node).try_remove::<SceneJiggle>();
        let count = |top| meshes.iter_many(tree(&children, top)).count();
        let is_part = (1..count(*top)).contains(&count(node));
        let mut jiggle = jiggle.clone();
        // A cage that is generated on a node is in that node's space, which may lie on its side.
        if is_part && is_caged.iter_many(hierarchy.lineage(node)).next().is_none() {
            let up = hierarchy.relative(*top, node).transform_vector3(DVec3::Y);
            jiggle = jiggle.with_up(Dir3::new(up.as_vec3()).unwrap_or(Dir3::Y));
        }
        let holder = if is_part {
            node
        } else {
            hierarchy.parent(*top).unwrap_or(*top)
        };
        let asked = AskedJiggle(jiggle.clone());
        commands.entity(holder).try_insert_if_new((jiggle, asked));
    }
}

/// The attribute `_SOFTNESS` of a primitive, whose name may be in any letter case.
pub(super) fn painted_softness(
    primitive: &gltf::Primitive,
    file: &gltf::Gltf,
    buffers: &[Vec<u8>],
) -> Option<Vec<f32>> {
    let is_softness = |name: &gltf::Semantic| matches!(name, gltf::Semantic::Extras(name) if name.eq_ignore_ascii_case("softness"));
    let (_, accessor) = primitive.attributes().find(|(name, _)| is_softness(name))?;
    let document = Document::borrow(file.document.as_json(), buffers);
    document
        .read_first_parts(accessor.index())
        .inspect_err(|error| warn!("ignoring `_SOFTNESS`: {error}"))
        .ok()
}
