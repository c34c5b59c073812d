//! Decides which meshes are worth any work.

use bevy::camera::visibility::VisibilityPlugin;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;
use bevy::render::{RenderApp, RenderPlugin};

use super::deformed_mesh::DeformedMesh;
use super::options::AlwaysDeform;
use crate::plugin::bind::Inherited;

/// Present in an app that draws nothing, whatever cameras its scenes hold.
#[derive(Resource)]
pub(crate) struct Server;

pub(super) fn detect_server(app: &mut App) {
    let has_no_backend =
        app.is_plugin_added::<RenderPlugin>() && app.get_sub_app(RenderApp).is_none();
    if has_no_backend || !app.is_plugin_added::<VisibilityPlugin>() {
        app.insert_resource(Server);
    }
}

#[derive(SystemParam)]
pub(crate) struct Culling<'w, 's> {
    server: Option<Res<'w, Server>>,
    cameras: Query<'w, 's, (), With<Camera>>,
    always: Inherited<'w, 's, AlwaysDeform>,
}

impl Culling<'_, '_> {
    pub(super) fn keeps(&self, mesh: &DeformedMesh, visible: Option<bool>) -> bool {
        visible != Some(false) || !self.is_watched() || self.is_exempt(mesh)
    }

    /// A server, or a test with no camera, wants the vertices themselves.
    pub(crate) fn is_watched(&self) -> bool {
        !self.is_server() && !self.cameras.is_empty()
    }

    pub(crate) fn is_server(&self) -> bool {
        self.server.is_some()
    }

    pub(super) fn is_exempt(&self, mesh: &DeformedMesh) -> bool {
        self.always.get(mesh.holders).is_some()
    }
}
