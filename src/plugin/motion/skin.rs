//! What a skeleton does to each vertex of a cage, by linear blend skinning.

#[cfg(feature = "animation")]
use bevy::animation::AnimatedBy;
use bevy::ecs::entity::EntityHashSet;
use bevy::ecs::system::SystemParam;
use bevy::math::{DAffine3, DMat3, DVec3};
use bevy::prelude::*;

use super::folds::BoneFolds;
use super::velocity::mean_scale;
use super::weights::SharedWeights;
use crate::plugin::space::{AnyQuery, Hierarchy, KnownPlaces};
use crate::plugin::tasks::for_each_creature;

/// A skin that shrinks a movement by more than this, against its largest bone, is hiding something.
const MOST_SHRINKING: f64 = 2.0;

/// The cages whose skins are needed in this frame. No other cage has a [`CageSkin`].
#[derive(Resource, Default, Deref, DerefMut)]
pub(crate) struct SkinUsers(EntityHashSet);

#[derive(Clone, Copy)]
pub(crate) struct Bone {
    pub(crate) entity: Entity,
    /// From the cage's space to the bone's, at rest.
    pub(crate) from_cage: DAffine3,
}

/// A run of cage vertices, and the bones that their weights name.
#[derive(Clone)]
pub(crate) struct SkinSection {
    pub(crate) bones: Vec<Bone>,
    /// What moves the whole section, if it has no bones.
    pub(crate) node: Option<Bone>,
    pub(crate) weights: SharedWeights,
}

/// A cage's skeleton, and where that is in this frame.
#[derive(Component, Default)]
pub(crate) struct CageSkin {
    /// In the order of the cage's vertices.
    pub(crate) sections: Vec<SkinSection>,
    /// Whether this is the model's own skeleton, which Bevy applies after the cage. The pose then
    /// stays unskinned, and the skin only tells where each vertex ends up.
    pub(crate) acts_later: bool,
    /// Whether the sections are those of the model, which overrule any that the cage has.
    pub(crate) is_borrowed: bool,
    /// From the cage's space at rest to the cage's space now, for each bone of each section.
    pub(super) bones: Vec<DAffine3>,
    /// The same for each vertex.
    pub(crate) vertices: Vec<DAffine3>,
    /// Whether the bones were cut to a new place: a clip started over, or the skeleton is another.
    pub(super) is_cut: bool,
    /// Those of the first section in the last frame. Other weights mean another skeleton.
    weights: Option<SharedWeights>,
    largest_scale: f64,
}

static NO_SKIN: CageSkin = CageSkin {
    sections: Vec::new(),
    acts_later: false,
    is_borrowed: false,
    bones: Vec::new(),
    vertices: Vec::new(),
    is_cut: false,
    weights: None,
    largest_scale: 1.0,
};

impl CageSkin {
    pub(crate) fn or_none(skin: Option<&Self>) -> &Self {
        skin.unwrap_or(&NO_SKIN)
    }

    fn later(&self, vertex: usize) -> Option<&DAffine3> {
        self.vertices.get(vertex).filter(|_| self.acts_later)
    }

    /// Where the model's own skin takes a vertex of the pose.
    #[inline]
    pub(crate) fn apply(&self, vertex: usize, point: DVec3) -> DVec3 {
        self.later(vertex)
            .map_or(point, |skin| skin.transform_point3(point))
    }

    /// The same for all of them.
    pub(crate) fn apply_to_all(
        &self,
        vertices: impl Iterator<Item = Vec3>,
    ) -> impl Iterator<Item = Vec3> {
        (vertices.enumerate()).map(|(vertex, at)| self.apply(vertex, at.into()).as_vec3())
    }

    /// What to add to a vertex of the pose, for it to move by `shift` once it is skinned.
    #[inline]
    pub(crate) fn undo(&self, vertex: usize, shift: DVec3) -> DVec3 {
        let Some(skin) = self.later(vertex) else {
            return shift;
        };
        // Under a bone that is scaled to nothing this has no bound, and the cage's weights would
        // spread it over the body. So it fades out instead.
        let DMat3 {
            x_axis,
            y_axis,
            z_axis,
        } = skin.matrix3;
        // By Cramer's rule.
        let rows = [
            y_axis.cross(z_axis),
            z_axis.cross(x_axis),
            x_axis.cross(y_axis),
        ];
        let unskinned = DVec3::from(rows.map(|row| row.dot(shift))) * rows[0].dot(x_axis).recip();
        let most_squared = MOST_SHRINKING.powi(2) * shift.length_squared();
        let found_squared = self.largest_scale.powi(2) * unskinned.length_squared();
        if found_squared <= most_squared {
            return unskinned;
        }
        let faded = unskinned * (most_squared / found_squared);
        if faded.is_finite() {
            faded
        } else {
            DVec3::ZERO
        }
    }

