//! Softness by region, from the names of bones and from a mesh's vertices.

use bevy::prelude::*;

use super::creature::{Anatomy, ModelVertex};
use crate::plugin::BindError;
use crate::plugin::bind::CageModel;
use crate::plugin::motion::{ATTRIBUTE_SOFTNESS, BoneRule, MOST_SOFTNESS, numbers};

/// The least softness that is simulated. Firmer flesh would need more substeps.
const LEAST_SOFTNESS: f32 = 1.0 / 9.0;

/// Makes parts of a [`SoftBody`](super::SoftBody) softer or firmer than the rest. Put it beside that.
///
/// Softness is how far flesh gives under a load: 1 is as usual, 4 is the most, and 0 is nine times
/// as firm. It multiplies a mesh's `Jiggle::ATTRIBUTE_SOFTNESS`, which acts without this component.
/// Firm parts make a step cost up to three times as much.
///
/// ```
/// # use bevy::prelude::*;
/// # use bevy_harmonic_cage::prelude::*;
/// fn soften(mut commands: Commands, ogre: Entity) {
///     let regions = SoftBodyRegions::default().with_softness("spine", 3.0).with_softness("head", 0.0);
///     commands.entity(ogre).insert((SoftBody::default(), regions));
/// }
/// ```
#[derive(Component, Reflect, Clone, Debug, Default, PartialEq)]
#[reflect(Component, Default, Debug, Clone, PartialEq)]
#[type_path = "bevy_harmonic_cage::plugin"]
pub struct SoftBodyRegions {
    softness: Vec<BoneRule>,
}

impl SoftBodyRegions {
    /// Sets the softness of some bones' flesh. `bones` matches as in
    /// [`Jiggle::with_softness`](crate::plugin::Jiggle::with_softness).
    #[must_use]
    pub fn with_softness(mut self, bones: impl Into<String>, softness: f32) -> Self {
        BoneRule::add(&mut self.softness, bones.into(), softness);
        self
    }
}

/// How stiff each cell of a body is.
#[derive(Clone)]
pub(super) struct Stiffness {
    /// As shares of the stiffest. Empty if all are alike.
    pub(super) cells: std::sync::Arc<[f32]>,
    /// That of the stiffest, where 1 is as usual.
    pub(super) greatest: f32,
    /// A rule that has no effect. The others act meanwhile.
    pub(super) fault: Option<BindError>,
}

impl Stiffness {
    /// `cells` holds some vertices of the model near each cell.
    pub(super) fn of(
        regions: Option<&SoftBodyRegions>,
        cells: &[Vec<ModelVertex>],
        model: &CageModel,
        anatomy: &Anatomy,
    ) -> Self {
        let rules = regions.map_or(&[][..], |regions| &regions.softness);
        let of_bone = |bone: Entity| {
            let mut names = anatomy.names_of(bone);
            names.find_map(|name| BoneRule::value_for(rules, name))
        };
        let of_vertex = |&at: &ModelVertex| {
            let painted = numbers(&model.record.meshes[at.mesh], ATTRIBUTE_SOFTNESS).get(at.vertex);
            let painted = painted.copied().filter(|value| value.is_finite());
            let bones = anatomy.bones_of(model, at).into_iter();
            let named = bones.map(|(bone, weight)| weight * (of_bone(bone).unwrap_or(1.0) - 1.0));
            painted.unwrap_or(1.0) * (1.0 + named.sum::<f32>())
        };
        let stiffness = Vec::from_iter(cells.iter().map(|vertices| {
            let softness = vertices.iter().map(of_vertex).sum::<f32>() / vertices.len() as f32;
            softness.clamp(LEAST_SOFTNESS, MOST_SOFTNESS).recip()
        }));
        let greatest = stiffness.iter().copied().reduce(f32::max).unwrap_or(1.0);
        let is_uneven = stiffness.iter().any(|&own| own != greatest);
        let shares = stiffness.iter().filter(|_| is_uneven);
        let names = || anatomy.bone_names(model);
        let is_idle = |rule: &&BoneRule| !names().iter().any(|name| rule.matches(name));
        Self {
            cells: shares.map(|own| own / greatest).collect(),
            greatest,
            fault: rules
                .iter()
                .find(is_idle)
                .map(|rule| BindError::NoSuchBone {
                    pattern: rule.pattern.clone(),
                    bones: names(),
                }),
        }
    }
}
