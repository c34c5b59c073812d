//! Finds out whether a mesh that no camera sees can be left alone.

use bevy::camera::visibility::VisibilityPlugin;
use bevy::ecs::system::SystemParam;
use bevy::prelude::*;
use bevy::render::{RenderApp, RenderPlugin};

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
}

impl Culling<'_, '_> {
    /// A server, or a test with no camera, wants the vertices themselves.
    pub(crate) fn is_watched(&self) -> bool {
        !self.is_server() && !self.cameras.is_empty()
    }

    pub(crate) fn is_server(&self) -> bool {
        self.server.is_some()
    }
}