    /// The bones that the model's own skin moves each vertex by, with their weights.
    pub(crate) fn influences(&self) -> impl Iterator<Item = Vec<(Entity, f32)>> {
        let sections = self.sections.iter().filter(|_| self.acts_later);
        sections.flat_map(|section| {
            let bone = |&(bone, weight): &(u16, f32)| {
                Some((section.bones.get(usize::from(bone))?.entity, weight))
            };
            let vertices = section.weights.influences.iter();
            vertices.map(move |own| own.iter().filter_map(bone).collect())
        })
    }

    /// The same skin with its bones elsewhere. `to_cage` gives the place of each.
    pub(crate) fn reposed(
        &self,
        folds: Option<&BoneFolds>,
        to_cage: impl FnMut(Entity) -> Option<DAffine3>,
    ) -> Self {
        let mut copy = Self {
            sections: self.sections.clone(),
            acts_later: self.acts_later,
            bones: self.bones.clone(),
            ..default()
        };
        copy.sample(folds, to_cage);
        copy
    }

    fn sample(
        &mut self,
        folds: Option<&BoneFolds>,
        mut to_cage: impl FnMut(Entity) -> Option<DAffine3>,
    ) {
        let weights = self.sections.first().map(|section| section.weights.clone());
        let address = |of: &Option<SharedWeights>| of.as_ref().map(|of| of.influences.as_ptr());
        self.is_cut = address(&weights) != address(&self.weights);
        self.weights = weights;
        self.vertices.clear();
        let counts = self.sections.iter().map(|section| section.bones.len());
        self.bones.resize(counts.sum(), DAffine3::IDENTITY);
        // A bone that has been despawned stays where it was.
        let mut place = |bone: &Bone| {
            let from_cage = folds.map_or(bone.from_cage, |folds| {
                bone.from_cage * folds.of(bone.entity).as_daffine3()
            });
            Some(to_cage(bone.entity)? * from_cage)
        };
        let mut first = 0;
        for section in &self.sections {
            let bones = &mut self.bones[first..][..section.bones.len()];
            first += bones.len();
            for (matrix, bone) in bones.iter_mut().zip(&section.bones) {
                *matrix = place(bone).unwrap_or(*matrix);
            }
            let base = section
                .node
                .as_ref()
                .and_then(&mut place)
                .unwrap_or_default();
            self.vertices
                .extend(section.weights.influences.iter().map(|influences| {
                    let mut blend = base;
                    for &(bone, weight) in influences {
                        // Blending differences keeps the rest pose exact, however the weights were rounded.
                        let bone = bones.get(usize::from(bone)).unwrap_or(&base);
                        blend.matrix3 += (bone.matrix3 - base.matrix3) * f64::from(weight);
                        blend.translation +=
                            (bone.translation - base.translation) * f64::from(weight);
                    }
                    blend
                }));
        }
        let scales = self.bones.iter().map(mean_scale);
        self.largest_scale = scales.reduce(f64::max).unwrap_or(1.0);
    }
}

pub(super) fn provide_skins(
    skinned: AnyQuery<Entity, With<CageSkin>>,
    mut users: ResMut<SkinUsers>,
    mut commands: Commands,
) {
    for cage in skinned.iter().filter(|cage| !users.remove(cage)) {
        commands.entity(cage).try_remove::<CageSkin>();
    }
    for cage in users.drain() {
        commands.entity(cage).try_insert(CageSkin::default());
    }
}

/// Without the `animation` feature, the crate cannot name clips, and so finds none.
#[derive(SystemParam)]
pub(crate) struct Clips<'w, 's> {
    #[cfg(feature = "animation")]
    animated: Query<'w, 's, &'static AnimatedBy>,
    #[cfg(feature = "animation")]
    players: Query<'w, 's, &'static AnimationPlayer>,
    #[cfg(not(feature = "animation"))]
    _nothing: Query<'w, 's, ()>,
}

impl Clips<'_, '_> {
    /// Whether a clip that moves some bones has started over in this frame.
    #[cfg(feature = "animation")]
    pub(super) fn have_looped(&self, bones: impl Iterator<Item = Entity>) -> bool {
        let player = self.animated.iter_many(bones).next();
        let players = self.players.iter_many(player.map(|by| by.0));
        let mut clips = players.flat_map(AnimationPlayer::playing_animations);
        clips.any(|(_, clip)| clip.just_completed() && !clip.is_finished() && !clip.is_paused())
    }

    #[cfg(not(feature = "animation"))]
    pub(super) fn have_looped(&self, _: impl Iterator<Item = Entity>) -> bool {
        false
    }
}

pub(super) fn sample_skins(
    mut cages: Query<(Entity, &mut CageSkin, Option<&BoneFolds>)>,
    hierarchy: Hierarchy,
    clips: Clips,
    mut known: Local<KnownPlaces>,
) {
    for_each_creature(
        cages.iter_mut(),
        &mut *known,
        |known, (cage, mut skin, folds)| {
            skin.sample(folds, hierarchy.find_each(cage, known));
            let bones = skin.sections.iter().flat_map(|section| &section.bones);
            let has_looped = clips.have_looped(bones.map(|bone| bone.entity));
            skin.is_cut |= has_looped;
        },
    );
}
