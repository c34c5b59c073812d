//! Edits of the character: its flesh, its bones and its meshes.

use crate::character::anatomy::matches;
use crate::character::lineage;
use crate::editor::error::{EditorError, Result};
use crate::editor::session::bones::{adjustable, pattern_for, twin};
use crate::editor::session::{BoneSetting, Document, Session};
use crate::formats::gltf::design::JiggleSettings;

/// What is done with one of the model's meshes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MeshUse {
    Caged,
    LeftOut,
    /// It is left out too.
    Hidden,
}

/// The bone that the sliders show, and which others they set.
#[derive(Default)]
pub(crate) struct BoneChoice {
    pub name: Option<String>,
    pub is_one_sided: bool,
    pub takes_children: bool,
}

impl Session {
    pub(crate) fn set_jiggle(&mut self, jiggle: Option<JiggleSettings>) {
        self.edit(|document| document.character.jiggle = jiggle);
    }

    /// The bone of that name, among the model's.
    pub(crate) fn chosen_bone(&self, choice: &BoneChoice) -> Option<usize> {
        let mut bones = adjustable(&self.model()?.character);
        Some(
            bones
                .find(|(_, bone)| Some(&bone.name) == choice.name.as_ref())?
                .0,
        )
    }

    /// That bone, and those that go with it.
    pub(crate) fn chosen_bones(&self, choice: &BoneChoice) -> Vec<usize> {
        let Some((model, bone)) = self.model().zip(self.chosen_bone(choice)) else {
            return Vec::new();
        };
        let bones = &model.character.bones;
        let twin = twin(bones, bone).filter(|_| !choice.is_one_sided);
        let generations = if choice.takes_children { usize::MAX } else { 1 };
        let is_chosen = |&own: &usize| {
            let mut above = lineage(bones, own).take(generations);
            above.any(|above| above == bone || Some(above) == twin)
        };
        let all = adjustable(&model.character).map(|(index, _)| index);
        all.filter(is_chosen).collect()
    }

    /// The patterns that name those bones. They do not depend on which meshes are left out.
    pub(crate) fn chosen_patterns(&self, choice: &BoneChoice) -> Vec<String> {
        let Some((model, whole)) = self.model().zip(self.whole_model()) else {
            return Vec::new();
        };
        let pattern =
            |bone: usize| pattern_for(&model.character.bones[bone].name, &whole.character.bones);
        self.chosen_bones(choice).into_iter().map(pattern).collect()
    }

    pub(crate) fn mesh_use(&self, node: &String) -> MeshUse {
        let character = &self.document.character;
        if !character.left_out.contains(node) {
            MeshUse::Caged
        } else if character.hidden.contains(node) {
            MeshUse::Hidden
        } else {
            MeshUse::LeftOut
        }
    }

    pub(crate) fn set_mesh_use(&mut self, node: &String, new: MeshUse) -> Result {
        let model = self.model().ok_or(EditorError::NoModel)?.clone();
        if new != MeshUse::Caged && model.meshes.iter().all(|other| other == node) {
            return Err(EditorError::LastMesh);
        }
        self.begin_edit();
        let character = &mut self.document.character;
        for (list, is_in_it) in [
            (&mut character.left_out, new != MeshUse::Caged),
            (&mut character.hidden, new == MeshUse::Hidden),
        ] {
            list.retain(|other| other != node);
            list.extend(is_in_it.then(|| node.clone()));
            list.sort();
        }
        self.refresh();
        if let Some(rest) = self.model().filter(|&rest| *rest != model).cloned() {
            // A rule for a bone that has gone with its mesh would be an error in the game.
            let has_bone = |pattern: &str| {
                adjustable(&rest.character).any(|(_, bone)| matches(pattern, &bone.name))
            };
            self.document.retain_bone_rules(has_bone);
            if self.document.is_cage_replaceable() {
                self.document.needs_cage = true;
            } else {
                self.outbox
                    .say("the cage has work in it, and stays; Generate cage fits a new one");
            }
        }
        self.end_edit();
        Ok(())
    }
}

impl Document {
    pub(crate) fn set_bones(&mut self, setting: BoneSetting, patterns: &[String], value: f32) {
        // How freely a bone swings by itself depends on its name.
        let is_usual = value == 1.0 && setting != BoneSetting::Swing;
        if let Some(rules) = setting.rules(&mut self.character) {
            for pattern in patterns {
                rules.retain(|(other, _)| other != pattern);
                rules.extend((!is_usual).then(|| (pattern.clone(), value)));
            }
        }
    }

    pub(crate) fn retain_bone_rules(&mut self, keeps: impl Fn(&str) -> bool) {
        for setting in BoneSetting::ALL {
            if let Some(rules) = setting.rules(&mut self.character) {
                rules.retain(|(pattern, _)| keeps(pattern));
            }
        }
    }
}
