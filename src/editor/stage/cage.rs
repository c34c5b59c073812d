//! A cage entity that keeps to the session's weights, pose and character.

use std::sync::Arc;

use bevy::math::DVec3;
use bevy::prelude::*;

use crate::editor::session::{Baked, CagedModel, Flesh, Session, Shared, Tool};
use crate::editor::state::Editor;
use crate::formats::gltf::design::{CharacterSettings, ShapeSettings};
use crate::formats::{Design, Extras, NamedPose};
use crate::plugin::{
    AlwaysDeform, BakedBinding, BindingAsset, CageAsset, CageBound, CagePose, DeformPath,
    HarmonicCage, LoadedDesign, replace_character,
};

pub(super) struct StagedCage {
    pub(super) entity: Entity,
    /// Its child, which is bound to it.
    pub(super) root: Entity,
    pub(super) baked: Option<Shared<Baked>>,
    flesh: Option<Shared<Flesh>>,
    /// What the root has been given.
    character: CharacterSettings,
    /// The pose, while it is shown as a named one. A body shape would refit the skeleton to a pose of
    /// the handles, which it does not do to a game's named poses.
    named_pose: Option<Vec<DVec3>>,
}

impl StagedCage {
    pub(super) fn spawn(world: &mut World, model: &CagedModel, root: impl Bundle) -> Self {
        let place = Transform::from_translation(-model.centre.as_vec3());
        let entity = world.spawn((place, Visibility::default())).id();
        Self {
            entity,
            root: world.spawn((root, ChildOf(entity))).id(),
            baked: None,
            flesh: None,
            character: default(),
            named_pose: None,
        }
    }

    /// The game may have cleared its world.
    pub(super) fn exists(&self, world: &World) -> bool {
        world.get_entity([self.entity, self.root]).is_ok()
    }

    pub(super) fn despawn(self, world: &mut World) {
        _ = world.try_despawn(self.entity);
    }

    /// Only the one that `is_character` has flesh and a body shape.
    pub(super) fn follow(&mut self, world: &mut World, editor: &Editor, is_character: bool) {
        let session = &editor.session;
        let character = if is_character {
            shown_character(editor)
        } else {
            default()
        };
        let is_shaped = character.shape != ShapeSettings::default();
        let named_pose = is_shaped.then(|| Vec::from_iter(session.shown_offsets()));
        let flesh = session.flesh().filter(|_| is_character);
        if self.baked.as_ref() != session.baked()
            || self.flesh.as_ref() != flesh
            || self.named_pose != named_pose
        {
            self.baked = session.baked().cloned();
            self.flesh = flesh.cloned();
            self.named_pose = named_pose;
            self.bind(world, session);
        }
        if self.character != character {
            let change = [Some(&self.character), Some(&character)];
            replace_character(&mut world.entity_mut(self.root), change);
            self.character = character;
        }
        let mut cage = world.entity_mut(self.entity);
        if self.baked.is_some() {
            cage.insert(editor.options.path);
        }
        if let Some(mut pose) = cage.get_mut::<CagePose>() {
            let offsets = session
                .shown_offsets()
                .map(|offset| offset.as_vec3() * f32::from(!is_shaped));
            let posed = pose.rest().iter().zip(offsets).map(|(rest, by)| rest + by);
            let posed: Vec<Vec3> = posed.collect();
            if posed.len() == pose.positions().len() && posed != pose.positions() {
                pose.positions_mut().copy_from_slice(&posed);
            }
        }
    }

    fn bind(&self, world: &mut World, session: &Session) {
        let Some(baked) = &self.baked else {
            world
                .entity_mut(self.root)
                .remove::<(CageBound, AlwaysDeform)>();
            let mut cage = world.entity_mut(self.entity);
            cage.remove::<(HarmonicCage, BakedBinding, DeformPath)>();
            return;
        };
        let design = (self.named_pose.clone()).map(|offsets| design_of_one_pose(offsets, session));
        let cage = world.add_asset(CageAsset::new(Arc::clone(&baked.inputs.cage.0), design));
        let mut binding = BindingAsset::new(Arc::clone(&baked.binding));
        // The editor draws a flat model in 3D, for which flat flesh does not serve.
        let flesh = self.flesh.as_ref().filter(|flesh| !flesh.modes.is_flat);
        binding.flesh = flesh.map(|flesh| Arc::clone(&flesh.modes));
        let binding = world.add_asset(binding);
        let cage = HarmonicCage::new(cage).without_handles();
        (world.entity_mut(self.entity)).insert((cage, BakedBinding(binding)));
        (world.entity_mut(self.root)).insert_if_new((CageBound(self.entity), AlwaysDeform));
    }
}

/// The document's character, less what would wait for a cage or take the model away from the handles.
fn shown_character(editor: &Editor) -> CharacterSettings {
    let session = &editor.session;
    let mut character = session.document().character.clone();
    let may_move = session.baked().is_some() && session.tool().shows_pose();
    if !may_move || session.flesh().is_none() {
        character.jiggle = None;
    }
    if !may_move || (session.tool() != Tool::Poke && editor.options.is_at_rest()) {
        character.shape = default();
    }
    character
}

fn design_of_one_pose(offsets: Vec<DVec3>, session: &Session) -> LoadedDesign {
    let name = "shown".into();
    let design = Design {
        poses: vec![NamedPose { name, offsets }],
        stiffness: session.document().stiffness.clone(),
        extras: Extras {
            settings: session.document().settings,
            weights: vec![1.0],
            ..default()
        },
        ..default()
    };
    LoadedDesign {
        design,
        binding: None,
        names: default(),
    }
}
